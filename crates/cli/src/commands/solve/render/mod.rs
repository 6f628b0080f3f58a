//! The three layouts of a report.

mod csv;
mod json;
mod table;

use super::flags::Format;
use super::report::{Answer, Report};

pub fn render(report: &Report<'_>, answer: &Answer<'_>, format: Format) -> String {
    match format {
        Format::Table => table::render(report, answer),
        Format::Csv => csv::render(report, answer),
        Format::Json => json::render(report, answer),
    }
}

const STRATEGIES: [&str; 2] = ["row_strategy", "column_strategy"];

fn input(report: &Report<'_>) -> &'static str {
    if report.log.is_some() { "log" } else { "exact" }
}

/// The shortest text that reads back as `value`.
fn shortest(value: f64) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    }
}

/// `value` to the place of the last of so many `digits` of `scale`.
pub fn rounded(value: f64, scale: f64, digits: i32) -> String {
    let exponent = |number: f64| number.abs().log10().floor();
    match exponent(value) - exponent(scale) + f64::from(digits - 1) {
        ..0.0 => "0".to_owned(),
        decimals @ 0.0..16.0 => shortest(
            format!("{value:.0$e}", decimals as usize)
                .parse()
                .unwrap_or(value),
        ),
        _ => shortest(value),
    }
}
