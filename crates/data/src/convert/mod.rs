//! Other formats of records, which are written out as CSV while they are read. So they meet the
//! same rules as a table, and get the same warnings.

mod json;
mod pgn;
mod tuples;

use std::io::{self, BufRead, BufReader, Read};

use crate::error::{Error, Result};
use crate::source::{Bytes, Text};
use crate::{Format, Options, limits};

/// `text` as CSV, with its format and the options that this implies, if it is in one of the formats.
pub(crate) fn to_csv<'a>(mut text: Text<'a>, options: &mut Options) -> Result<(Text<'a>, Format)> {
    let (format, convert): (_, fn(Input<'a>, &Options) -> Result<Converter<'a>>) =
        match without_remarks(&text.head) {
            head if json::starts(head) => (Format::Json, json::converter),
            head if pgn::starts(head) => (Format::Pgn, pgn::converter),
            head if tuples::starts(head) => (Format::Csv, tuples::converter),
            _ => return Ok((text, Format::Csv)),
        };
    let remarks = text.head.len() - without_remarks(&text.head).len();
    let line = text.first_line
        + text
            .head
            .drain(..remarks)
            .filter(|&byte| byte == b'\n')
            .count() as u64;
    let input = Input {
        bytes: BufReader::new(text.into_bytes()),
        line,
    };
    let convert = convert(input, options)?;
    if format != Format::Csv {
        *options = options.for_columns();
    }
    // A game that is unfinished, or lacks a player, says nothing of who is better.
    options.skip_incomplete |= format == Format::Pgn;
    options.delimiter = Some(b',');
    // A header that the source does not have is line 0.
    Ok((
        Text::converted(convert, u64::from(format == Format::Csv))?,
        format,
    ))
}

/// `text` after any comments and code fences that it starts with.
fn without_remarks(mut text: &[u8]) -> &[u8] {
    while let rest @ [b'#' | b'/' | b'`', ..] = text.trim_ascii_start() {
        text = &rest[memchr::memchr(b'\n', rest).unwrap_or(rest.len())..];
    }
    text
}

/// Adds one or more lines to the CSV. False at the end.
pub(crate) type Converter<'a> = Box<dyn FnMut(&mut Csv) -> Result<bool> + 'a>;

/// Comma-separated text that is made as it is read.
pub(crate) struct Converted<'a>(pub Converter<'a>, pub Csv);

#[derive(Default)]
pub(crate) struct Csv {
    pub text: Vec<u8>,
    /// How much of the text has been read.
    read: usize,
    /// The number of the line that is being written.
    line: u64,
}

impl Csv {
    pub fn from_line(line: u64) -> Self {
        Self {
            line,
            ..Self::default()
        }
    }

    /// Adds a record. Blank lines come first, so that errors name the `line` that it had.
    pub fn push(&mut self, line: u64, cells: impl IntoIterator<Item: AsRef<[u8]>>) {
        let blanks = line.saturating_sub(self.line);
        self.text
            .extend(std::iter::repeat_n(b'\n', blanks as usize));
        for cell in cells {
            self.cell(cell.as_ref());
        }
        self.end_line();
        self.line += blanks;
    }

    pub fn cell(&mut self, cell: &[u8]) {
        if cell.iter().any(|byte| b",\"\n\r".contains(byte)) {
            self.text.push(b'"');
            for &byte in cell {
                self.text
                    .extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"')));
                self.line += u64::from(byte == b'\n');
            }
            self.text.push(b'"');
        } else {
            self.text.extend_from_slice(cell);
        }
        self.text.push(b',');
    }

    pub fn end_line(&mut self) {
        self.text.pop_if(|last| *last == b',');
        self.text.push(b'\n');
        self.line += 1;
    }
}

impl Read for Converted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(convert, csv) = self;
        if csv.read == csv.text.len() {
            csv.text.clear();
            csv.read = 0;
            while csv.text.len() < buffer.len() && convert(csv).map_err(io::Error::other)? {}
        }
        let count = (&csv.text[csv.read..]).read(buffer)?;
        csv.read += count;
        Ok(count)
    }
}

/// The source, and the line that has been reached.
struct Input<'a> {
    bytes: BufReader<Bytes<'a>>,
    line: u64,
}

impl Input<'_> {
    /// Adds bytes to `text` up to the first that `is_last`, and says whether there was one.
    fn read_to(&mut self, text: &mut Vec<u8>, mut is_last: impl FnMut(u8) -> bool) -> Result<bool> {
        pbssp_engine::checkpoint();
        let line = self.line;
        loop {
            let piece = self.bytes.fill_buf().map_err(Error::io)?;
            let end = piece.iter().position(|&byte| is_last(byte));
            let count = end.map_or(piece.len(), |end| end + 1);
            text.extend_from_slice(&piece[..count]);
            self.line += memchr::memchr_iter(b'\n', &piece[..count]).count() as u64;
            self.bytes.consume(count);
            if text.len() > limits::LINE_BYTES {
                return Err(
                    Error::too_large("the length of a record", limits::LINE_BYTES).at(line),
                );
            }
            if end.is_some() || count == 0 {
                return Ok(end.is_some());
            }
        }
    }

    /// Reads the next record from `open` to the bracket that closes it, and gives its line. Only
    /// white space, comments, commas and the brackets of a list may come between records.
    fn bracketed(&mut self, open: u8, text: &mut Vec<u8>) -> Result<Option<u64>> {
        text.clear();
        let mut is_remark = false;
        let is_start = |byte: u8| {
            is_remark = b"#/`".contains(&byte) || (is_remark && byte != b'\n');
            !is_remark && (byte == open || !b" \t\n,[]".contains(&byte))
        };
        if !self.read_to(text, is_start)? {
            return Ok(None);
        }
        let line = self.line;
        if text.last() != Some(&open) {
            let reason = format!(
                "a record must start with {} here; correct or remove the line",
                char::from(open)
            );
            return Err(Error::invalid(reason).at(line));
        }
        text.drain(..text.len() - 1);
        let mut nesting = Nesting::default();
        nesting.step(open);
        match self.read_to(text, |byte| nesting.step(byte) && nesting.depth == 0)? {
            true => Ok(Some(line)),
            false => Err(Error::invalid(
                "this record is never closed; the file may be cut short, so remove it",
            )
            .at(line)),
        }
    }
}

/// Follows the brackets and the strings of JSON or Python.
#[derive(Default)]
struct Nesting {
    depth: i64,
    quote: Option<u8>,
    is_escaped: bool,
}

impl Nesting {
    /// Takes the next byte, and says whether it is outside every string.
    #[inline]
    fn step(&mut self, byte: u8) -> bool {
        let was_outside = self.quote.is_none();
        match (self.quote, byte) {
            (Some(_), _) if self.is_escaped => self.is_escaped = false,
            (Some(_), b'\\') => self.is_escaped = true,
            (Some(quote), _) if quote == byte => self.quote = None,
            (None, b'"' | b'\'') => self.quote = Some(byte),
            (None, b'(' | b'[' | b'{') => self.depth += 1,
            (None, b')' | b']' | b'}') => self.depth -= 1,
            _ => {}
        }
        was_outside && self.quote.is_none()
    }
}
