//! Columns in memory. They are written out as a table while they are read, a few lines at a time,
//! so that they meet the same rules as a file and get the same warnings.

use std::io::{self, Read, Write};

use crate::error::{Error, Result, quoted};

/// The cells of one column of a table in memory.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Column {
    /// Numbers. NaN is an empty cell.
    Numbers(Vec<f64>),
    /// Each different text once, and for each line the index of its text. An index past the last
    /// text is an empty cell.
    Texts(Vec<String>, Vec<u32>),
}

impl Column {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Texts(_, indices) => indices.len(),
        }
    }
}

impl From<Vec<f64>> for Column {
    fn from(numbers: Vec<f64>) -> Self {
        Self::Numbers(numbers)
    }
}

impl<T: Into<String>> FromIterator<T> for Column {
    fn from_iter<I: IntoIterator<Item = T>>(texts: I) -> Self {
        let texts: Vec<_> = texts.into_iter().map(Into::into).collect();
        let indices = (0..).take(texts.len()).collect();
        Self::Texts(texts, indices)
    }
}

/// The columns as comma-separated text.
pub(crate) struct CsvText {
    columns: Vec<Column>,
    lines: std::ops::Range<usize>,
    pending: io::Cursor<Vec<u8>>,
}

impl CsvText {
    pub fn new(columns: Vec<(String, Column)>) -> Result<Self> {
        let lines = columns.first().map_or(0, |first| first.1.len());
        if let Some((name, column)) = columns.iter().find(|column| column.1.len() != lines) {
            return Err(Error::invalid(format!(
                "column {} has {} cells, but the first has {lines}",
                quoted(name),
                column.len()
            )));
        }
        let (mut names, mut columns): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        names.iter_mut().for_each(escape);
        for column in &mut columns {
            if let Column::Texts(texts, _) = column {
                texts.iter_mut().for_each(escape);
            }
        }
        Ok(Self {
            columns,
            lines: 0..lines,
            pending: io::Cursor::new((names.join(",") + "\n").into_bytes()),
        })
    }

    fn write_line(&mut self, line: usize) -> io::Result<()> {
        let text = self.pending.get_mut();
        for column in &self.columns {
            match column {
                Column::Numbers(numbers) => match numbers[line] {
                    number if number.is_nan() => {}
                    number if number.fract() == 0.0 && number.abs() < 1e16 => {
                        write!(text, "{}", number as i64)?;
                    }
                    number => write!(text, "{number:?}")?,
                },
                Column::Texts(texts, indices) => {
                    let cell = texts.get(indices[line] as usize);
                    text.extend_from_slice(cell.map_or(b"", String::as_bytes));
                }
            }
            text.push(b',');
        }
        text.pop();
        text.push(b'\n');
        Ok(())
    }
}

fn escape(text: &mut String) {
    if text.contains([',', '"', '\n', '\r']) {
        *text = format!("\"{}\"", text.replace('"', "\"\""));
    }
}

impl Read for CsvText {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.pending.position() == self.pending.get_ref().len() as u64 {
            self.pending.get_mut().clear();
            self.pending.set_position(0);
            while self.pending.get_ref().len() < buffer.len()
                && let Some(line) = self.lines.next()
            {
                self.write_line(line)?;
            }
        }
        self.pending.read(buffer)
    }
}
