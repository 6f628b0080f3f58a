//! Chess games in Portable Game Notation. Only the tags White, Black and Result are read.

use super::{Converter, Input};
use crate::Options;
use crate::error::{Error, Result};

const TAGS: [&[u8]; 3] = [b"White", b"Black", b"Result"];

/// Whether the first line that is no comment starts with a tag.
pub(super) fn starts(text: &[u8]) -> bool {
    let mut lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !matches!(line, [] | [b'%' | b';', ..] | [b'{', .., b'}']));
    first.and_then(tag).is_some()
}

/// The name and the value of the tag that `line` starts with, and the rest of the line.
fn tag(line: &[u8]) -> Option<(&[u8], Vec<u8>, &[u8])> {
    let inside = line.strip_prefix(b"[")?.trim_ascii_start();
    let is_name = |byte: &&u8| byte.is_ascii_alphanumeric() || **byte == b'_';
    let (name, rest) = inside.split_at(inside.iter().take_while(is_name).count());
    let (mut rest, mut value) = (rest.trim_ascii_start().strip_prefix(b"\"")?, Vec::new());
    name.first().filter(|first| first.is_ascii_alphabetic())?;
    loop {
        // Some programs do not escape the quotes in a name.
        if let [b'"', after @ ..] = rest
            && let [b']', after @ ..] = after.trim_ascii_start()
        {
            return Some((name, value, after.trim_ascii_start()));
        }
        let ([b'\\', byte @ (b'"' | b'\\'), after @ ..] | [byte, after @ ..]) = rest else {
            return None;
        };
        value.push(*byte);
        rest = after;
    }
}

pub(super) fn converter<'a>(mut input: Input<'a>, _: &Options) -> Result<Converter<'a>> {
    // The tags of the game that is being read, and its first line.
    let (mut game, mut start) = ([None::<Vec<u8>>, None, None], None);
    let (mut text, mut open_comment, mut has_header) = (Vec::new(), None, false);
    Ok(Box::new(move |csv| {
        if !std::mem::replace(&mut has_header, true) {
            csv.push(0, TAGS);
        }
        let mut finish = |game: &mut [Option<Vec<u8>>; 3], start: &mut Option<u64>| {
            let cells = std::mem::take(game).map(|cell| cell.unwrap_or(b"?".into()));
            start
                .take()
                .into_iter()
                .for_each(|line| csv.push(line, &cells));
        };
        let line = input.line;
        text.clear();
        if !input.read_to(&mut text, |byte| byte == b'\n')? {
            finish(&mut game, &mut start);
            let reason = "a comment opens here and is never closed; close it with }";
            return open_comment.map_or(Ok(false), |line| Err(Error::invalid(reason).at(line)));
        }
        let mut rest = text.trim_ascii();
        while let [first, after @ ..] = rest {
            match (open_comment, first) {
                (Some(_), b'}') => open_comment = None,
                (Some(_), _) | (None, b' ' | b'\t') => {}
                (None, b'{') => open_comment = Some(line),
                (None, b';' | b'%') => break,
                (None, b'[') => {
                    let Some((name, value, after)) = tag(rest) else {
                        let reason =
                            "this is no tag such as [White \"Name\"]; correct or remove it";
                        return Err(Error::invalid(reason).at(line));
                    };
                    if let Some(at) = TAGS.iter().position(|tag| tag.eq_ignore_ascii_case(name)) {
                        // In a file of tags alone, no moves come between the games.
                        if game[at].is_some() {
                            finish(&mut game, &mut start);
                        }
                        game[at] = Some(value);
                    }
                    (start, rest) = (start.or(Some(line)), after);
                    continue;
                }
                _ if start.is_some() => finish(&mut game, &mut start),
                _ => {}
            }
            rest = after;
        }
        Ok(true)
    }))
}
