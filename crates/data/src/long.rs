//! Any table with a header, as typed columns: the results of a study that another program ran.

use pbssp_engine::Value;

use crate::encoding::decode;
use crate::error::{Error, Result};
use crate::number::{Numbers, infinity, is_missing, looks_numeric};
use crate::records::{Record, Records, delimiters};
use crate::source::{Content, Text};
use crate::{DecimalMark, Options, Source};

/// The header is looked for among this many records.
const PREVIEW: usize = 50;

impl Source<'_> {
    /// The heading and the values of each column, as R, Stata and pandas write them.
    ///
    /// A column is of booleans if it holds only `TRUE` and `FALSE`, of numbers if it holds only those,
    /// and otherwise of text. `NA`, `.` and an empty cell are null. Row names are left out.
    ///
    /// # Errors
    ///
    /// If it is not such a table, a line has another width, or a number can be read in two ways.
    pub fn read_columns(self, options: &Options) -> Result<Vec<(String, Vec<Value>)>> {
        self.read(options, |content, _, _, options| match content {
            Content::Text(text) => read(text, options),
            _ => Err(Error::invalid(
                "this is an array, with no header; save it as CSV",
            )),
        })
    }
}

fn read(text: Text<'_>, options: &Options) -> Result<Vec<(String, Vec<Value>)>> {
    // The header is the first record that is as wide as the last, or lacks only a cell over row names.
    let layout = |delimiter: u8| {
        let preview = Records::preview(&text, delimiter, PREVIEW);
        let width = preview.last().map(Record::len).filter(|&width| width > 1)?;
        let is_header = |record: &Record| record.len() + 1 >= width && 2 * record.width() > width;
        let header = preview.iter().position(is_header)?;
        (preview[header].len() <= width).then_some((delimiter, header, width))
    };
    let found = delimiters(options).into_iter().find_map(layout);
    let (delimiter, titles, width) = found.unwrap_or((b',', 0, 1));
    let mut records = Records::after(text, delimiter, titles)?;
    if !records.advance()? {
        return Err(Error::invalid("it is empty"));
    }
    let mut headings = records.record.texts();
    headings.splice(..0, (headings.len() < width).then(String::new));
    let mut columns = vec![Vec::new(); headings.len()];
    while records.advance()? {
        if records.record.len() != columns.len() {
            records.record.require_width(columns.len())?;
        }
        for (at, column) in columns.iter_mut().enumerate() {
            column.push(records.record.cell(at).to_vec());
        }
    }
    let mark = options
        .decimal
        .or((delimiter == b',').then_some(DecimalMark::Point));
    let numbers = Numbers::new(mark, columns.iter().flatten().map(Vec::as_slice));
    let named = headings.into_iter().zip(&columns);
    let named = named.filter(|(heading, _)| !heading.is_empty() && heading != "Unnamed: 0");
    named
        .map(|(heading, cells)| Ok((heading, values(cells, numbers)?)))
        .collect()
}

fn values(cells: &[Vec<u8>], numbers: Numbers) -> Result<Vec<Value>> {
    // Stata's missing values are `.` and `.a` to `.z`.
    let is_null = |cell: &[u8]| is_missing(cell) || matches!(cell, [b'.'] | [b'.', b'a'..=b'z']);
    let flag = |cell: &[u8]| decode(cell).to_ascii_lowercase().parse::<bool>().ok();
    let given = || cells.iter().filter(|cell| !is_null(cell));
    let are_flags = given().all(|cell| flag(cell).is_some());
    let are_numbers = given().all(|cell| looks_numeric(cell) || infinity(cell).is_some());
    let whole = |cell: &[u8]| decode(cell).parse::<i64>().ok();
    let are_whole = given().all(|cell| whole(cell).is_some());
    let value = |cell: &Vec<u8>| {
        Ok(match cell {
            _ if are_numbers && cell.eq_ignore_ascii_case(b"nan") => f64::NAN.into(),
            _ if is_null(cell) => Value::Null,
            _ if are_flags => flag(cell).into(),
            _ if are_whole => whole(cell).into(),
            _ if are_numbers => infinity(cell)
                .map_or_else(|| numbers.parse(cell), Ok)?
                .into(),
            _ => Value::Text(decode(cell).into()),
        })
    };
    cells.iter().map(value).collect()
}
