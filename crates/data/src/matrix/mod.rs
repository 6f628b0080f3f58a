//! A payoff matrix in delimited text, with or without labels.

mod layout;
mod lookalikes;

use nalgebra::DMatrix;

use crate::encoding::decode;
use crate::error::{Error, Result, Warning, listed, quoted};
use crate::exact::{push_cell, require_size};
use crate::header::Names;
use crate::labels::{Labels, numbered};
use crate::number::{Numbers, is_missing};
use crate::records::{Record, Records, skipped_titles};
use crate::source::Text;
use crate::{ExactGame, Format, GameLabels, Message, Options, Reading};
use layout::{Layout, Split};

fn if_a_log() -> Message {
    message!("If this is a log, name its columns with " ["--row-column"] " and " ["--col-column"]
        ", and with " ["--payoff-column"] ", " ["--winner-column"] " or " ["--score-columns"]
        "; or give " ["--input", "log"] " if it has no header, or " ["--match-column"] " if each "
        "side has its own line")
}

pub(crate) fn read(text: Text<'_>, options: &Options) -> Result<ExactGame> {
    let split = Split::best(&text, options);
    let layout = Layout::judge(&split.preview, options)?;
    let mut warnings = doubts(&split, &layout, options)?;
    let (body, offset) = (
        &split.preview[layout.first..],
        usize::from(layout.row_labels),
    );
    let count = layout.width - offset;
    let mut headers = match layout.header.map(|at| &split.preview[at]) {
        Some(header) => column_headers(header, &layout),
        None => numbered(count, options.in_memory),
    };
    let dropped = split
        .selection
        .iter()
        .flat_map(|selection| &selection.unused);
    headers.extend(dropped.cloned());
    let names = Names::new(headers, options);
    names.require_ignored(options)?;
    let is_named = |at: &usize| names.ignored.contains(at);
    let texts =
        |places: Vec<usize>| Vec::from_iter(places.iter().map(|&at| names.texts[at].clone()));
    let (ignored, kept): (Vec<_>, Vec<_>) = (0..count).partition(is_named);
    let unasked = texts(
        (count..names.texts.len())
            .filter(|at| !is_named(at))
            .collect(),
    );
    if !unasked.is_empty() {
        warnings.push(Warning(
            message!("these columns hold text, and are not used: " {listed(&unasked)} ". "
                {if_a_log()}),
        ));
    }
    let mut columns = Labels::default();
    for &at in &kept {
        let label = match layout.header.map(|header| &split.preview[header]) {
            Some(header) => header.cell(header.width() - count + at),
            None => names.texts[at].as_bytes(),
        };
        let line = split.preview[layout.header.unwrap_or(layout.first)].line;
        add_label(&mut columns, label, options).map_err(|error| error.at(line))?;
    }
    // A player that is ignored loses its row too, and so does a margin such as "Total".
    let mut unused = texts(ignored);
    let has_row = |label: &&String| options.symmetric || lookalikes::is_summary(label);
    let ignored_rows: Vec<_> = unused.iter().filter(has_row).cloned().collect();
    unused.extend_from_slice(&names.texts[count..]);
    let cells = body.iter().flat_map(|record| {
        let present = kept.iter().filter(|&&at| offset + at < record.len());
        present.map(|&at| record.cell(offset + at))
    });
    let numbers = Numbers::new(options.decimal, cells);

    let mut records = Records::after(text, split.delimiter, layout.first)?;
    let (mut payoffs, mut lines, mut rows) = (Vec::new(), Vec::new(), Labels::default());
    while records.advance()? {
        pbssp_engine::checkpoint();
        if let Some(selection) = &split.selection {
            records.record.require_width(selection.width)?;
            records.record.select(&selection.columns);
        }
        let record = &records.record;
        let at_line = |error: Error| error.at(record.line);
        record.require_width(layout.width)?;
        if layout.row_labels
            && ignored_rows
                .iter()
                .any(|label| *label == decode(record.cell(0)))
        {
            continue;
        }
        lines.push(record.line);
        require_size(lines.len(), kept.len()).map_err(at_line)?;
        if layout.row_labels {
            add_label(&mut rows, record.cell(0), options).map_err(at_line)?;
        }
        for &at in &kept {
            let cell = record.cell(offset + at);
            let is_blank =
                || is_missing(cell) || cell == b"-" || split.mark.as_deref() == Some(cell);
            let payoff = match numbers.parse(cell) {
                Ok(payoff) => payoff,
                Err(_) if options.symmetric && is_blank() => f64::NAN,
                Err(mut error) => {
                    if is_blank() && at + 1 == lines.len() {
                        error =
                            error.advise(message!("If this is a tournament, give "["--symmetric"]));
                    }
                    return Err(at_line(error.in_column(&names.texts[at])));
                }
            };
            push_cell(&mut payoffs, payoff)?;
        }
    }
    let count = kept.len();
    require_size(lines.len(), count)?;
    // The last line of a bare upper triangle has nothing on it, and was passed over as blank.
    if options.symmetric && !layout.row_labels && lines.len() + 1 == count && payoffs[0].is_nan() {
        payoffs.resize(count * count, f64::NAN);
        lines.push(lines[count - 2] + 1);
    }
    let columns = columns.finish(&mut warnings);
    let rows = match layout.row_labels {
        true => rows.finish(&mut warnings),
        false => numbered(lines.len(), options.in_memory),
    };
    let mut game = ExactGame {
        payoffs: DMatrix::from_row_slice(lines.len(), count, &payoffs),
        labels: GameLabels {
            rows,
            columns,
            warnings,
            reading: Reading {
                unused,
                ..Reading::of_layout(layout.describe())
            },
        },
        format: if options.in_memory {
            Format::Memory
        } else {
            Format::Csv
        },
        lines,
    };
    if options.labels.is_none() {
        let dates = options
            .input
            .is_none()
            .then(|| lookalikes::doubt_dates(&game));
        let doubts = [lookalikes::doubt_summaries(&game), dates.flatten()];
        game.labels.warnings.extend(doubts.into_iter().flatten());
    }
    match options.symmetric {
        true => game.into_tournament(layout.row_labels && layout.header.is_some()),
        false => Ok(game),
    }
}

/// The warnings that the start of the table calls for, or the error if it is no matrix.
fn doubts(split: &Split, layout: &Layout, options: &Options) -> Result<Vec<Warning>> {
    let (preview, top) = (&split.preview, layout.header.unwrap_or(layout.first));
    let (body, mut warnings) = (&preview[layout.first..], Vec::new());
    warnings.extend(skipped_titles(&preview[..top]));
    let has_sides = split
        .selection
        .as_ref()
        .is_some_and(|selection| selection.has_sides);
    if has_sides && options.input.is_none() {
        let reason = message!("two columns hold the same names, as the sides in a list of "
            "matches do. If this is a matrix, give " ["--input", "exact"]);
        return Err(Error::ambiguous(reason)
            .advise(if_a_log())
            .at(preview[top].line));
    }
    if options.labels.is_none() {
        warnings.extend(layout.doubt(body));
        if options.input.is_none() {
            let header = layout.header.map(|at| &preview[at]);
            warnings.extend(lookalikes::refuse_log(header, body, options)?);
        }
    }
    if options.decimal.is_none() {
        lookalikes::refuse_pairs(body, usize::from(layout.row_labels))?;
    }
    Ok(warnings)
}

/// The cells of the header that stand over payoffs.
fn column_headers(header: &Record, layout: &Layout) -> Vec<String> {
    let corner = usize::from(layout.row_labels && header.width() == layout.width);
    header.texts().split_off(corner)
}

fn add_label(labels: &mut Labels, cell: &[u8], options: &Options) -> Result<()> {
    let (count, text) = (labels.len(), decode(cell));
    if labels.number(cell)? < count {
        let message = format!(
            "two strategies of a player are labelled {}; rename one",
            quoted(&text)
        );
        return Err(Error::invalid(message).advise(if_a_log()));
    }
    let totals = ["total", "totals", "sum", "grand total"];
    if options.labels.is_none() && totals.iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return Err(Error::ambiguous(
            message!({quoted(&text)} " looks like a spreadsheet's totals; name it with "
                ["--ignore-column"] " if it heads a column, or else remove it; or give "
                ["--labels"] " if it is a strategy"),
        ));
    }
    Ok(())
}
