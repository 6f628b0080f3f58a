//! Results as text, in each format.

mod combined_csv;
mod csv;
mod external;
mod json;
mod table;

pub(crate) use combined_csv::write_all_replications;
pub use combined_csv::write_replications;
pub(crate) use external::ExternalStudy;

use crate::Results;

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
        self.render_with(studies, &[])
    }

    /// The same, followed by the tables of studies that other programs wrote.
    pub(crate) fn render_with(self, studies: &[Results], others: &[ExternalStudy]) -> String {
        let own = || studies.iter().map(Results::display_table);
        let all = || own().chain(others.iter().flat_map(ExternalStudy::display_tables));
        let parts: Vec<_> = match self {
            Self::Table => {
                let own = own().map(|table| table.text() + "\n");
                own.chain(others.iter().flat_map(ExternalStudy::texts))
                    .collect()
            }
            Self::Csv => return combined_csv::render(studies, others),
            Self::Json => return json::render(studies, others),
            Self::Markdown => all().map(|table| table.markdown()).collect(),
            Self::Latex => all().map(|table| table.latex()).collect(),
        };
        parts.join("\n")
    }
}
