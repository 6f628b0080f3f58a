//! How a command can end badly.

use std::io;

use pbssp_engine::ErrorKind;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The command line asks for something that cannot be done.
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    Interrupted(String),
    /// The reader of standard output has all that it wants, as `head` does.
    #[error("standard output was closed")]
    ClosedPipe,
    #[error(transparent)]
    Experiments(#[from] pbssp_experiments::Error),
    #[error(transparent)]
    Engine(#[from] pbssp_engine::Error),
}

impl Error {
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Usage(_) => ErrorKind::BadInput,
            Self::Failed(_) | Self::ClosedPipe => ErrorKind::Failed,
            Self::Interrupted(_) => ErrorKind::Interrupted,
            Self::Experiments(error) => error.kind(),
            Self::Engine(error) => error.kind(),
        }
    }

    /// The error for a write to standard output.
    pub fn stdout(cause: io::Error) -> Self {
        match cause.kind() {
            io::ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("cannot write to standard output: {cause}")),
        }
    }
}
