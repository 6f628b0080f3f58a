//! A study that another program wrote, laid out for each format.

use std::sync::OnceLock;

use pbssp_engine::output::DisplayTable;
use pbssp_engine::output::text::one_line;
use pbssp_engine::{Estimates, Frame, Page, Value};
use serde_json::json;

/// Any study of the engine, with the tables that were made of it.
#[derive(Clone, Debug)]
pub(crate) struct ExternalStudy {
    pub frame: Frame,
    /// Those that were asked for, in place of its means.
    chosen: Vec<Estimates>,
    /// Every format needs these, and an export does not.
    means: OnceLock<Estimates>,
}

impl ExternalStudy {
    pub(crate) fn new(frame: Frame, chosen: Vec<Estimates>) -> Self {
        Self {
            frame,
            chosen,
            means: OnceLock::new(),
        }
    }

    fn means(&self) -> &Estimates {
        self.means.get_or_init(|| self.frame.summary())
    }

    /// The tables to print, each with the `study` and `table` that tell its lines from others'.
    pub(super) fn tables(&self) -> impl Iterator<Item = ([(&'static str, String); 2], &Estimates)> {
        let means = self.chosen.is_empty().then(|| self.means());
        self.chosen.iter().chain(means).map(|table| {
            let labels = [("study", self.frame.name()), ("table", table.title())];
            (labels.map(|(name, text)| (name, text.to_owned())), table)
        })
    }

    /// A page has room for the means too.
    pub(crate) fn add_to(page: Page, other: &Self) -> Page {
        let tables = [&other.chosen[..], &[other.means().clone()]].concat();
        page.study(&other.frame, &tables)
    }

    pub(super) fn texts(&self) -> impl Iterator<Item = String> {
        self.tables()
            .map(|(_, table)| format!("{}: {table}\n", self.frame.name()))
    }

    pub(super) fn display_tables(&self) -> impl Iterator<Item = DisplayTable> {
        self.tables().map(|(_, table)| {
            let mut table = table.display_table();
            table.title = one_line(&format!("{}: {}", self.frame.name(), table.title));
            let warnings = self.frame.warnings().iter();
            let warnings = warnings.map(|warning| one_line(&format!("Warning: {warning}.")));
            table.notes.splice(..0, warnings);
            table
        })
    }

    /// Each line of each table, as a map.
    pub(super) fn lines(&self) -> impl Iterator<Item = Value> {
        self.tables().flat_map(|(labels, table)| {
            let (names, columns): (Vec<_>, Vec<_>) = table.columns().into_iter().unzip();
            let headings = labelled(&labels, names);
            (0..columns[0].len()).map(move |line| {
                let labels = labels.iter().map(|(_, text)| Value::Text(text.clone()));
                let cells = labels.chain(columns.iter().map(|column| column[line].clone()));
                Value::Map(headings.iter().cloned().zip(cells).collect())
            })
        })
    }

    pub(super) fn facts(&self) -> serde_json::Value {
        json!({ "study": self.frame.name(), "warnings": self.frame.warnings() })
    }
}

/// The names of `labels`, and then `headings`, which gain `value.` until they differ from those.
pub(super) fn labelled(labels: &[(&str, String)], mut headings: Vec<String>) -> Vec<String> {
    for &(name, _) in labels.iter().rev() {
        if let Some(position) = headings.iter().position(|heading| heading == name) {
            let mut free = name.to_owned();
            while headings.contains(&free) {
                free.insert_str(0, "value.");
            }
            headings[position] = free;
        }
        headings.insert(0, name.to_owned());
    }
    headings
}
