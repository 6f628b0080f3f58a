//! Numbers as people write them.

use crate::DecimalMark::{self, Comma, Point};
use crate::encoding::decode;
use crate::error::{Error, Result, quoted};

/// What programs write where they have no number.
const PLACEHOLDERS: [&str; 7] = ["nan", "inf", "infinity", "na", "n/a", "null", "?"];

/// Reads the numbers of one file, which has one decimal mark.
#[derive(Clone, Copy)]
pub(crate) struct Numbers(Option<DecimalMark>);

impl Numbers {
    /// Takes the mark that was `declared`, or else that of the first cell with only one reading.
    pub fn new<'c>(
        declared: Option<DecimalMark>,
        cells: impl IntoIterator<Item = &'c [u8]>,
    ) -> Self {
        let evidence = |cell| match (read(cell, Point), read(cell, Comma)) {
            (Some(_), None) => Some(Point),
            (None, Some(_)) => Some(Comma),
            _ => None,
        };
        Self(declared.or_else(|| cells.into_iter().find_map(evidence)))
    }

    /// The finite number in `cell`.
    #[inline]
    pub fn parse(self, cell: &[u8]) -> Result<f64> {
        if self.0 != Some(Comma)
            && let Ok(number) = fast_float2::parse::<f64, _>(cell)
            && number.is_finite()
        {
            return Ok(number);
        }
        self.parse_unusual(cell)
    }

    fn parse_unusual(self, cell: &[u8]) -> Result<f64> {
        if let Some(number) = self.0.and_then(|mark| read(cell, mark)) {
            return Ok(number);
        }
        // In a column of numbers a currency is no doubt. It is not for `read`, as "$10" may be a label.
        let bare = decode(cell).replacen(['$', '€', '£', '¥'], "", 1);
        if bare.len() < decode(cell).len()
            && !bare.contains(['$', '€', '£', '¥'])
            && looks_numeric(bare.trim().as_bytes())
        {
            return self.parse(bare.trim().as_bytes());
        }
        let text = quoted(&decode(cell));
        let advice = || message!("give " ["--decimal", "point"] " or " ["--decimal", "comma"]);
        match (self.0, read(cell, Point), read(cell, Comma)) {
            (None, Some(point), Some(comma)) if point == comma => Ok(point),
            (None, Some(point), Some(comma)) => Err(Error::ambiguous(
                message!("{text} may be {point} or {comma}; " {advice()}),
            )),
            (None, Some(point), None) => Ok(point),
            (_, None, None) if cell.is_empty() => {
                Err(Error::invalid("the cell is empty; write a number there"))
            }
            (_, None, None) => Err(Error::invalid(format!(
                "{text} is not a finite number; write one such as -1.5, 2e-3, 1/3 or 40%"
            ))),
            _ => Err(Error::ambiguous(
                message!("the decimal mark of {text} is not that of the numbers before it; use "
                    "one mark throughout, and " {advice()}),
            )),
        }
    }
}

/// Whether `cell` stands where a number would, so that it is no label.
pub(crate) fn looks_numeric(cell: &[u8]) -> bool {
    let unsigned = cell.strip_prefix(b"-").unwrap_or(cell);
    fast_float2::parse::<f64, _>(cell).is_ok()
        || PLACEHOLDERS
            .iter()
            .any(|word| unsigned.eq_ignore_ascii_case(word.as_bytes()))
        || matches!(cell, [b'#', .., b'!' | b'?'] | b"#N/A")
        || read(cell, Point).or_else(|| read(cell, Comma)).is_some()
}

/// Whether `cell` is empty, or holds what programs write for a missing value.
#[inline]
pub(crate) fn is_missing(cell: &[u8]) -> bool {
    matches!(
        cell,
        b"" | b"NA"
            | b"N/A"
            | b"n/a"
            | b"#N/A"
            | b"<NA>"
            | b"NaN"
            | b"nan"
            | b"null"
            | b"NULL"
            | b"?"
            | b"*"
    )
}

/// The sign of the infinity in `cell`, if it holds one.
#[inline]
pub(crate) fn infinity(cell: &[u8]) -> Option<f64> {
    if cell.last().is_none_or(u8::is_ascii_digit) {
        return None;
    }
    let text: String = decode(cell).chars().map(ascii_form).collect();
    let number = text.replace('∞', "inf").trim().parse::<f64>().ok()?;
    number.is_infinite().then_some(number.signum())
}

/// Yes or no, as programs and spreadsheets write it.
pub(crate) fn truth(cell: &[u8]) -> Option<bool> {
    const WORDS: [[&str; 2]; 8] = [
        ["0", "1"],
        ["false", "true"],
        ["f", "t"],
        ["no", "yes"],
        ["n", "y"],
        ["falsch", "wahr"],
        ["faux", "vrai"],
        ["falso", "verdadero"],
    ];
    let mut words = WORDS.as_flattened().iter();
    let word = words.position(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
    word.map(|at| at % 2 == 1).or_else(|| {
        let number = read(cell, Point).or_else(|| read(cell, Comma))?;
        [0.0, 1.0].contains(&number).then_some(number == 1.0)
    })
}

/// A decimal, a fraction or a percentage, with its sign in any of the usual places.
pub(crate) fn read(cell: &[u8], mark: DecimalMark) -> Option<f64> {
    if let Some(number) = plain(cell, mark) {
        return Some(number);
    }
    let text: String = decode(cell).chars().map(ascii_form).collect();
    let text = text.trim();
    let bracketed = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let (sign, text) = match bracketed
        .or(text.strip_suffix('-'))
        .or(text.strip_prefix('-'))
    {
        Some(rest) => (-1.0, rest),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    let size = if let Some(percentage) = text.strip_suffix('%') {
        // Dividing by 100 would round twice, and put 57.7% above 0.577.
        format!("{}e-2", decimal(percentage, mark)?).parse().ok()?
    } else if let Some(whole) = text.strip_suffix('½') {
        // As in the points of a chess match.
        let whole = Some(whole.trim()).filter(|whole| !whole.is_empty());
        f64::from(whole.map_or(Ok(0), str::parse::<u32>).ok()?) + 0.5
    } else if let Some((above, below)) = text.split_once('/') {
        // "1 100/3" is a mixed number, not a grouped one.
        decimal(above, mark).filter(|_| !above.trim().contains(' '))? / decimal(below, mark)?
    } else {
        decimal(text, mark)?
    };
    size.is_finite().then_some(sign * size)
}

/// The common case, with no allocation: digits, a sign, an exponent and the decimal mark.
fn plain(cell: &[u8], mark: DecimalMark) -> Option<f64> {
    let mut buffer = [0; 40];
    let digits = buffer.get_mut(..cell.len())?;
    for (digit, &byte) in digits.iter_mut().zip(cell) {
        *digit = match (mark, byte) {
            (Comma, b',') => b'.',
            (Comma, b'.') => return None,
            _ => byte,
        };
    }
    fast_float2::parse(digits)
        .ok()
        .filter(|number: &f64| number.is_finite())
}

/// Not NFKC, which would turn "10²" into 102 and "1½" into 11/2.
fn ascii_form(character: char) -> char {
    match character {
        '\u{2212}' | '\u{2010}'..='\u{2013}' => '-',
        '\u{2044}' => '/',
        '\u{2019}' => '\'',
        '\u{FF01}'..='\u{FF5E}' => char::from((character as u32 - 0xFEE0) as u8),
        _ if character.is_whitespace() => ' ',
        _ => character,
    }
}

/// An unsigned decimal, whose whole part may be grouped in threes.
fn decimal(text: &str, mark: DecimalMark) -> Option<f64> {
    let (mark, other) = if mark == Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let text = text.trim();
    let (whole, fraction) = text.split_at(text.find([mark, 'e', 'E']).unwrap_or(text.len()));
    let groups: Vec<_> = whole.split([other, ' ', '\'']).collect();
    let grouped_well = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3)
            && !fraction.contains(['e', 'E']));
    let whole = groups.concat();
    if !grouped_well || !whole.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    (whole + &fraction.replacen(mark, ".", 1))
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn last(cells: &[&str]) -> Result<f64> {
        Numbers::new(None, cells.iter().map(|cell| cell.as_bytes()))
            .parse(cells[cells.len() - 1].as_bytes())
    }

    #[test]
    fn every_usual_spelling_is_read() {
        let spellings = [
            "-1250",
            "−1250",
            "(1250)",
            "1250-",
            "-1,250.0",
            "-1.250,0",
            "-1\u{a0}250",
            "-1'250",
            "-1,25e3",
            "-2500/2",
            "-$1,250.00",
            "-1250 €",
            "-125000 %",
            "－１２５０",
        ];
        assert_eq!([last(&["½"]).unwrap(), last(&["3½"]).unwrap()], [0.5, 3.5]);
        for text in spellings {
            assert_eq!(last(&[text]).unwrap(), -1250.0, "{text}");
        }
    }

    #[test]
    fn near_misses_are_refused() {
        let texts = [
            "", "-", "NaN", "-inf", "1e999", "1/0", "1/1e999", "0/0", "--1", "(-1)", "1 1/2",
            "10²", "1.5½", "1,2,3", "1.2.3", "12 34", "0x10", "e5", "5%%",
        ];
        for text in texts {
            assert_eq!(
                last(&[text]).unwrap_err().kind(),
                ErrorKind::Invalid,
                "{text}"
            );
        }
    }

    #[test]
    fn other_cells_settle_a_comma_before_three_digits() {
        assert_eq!(last(&["1,234"]).unwrap_err().kind(), ErrorKind::Ambiguous);
        assert_eq!(last(&["0,5", "1,234"]).unwrap(), 1.234);
        assert_eq!(last(&["0.5", "1,234"]).unwrap(), 1234.0);
        assert_eq!(
            last(&["0.5", "0,5"]).unwrap_err().kind(),
            ErrorKind::Ambiguous
        );
    }
}
