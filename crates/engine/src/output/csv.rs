//! CSV for pandas, R and spreadsheets.

use std::io;

use crate::Value;

/// Writes lines of one length. It quotes cells, but text must be made [`inert`] first.
pub struct Writer<W: io::Write>(csv::Writer<W>);

impl<W: io::Write> Writer<W> {
    /// One that buffers what it writes to `writer`.
    pub fn new(writer: W) -> Self {
        Self(csv::Writer::from_writer(writer))
    }

    /// The error is the system's own, by whose kind callers tell a closed pipe from a full disk.
    pub fn line(&mut self, cells: impl IntoIterator<Item: AsRef<[u8]>>) -> io::Result<()> {
        let written = self.0.write_record(cells);
        written.map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })
    }

    /// Writes what is left in the buffer, and gives the writer back.
    pub fn finish(self) -> io::Result<W> {
        self.0.into_inner().map_err(|error| error.into_error())
    }
}

/// Writes all of `lines`.
pub fn write(
    mut lines: impl Iterator<Item = Vec<String>>,
    writer: impl io::Write,
) -> io::Result<()> {
    let mut writer = Writer::new(writer);
    lines.try_for_each(|line| writer.line(line))?;
    writer.finish().map(drop)
}

/// The spellings are those that both pandas and R recognise.
pub fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::Bool(flag) => flag.to_string().to_uppercase(),
        Value::Integer(number) => number.to_string(),
        Value::Float(number) => format!("{number:?}").replace("inf", "Inf"),
        Value::Text(text) => inert(text),
        other => inert(&other.to_string()),
    }
}

/// Text that a spreadsheet will not take for a formula.
pub fn inert(text: &str) -> String {
    let risky = text.starts_with(['\t', '\r'])
        || text
            .trim_start()
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    format!("{}{text}", if risky { "'" } else { "" })
}
