//! Text for the user, in which options are named abstractly.

use std::fmt;
use std::ops::Range;

use serde::{Serialize, Serializer};

/// A warning, a note, or the cause of an error, with the options that it mentions.
///
/// An option goes by the name of its flag without the dashes, such as `range` or `row-column`. The
/// message displays with flags until it is [spelt](Self::spell) in another way.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message {
    pub(crate) text: String,
    /// Where each option stands in the text, its name, and its value.
    mentions: Vec<(Range<usize>, String, Option<String>)>,
}

/// Builds a [`Message`] from parts: a `"format string"`, an option as `["--flag"]` or
/// `["--flag", value]`, or `{text or another message}`. A message that is put into a format string
/// loses its options.
#[doc(hidden)]
#[macro_export]
macro_rules! message {
    (@ $words:literal) => { format!($words) };
    (@ [$flag:expr]) => { $crate::Message::__option(&$flag, None) };
    (@ [$flag:expr, $value:expr]) => { $crate::Message::__option(&$flag, Some($value.to_string())) };
    (@ {$part:expr}) => { $part };
    ($($part:tt)*) => { $crate::Message::default()$(.__then($crate::message!(@ $part)))* };
}

impl Message {
    #[doc(hidden)]
    pub fn __option(flag: &str, value: Option<String>) -> Self {
        let text = (value.as_ref()).map_or(flag.to_owned(), |value| format!("{flag} {value}"));
        let mentions = vec![(0..text.len(), flag[2..].to_owned(), value)];
        Self { text, mentions }
    }

    #[doc(hidden)]
    pub fn __then(mut self, part: impl Into<Self>) -> Self {
        let (part, shift) = (part.into(), self.text.len());
        for (at, option, value) in part.mentions {
            (self.mentions).push((at.start + shift..at.end + shift, option, value));
        }
        self.text += &part.text;
        self
    }

    /// The options that it mentions, in order.
    pub fn options(&self) -> impl Iterator<Item = &str> {
        self.mentions.iter().map(|mention| mention.1.as_str())
    }

    /// Writes each mention as `spell` does, given the option and any value that goes with it: a
    /// choice such as `robust`, numbers such as `0,1`, or a placeholder such as `LO,HI`.
    pub fn spell(&mut self, spell: impl Fn(&str, Option<&str>) -> String) {
        let (mut text, mut done) = (String::new(), 0);
        for (at, option, value) in &mut self.mentions {
            text += &self.text[done..at.start];
            let spelt = spell(option, value.as_deref());
            (done, *at) = (at.end, text.len()..text.len() + spelt.len());
            text += &spelt;
        }
        self.text = text + &self.text[done..];
    }
}

impl<T: Into<String>> From<T> for Message {
    fn from(text: T) -> Self {
        let (text, mentions) = (text.into(), Vec::new());
        Self { text, mentions }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Serialize for Message {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.text)
    }
}

#[test]
fn only_options_are_spelt_however_much_a_label_looks_like_one() {
    let label = "a \" --range";
    let mut message = message!("{label}: " ["--range", "0,1"] {message!(" or " ["--total"])} ".");
    assert_eq!(message.to_string(), "a \" --range: --range 0,1 or --total.");
    message.spell(|option, _| option.repeat(3));
    message.spell(|option, value| format!("{option}={}", value.unwrap_or("yes")));
    assert_eq!(message.to_string(), "a \" --range: range=0,1 or total=yes.");
    assert!(message.options().eq(["range", "total"]));
}
