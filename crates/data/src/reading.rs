//! How a file was read.

use std::fmt;

use crate::error::quoted;

/// The kinds of input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Delimited text, whatever the delimiter.
    Csv,
    /// A NumPy array.
    Npy,
    /// Gambit's strategic form.
    Nfg,
    /// Columns or an array in memory.
    Memory,
    /// JSON Lines, or a JSON array of records.
    Json,
    /// Chess games in Portable Game Notation.
    Pgn,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Csv => "CSV",
            Self::Npy => "NPY",
            Self::Nfg => "NFG",
            Self::Memory => "memory",
            Self::Json => "JSON",
            Self::Pgn => "PGN",
        })
    }
}

/// Which parts of the input were taken for what. It displays as a phrase for the user.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// Each part that a column played, such as `payoff` or `next_state`, with the column's header.
    pub columns: Vec<(&'static str, String)>,
    /// The headers of the other columns.
    pub unused: Vec<String>,
    /// What the headers do not tell, such as where a matrix has its labels.
    pub layout: Option<String>,
    /// How many lines [`Options::skip_incomplete`](crate::Options::skip_incomplete) left out.
    pub incomplete: u64,
}

impl Reading {
    pub(crate) fn of_layout(layout: impl Into<String>) -> Self {
        Self {
            layout: Some(layout.into()),
            ..Self::default()
        }
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let part = |(part, header): &(&str, String)| match part == header {
            true => header.clone(),
            false => format!("{part} = {}", quoted(header)),
        };
        let columns = Vec::from_iter(self.columns.iter().map(part)).join(", ");
        let phrases = [columns].into_iter().chain(self.layout.clone());
        f.write_str(&Vec::from_iter(phrases.filter(|phrase| !phrase.is_empty())).join("; "))
    }
}
