//! The three layouts of an answer.

mod csv;
mod json;
mod listing;
mod standings;
mod table;

const STRATEGIES: [&str; 2] = ["row_strategy", "column_strategy"];
