//! From a file to its text: encodings and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::Options;
use crate::error::{Error, Result, quoted};

pub(crate) type Bytes<'a> = Box<dyn Read + 'a>;

/// The layout of a table is judged from this much of its start.
const HEAD_BYTES: u64 = 1 << 18;

/// The first bytes of files that people bring by mistake, and what to do with each.
const OTHER_FORMATS: [(&[u8], &str); 6] = [
    (
        b"PK\x03\x04",
        "a workbook, NPZ or ZIP archive; save the table as CSV, or the array as NPY",
    ),
    (
        b"\xD0\xCF\x11\xE0",
        "an Excel workbook; save the table as CSV",
    ),
    (
        b"\x1F\x8B",
        "compressed with gzip; pipe it through `gzip -dc`, and give - as the file",
    ),
    (
        b"\x28\xB5\x2F\xFD",
        "compressed with zstd; pipe it through `zstd -dc`, and give - as the file",
    ),
    (b"PAR1\x15", "a Parquet file; save the table as CSV"),
    (
        b"EFG 2 ",
        "a game in extensive form; have Gambit save it in strategic form (NFG)",
    ),
];

/// Bytes to read, and the name that errors give them.
pub struct Source<'a> {
    name: String,
    bytes: Bytes<'a>,
}

pub(crate) enum Content<'a> {
    Npy(Bytes<'a>),
    Text(Text<'a>),
}

/// Text with no byte-order mark, in which every line ends in `\n`. It is UTF-8 but for stray
/// bytes, which [`decode`] takes for Windows-1252.
pub(crate) struct Text<'a> {
    /// Whole lines from the start.
    pub head: Vec<u8>,
    pub rest: Bytes<'a>,
    /// The number of the first line of `head`.
    pub first_line: u64,
}

impl<'a> Source<'a> {
    /// Reads from `bytes`, such as standard input or a slice. It needs no buffering.
    pub fn new(name: impl Into<String>, bytes: impl Read + 'a) -> Self {
        Self {
            name: name.into(),
            bytes: Box::new(bytes),
        }
    }

    /// Reads the file at `path`.
    ///
    /// # Errors
    ///
    /// If it cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let file = File::open(path).map_err(|error| Error::io(error).in_file(&name))?;
        Ok(Self::new(name, file))
    }

    /// Hands the content and the name to `read`, and puts the name in any error.
    pub(crate) fn read<T>(
        self,
        options: &Options,
        read: impl FnOnce(Content<'a>, &str) -> Result<T>,
    ) -> Result<T> {
        let _span = tracing::info_span!("read", file = self.name).entered();
        content(self.bytes, options)
            .and_then(|content| read(content, &self.name))
            .map_err(|error| error.in_file(&self.name))
    }
}

fn content<'a>(mut bytes: Bytes<'a>, options: &Options) -> Result<Content<'a>> {
    let mut start = Vec::new();
    bytes
        .by_ref()
        .take(256)
        .read_to_end(&mut start)
        .map_err(Error::io)?;
    if let Some((_, what)) = OTHER_FORMATS
        .iter()
        .find(|(magic, _)| start.starts_with(magic))
    {
        return Err(Error::invalid(format!("this is {what}")));
    }
    let is_npy = start.starts_with(b"\x93NUMPY");
    let encoding = match &options.encoding {
        Some(name) => Some(
            Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| {
                Error::invalid(format!(
                    "{} is no known encoding; give --encoding a name such as utf-8, windows-1251, \
                 shift_jis, gbk or euc-kr",
                    quoted(name)
                ))
            })?,
        ),
        None => unmarked_utf16(&start),
    };
    let bytes = Cursor::new(start).chain(bytes);
    if is_npy {
        return Ok(Content::Npy(Box::new(bytes)));
    }
    let decoded = DecodeReaderBytesBuilder::new()
        .encoding(encoding)
        .bom_override(true)
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes);
    let lines = LineEnds {
        inner: decoded,
        last: b'\n',
    };
    Text::new(io::BufReader::new(lines), options.skip_lines).map(Content::Text)
}

/// Tables are mostly ASCII, so in UTF-16 most of their high bytes are 0.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |from| {
        start
            .iter()
            .skip(from)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    let mostly = |high: usize, low: usize| 4 * high > start.len() && 8 * low < high;
    let (even, odd) = (zeros(0), zeros(1));
    (mostly(odd, even).then_some(UTF_16LE)).or(mostly(even, odd).then_some(UTF_16BE))
}

impl<'a> Text<'a> {
    fn new(mut lines: impl io::BufRead + 'a, skip_lines: u64) -> Result<Self> {
        use io::BufRead;
        for _ in 0..skip_lines {
            if lines.skip_until(b'\n').map_err(Error::io)? == 0 {
                break;
            }
        }
        let mut head = Vec::new();
        lines
            .by_ref()
            .take(HEAD_BYTES)
            .read_to_end(&mut head)
            .map_err(Error::io)?;
        if 2 * memchr::memchr_iter(0, &head).count() > head.len() {
            return Err(Error::invalid(
                "this is not text in UTF-8 or UTF-16; save it as CSV, in UTF-8",
            ));
        }
        // The lines of a wide matrix are longer than the head, and its layout shows only in several.
        let mut more = lines.by_ref().take(crate::limits::LINE_BYTES as u64);
        for _ in 0..4 {
            more.read_until(b'\n', &mut head).map_err(Error::io)?;
        }
        if head.trim_ascii().is_empty() {
            return Err(Error::invalid(
                "there is nothing to read; check the export that wrote it",
            ));
        }
        Ok(Self {
            head,
            rest: Box::new(lines),
            first_line: skip_lines.saturating_add(1),
        })
    }

    pub fn into_bytes(self) -> Bytes<'a> {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

/// Turns `\r\n` and `\r` into `\n` and ends the last line, so that lines are counted as an editor
/// counts them.
struct LineEnds<R> {
    inner: R,
    last: u8,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.inner.read(buffer)?;
            if count == 0 {
                if buffer.is_empty() || matches!(self.last, b'\n' | b'\r') {
                    return Ok(0);
                }
                (buffer[0], self.last) = (b'\n', b'\n');
                return Ok(1);
            }
            let mut from = usize::from(self.last == b'\r' && buffer[0] == b'\n');
            self.last = buffer[count - 1];
            let mut kept = 0;
            while let Some(length) = memchr::memchr(b'\r', &buffer[from..count]) {
                buffer[from + length] = b'\n';
                buffer.copy_within(from..=from + length, kept);
                (from, kept) = (from + length + 1, kept + length + 1);
                from += usize::from(from < count && buffer[from] == b'\n');
            }
            if from != kept {
                buffer.copy_within(from..count, kept);
            }
            kept += count - from;
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}

/// Reads `bytes` as UTF-8, and those that are not as Windows-1252. Owned only if there were some.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    Cow::Owned(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_do_not_depend_on_where_reads_stop() {
        let text = b"a\r\n\r\nb\r\rc\n\rd";
        for cut in 0..text.len() {
            let inner = text[..cut].chain(&text[cut..]);
            let mut read = String::new();
            LineEnds { inner, last: b'\n' }
                .read_to_string(&mut read)
                .unwrap();
            assert_eq!(read, "a\n\nb\n\nc\n\nd\n", "cut at {cut}");
        }
    }
}
