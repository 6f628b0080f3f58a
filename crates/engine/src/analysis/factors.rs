//! The factors of a design, read back from the names of its rows.
//!
//! A grid names a row after its point, in a form that is frozen. So every journal says what its
//! factors are, whichever release wrote it.

use std::collections::{BTreeMap, BTreeSet};

use crate::Value;

/// The factor of rows whose names have no fields.
const ROW: &str = "row";

/// The names of the factors, and each row's levels.
///
/// Names list their fields alphabetically. Here the factor that changes least often from row to row
/// comes first, which is the order in which a factorial design was written.
pub(crate) fn read(rows: &[&str]) -> (Vec<String>, Vec<Vec<Value>>) {
    if rows.iter().all(|row| row.is_empty()) {
        return (Vec::new(), vec![Vec::new(); rows.len()]);
    }
    let Some(points) = rows
        .iter()
        .map(|row| fields(row))
        .collect::<Option<Vec<_>>>()
    else {
        let numbers = rows.iter().map(|row| Some(vec![scalar(row)?]));
        let texts = || rows.iter().map(|&row| vec![Value::Text(row.to_owned())]);
        let levels = numbers.collect::<Option<_>>();
        return (
            vec![ROW.to_owned()],
            levels.unwrap_or_else(|| texts().collect()),
        );
    };
    let names: BTreeSet<&str> = points.iter().flat_map(BTreeMap::keys).copied().collect();
    let mut names = Vec::from_iter(names);
    names.sort_by_cached_key(|name| {
        let changes = points
            .windows(2)
            .filter(|pair| pair[0].get(name) != pair[1].get(name));
        changes.count()
    });
    let levels = points.iter().map(|point| {
        let level = |name| point.get(name).map_or(Value::Null, |text| level(text));
        names.iter().map(level).collect()
    });
    let levels = levels.collect();
    (names.into_iter().map(str::to_owned).collect(), levels)
}

/// The terms of a level that is a list or a map of numbers, given its text.
pub(super) fn terms(text: &str) -> Option<Vec<(String, f64)>> {
    let term = |(name, number): (String, &str)| Some((name, number.parse().ok()?));
    match text
        .strip_prefix('[')
        .and_then(|text| text.strip_suffix(']'))
    {
        Some(items) => (0..)
            .map(|k: usize| k.to_string())
            .zip(items.split(", "))
            .map(term)
            .collect(),
        None => fields(text)?
            .into_iter()
            .map(|(name, number)| term((name.to_owned(), number)))
            .collect(),
    }
}

/// The name and text of each field of `a=1, b="x"`, unless `row` is something else.
fn fields(mut row: &str) -> Option<BTreeMap<&str, &str>> {
    let mut fields = BTreeMap::new();
    loop {
        let (name, rest) = row.split_once('=')?;
        let (text, rest) = rest.split_at(level_length(rest)?);
        if name.is_empty() || text.is_empty() || fields.insert(name, text).is_some() {
            return None;
        }
        match rest.strip_prefix(", ") {
            Some(rest) => row = rest,
            None => return rest.is_empty().then_some(fields),
        }
    }
}

/// The bytes before the first comma that is outside all quotes and brackets.
fn level_length(text: &str) -> Option<usize> {
    let (mut depth, mut is_quoted) = (0_u32, false);
    let mut bytes = text.bytes().enumerate();
    while let Some((position, byte)) = bytes.next() {
        match byte {
            b'"' => is_quoted = !is_quoted,
            b'\\' if is_quoted => _ = bytes.next(),
            _ if is_quoted => {}
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.checked_sub(1)?,
            b',' if depth == 0 => return Some(position),
            b'=' if depth == 0 => return None,
            _ => {}
        }
    }
    (depth == 0 && !is_quoted).then_some(text.len())
}

/// A list or a struct stays one level, as text.
fn level(text: &str) -> Value {
    let inner = text
        .strip_prefix('{')
        .and_then(|text| text.strip_suffix('}'));
    let unquoted =
        || serde_json::from_str(text).unwrap_or_else(|_| inner.unwrap_or(text).to_owned());
    scalar(text).unwrap_or_else(|| Value::Text(unquoted()))
}

/// Only the very text that a grid writes counts, so that `007` stays a label.
fn scalar(text: &str) -> Option<Value> {
    let readings = [
        Some(Value::Null),
        text.parse().ok().map(Value::Bool),
        text.parse().ok().map(Value::Integer),
        text.parse().ok().map(Value::Float),
    ];
    let mut readings = readings.into_iter().flatten();
    readings.find(|value| value.to_string() == text)
}
