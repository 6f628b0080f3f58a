//! `solve_game` and `solve_mdp`.

use std::path::PathBuf;

use pbssp_certify::{Cell, Certificate};
use pbssp_data::{DecimalMark, Input, MatrixLabels};
use pbssp_solve::{Answer, Column, Error, Message, Options, Solution, Source, Spread, Standing};
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{numbers, to_bytes};
use crate::{call, error};

/// The options that take no value.
const SWITCHES: [&str; 8] = [
    "symmetric",
    "both-sides",
    "row-minimizes",
    "skip-incomplete",
    "minimize",
    "trajectory",
    "last-step-ends",
    "logged-actions-only",
];

/// An option as Python's keyword argument.
fn spell(option: &str, value: Option<&str>) -> String {
    let keyword = match option {
        "asymmetric" => return "symmetric=False".to_owned(),
        "maximize" => return "minimize=False".to_owned(),
        "range" => "bounds",
        "confidence" => "confidence_level",
        "score-columns" => "scores",
        _ => option.strip_suffix("-column").unwrap_or(option),
    };
    let value = match value {
        _ if SWITCHES.contains(&option) => "True".to_owned(),
        Some(pair) if pair.contains(',') => format!("({})", pair.replace(',', ", ")),
        Some(word) if word.starts_with(char::is_lowercase) => format!("{word:?}"),
        _ => value.unwrap_or_default().to_owned(),
    };
    format!("{}={value}", keyword.replace('-', "_"))
}

/// What Python gives to read.
#[derive(FromPyObject)]
pub(crate) enum Given<'py> {
    Columns(Vec<(String, Option<Vec<String>>, Bound<'py, PyAny>)>),
    Array(Vec<usize>, Bound<'py, PyAny>),
    Path(PathBuf),
}

impl Given<'_> {
    /// Copies it out of Python. The source itself must be made on the thread that reads it.
    fn detach(
        self,
        name: String,
    ) -> PyResult<Box<dyn FnOnce() -> PyResult<Source<'static>> + Send>> {
        let column = |(header, texts, cells): (String, Option<Vec<String>>, Bound<'_, PyAny>)| {
            let column = match texts {
                None => Column::Numbers(numbers(&cells)?),
                Some(texts) => Column::Texts(texts, PyBuffer::get(&cells)?.to_vec(cells.py())?),
            };
            Ok((header, column))
        };
        Ok(match self {
            Self::Columns(columns) => {
                let columns = columns.into_iter().map(column).collect::<PyResult<_>>()?;
                Box::new(|| Ok(Source::columns(name, columns)))
            }
            Self::Array(shape, values) => {
                let values = numbers(&values)?;
                Box::new(move || Ok(Source::array(name, &shape, values)))
            }
            Self::Path(path) => Box::new(|| Source::open(path).map_err(error::bad_input)),
        })
    }
}

/// The options, from a dict of the keyword arguments that were given.
fn options(given: &Bound<'_, PyDict>) -> PyResult<Options> {
    let mut options = Options::default();
    for (keyword, value) in given {
        let keyword: String = keyword.extract()?;
        set(&mut options, &keyword, &value).map_err(|error| {
            let message = format!(
                "{keyword}={value:?} is not valid: {}",
                error.value(value.py())
            );
            PyErr::from_type(error.get_type(value.py()), message)
        })?;
    }
    Ok(options)
}

fn set(options: &mut Options, keyword: &str, value: &Bound<'_, PyAny>) -> PyResult<()> {
    let file = &mut options.file;
    let columns = &mut file.columns;
    match keyword {
        "bounds" => {
            let [low, high] = value.extract()?;
            options.spread = Some(Spread::range(low, high).map_err(error::bad_input)?);
        }
        "sigma" => {
            options.spread = Some(Spread::sigma(value.extract()?).map_err(error::bad_input)?)
        }
        "confidence_level" => options.confidence = value.extract()?,
        "method" => {
            let name: String = value.extract()?;
            options.method = Some(name.parse().map_err(error::bad_input)?);
        }
        "seed" => options.seed = value.extract()?,
        "total" => options.total = value.extract()?,
        "row_minimizes" => options.row_minimizes = value.extract()?,
        "both_sides" => options.both_sides = value.extract()?,
        "discount" => options.discount = value.extract()?,
        "restart" => options.restart = value.extract()?,
        "logged_actions_only" => options.logged_actions_only = value.extract()?,
        "symmetric" => {
            (file.symmetric, file.asymmetric) = (value.extract()?, !value.extract::<bool>()?)
        }
        "minimize" => file.costs = value.extract()?,
        "trajectory" => file.trajectory = value.extract()?,
        "last_step_ends" => file.last_step_ends = value.extract()?,
        "skip_incomplete" => file.skip_incomplete = value.extract()?,
        "skip_lines" => file.skip_lines = value.extract()?,
        "sample_axis" => file.sample_axis = value.extract()?,
        "encoding" => file.encoding = value.extract()?,
        "delimiter" => match value.extract::<char>()? {
            mark if mark.is_ascii() && !"\"\r\n".contains(mark) => {
                file.delimiter = Some(mark as u8)
            }
            _ => {
                return Err(error::bad_input(
                    "it must be one ASCII character, and no quote",
                ));
            }
        },
        "input" => file.input = choice(value, &[("exact", Input::Exact), ("log", Input::Log)])?,
        "decimal" => {
            let (point, comma) = (DecimalMark::Point, DecimalMark::Comma);
            file.decimal = choice(
                value,
                &[
                    ("point", point),
                    (".", point),
                    ("comma", comma),
                    (",", comma),
                ],
            )?;
        }
        "labels" => {
            use MatrixLabels::{Both, Columns, Rows};
            let none = MatrixLabels::None;
            file.labels = choice(
                value,
                &[
                    ("none", none),
                    ("rows", Rows),
                    ("columns", Columns),
                    ("both", Both),
                ],
            )?;
        }
        "scores" => columns.scores = value.extract()?,
        "ignore" => columns.ignored = value.extract()?,
        _ => {
            *match keyword {
                "row" => &mut columns.row,
                "col" => &mut columns.col,
                "payoff" => &mut columns.payoff,
                "winner" => &mut columns.winner,
                "loser" => &mut columns.loser,
                "wins" => &mut columns.wins,
                "losses" => &mut columns.losses,
                "match" => &mut columns.r#match,
                "count" => &mut columns.count,
                "state" => &mut columns.state,
                "action" => &mut columns.action,
                "next_state" => &mut columns.next_state,
                "probability" => &mut columns.probability,
                "reward" => &mut columns.reward,
                "done" => &mut columns.done,
                "episode" => &mut columns.episode,
                _ => return Err(error::bad_input("there is no such option")),
            } = value.extract()?;
        }
    }
    Ok(())
}

fn choice<T: Copy>(value: &Bound<'_, PyAny>, choices: &[(&str, T)]) -> PyResult<Option<T>> {
    let word: String = value.extract()?;
    match choices.iter().find(|choice| choice.0 == word) {
        Some(choice) => Ok(Some(choice.1)),
        None => {
            let words = Vec::from_iter(choices.iter().map(|choice| choice.0));
            Err(PyValueError::new_err(format!(
                "it must be one of {words:?}"
            )))
        }
    }
}

/// Runs `solver`, and gives the fields that every answer has, with the solution.
fn solve<'py, S: Solution + Send + 'static>(
    (name, given): (String, Given<'py>),
    keywords: &Bound<'py, PyDict>,
    solver: fn(Source<'_>, &Options) -> Result<Answer<S>, Error>,
) -> PyResult<(Bound<'py, PyDict>, S)> {
    let (py, is_file) = (keywords.py(), matches!(given, Given::Path(_)));
    let (options, source) = (options(keywords)?, given.detach(name)?);
    let mut solved = call::long(py, move |_| Ok(solver(source()?, &options)))?;
    let warnings = match &mut solved {
        Ok(answer) => {
            answer.spell(spell);
            &answer.warnings
        }
        Err(error) => {
            error.spell(spell);
            &error.warnings
        }
    };
    let texts = |all: &[Message]| Vec::from_iter(all.iter().map(ToString::to_string));
    let warnings = texts(warnings);
    let warn = py.import("pbssp._errors")?.getattr("warn")?;
    warnings
        .iter()
        .try_for_each(|warning| warn.call1((warning,)).map(drop))?;
    let answer = solved.map_err(|mut error| {
        // A table in memory has no lines, and one that was made from arrays has no name either.
        if !is_file {
            let row = error.line.take().and_then(|line| line.checked_sub(1));
            let name = error.name.take().filter(|name| !name.is_empty());
            error.name =
                name.map(|name| row.map_or(name.clone(), |row| format!("{name}, row {row}")));
        }
        error::of_kind(error.kind, error.to_string())
    })?;
    let fields = PyDict::new(py);
    let plain = |cell: &Cell| (cell.first, cell.second, cell.records);
    let cells = |cells: &[Cell]| Vec::from_iter(cells.iter().map(plain));
    fields.set_item("reading", answer.reading.to_string())?;
    fields.set_item("method", answer.method.map(|method| method.name()))?;
    fields.set_item("records", answer.records)?;
    let proved = answer.certificate.as_ref();
    fields.set_item("certificate", proved.ok().map(certificate))?;
    fields.set_item("no_certificate", proved.err().map(ToString::to_string))?;
    fields.set_item("needs_samples", cells(&answer.needs_samples))?;
    fields.set_item("unobserved", cells(&answer.unobserved))?;
    fields.set_item("notes", texts(&answer.notes))?;
    fields.set_item("warnings", warnings)?;
    Ok((fields, answer.solution))
}

/// The fields of Python's `Certificate`.
pub(crate) type CertificateFields = (f64, f64, String, bool, Option<(f64, f64)>);

pub(crate) fn certificate(proved: &Certificate) -> CertificateFields {
    let interval = Some(proved.value_interval.into());
    (
        proved.gap_bound,
        proved.confidence,
        proved.assumption.clone(),
        true,
        interval,
    )
}

#[pyfunction]
pub(crate) fn solve_game<'py>(
    source: (String, Given<'py>),
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let (fields, game) = solve(source, keywords, pbssp_solve::solve_game)?;
    let py = fields.py();
    let intervals = (game.rating_intervals).map(|all| to_bytes(py, all.as_flattened()));
    fields.set_item("value", game.value)?;
    fields.set_item("gap", game.gap)?;
    fields.set_item("row_strategy", to_bytes(py, &game.row_strategy))?;
    fields.set_item("column_strategy", to_bytes(py, &game.column_strategy))?;
    fields.set_item("ratings", to_bytes(py, &game.ratings))?;
    fields.set_item("rating_intervals", intervals)?;
    let line = |one: &Standing| {
        (
            one.player,
            one.score,
            one.low,
            one.high,
            one.best_rank,
            one.worst_rank,
            one.wins,
            one.draws,
            one.losses,
            one.group,
        )
    };
    let standings = (game.standings).map(|all| Vec::from_iter(all.iter().map(line)));
    fields.set_item("_standings", standings)?;
    fields.set_item("seat_advantage", game.seat_advantage)?;
    fields.set_item("symmetric", game.total.is_some())?;
    fields.set_item("row_minimizes", game.minimizes)?;
    fields.set_item("labels", (game.rows, game.columns))?;
    Ok(fields)
}

#[pyfunction]
pub(crate) fn solve_mdp<'py>(
    source: (String, Given<'py>),
    keywords: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyDict>> {
    let (fields, policy) = solve(source, keywords, pbssp_solve::solve_mdp)?;
    let py = fields.py();
    let intervals = (policy.value_intervals).map(|all| to_bytes(py, all.as_flattened()));
    fields.set_item("gain", policy.gain)?;
    fields.set_item("discount", policy.discount)?;
    fields.set_item("values", to_bytes(py, &policy.values))?;
    fields.set_item("value_intervals", intervals)?;
    fields.set_item("policy", policy.policy)?;
    fields.set_item("labels", (policy.states, policy.actions))?;
    Ok(fields)
}
