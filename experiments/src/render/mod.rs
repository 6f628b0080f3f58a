//! Results as text, in each format.

mod csv;
mod json;
mod latex;
mod markdown;
pub(crate) mod sheet;
mod text;

pub use csv::write_replications;

use crate::Results;
use sheet::Sheet;

/// A way to write the rows of studies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Aligned columns for a terminal.
    Table,
    /// One line for each row, with every bit of its numbers.
    Csv,
    /// One object. Its `rows` are [`Row`](crate::Row)s, and its `studies` hold the settings, the
    /// times and the facts about the host.
    Json,
    /// Tables in GitHub's Markdown.
    Markdown,
    /// Tables for LaTeX's `booktabs` package.
    Latex,
}

impl Format {
    /// The rows of `studies`, with the notes that belong beside them.
    pub fn render(self, studies: &[Results]) -> String {
        let sheets = |render: fn(&Sheet) -> String| {
            let sheets: Vec<_> = studies
                .iter()
                .map(|results| render(&Sheet::new(results)))
                .collect();
            sheets.join("\n")
        };
        match self {
            Self::Table => sheets(text::render),
            Self::Csv => csv::render(studies),
            Self::Json => json::render(studies),
            Self::Markdown => sheets(markdown::render),
            Self::Latex => sheets(latex::render),
        }
    }
}
