//! JSON Lines, and a JSON array of records. Each key is a column.

use std::collections::VecDeque;

use indexmap::{IndexMap, IndexSet};
use serde_json::value::RawValue;

use super::{Converter, Input, Nesting};
use crate::Options;
use crate::error::{Error, Result, quoted};

/// The columns are the keys of this many records, or of fewer that have this many bytes.
const KEYS_WITHIN: usize = 5_000;
const KEYS_WITHIN_BYTES: usize = 16 << 20;

const MOST_KEYS: usize = 5_000;

/// The keys of an object within a record are columns too, such as `white.name`, to this depth.
const DEEPEST: usize = 3;

type Record = Vec<(String, String)>;

pub(super) fn starts(text: &[u8]) -> bool {
    let marks = text.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        Vec::from_iter(marks.take(3))[..],
        [b'{', b'"', _] | [b'[', b'{', b'"']
    )
}

pub(super) fn converter<'a>(mut input: Input<'a>, options: &Options) -> Result<Converter<'a>> {
    let mut text = Vec::new();
    let mut next = move || -> Result<Option<(u64, Record, usize)>> {
        let Some(line) = input.bracketed(b'{', &mut text)? else {
            return Ok(None);
        };
        let record = parse(&text).map_err(|error| {
            Error::invalid(format!(
                "this record is not valid JSON ({error} within it); correct or remove it"
            ))
            .at(line)
        })?;
        Ok(Some((line, record, text.len())))
    };
    let (mut first, mut keys, mut bytes) = (VecDeque::new(), IndexSet::new(), 0);
    while first.len() < KEYS_WITHIN
        && bytes < KEYS_WITHIN_BYTES
        && keys.len() <= MOST_KEYS
        && let Some(one) = next()?
    {
        keys.extend(one.1.iter().map(|cell| cell.0.clone()));
        bytes += one.2;
        first.push_back(one);
    }
    let is_nested = |(key, cell): &(String, String)| key.contains('.') || cell.starts_with('[');
    if first.len() == 1 && first[0].1.iter().any(is_nested) {
        return Err(Error::invalid(
            "this is one JSON object, not a list of records; save just the list, as pandas does with \
             to_json(file, orient=\"records\")",
        ));
    }
    if keys.len() > MOST_KEYS {
        return Err(Error::too_large("the number of different keys", MOST_KEYS));
    }
    if first.len() == KEYS_WITHIN || bytes >= KEYS_WITHIN_BYTES {
        keys.extend(options.columns.ignored.iter().cloned());
    }
    let mut has_header = false;
    Ok(Box::new(move |csv| {
        if !std::mem::replace(&mut has_header, true) {
            csv.push(0, &keys);
        }
        let Some((line, record, _)) = first
            .pop_front()
            .map_or_else(&mut next, |one| Ok(Some(one)))?
        else {
            return Ok(false);
        };
        let mut cells = vec![""; keys.len()];
        for (key, cell) in &record {
            match keys.get_index_of(key) {
                Some(at) => cells[at] = cell,
                None if cell.is_empty() || key.contains('.') => {}
                None => {
                    let reason = message!("the key " {quoted(key)} " is in none of the first "
                        "records; add it to the first, or name it with " ["--ignore-column"]);
                    return Err(Error::invalid(reason).at(line));
                }
            }
        }
        csv.push(line, cells);
        Ok(true)
    }))
}

/// The keys and cells of one record.
fn parse(text: &[u8]) -> serde_json::Result<Record> {
    let (text, mut record) = (crate::encoding::decode(text), Vec::new());
    if flatten(&text, "", 1, &mut record).is_err() {
        record.clear();
        flatten(&with_nulls(&text), "", 1, &mut record)?;
    }
    Ok(record)
}

/// Numbers keep their digits, since an identifier may be too long for a double.
fn flatten(
    object: &str,
    prefix: &str,
    depth: usize,
    record: &mut Record,
) -> serde_json::Result<()> {
    for (key, value) in serde_json::from_str::<IndexMap<String, &RawValue>>(object)? {
        let (key, value) = (
            if depth == 1 {
                key
            } else {
                format!("{prefix}.{key}")
            },
            value.get(),
        );
        match value.as_bytes()[0] {
            b'{' if depth < DEEPEST => flatten(value, &key, depth + 1, record)?,
            b'"' => record.push((key, serde_json::from_str(value)?)),
            b'n' => record.push((key, String::new())),
            _ => record.push((key, Vec::from_iter(value.split_whitespace()).join(" "))),
        }
    }
    Ok(())
}

/// Python writes NaN and Infinity, which JSON lacks. They become null and text.
fn with_nulls(text: &str) -> String {
    let (mut nesting, mut mended, mut done) = (Nesting::default(), String::new(), 0);
    for (at, byte) in text.bytes().enumerate() {
        if nesting.step(byte) && at >= done {
            for (word, spelt) in [
                ("NaN", "null"),
                ("-Infinity", "\"-inf\""),
                ("Infinity", "\"inf\""),
            ] {
                if text.as_bytes()[at..].starts_with(word.as_bytes()) {
                    mended = mended + &text[done..at] + spelt;
                    done = at + word.len();
                }
            }
        }
    }
    mended + &text[done..]
}
