//! Why there is no answer.

use std::fmt;

use pbssp_engine::ErrorKind;

use crate::Message;

/// Input that cannot be read or solved.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub struct Error {
    /// Whether the input or the options must change, or a solver failed.
    pub kind: ErrorKind,
    /// The name of the source, unless the fault is in the options alone.
    pub name: Option<String>,
    /// The line of the fault, counted from 1, if it has one.
    pub line: Option<u64>,
    /// What is wrong, and what to do.
    pub message: Message,
    /// The warnings that came before, which may explain it.
    pub warnings: Vec<Message>,
}

impl Error {
    pub(crate) fn refusal(reason: impl Into<Message>) -> Self {
        Self {
            kind: ErrorKind::BadInput,
            name: None,
            line: None,
            message: reason.into(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn of_settings(error: pbssp_certify::Error) -> Self {
        Self::refusal(error.to_string())
    }

    pub(crate) fn in_reading(error: &pbssp_data::Error, name: &str) -> Self {
        Self {
            name: Some(name.to_owned()),
            line: error.line(),
            ..Self::refusal(error)
        }
    }

    /// [Spells](Message::spell) the options in the message and in the warnings.
    pub fn spell(&mut self, spell: impl Fn(&str, Option<&str>) -> String) {
        let messages = self.warnings.iter_mut().chain([&mut self.message]);
        messages.for_each(|message| message.spell(&spell));
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.name, self.line) {
            (Some(name), Some(line)) => write!(f, "{name}, line {line}: ")?,
            (Some(name), None) => write!(f, "{name}: ")?,
            (None, _) => {}
        }
        self.message.fmt(f)
    }
}
