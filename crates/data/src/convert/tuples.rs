//! Records as Python prints tuples or lists: one a line, or all in a list.

use super::{Converter, Input, Nesting};
use crate::Options;
use crate::error::{Error, Result};

/// The bracket that opens each record, and the place of the first.
fn opening(text: &[u8]) -> Option<(u8, usize)> {
    let mut marks = text
        .iter()
        .copied()
        .zip(0..)
        .filter(|mark| !mark.0.is_ascii_whitespace());
    match (marks.next()?, marks.next()?) {
        ((b'[', _), record @ (b'(' | b'[', _)) | (record @ (b'(' | b'[', _), _) => Some(record),
        _ => None,
    }
}

/// Whether `text` has nothing but records, and they are neither a matrix's rows nor its cells.
pub(super) fn starts(text: &[u8]) -> bool {
    let Some((open, start)) = opening(text) else {
        return false;
    };
    let (mut nesting, mut commas, mut records, mut has_text) = (Nesting::default(), 0, 0, false);
    let is_plain = text[start..].iter().all(|&byte| {
        let is_between = nesting.depth <= 0;
        has_text |= !nesting.step(byte);
        commas += usize::from(nesting.depth == 1 && nesting.quote.is_none() && byte == b',');
        records += usize::from(is_between && byte == open);
        !is_between || byte == open || b" \t\n,]`".contains(&byte)
    });
    is_plain && (has_text || (open == b'(' && commas > records))
}

pub(super) fn converter<'a>(mut input: Input<'a>, _: &Options) -> Result<Converter<'a>> {
    let head = std::io::BufRead::fill_buf(&mut input.bytes).map_err(Error::io)?;
    let ((open, start), mut text) = (opening(head).unwrap_or((b'(', 0)), Vec::new());
    let mut before = 0..start;
    if start > 0 {
        input.read_to(&mut text, |_| before.next() == Some(start - 1))?;
    }
    Ok(Box::new(move |csv| {
        let Some(line) = input.bracketed(open, &mut text)? else {
            return Ok(false);
        };
        let mut nesting = Nesting::default();
        let is_cut = |&byte: &u8| nesting.step(byte) && nesting.depth == 0 && byte == b',';
        let cells = Vec::from_iter(text[1..text.len() - 1].split(is_cut).map(cell));
        csv.push(line, cells);
        Ok(true)
    }))
}

/// A value without its quotes, or NumPy's name for its type, as in `np.float64(0.5)`.
fn cell(text: &[u8]) -> Vec<u8> {
    let text = crate::encoding::decode(text);
    let mut text = text
        .trim_matches(|c: char| c.is_whitespace() || c == '\0')
        .as_bytes();
    if let [b'n', b'p', b'.', rest @ .., b')'] = text {
        text = rest.splitn(2, |&byte| byte == b'(').last().unwrap_or(rest);
    }
    if let Ok(text) = serde_json::from_slice::<String>(text) {
        return text.into();
    }
    match text {
        b"None" => Vec::new(),
        b"np.True_" | b"np.False_" => text[3..text.len() - 1].to_vec(),

        [b'\'', inner @ .., b'\''] | [b'"', inner @ .., b'"'] => {
            let mut is_escaped = false;
            let is_kept = |&&byte: &&u8| {
                is_escaped = !is_escaped && byte == b'\\';
                !is_escaped
            };
            inner.iter().filter(is_kept).copied().collect()
        }
        _ => text.to_vec(),
    }
}
