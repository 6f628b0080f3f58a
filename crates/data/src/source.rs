//! From a file to its text: encodings and line ends.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::array::Entries;
use crate::columns::{self, Column};
use crate::convert::{self, Converted, Converter, Csv};
use crate::error::{Error, Result, quoted};
use crate::{Format, Options, brackets, limits, npy};

pub(crate) type Bytes<'a> = Box<dyn Read + 'a>;

/// The layout of a table is judged from this much of its start.
const HEAD_BYTES: u64 = 1 << 18;

/// The first bytes of files that people bring by mistake, and what to do with each.
const OTHER_FORMATS: [(&[u8], &str); 9] = [
    (
        b"PK\x03\x04",
        "an Excel workbook, or a ZIP archive; save the sheet as CSV, or unpack the archive. In \
         Python, pbssp takes the frame of pandas.read_excel",
    ),
    (
        b"\xD0\xCF\x11\xE0",
        "an Excel workbook; save the sheet as CSV. In Python, pbssp takes the frame of \
         pandas.read_excel",
    ),
    (
        b"ARROW1\0",
        "an Arrow or Feather file; save the table as CSV. In Python, pbssp takes the frame of \
         pandas.read_feather",
    ),
    (
        b"\x89HDF\r\n",
        "an HDF5 file; save the table as CSV, or the array as NPY",
    ),
    (
        b"MATLAB 5.0 MAT",
        "a MATLAB file; save the matrix as CSV, with writematrix",
    ),
    (
        b"\x1F\x8B",
        "compressed with gzip; pipe it through `gzip -dc`, and give - as the file",
    ),
    (
        b"\x28\xB5\x2F\xFD",
        "compressed with zstd; pipe it through `zstd -dc`, and give - as the file",
    ),
    (
        b"PAR1\x15",
        "a Parquet file; save the table as CSV, as pandas.read_parquet(file).to_csv(new) does. In \
         Python, pbssp takes the frame itself",
    ),
    (
        b"EFG 2 ",
        "a game in extensive form; have Gambit save it in strategic form (NFG)",
    ),
];

const NPZ: &str = "an NPZ archive; unpack it with unzip and give one of its NPY files. In Python, \
                   pbssp takes the arrays of numpy.load";

const JSON: &str = "JSON, but no list of records; save one, as pandas does with \
                    to_json(file, orient=\"records\")";

/// Something to read, and the name that errors give it.
pub struct Source<'a> {
    name: String,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Bytes(Bytes<'a>),
    Columns(Vec<(String, Column)>),
    Array(Vec<usize>, Vec<f64>),
}

pub(crate) enum Content<'a> {
    Array(Entries<'a>),
    Text(Text<'a>),
}

/// Text with no byte-order mark, in which every line ends in `\n`. It is UTF-8 but for stray
/// bytes, which [`decode`](crate::encoding::decode) takes for Windows-1252.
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
            origin: Origin::Bytes(Box::new(bytes)),
        }
    }

    /// Reads a table that is in memory, as a header and the cells of each column. It is read by the
    /// rules for a file, and its lines are counted from 1 after the header.
    pub fn columns(name: impl Into<String>, columns: Vec<(String, Column)>) -> Self {
        Self {
            name: name.into(),
            origin: Origin::Columns(columns),
        }
    }

    /// Reads an array that is in memory, by the rules for an NPY file. The index of its last axis
    /// changes fastest in `values`. Strategies in memory that have no labels are numbered from 0.
    pub fn array(name: impl Into<String>, shape: &[usize], values: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            origin: Origin::Array(shape.to_vec(), values),
        }
    }

    /// The name that errors give it.
    pub fn name(&self) -> &str {
        &self.name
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

    /// Hands the content, its name and format, and the options for it to `read`, and puts the name in any error.
    pub(crate) fn read<T>(
        self,
        options: &Options,
        read: impl FnOnce(Content<'a>, &str, Format, &Options) -> Result<T>,
    ) -> Result<T> {
        let _span = tracing::info_span!("read", file = self.name).entered();
        let Self { name, origin } = self;
        let mut options = options.clone();
        let opened = match origin {
            Origin::Bytes(bytes) => content(bytes, &mut options),
            Origin::Columns(columns) => {
                Text::of_columns(columns).map(|text| (Content::Text(text), Format::Memory))
            }
            Origin::Array(shape, values) => Entries::in_memory(shape, values)
                .map(|entries| (Content::Array(entries), Format::Memory)),
        };
        let done = opened.and_then(|(content, format)| match format {
            Format::Memory => read(content, &name, format, &options.for_columns()),
            _ => read(content, &name, format, &options),
        });
        done.map_err(|error| error.in_file(&name))
    }
}

fn content<'a>(mut bytes: Bytes<'a>, options: &mut Options) -> Result<(Content<'a>, Format)> {
    let mut start = Vec::new();
    bytes
        .by_ref()
        .take(256)
        .read_to_end(&mut start)
        .map_err(Error::io)?;
    let mut others = OTHER_FORMATS.iter();
    if let Some((magic, what)) = others.find(|(magic, _)| start.starts_with(magic)) {
        let is_npz = magic.starts_with(b"PK") && memchr::memmem::find(&start, b".npy").is_some();
        return Err(Error::invalid(format!(
            "this is {}",
            if is_npz { NPZ } else { what }
        )));
    }
    let is_npy = start.starts_with(b"\x93NUMPY");
    let encoding = match &options.encoding {
        Some(name) => Some(
            Encoding::for_label_no_replacement(name.as_bytes()).ok_or_else(|| {
                Error::invalid(message!({quoted(name)} " is no known encoding; give "
                    ["--encoding"] " a name such as utf-8, windows-1251, shift_jis, gbk or euc-kr"))
            })?,
        ),
        None => unmarked_utf16(&start),
    };
    let bytes = Cursor::new(start).chain(bytes);
    if is_npy {
        return Ok((Content::Array(npy::read(Box::new(bytes))?), Format::Npy));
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
    let text = Text::new(io::BufReader::new(lines), options.skip_lines)?;
    let (text, format) = convert::to_csv(text, options)?;
    if is_json(&text.head) {
        return Err(Error::invalid(format!("this is {JSON}")));
    }
    Ok((Content::Text(text.without_brackets()?), format))
}

/// Whether `text` opens brackets or braces, and then a string or an object.
fn is_json(text: &[u8]) -> bool {
    let mut bytes = text.iter().filter(|byte| !byte.is_ascii_whitespace());
    let opened = bytes
        .clone()
        .take_while(|byte| b"[{".contains(byte))
        .count();
    opened > 0 && bytes.nth(opened) == Some(&b'"')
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
        let mut more = lines.by_ref().take(limits::LINE_BYTES as u64);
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

    pub fn of_columns(columns: Vec<(String, Column)>) -> Result<Self> {
        Self::converted(columns::converter(columns)?, 0)
    }

    pub fn converted(converter: Converter<'a>, first_line: u64) -> Result<Self> {
        let lines = LineEnds {
            inner: Converted(converter, Csv::from_line(first_line)),
            last: b'\n',
        };
        let text = Self::new(io::BufReader::new(lines), 0)?;
        Ok(Self { first_line, ..text })
    }

    /// Turns a matrix in brackets into a plain one, and leaves other text as it is.
    fn without_brackets(mut self) -> Result<Self> {
        let Some(start) = brackets::start(&self.head).map(|rest| self.head.len() - rest.len())
        else {
            return Ok(self);
        };
        let mut rest = self.rest.take(limits::LINE_BYTES as u64);
        if rest.read_to_end(&mut self.head).map_err(Error::io)? == limits::LINE_BYTES {
            return Err(Error::too_large(
                "the length of a matrix in brackets",
                limits::LINE_BYTES,
            ));
        }
        Self::new(Cursor::new(brackets::unwrap(&self.head[start..])?), 0)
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
