//! What is wrong with a file, and where.

use std::{fmt, io};

use crate::Message;

/// A file that cannot be read. The message names the file, the line, what was found and what to do.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    file: String,
    line: Option<u64>,
    kind: ErrorKind,
    message: Message,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system could not open or read the file.
    Io,
    /// The content is no game or MDP.
    Invalid,
    /// The content can be read in two ways, and one of the [`Options`](crate::Options) decides.
    Ambiguous,
    /// The content is past one of the [`limits`](crate::limits).
    TooLarge,
}

pub(crate) type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// What kind of fault this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The line of the fault, counted from 1, if it has one.
    pub fn line(&self) -> Option<u64> {
        self.0.line
    }

    /// What is wrong and what to do, without the file and the line.
    pub fn message(&self) -> &str {
        &self.0.message.text
    }

    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<Message>) -> Self {
        Self(Box::new(Details {
            file: String::new(),
            line: None,
            kind,
            message: message.into(),
        }))
    }

    pub(crate) fn invalid(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    pub(crate) fn ambiguous(message: impl Into<Message>) -> Self {
        Self::new(ErrorKind::Ambiguous, message)
    }

    pub(crate) fn too_large(what: &str, limit: usize) -> Self {
        let message = format!("{what} is past the limit of {limit}; use a smaller input");
        Self::new(ErrorKind::TooLarge, message)
    }

    pub(crate) fn io(error: io::Error) -> Self {
        // A format that is converted as it is read has its own faults.
        let unreadable = |error| Self::new(ErrorKind::Io, format!("cannot be read: {error}"));
        error.downcast().unwrap_or_else(unreadable)
    }

    pub(crate) fn at(mut self, line: u64) -> Self {
        // Line 0 is a header that the source does not have as a line.
        self.0.line = self.0.line.or((line > 0).then_some(line));
        self
    }

    pub(crate) fn in_column(mut self, column: &str) -> Self {
        self.0.message = message!("in column " {quoted(column)} ", " {self.0.message});
        self
    }

    pub(crate) fn advise(mut self, advice: impl Into<Message>) -> Self {
        self.0.message = message!({self.0.message} ". " {advice});
        self
    }

    pub(crate) fn in_file(mut self, file: &str) -> Self {
        file.clone_into(&mut self.0.file);
        self
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        write!(f, ": {}", self.message)
    }
}

/// Something that was read in a way that the file's author may not have meant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning(pub(crate) Message);

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl From<&Warning> for Message {
    fn from(warning: &Warning) -> Self {
        warning.0.clone()
    }
}

impl From<&Error> for Message {
    fn from(error: &Error) -> Self {
        error.0.message.clone()
    }
}

/// A user's text for a message: quoted, short, and with no control character left raw.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of `texts`, each [`quoted`].
pub(crate) fn listed(texts: &[String]) -> String {
    let shown: Vec<_> = texts.iter().take(8).map(|text| quoted(text)).collect();
    let more = if texts.len() > 8 { ", ..." } else { "" };
    shown.join(", ") + more
}
