use std::io;
use std::path::PathBuf;

use pbssp_engine::ErrorKind;

/// Why a study could not be read, run or reported. The message is complete by itself.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A study file cannot be opened, or is not text.
    #[error("cannot read {path}: {cause}")]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        cause: io::Error,
    },

    /// A study file holds a mistake, or asks for more memory than the machine has.
    #[error("{file}:{line}: {reason}")]
    #[non_exhaustive]
    Study {
        /// The file.
        file: String,
        /// The line, counted from 1.
        line: usize,
        /// What was found, and what to do.
        reason: String,
    },

    /// What was asked does not fit the study or the journal.
    #[error("{0}")]
    Request(String),

    /// A report or an export cannot be written.
    #[error("cannot write {target}: {cause}")]
    #[non_exhaustive]
    Write {
        /// The path, or what was being written.
        target: String,
        /// The system's error.
        cause: io::Error,
    },

    /// The run or its journal failed.
    #[error(transparent)]
    Engine(#[from] pbssp_engine::Error),
}

impl Error {
    /// Whether this is bad input, a failure while running, or an interruption.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Read { .. } | Self::Study { .. } | Self::Request(_) => ErrorKind::BadInput,
            Self::Write { .. } => ErrorKind::Failed,
            Self::Engine(error) => error.kind(),
        }
    }
}
