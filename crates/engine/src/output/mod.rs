//! Tables, axes, HTML and CSV, for every crate of pbssp. Users cannot rely on this module.
//!
//! Each function takes plain text and escapes it for its format, unless it says otherwise.

mod axis;
pub mod csv;
pub mod html;
mod latex;
mod markdown;
pub mod text;

pub use axis::Scale;

/// What stands where there is no figure.
pub const BLANK: &str = "-";

/// A table for people, with its figures already rounded. It has a method for each format.
#[derive(Clone, Debug)]
pub struct DisplayTable {
    /// What it shows.
    pub title: String,
    /// The head of each column.
    pub columns: Vec<Heading>,
    /// How many of the first columns are labels, which align to the left. The rest are figures.
    pub labels: usize,
    /// The lines, in groups with a rule between them.
    pub groups: Vec<Group>,
    /// Sentences that belong under the table.
    pub notes: Vec<String>,
}

/// The head of a column: as plain text, and as markup that is not escaped again.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Heading {
    pub text: String,
    pub markdown: String,
    pub latex: String,
}

impl Heading {
    /// The heading that reads as `text` in every format.
    pub fn plain(text: String) -> Self {
        Self {
            markdown: markdown::escape(&text),
            latex: latex::escape(&text),
            text,
        }
    }
}

/// Lines of a table that belong together.
#[derive(Clone, Debug)]
pub struct Group {
    /// Such as `noise.variance = 2`.
    pub heading: Option<String>,
    /// Each has a cell for each column.
    pub rows: Vec<Vec<String>>,
}
