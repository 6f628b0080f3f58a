//! Results that another program made, as a frame.

use std::collections::{BTreeSet, HashMap};

use super::Frame;
use super::row::Row;
use super::versus::unknown;
use crate::columns::{ColumnStore, Spill};
use crate::shard::MAX_REPLICATIONS;
use crate::{Error, Failure, Report, Status, Value};

impl Frame {
    /// Results in long form, with a line for each replication at each point, as [`columns`](Self::columns)
    /// gives them.
    ///
    /// `factors` name the point, and the column `replication` pairs the lines of different points.
    /// Its default is the column of that name or, if there is none, the order of each point's lines.
    /// By default the factors are the columns before one called `replication`. The other columns are
    /// measures, except that text under `failure` is the message of a failed replication.
    ///
    /// # Errors
    ///
    /// If a column is not there or has another length, or a point has a replication twice.
    pub fn from_columns(
        name: &str,
        columns: &[(String, Vec<Value>)],
        factors: Option<&[String]>,
        replication: Option<&str>,
    ) -> Result<Self, Error> {
        let position = |name: &str| columns.iter().position(|column| column.0 == name);
        let find = |what, name: &str| {
            position(name)
                .ok_or_else(|| unknown(what, name, columns.iter().map(|column| column.0.clone())))
        };
        let length = columns.first().map_or(0, |column| column.1.len());
        let mut odd = columns.iter().enumerate();
        if let Some((_, (name, _))) =
            odd.find(|(at, column)| position(&column.0) != Some(*at) || column.1.len() != length)
        {
            return Err(Error::invalid(
                "table",
                format!("the column {name:?} comes twice, or has another length"),
            ));
        } else if length == 0 {
            return Err(Error::invalid("table", "it has no lines"));
        }
        let own = position("replication");
        let number = replication.map_or(Ok(own), |name| find("replication", name).map(Some))?;
        let factors: Vec<usize> = match factors {
            Some(names) => names
                .iter()
                .map(|name| find("factor", name))
                .collect::<Result<_, _>>()?,
            None => (0..own.unwrap_or(0)).collect(),
        };
        let is_message = |value: &Value| matches!(value, Value::Null | Value::Text(_));
        let failure = position("failure")
            .filter(|at| !factors.contains(at) && columns[*at].1.iter().all(is_message));
        let is_measure =
            |at: &usize| !factors.contains(at) && ![number, failure].contains(&Some(*at));
        let measures = Vec::from_iter((0..columns.len()).filter(is_measure).map(|at| &columns[at]));
        let numbers = number.map(|at| replications(&columns[at])).transpose()?;

        let (mut points, mut known) = (
            Vec::<(String, Vec<Value>, Vec<(u64, usize)>)>::new(),
            HashMap::new(),
        );
        for line in 0..length {
            let levels = || {
                factors
                    .iter()
                    .map(|&at| (columns[at].0.clone(), columns[at].1[line].clone()))
            };
            let point = *known
                .entry(Value::Map(levels().collect()).to_string())
                .or_insert_with_key(|name| {
                    points.push((
                        name.clone(),
                        levels().map(|(_, level)| level).collect(),
                        Vec::new(),
                    ));
                    points.len() - 1
                });
            let lines = &mut points[point].2;
            lines.push((
                numbers
                    .as_ref()
                    .map_or(lines.len() as u64, |numbers| numbers[line]),
                line,
            ));
        }

        let (spill, mut rows) = (Spill::never(), Vec::new());
        let shown = |line: usize| {
            number.map_or(String::new(), |at| {
                format!("{} = {}", columns[at].0, columns[at].1[line])
            })
        };
        for (row, _, lines) in &mut points {
            lines.sort_unstable();
            if let Some(pair) = lines.windows(2).find(|pair| pair[0].0 == pair[1].0) {
                let (first, second) = (pair[0].1, pair[1].1);
                let differs = measures.iter().filter(|(_, values)| {
                    values[first] != values[second] && !matches!(values[first], Value::Float(_))
                });
                let hint = differs
                    .map(|(name, _)| {
                        format!("; if {name} tells them apart, name it among the factors")
                    })
                    .next();
                let at = if row.is_empty() {
                    String::new()
                } else {
                    format!(" at {row}")
                };
                let reason = format!(
                    "lines {} and {} after the header both have {}{at}",
                    first + 1,
                    second + 1,
                    shown(first)
                );
                return Err(Error::invalid(
                    "replications",
                    reason + &hint.unwrap_or_default(),
                ));
            }
            let (mut store, mut failures) = (ColumnStore::new(1, known.len(), &spill), Vec::new());
            for &(replication, line) in &*lines {
                match failure.map(|at| &columns[at].1[line]) {
                    Some(Value::Text(message)) => failures.push(Failure {
                        study: name.to_owned(),
                        row: row.clone(),
                        replication,
                        message: message.clone(),
                    }),
                    _ => store.insert_fields(
                        replication,
                        measures
                            .iter()
                            .map(|(name, values)| (&**name, &values[line])),
                    ),
                }
            }
            rows.push(Row::new(row, store, failures, (1, u64::MAX)));
        }

        let mut report = Report::new(Status::Complete);
        let all: BTreeSet<_> = points
            .iter()
            .flat_map(|point| &point.2)
            .map(|line| line.0)
            .collect();
        let short = Vec::from_iter(points.iter().filter(|point| point.2.len() < all.len()));
        if let Some((row, _, lines)) = short.first() {
            let mut others = points.iter().flat_map(|point| &point.2);
            let lacked =
                others.find(|other| lines.binary_search_by_key(&other.0, |line| line.0).is_err());
            let lacked = lacked
                .filter(|_| number.is_some())
                .map_or("some".to_owned(), |line| shown(line.1));
            report.notices.push(format!(
                "the replications are not all paired: {} of the {} points lack some that others have, as {row} \
                 lacks {lacked}. Comparisons use only those that both points have",
                short.len(),
                points.len(),
            ));
        }
        let mut frame = Self::new(name, rows, None, &report)?;
        frame.factors = factors.iter().map(|&at| columns[at].0.clone()).collect();
        frame
            .rows
            .iter_mut()
            .zip(points)
            .for_each(|(row, point)| row.levels = point.1);
        let pairing = number.map_or("their order within each point", |at| &columns[at].0);
        Ok(frame.fact("Lines are paired by", pairing))
    }
}

/// Whole numbers stand for themselves, and other labels are numbered as they first come.
fn replications((name, values): &(String, Vec<Value>)) -> Result<Vec<u64>, Error> {
    if let Some(line) = values.iter().position(|value| *value == Value::Null) {
        return Err(Error::invalid(
            "replications",
            format!("line {} after the header has no {name}", line + 1),
        ));
    }
    let whole = |value: &Value| {
        value
            .as_f64()
            .filter(|n| n.fract() == 0.0 && (0.0..MAX_REPLICATIONS as f64).contains(n))
    };
    let numbers: Option<_> = values
        .iter()
        .map(|value| whole(value).map(|number| number as u64))
        .collect();
    let mut known = HashMap::new();
    let number = |value: &Value| {
        let next = known.len() as u64;
        *known.entry(value.to_string()).or_insert(next)
    };
    Ok(numbers.unwrap_or_else(|| values.iter().map(number).collect()))
}
