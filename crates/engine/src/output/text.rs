//! Aligned columns and wrapped paragraphs, for a terminal.

use textwrap::{Options, WordSeparator, WordSplitter, WrapAlgorithm};
use unicode_width::UnicodeWidthStr;

use super::DisplayTable;

/// The characters in a line.
pub const WIDTH: usize = 100;

/// The layout of a table in text.
pub struct Columns {
    widths: Vec<usize>,
    labels: usize,
    gutter: usize,
}

impl Columns {
    /// Columns that hold every cell of `lines`. The first `labels` align to the left, and the rest
    /// to the right.
    pub fn fit<'a>(lines: impl IntoIterator<Item = &'a Vec<String>>, labels: usize) -> Self {
        let mut widths = Vec::new();
        for cells in lines {
            widths.resize(widths.len().max(cells.len()), 0);
            for (width, cell) in widths.iter_mut().zip(cells) {
                *width = cell.width().max(*width);
            }
        }
        Self {
            widths,
            labels,
            gutter: 2,
        }
    }

    /// Lets a cell wider than `most` push the rest of its line, so that it does not pad all others.
    pub fn at_most(mut self, most: usize) -> Self {
        self.widths.iter_mut().for_each(|w| *w = most.min(*w));
        self
    }

    /// One line, with no padding after its last cell.
    pub fn line(&self, cells: &[String]) -> String {
        let (mut line, mut owed) = (String::new(), 0);
        for (column, (cell, width)) in cells.iter().zip(&self.widths).enumerate() {
            let gap = width.saturating_sub(cell.width());
            let before = if column < self.labels { 0 } else { gap };
            line.extend(std::iter::repeat_n(' ', owed + before));
            line += cell;
            owed = gap - before + self.gutter;
        }
        line
    }

    fn width(&self) -> usize {
        self.widths.iter().sum::<usize>() + self.gutter * self.widths.len().saturating_sub(1)
    }
}

/// `lines`, in the columns that [fit](Columns::fit) them.
pub fn align(lines: &[Vec<String>], labels: usize) -> Vec<String> {
    let columns = Columns::fit(lines, labels);
    lines.iter().map(|cells| columns.line(cells)).collect()
}

/// The lines of a paragraph, broken at spaces.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    // The defaults depend on the features that other crates of a build turn on.
    let options = Options::new(width)
        .word_separator(WordSeparator::AsciiSpace)
        .word_splitter(WordSplitter::NoHyphenation)
        .wrap_algorithm(WrapAlgorithm::FirstFit);
    Vec::from_iter(textwrap::wrap(text, options).into_iter().map(String::from))
}

/// How many characters' room `text` takes.
pub fn width(text: &str) -> usize {
    text.width()
}

/// `text` with a space for each control character.
pub fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

impl DisplayTable {
    /// Aligned text, with no line break at its end.
    pub fn text(&self) -> String {
        let headings = Vec::from_iter(self.columns.iter().map(|column| column.text.clone()));
        let rows = self.groups.iter().flat_map(|group| &group.rows);
        let mut columns = Columns::fit(rows.chain([&headings]), self.labels);
        // Figures can be told apart by one space. Labels, which have spaces of their own, cannot.
        if columns.width() > WIDTH && self.labels == 1 {
            columns.gutter = 1;
        }
        let rule = "-".repeat(columns.width());
        let mut lines = wrap(&self.title, WIDTH);
        lines.push(String::new());
        lines.retain(|_| !self.title.is_empty());
        lines.push(columns.line(&headings));
        for group in &self.groups {
            lines.push(rule.clone());
            lines.extend(group.heading.clone());
            lines.extend(group.rows.iter().map(|cells| columns.line(cells)));
        }
        lines.push(rule);
        lines.extend(self.notes.iter().flat_map(|note| wrap(note, WIDTH)));
        lines.join("\n")
    }
}

#[test]
fn wide_characters_take_two_places() {
    let lines = [["名前", "a", "1"], ["x", "bc", "234"]].map(|l| l.map(String::from).to_vec());
    assert_eq!(align(&lines, 2), ["名前  a     1", "x     bc  234"]);
    assert_eq!(align(&lines, 3), ["名前  a   1", "x     bc  234"]);
}
