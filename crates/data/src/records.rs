//! From text to lines of trimmed cells.

use std::io::{BufRead, BufReader, Read};
use std::ops::Range;

use csv_core::ReadRecordResult;

use crate::error::{Error, Result, Warning, quoted};
use crate::source::{Bytes, Text, decode};
use crate::{Options, limits};

/// The delimiters to try, the least likely to occur by chance first.
pub(crate) fn delimiters(options: &Options) -> Vec<u8> {
    options
        .delimiter
        .map_or(b"\t;|, ".to_vec(), |delimiter| vec![delimiter])
}

/// The cells of one line, or of several if a quoted cell spans them.
#[derive(Clone, Default)]
pub(crate) struct Record {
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

    /// Adds a cell, without its padding, and without quotes that padding hid from the parser.
    #[inline]
    fn push(&mut self, mut cell: Range<usize>, keep_empty: bool) {
        let is_padding = |byte: u8| byte <= b' ' && (byte == 0 || byte.is_ascii_whitespace());
        let length = cell.len();
        while !cell.is_empty() && is_padding(self.bytes[cell.start]) {
            cell.start += 1;
        }
        while !cell.is_empty() && is_padding(self.bytes[cell.end - 1]) {
            cell.end -= 1;
        }
        if cell.len() < length && matches!(self.bytes[cell.clone()], [b'"', .., b'"']) {
            cell = cell.start + 1..cell.end - 1;
        }
        if keep_empty || !cell.is_empty() {
            self.cells.push(cell);
        }
    }
}

/// A stream of the records that hold something.
pub(crate) struct Records<'a> {
    input: BufReader<Bytes<'a>>,
    parser: csv_core::Reader,
    ends: Vec<usize>,
    delimiter: u8,
    /// The record last read.
    pub record: Record,
}

impl<'a> Records<'a> {
    fn new(bytes: Bytes<'a>, first_line: u64, delimiter: u8) -> Self {
        let bytes = if delimiter == b' ' {
            Box::new(TabsAsSpaces(bytes))
        } else {
            bytes
        };
        let mut parser = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
        parser.set_line(first_line);
        Self {
            input: BufReader::with_capacity(1 << 16, bytes),
            parser,
            ends: vec![0; 8],
            delimiter,
            record: Record {
                bytes: vec![0; 64],
                ..Record::default()
            },
        }
    }

    /// The first `count` records of `text`, as far as they are in its head.
    pub fn preview(text: &Text<'_>, delimiter: u8, count: usize) -> Vec<Record> {
        let mut records = Records::new(Box::new(&text.head[..]), text.first_line, delimiter);
        let mut preview = Vec::new();
        while preview.len() < count && records.advance().unwrap_or(false) {
            preview.push(records.record.clone());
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
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while self.parse()? {
            let width = self.record.width();
            if width > 1 || (width == 1 && !self.record.cell(0).starts_with(b"```")) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn parse(&mut self) -> Result<bool> {
        let (record, before) = (&mut self.record, self.parser.line());
        let (mut length, mut count) = (0, 0);
        let closed = loop {
            let input = self.input.fill_buf().map_err(Error::io)?;
            let (result, read, written, ended) = self.parser.read_record(
                input,
                &mut record.bytes[length..],
                &mut self.ends[count..],
            );
            self.input.consume(read);
            (length, count) = (length + written, count + ended);
            if length + count > limits::LINE_BYTES {
                let what = "the length of a line, or of a quote that is never closed,";
                return Err(Error::too_large(what, limits::LINE_BYTES).at(before));
            }
            match result {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => record.bytes.resize(2 * record.bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                ReadRecordResult::Record => break read > 0,
                ReadRecordResult::End => return Ok(false),
            }
        };
        record.line = self.parser.line() - u64::from(closed);
        if record.line != before {
            record.line -= memchr::memchr_iter(b'\n', &record.bytes[..length]).count() as u64;
        }
        if !closed {
            return Err(Error::invalid(
                "a quote opens here and is never closed; close or remove it",
            )
            .at(record.line));
        }
        record.cells.clear();
        let mut start = 0;
        for &end in &self.ends[..count] {
            record.push(start..end, self.delimiter != b' ');
            start = end;
        }
        // NumPy's `savetxt` writes "# " before a header.
        if self.delimiter == b' ' && record.cells().next() == Some(b"#") {
            record.cells.remove(0);
        }
        Ok(true)
    }
}

/// Says which records above a table were passed over.
pub(crate) fn skipped_titles(titles: &[Record]) -> Option<Warning> {
    let (first, last) = (titles.first()?, titles.last()?);
    let lines = match titles.len() {
        1 => format!("line {}", first.line),
        _ => format!("lines {} to {}", first.line, last.line),
    };
    Some(Warning(format!(
        "skipped {lines} as a title: {}",
        quoted(&first.texts().join(" "))
    )))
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
