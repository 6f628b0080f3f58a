//! A payoff matrix in delimited text, with or without labels.

mod layout;
mod lookalikes;

use nalgebra::DMatrix;

use crate::error::{Error, Result, Warning, quoted};
use crate::game::require_size;
use crate::labels::{Labels, numbered};
use crate::number::Numbers;
use crate::records::{Record, Records, skipped_titles};
use crate::source::{Text, decode};
use crate::{ExactGame, Format, GameLabels, Options};
use layout::{Layout, Split};

const IF_A_LOG: &str = "If this is a log, name its columns with --row-column, --col-column and \
                        --payoff-column, or give --input log if it has no header";

pub(crate) fn read(text: Text<'_>, options: &Options) -> Result<ExactGame> {
    let Split {
        delimiter,
        preview,
        mut selection,
    } = Split::best(&text, options);
    let layout = Layout::judge(&preview, options)?;
    let (body, offset) = (&preview[layout.first..], usize::from(layout.row_labels));
    let mut warnings = Vec::from_iter(skipped_titles(
        &preview[..layout.header.unwrap_or(layout.first)],
    ));
    warnings.extend(
        selection
            .as_mut()
            .and_then(|selection| selection.warning.take()),
    );
    if options.labels.is_none() {
        warnings.extend(layout.doubt(body));
        if options.input.is_none() {
            warnings.extend(lookalikes::refuse_log(
                layout.header.map(|at| &preview[at]),
                body,
            )?);
        }
    }
    if options.decimal.is_none() {
        lookalikes::refuse_pairs(body, offset)?;
    }
    let count = layout.width - offset;
    let columns = match layout.header {
        Some(at) => column_labels(&preview[at], &layout, options, &mut warnings)?,
        None => numbered(count),
    };
    let numbers = Numbers::new(
        options.decimal,
        body.iter().flat_map(|record| record.cells().skip(offset)),
    );

    let mut records = Records::after(text, delimiter, layout.first)?;
    let (mut payoffs, mut lines, mut rows) = (Vec::new(), Vec::new(), Labels::default());
    while records.advance()? {
        if let Some(selection) = &selection {
            records.record.require_width(selection.width)?;
            records.record.select(&selection.columns);
        }
        let record = &records.record;
        let at_line = |error: Error| error.at(record.line);
        record.require_width(layout.width)?;
        lines.push(record.line);
        require_size(lines.len(), count).map_err(at_line)?;
        if layout.row_labels {
            add_label(&mut rows, record.cell(0), options).map_err(at_line)?;
        }
        for (at, (cell, column)) in record.cells().skip(offset).zip(&columns).enumerate() {
            payoffs.push(match cell {
                b"" | b"-" if options.symmetric => f64::NAN,
                b"NaN" | b"nan" | b"NA" if options.symmetric && at + 1 == lines.len() => f64::NAN,
                _ => numbers
                    .parse(cell)
                    .map_err(|error| at_line(error.in_column(column)))?,
            });
        }
    }
    // The last line of a bare upper triangle has nothing on it, and was passed over as blank.
    if options.symmetric && !layout.row_labels && lines.len() + 1 == count && payoffs[0].is_nan() {
        payoffs.resize(count * count, f64::NAN);
        lines.push(lines[count - 2] + 1);
    }
    let rows = if layout.row_labels {
        rows.finish(&mut warnings)
    } else {
        numbered(lines.len())
    };
    let both_labelled = layout.row_labels && layout.header.is_some();
    let game = ExactGame {
        payoffs: DMatrix::from_row_slice(lines.len(), count, &payoffs),
        labels: GameLabels {
            rows,
            columns,
            warnings,
        },
        format: Format::Csv,
        lines,
    };
    if options.symmetric {
        game.into_tournament(both_labelled)
    } else {
        Ok(game)
    }
}

fn column_labels(
    header: &Record,
    layout: &Layout,
    options: &Options,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<String>> {
    let corner = usize::from(layout.row_labels && header.width() == layout.width);
    let mut labels = Labels::default();
    for cell in header.cells().take(header.width()).skip(corner) {
        add_label(&mut labels, cell, options).map_err(|error| error.at(header.line))?;
    }
    Ok(labels.finish(warnings))
}

fn add_label(labels: &mut Labels, cell: &[u8], options: &Options) -> Result<()> {
    let (count, text) = (labels.len(), decode(cell));
    if labels.number(cell)? < count {
        let message = format!(
            "two strategies of a player are labelled {}; rename one",
            quoted(&text)
        );
        return Err(Error::invalid(message).advise(IF_A_LOG));
    }
    let totals = ["total", "totals", "sum", "grand total"];
    if options.labels.is_none() && totals.iter().any(|word| text.eq_ignore_ascii_case(word)) {
        return Err(Error::ambiguous(format!(
            "{} looks like a spreadsheet's totals; remove them, or give --labels if it is a strategy",
            quoted(&text)
        )));
    }
    Ok(())
}
