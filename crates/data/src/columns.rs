//! Columns in memory. They are written out as a table while they are read, a few lines at a time,
//! so that they meet the same rules as a file and get the same warnings.

use std::io::Write;

use crate::convert::Converter;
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

/// Writes the columns as comma-separated text.
pub(crate) fn converter(columns: Vec<(String, Column)>) -> Result<Converter<'static>> {
    let lines = columns.first().map_or(0, |first| first.1.len());
    if let Some((name, column)) = columns.iter().find(|column| column.1.len() != lines) {
        return Err(Error::invalid(format!(
            "column {} has {} cells, but the first has {lines}",
            quoted(name),
            column.len()
        )));
    }
    let (mut lines, mut has_header) = (0..lines, false);
    Ok(Box::new(move |csv| {
        if !std::mem::replace(&mut has_header, true) {
            csv.push(0, columns.iter().map(|column| &column.0));
        }
        let Some(line) = lines.next() else {
            return Ok(false);
        };
        for (_, column) in &columns {
            match column {
                Column::Numbers(numbers) => match numbers[line] {
                    number if number.is_nan() => write!(csv.text, ","),
                    number if number.fract() == 0.0 && number.abs() < 1e16 => {
                        write!(csv.text, "{},", number as i64)
                    }
                    number => write!(csv.text, "{number:?},"),
                }
                .map_err(Error::io)?,
                Column::Texts(texts, indices) => {
                    csv.cell(
                        texts
                            .get(indices[line] as usize)
                            .map_or(b"", String::as_bytes),
                    );
                }
            }
        }
        csv.end_line();
        Ok(true)
    }))
}
