//! The range of a random walk, on as many MPI ranks as `mpirun` starts:
//!
//! ```text
//! cargo build --release -p pbssp-engine --features mpi --example cluster
//! mpirun -n 3 --bind-to none target/release/examples/cluster
//! ```

use pbssp_engine::{Cluster, Engine, Error, Study};
use rand::RngExt;

fn main() -> Result<(), Error> {
    let cluster = Cluster::join()?;
    let engine = Engine::new()?.on_cluster(&cluster);
    let study = Study::new("walk").replications(20_000).journal("results");
    let run = study.run(&engine, |task| {
        let mut rng = task.rng();
        let (mut position, mut low, mut high) = (0, 0, 0);
        for _ in 0..100_000 {
            position += if rng.random() { 1 } else { -1 };
            (low, high) = (low.min(position), high.max(position));
        }
        f64::from(high - low)
    })?;
    if cluster.is_leader() {
        println!("{}", run.summary(|range| *range));
    }
    Ok(())
}
