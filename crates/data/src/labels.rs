//! Numbers the labels of strategies, states and actions in the order that they appear.

use std::borrow::Cow;

use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result, Warning, quoted};
use crate::limits;
use crate::source::decode;

/// A map from spellings to numbers. Short spellings are their own keys, which spares each lookup a
/// pointer and a call to `memcmp`: half the time of reading a large MDP.
#[derive(Default)]
struct Spellings {
    short: HashMap<(u64, u64), usize>,
    long: HashMap<Box<[u8]>, usize>,
}

impl Spellings {
    /// The length and every byte of up to 15, from loads that may overlap.
    #[inline]
    fn key(bytes: &[u8]) -> Option<(u64, u64)> {
        let length = bytes.len();
        let (first, last) = match length {
            1..4 => (
                u64::from(bytes[0]) << 8 | u64::from(bytes[length / 2]),
                bytes[length - 1].into(),
            ),
            4..8 => (
                u32::from_le_bytes(*bytes.first_chunk()?).into(),
                u32::from_le_bytes(*bytes.last_chunk()?).into(),
            ),
            8..16 => (
                u64::from_le_bytes(*bytes.first_chunk()?),
                u64::from_le_bytes(*bytes.last_chunk()?) >> 8,
            ),
            _ => return None,
        };
        Some((first, last << 8 | length as u64))
    }

    #[inline]
    fn get(&self, bytes: &[u8]) -> Option<usize> {
        match Self::key(bytes) {
            Some(key) => self.short.get(&key).copied(),
            None => self.long.get(bytes).copied(),
        }
    }

    fn get_or_insert(&mut self, bytes: &[u8], number: usize) -> usize {
        match Self::key(bytes) {
            Some(key) => *self.short.entry(key).or_insert(number),
            None => *self.long.entry(bytes.into()).or_insert(number),
        }
    }
}

#[derive(Default)]
pub(crate) struct Labels {
    /// Each spelling seen, so that only its first occurrence is decoded.
    numbers: Spellings,
    texts: Vec<String>,
    /// The first label that was not UTF-8.
    guessed: Option<usize>,
}

impl Labels {
    pub fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn text(&self, number: usize) -> &str {
        &self.texts[number]
    }

    /// The number of the label in `cell`. Spellings that Unicode calls equivalent share one.
    #[inline]
    pub fn number(&mut self, cell: &[u8]) -> Result<usize> {
        match self.numbers.get(cell) {
            Some(number) => Ok(number),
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
        let text: String = decoded.trim().nfc().collect();
        if text.is_empty() {
            return Err(Error::invalid(
                "a label is empty; fill it in, or remove the line",
            ));
        }
        let number = self
            .numbers
            .get_or_insert(text.as_bytes(), self.texts.len());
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

    pub fn finish(self, warnings: &mut Vec<Warning>) -> Vec<String> {
        if let Some(number) = self.guessed {
            warnings.push(Warning(format!(
                "the text is not UTF-8, and was read as Windows-1252; if {} looks wrong, give \
                 --encoding",
                quoted(self.text(number))
            )));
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
                .get(key.as_bytes())
                .map(|number| &self.texts[number]);
            Some((plain.or(seen.insert(key, text))?, text))
        });
        if let Some((first, second)) = twins {
            warnings.push(Warning(format!(
                "{} and {} count as different labels; if they are one, spell them alike",
                quoted(first),
                quoted(second)
            )));
        }
        self.texts
    }
}

/// `text` without the differences that typing and exporting add: case, width, a final "." or ".0".
fn loose(text: &str) -> String {
    let text = text
        .strip_suffix(".0")
        .unwrap_or(text)
        .trim_end_matches('.');
    text.nfkc().flat_map(char::to_lowercase).collect()
}

/// The labels of strategies that have none: 1, 2, ...
pub(crate) fn numbered(count: usize) -> Vec<String> {
    (1..=count).map(|number| number.to_string()).collect()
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
