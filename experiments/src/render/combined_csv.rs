//! One CSV for studies whose columns differ. A line is empty in the columns that its study lacks.

use std::io;
use std::iter::once;

use pbssp_engine::output::csv::{self, inert};

use super::csv::{replication_lines, row_lines};
use super::external::{ExternalStudy, labelled};
use crate::{Error, Results};

/// The headings of one table, and its lines.
type Part<'a> = (Vec<String>, Box<dyn Iterator<Item = Vec<String>> + 'a>);

/// `lines` begin with their headings. `labels` are the name and text of columns to put before them.
fn part<'a>(
    labels: &[(&str, String)],
    mut lines: impl Iterator<Item = Vec<String>> + 'a,
) -> Part<'a> {
    let headings = labelled(labels, lines.next().unwrap_or_default());
    let labels = Vec::from_iter(labels.iter().map(|(_, text)| inert(text)));
    let lines = lines.map(move |line| labels.iter().cloned().chain(line).collect());
    (headings, Box::new(lines))
}

pub(super) fn render(studies: &[Results], others: &[ExternalStudy]) -> String {
    let own = (!studies.is_empty() || others.is_empty()).then(|| part(&[], row_lines(studies)));
    let tables = others.iter().flat_map(ExternalStudy::tables);
    let parts = tables.map(|(labels, table)| part(&labels, table.csv_lines()));
    let mut bytes = Vec::new();
    write(own.into_iter().chain(parts).collect(), &mut bytes).expect("the writer is memory");
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Writes CSV with one line for each replication of each row, failed ones included.
///
/// After the columns that describe the row come `replication`, the fields of an
/// [`Outcome`](crate::Outcome) with `round_gap_0` and so on, and `error`.
///
/// # Errors
///
/// [`Error::Write`], if `writer` fails.
pub fn write_replications(studies: &[Results], writer: impl io::Write) -> Result<(), Error> {
    write_all_replications(studies, &[], writer)
}

pub(crate) fn write_all_replications(
    studies: &[Results],
    others: &[ExternalStudy],
    writer: impl io::Write,
) -> Result<(), Error> {
    let has_own = !studies.is_empty() || others.is_empty();
    let own = has_own.then(|| part(&[], replication_lines(studies)));
    let parts = others.iter().map(|ExternalStudy { frame, .. }| {
        part(&[("study", frame.name().to_owned())], frame.csv_lines())
    });
    write(own.into_iter().chain(parts).collect(), writer).map_err(|cause| Error::Write {
        target: "the CSV".to_owned(),
        cause,
    })
}

fn write(parts: Vec<Part<'_>>, writer: impl io::Write) -> io::Result<()> {
    // A new column goes before the one that follows it in its own table, so that factors stay
    // among factors, and the failures last.
    let mut all = Vec::<String>::new();
    for (headings, _) in &parts {
        let mut place = all.len();
        for heading in headings.iter().rev() {
            match all.iter().position(|known| known == heading) {
                Some(position) => place = position,
                None => all.insert(place, heading.clone()),
            }
        }
    }
    let lines = parts.into_iter().flat_map(|(headings, lines)| {
        let place = |heading: &String| all.iter().position(|known| known == heading);
        let (places, width) = (Vec::from_iter(headings.iter().filter_map(place)), all.len());
        lines.map(move |cells| {
            let mut line = vec![String::new(); width];
            for (&place, cell) in places.iter().zip(cells) {
                line[place] = cell;
            }
            line
        })
    });
    csv::write(once(all.clone()).chain(lines), writer)
}
