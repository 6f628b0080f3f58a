//! From text to lines of trimmed cells.

use std::collections::VecDeque;
use std::io::{ErrorKind, Read};
use std::ops::Range;

use csv_core::ReadRecordResult;
use wide::u8x16;

use crate::encoding::decode;
use crate::error::{Error, Result, Warning, quoted};
use crate::source::{Bytes, Text};
use crate::{Options, limits};

/// The input is read in pieces of this size.
const PIECE: usize = 1 << 16;

/// The delimiters to try, the least likely to occur by chance first.
pub(crate) fn delimiters(options: &Options) -> Vec<u8> {
    options
        .delimiter
        .map_or(b"\t;|, ".to_vec(), |delimiter| vec![delimiter])
}

/// The cells of one line, or of several if a quoted cell spans them.
#[derive(Clone, Default)]
pub(crate) struct Record {
    /// In a stream: a piece of the input, and after it the cells that had to be unquoted.
    bytes: Vec<u8>,
    cells: Vec<Range<usize>>,
    pub line: u64,
}

impl Record {
    #[inline]
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn cell(&self, index: usize) -> &[u8] {
        &self.bytes[self.cells[index].clone()]
    }

    pub fn cells(&self) -> impl DoubleEndedIterator<Item = &[u8]> + ExactSizeIterator {
        (0..self.len()).map(|index| self.cell(index))
    }

    /// The number of cells up to the last that is not empty.
    #[inline]
    pub fn width(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }

    pub fn texts(&self) -> Vec<String> {
        self.cells()
            .take(self.width())
            .map(|cell| decode(cell).into_owned())
            .collect()
    }

    /// Refuses a record that has fewer than `width` cells, or anything beyond them.
    #[inline]
    pub fn require_width(&self, width: usize) -> Result<()> {
        if self.len() == width || (self.len() > width && self.width() <= width) {
            return Ok(());
        }
        Err(self.ragged(width))
    }

    #[cold]
    fn ragged(&self, width: usize) -> Error {
        let (found, advice) = if self.len() < width {
            (
                self.len(),
                "fill in what is missing, or close an open quote",
            )
        } else {
            (
                self.width(),
                "remove the rest, or quote any cell that holds the delimiter",
            )
        };
        Error::invalid(format!(
            "the table has {width} cells a line, but this has {found}; {advice}"
        ))
        .at(self.line)
    }

    /// Adds empty cells up to `width`.
    pub fn pad(&mut self, width: usize) {
        self.cells.resize(self.len().max(width), 0..0);
    }

    /// Empties the cell at `index`.
    pub fn blank(&mut self, index: usize) {
        self.cells[index] = 0..0;
    }

    /// Keeps the cells at `columns`, in that order.
    pub fn select(&mut self, columns: &[usize]) {
        self.cells = columns
            .iter()
            .map(|&column| self.cells[column].clone())
            .collect();
    }

    /// A copy that holds only its cells.
    fn detached(&self) -> Self {
        let mut copy = Self {
            line: self.line,
            ..Self::default()
        };
        for cell in self.cells() {
            copy.cells
                .push(copy.bytes.len()..copy.bytes.len() + cell.len());
            copy.bytes.extend(cell);
        }
        copy
    }

    /// Takes the padding off every cell.
    #[inline]
    fn trim(&mut self) {
        for cell in &mut self.cells {
            while cell.start < cell.end && is_padding(self.bytes[cell.start]) {
                cell.start += 1;
            }
            while cell.start < cell.end && is_padding(self.bytes[cell.end - 1]) {
                cell.end -= 1;
            }
        }
    }

    /// Takes off quotes that came after padding, where the parser does not look for them.
    fn unquote(&mut self, index: usize) {
        let [b'"', inner @ .., b'"'] = self.cell(index) else {
            return;
        };
        let (inner, start) = (inner.to_vec(), self.cells[index].start);
        let (mut bytes, mut end) = (inner.into_iter().peekable(), start);
        while let Some(byte) = bytes.next() {
            bytes.next_if(|&next| byte == b'"' && next == b'"');
            self.bytes[end] = byte;
            end += 1;
        }
        self.cells[index].end = end;
    }
}

/// A stream of the records that hold something.
pub(crate) struct Records<'a> {
    input: Bytes<'a>,
    /// What was taken and put back. It comes after the piece, and before the rest of the input.
    returned: VecDeque<u8>,
    /// What remains of the piece of input in the record's bytes.
    unread: Range<usize>,
    parser: csv_core::Reader,
    ends: Vec<usize>,
    delimiter: u8,
    /// The record last read.
    pub record: Record,
}

impl<'a> Records<'a> {
    fn new(bytes: Bytes<'a>, first_line: u64, delimiter: u8) -> Self {
        let mut parser = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
        parser.set_line(first_line);
        Self {
            input: if delimiter == b' ' {
                Box::new(TabsAsSpaces(bytes))
            } else {
                bytes
            },
            returned: VecDeque::new(),
            unread: 0..0,
            parser,
            ends: vec![0; 8],
            delimiter,
            record: Record {
                bytes: vec![0; PIECE + 64],
                ..Record::default()
            },
        }
    }

    /// The first `count` records of `text`, as far as they are in its head.
    pub fn preview(text: &Text<'_>, delimiter: u8, count: usize) -> Vec<Record> {
        let mut records = Records::new(Box::new(&text.head[..]), text.first_line, delimiter);
        let mut preview = Vec::new();
        while preview.len() < count && records.advance().unwrap_or(false) {
            preview.push(records.record.detached());
        }
        preview
    }

    /// The records of `text` after the first `skip`.
    pub fn after(text: Text<'a>, delimiter: u8, skip: usize) -> Result<Self> {
        let first_line = text.first_line;
        let mut records = Self::new(text.into_bytes(), first_line, delimiter);
        for _ in 0..skip {
            records.advance()?;
        }
        Ok(records)
    }

    /// Moves to the next record, past blank lines and code fences. False at the end.
    pub fn advance(&mut self) -> Result<bool> {
        while self.split_plain() || self.parse()? {
            let record = &mut self.record;
            if self.delimiter == b' ' {
                record.cells.retain(|cell| !cell.is_empty());
                // NumPy's `savetxt` writes "# " before a header.
                if record.cells().next() == Some(b"#") {
                    record.cells.remove(0);
                }
            }
            let width = record.width();
            if width > 1 || (width == 1 && !record.cell(0).starts_with(b"```")) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn delimiter(&self) -> u8 {
        self.delimiter
    }

    /// Takes the whole lines among the next `size` bytes as they are, for the caller to split.
    pub fn take_lines(&mut self, text: &mut Vec<u8>, size: usize) -> Result<()> {
        text.clear();
        text.extend_from_slice(&self.record.bytes[std::mem::take(&mut self.unread)]);
        let more = size.saturating_sub(text.len()) as u64;
        let rest = (&mut self.returned).chain(&mut self.input);
        rest.take(more).read_to_end(text).map_err(Error::io)?;
        let end = memchr::memrchr(b'\n', text).map_or(0, |last| last + 1);
        self.put_back(&text[end..]);
        text.truncate(end);
        Ok(())
    }

    /// Undoes the taking of the `text` that was taken last.
    pub fn put_back(&mut self, text: &[u8]) {
        self.returned.extend(text);
        self.returned.rotate_right(text.len());
    }

    /// Counts one of the lines that were taken as read.
    #[inline]
    pub fn count_line(&mut self) {
        self.record.line = self.parser.line();
        self.parser.set_line(self.record.line + 1);
    }

    /// Splits the next line where it lies, unless it has a quote or runs past the piece. This takes
    /// a third of the time of the general parser, and nearly every line of a long log qualifies.
    #[inline]
    fn split_plain(&mut self) -> bool {
        let (record, mut start) = (&mut self.record, self.unread.start);
        record.cells.clear();
        let mut offset = start;
        for block in record.bytes[self.unread.clone()].as_chunks::<32>().0 {
            let (ends, quotes) = (places(block, b'\n'), places(block, b'"'));
            // The bits up to the first line end, or all of them.
            let line = ends ^ ends.wrapping_sub(1);
            if quotes & line != 0 {
                return false;
            }
            let mut cuts = (places(block, self.delimiter) | ends) & line;
            while cuts != 0 {
                let cut = offset + cuts.trailing_zeros() as usize;
                record.cells.push(start..cut);
                (start, cuts) = (cut + 1, cuts & (cuts - 1));
            }
            if ends != 0 {
                (self.unread.start, record.line) = (start, self.parser.line());
                self.parser.set_line(record.line + 1);
                record.trim();
                return true;
            }
            offset += block.len();
        }
        false
    }

    fn parse(&mut self) -> Result<bool> {
        let (record, before) = (&mut self.record, self.parser.line());
        let (mut length, mut count) = (0, 0);
        let closed = loop {
            let (piece, output) = record.bytes.split_at_mut(PIECE);
            if self.unread.is_empty() {
                self.unread = match (&mut self.returned).chain(&mut self.input).read(piece) {
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    read => 0..read.map_err(Error::io)?,
                };
            }
            let input = &piece[self.unread.clone()];
            let (result, read, written, ended) =
                self.parser
                    .read_record(input, &mut output[length..], &mut self.ends[count..]);
            self.unread.start += read;
            (length, count) = (length + written, count + ended);
            if length + count * size_of::<usize>() > limits::LINE_BYTES {
                let what = "the length of a line, or of a quote that is never closed,";
                return Err(Error::too_large(what, limits::LINE_BYTES).at(before));
            }
            match result {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => record.bytes.resize(PIECE + 2 * length, 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * count, 0),
                ReadRecordResult::Record => break read > 0,
                ReadRecordResult::End => return Ok(false),
            }
        };
        record.line = self.parser.line() - u64::from(closed);
        if record.line != before {
            record.line -=
                memchr::memchr_iter(b'\n', &record.bytes[PIECE..][..length]).count() as u64;
        }
        if !closed {
            return Err(Error::invalid(
                "a quote opens here and is never closed; close or remove it",
            )
            .at(record.line));
        }
        let start =
            |index: usize| PIECE + index.checked_sub(1).map_or(0, |before| self.ends[before]);
        record.cells.clear();
        record
            .cells
            .extend((0..count).map(|index| start(index)..start(index + 1)));
        record.trim();
        for index in 0..count {
            if record.cells[index].start > start(index) {
                record.unquote(index);
            }
        }
        Ok(true)
    }
}

#[inline]
pub(crate) fn is_padding(byte: u8) -> bool {
    byte <= b' ' && (byte == 0 || byte.is_ascii_whitespace())
}

/// A bit for each place in `block` that holds `byte`.
#[inline]
pub(crate) fn places(block: &[u8; 32], byte: u8) -> u32 {
    let halves = block.as_chunks::<16>().0;
    let half = |at: usize| {
        u8x16::from(halves[at])
            .simd_eq(u8x16::splat(byte))
            .to_bitmask()
    };
    half(0) | half(1) << 16
}

/// Says which records above a table were passed over.
pub(crate) fn skipped_titles(titles: &[Record]) -> Option<Warning> {
    let (first, last) = (titles.first()?, titles.last()?);
    let lines = match titles.len() {
        1 => format!("line {}", first.line),
        _ => format!("lines {} to {}", first.line, last.line),
    };
    Some(Warning(
        message!("skipped {lines} as a title: " {quoted(&first.texts().join(" "))}),
    ))
}

struct TabsAsSpaces<'a>(Bytes<'a>);

impl Read for TabsAsSpaces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.0.read(buffer)?;
        for byte in &mut buffer[..count] {
            *byte = if *byte == b'\t' { b' ' } else { *byte };
        }
        Ok(count)
    }
}
