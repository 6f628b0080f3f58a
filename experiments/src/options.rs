//! How much of an experiment to run, and where to keep it.

use std::path::{Path, PathBuf};

use pbssp_engine::{Journal, Shard};

/// How much of an experiment to run, and where to keep it. Only the seed changes a replication.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// Decides the noise, but not the instance. The default is 0.
    pub seed: u64,
    /// By default, the study file's number.
    pub replications: Option<u64>,
    /// Skips the rows that cost more calls than this.
    pub max_calls: Option<f64>,
    /// Stops each row once its rate of gaps above ε is proved to lie on one side of this, with 95%
    /// confidence. By default every row runs in full.
    pub until_decided: Option<f64>,
    /// The part to run. By default, the whole.
    pub shard: Shard,
    /// Where to write each replication, and to resume from. By default, nowhere.
    pub journal: Option<Journal>,
    /// The run ends once more replications than this have failed. Left at its default, there
    /// is no such limit: see [`pbssp_engine::Study::max_failures`].
    pub max_failures: u64,
    /// Whether to run again what the journal holds as failed. By default, not.
    pub retry_failures: bool,
    /// The replications to [skip](pbssp_engine::Study::skip), each with the name of its study. By default, none.
    pub skip: Vec<(String, u64)>,
}

/// The default of `max_failures`: a number that nobody would choose, not even to mean "no limit".
pub(crate) const NO_LIMIT_CHOSEN: u64 = u64::MAX - 1;

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            seed: 0,
            replications: None,
            max_calls: None,
            until_decided: None,
            shard: Shard::WHOLE,
            journal: None,
            max_failures: NO_LIMIT_CHOSEN,
            retry_failures: false,
            skip: Vec::new(),
        }
    }
}

impl RunOptions {
    /// The options of a first look: 50 replications of the rows that cost at most 101 calls.
    /// Either limit stays if it has been set.
    #[must_use]
    pub fn quick(self) -> Self {
        Self {
            replications: self.replications.or(Some(50)),
            max_calls: self.max_calls.or(Some(101.0)),
            ..self
        }
    }

    /// Where the command keeps a journal unless told otherwise: in `results/`, under `name`, which
    /// is usually an [`Experiment::folder_name`](crate::Experiment::folder_name). Each shard has a
    /// folder of its own.
    pub fn default_folder(name: &str, shard: Option<Shard>) -> PathBuf {
        let part = |shard: Shard| format!("-shard-{}-of-{}", shard.index(), shard.count());
        Path::new("results").join(name.to_owned() + &shard.map(part).unwrap_or_default())
    }
}
