//! Running under `mpirun`.

use std::env;

use pbssp_engine::Engine;
use pbssp_experiments::{Experiment, RunOptions};

use crate::Error;

/// Calls `lead` on rank 0, while the other ranks compute what it deals them.
#[cfg(feature = "mpi")]
pub fn run(
    engine: Engine,
    experiments: &[Experiment],
    options: &RunOptions,
    lead: impl FnOnce(Engine) -> Result<(), Error>,
) -> Result<(), Error> {
    let cluster = pbssp_engine::Cluster::join()?;
    let engine = engine.on_cluster(&cluster);
    if cluster.is_leader() {
        return lead(engine);
    }
    // The leader hears of every rank's errors, and the job's exit status is the leader's. A rank
    // that exited badly would have `mpirun` kill the leader before it has said why.
    for experiment in experiments {
        match experiment.run(&engine, options) {
            Ok(results) if !results.status().is_interrupted() => {}
            _ => break,
        }
    }
    Ok(())
}

#[cfg(not(feature = "mpi"))]
pub fn run(
    _: Engine,
    _: &[Experiment],
    _: &RunOptions,
    _: impl FnOnce(Engine) -> Result<(), Error>,
) -> Result<(), Error> {
    let reason = "this pbssp was built without MPI; build it with `--features mpi`, or use --shard";
    Err(Error::Usage(reason.to_owned()))
}

/// Refuses to be one of several ranks that would each do all the work.
pub fn refuse_unjoined_ranks() -> Result<(), Error> {
    match env::var("OMPI_COMM_WORLD_SIZE") {
        Ok(ranks) if ranks != "1" => Err(Error::Usage(format!(
            "mpirun started {ranks} ranks, and each would do all the work; add --mpi to share it"
        ))),
        _ => Ok(()),
    }
}
