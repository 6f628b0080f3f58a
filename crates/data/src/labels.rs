//! Numbers the labels of strategies, states and actions in the order that they appear.

use std::borrow::Cow;

use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;

use crate::encoding::decode;
use crate::error::{Error, Result, Warning, quoted};
use crate::limits;
use crate::number::is_missing;
use crate::spellings::Spellings;

#[derive(Default)]
pub(crate) struct Labels {
    /// Each spelling seen, so that only its first occurrence is decoded.
    numbers: Spellings,
    texts: Vec<String>,
    /// The first label that was not UTF-8.
    guessed: Option<usize>,
    wholes: Option<Wholes>,
}

/// Labels that are all whole numbers. A data frame turns a column of them into floats as soon as one
/// cell is empty, so 1 and 1.0 are then one label.
#[derive(Default)]
struct Wholes {
    /// The labels that were first spelt as floats, by their plain spelling.
    pointed: HashMap<String, usize>,
    /// The second spelling of some label.
    merged: Option<String>,
}

/// The plain spelling of a whole number, such as 1 for 1.0, 1,0 or 1.0e+00. 007 keeps its zeros.
fn whole(text: &str) -> Option<Cow<'_, str>> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_digits(text.strip_prefix('-').unwrap_or(text)) {
        return Some(Cow::Borrowed(text));
    }
    // Without a point or a signed exponent, 1e3 may be a square of a board.
    let is_float = text.contains(['.', '+']) || text.ends_with(",0");
    let number: f64 = text.replace(',', ".").parse().ok().filter(|_| is_float)?;
    (number.fract() == 0.0 && number.abs() < 1e15).then(|| Cow::Owned((number as i64).to_string()))
}

impl Labels {
    /// Labels that several columns share, of which these are the first `cells`.
    pub fn shared_by<'c>(mut cells: impl Iterator<Item = &'c [u8]>) -> Self {
        Self {
            wholes: cells
                .all(|cell| whole(&decode(cell)).is_some())
                .then(Wholes::default),
            ..Self::default()
        }
    }

    /// The number of the label that is the same whole number as the new spelling `text`.
    fn same_whole(&mut self, text: &str) -> Result<Option<usize>> {
        let Some(wholes) = &mut self.wholes else {
            return Ok(None);
        };
        let Some(digits) = whole(text) else {
            return match self.wholes.take().and_then(|wholes| wholes.merged) {
                None => Ok(None),
                Some(merged) => Err(Error::ambiguous(format!(
                    "{} is no whole number, so {} may not be the same label as its other spelling; \
                     spell each label in one way",
                    quoted(text),
                    quoted(&merged)
                ))),
            };
        };
        let plain = self
            .numbers
            .get(digits.as_bytes(), digits.len())
            .map(|number| number as usize);
        let known = plain.or_else(|| wholes.pointed.get(&*digits).copied());
        match known {
            Some(number) if self.texts[number] != text => {
                wholes.merged.get_or_insert_with(|| text.to_owned());
                self.texts[number] = digits.into_owned();
            }
            None if digits != text => {
                _ = wholes.pointed.insert(digits.into_owned(), self.texts.len())
            }
            _ => {}
        }
        Ok(known)
    }

    pub fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn text(&self, number: usize) -> &str {
        &self.texts[number]
    }

    /// The number of the label in the first `length` bytes of `text`, if it has been seen so spelt.
    #[inline]
    pub fn known(&self, text: &[u8], length: usize) -> Option<u32> {
        self.numbers.get(text, length)
    }

    /// The number of the label in `cell`. Spellings that Unicode calls equivalent share one.
    #[inline]
    pub fn number(&mut self, cell: &[u8]) -> Result<usize> {
        match self.known(cell, cell.len()) {
            Some(number) => Ok(number as usize),
            None => self.insert(cell),
        }
    }

    #[cold]
    fn insert(&mut self, cell: &[u8]) -> Result<usize> {
        if cell.len() > limits::LABEL_BYTES {
            return Err(Error::too_large(
                "the length of a label",
                limits::LABEL_BYTES,
            ));
        }
        if self.len() == limits::LABELS {
            return Err(Error::too_large(
                "the number of different labels",
                limits::LABELS,
            ));
        }
        let decoded = decode(cell);
        let text: String = match decoded.trim() {
            ascii if ascii.is_ascii() => ascii.to_owned(),
            other => other.nfc().collect(),
        };
        if text.is_empty() {
            return Err(Error::invalid(
                "a label is empty; fill it in, or remove the line",
            ));
        }
        let fresh = self.same_whole(&text)?.unwrap_or(self.texts.len());
        let number = self.numbers.get_or_insert(text.as_bytes(), fresh);
        if text.as_bytes() != cell {
            self.numbers.get_or_insert(cell, number);
        }
        if number == self.len() {
            self.texts.push(text);
        }
        if let Cow::Owned(_) = decoded {
            self.guessed.get_or_insert(number);
        }
        Ok(number)
    }

    /// Another label that is probably a second spelling of this one.
    pub fn lookalike(&self, number: usize) -> Option<&str> {
        let key = loose(self.text(number));
        let mut others = (0..self.len())
            .filter(|&other| other != number)
            .map(|other| self.text(other));
        others.find(|other| loose(other) == key)
    }

    /// As [`finish`](Self::finish), for a column in which a program may have marked missing cells.
    pub fn finish_log(self, warnings: &mut Vec<Warning>) -> Vec<String> {
        if let Some(text) = self.texts.iter().find(|text| is_missing(text.as_bytes())) {
            warnings.push(Warning(
                message!({quoted(text)} " counts as a label; if it marks a missing one, give "
                    ["--skip-incomplete"]),
            ));
        }
        self.finish(warnings)
    }

    pub fn finish(self, warnings: &mut Vec<Warning>) -> Vec<String> {
        if let Some(number) = self.guessed {
            warnings.push(Warning(message!("the text is not UTF-8, and was read as "
                "Windows-1252; if " {quoted(self.text(number))} " looks wrong, give "
                ["--encoding"])));
        }
        // Of two lookalikes at least one differs from their loose form, so only those are kept.
        let mut seen = HashMap::default();
        let twins = self.texts.iter().find_map(|text| {
            let key = loose(text);
            if key == *text {
                return None;
            }
            let plain = self
                .numbers
                .get(key.as_bytes(), key.len())
                .map(|number| &self.texts[number as usize]);
            Some((plain.or(seen.insert(key, text))?, text))
                .filter(|(first, second)| first != second)
        });
        if let Some((first, second)) = twins {
            warnings.push(Warning(
                message!({quoted(first)} " and " {quoted(second)} " count as different labels; "
                    "if they are one, spell them alike"),
            ));
        }
        self.texts
    }
}

/// `text` without the differences that typing and exporting add: case, width, a final "." or ".0".
pub(crate) fn loose(text: &str) -> String {
    let text = text
        .strip_suffix(".0")
        .unwrap_or(text)
        .trim_end_matches('.');
    match text.is_ascii() {
        true => text.to_ascii_lowercase(),
        false => text.nfkc().flat_map(char::to_lowercase).collect(),
    }
}

/// The labels of strategies that have none. They count from 1 in a file, and from 0 in memory.
pub(crate) fn numbered(count: usize, in_memory: bool) -> Vec<String> {
    let numbers = (usize::from(!in_memory)..).take(count);
    numbers.map(|number| number.to_string()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_that_differ_in_length_or_in_any_byte_get_their_own_numbers() {
        let mut labels = Labels::default();
        for length in 1..20 {
            for changed in 0..=length {
                let label: Vec<_> = (0..length)
                    .map(|at| b'a' + u8::from(at == changed))
                    .collect();
                let fresh = labels.len();
                assert_eq!(
                    [
                        labels.number(&label).unwrap(),
                        labels.number(&label).unwrap()
                    ],
                    [fresh; 2]
                );
            }
        }
        assert_eq!(
            labels.number("é".as_bytes()).unwrap(),
            labels.number("e\u{301}".as_bytes()).unwrap()
        );
    }
}
