//! Tables in GitHub's Markdown.

use super::DisplayTable;

impl DisplayTable {
    /// A heading, a table in GitHub's Markdown, and a list of the notes.
    pub fn markdown(&self) -> String {
        let line = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
        let count = self.columns.len();
        let sides = ":--|".repeat(self.labels) + &"--:|".repeat(count - self.labels);
        let headings = self.columns.iter().map(|column| column.markdown.clone());
        let mut lines = vec![
            format!("### {}\n", escape(&self.title)),
            line(headings.collect()),
            format!("|{sides}"),
        ];
        for group in &self.groups {
            if let Some(heading) = &group.heading {
                lines.push(format!(
                    "| **{}** |{}",
                    escape(heading),
                    " |".repeat(count - 1)
                ));
            }
            let rows = group.rows.iter();
            lines.extend(rows.map(|row| line(row.iter().map(|cell| escape(cell)).collect())));
        }
        lines.drain(..usize::from(self.title.is_empty()));
        lines.extend((!self.notes.is_empty()).then(String::new));
        lines.extend(self.notes.iter().map(|note| format!("- {}", escape(note))));
        lines.join("\n") + "\n"
    }
}

/// A link needs its opening parenthesis right after a bracket, so no other is escaped.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::new();
    for c in text.chars() {
        match c {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '\\' | '`' | '*' | '_' | '|' | '#' | '~' | '$' => escaped.extend(['\\', c]),
            '(' if escaped.ends_with(']') => escaped += r"\(",
            _ => escaped.push(c),
        }
    }
    escaped
}
