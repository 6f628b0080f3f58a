//! Each test runs itself again under `mpirun`. They need Open MPI:
//! `cargo test -p pbssp-engine --features mpi --test mpi`.

#![allow(deprecated)]

mod common;

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use std::{fs, process, thread};

use common::{bits, child_folder, engine, simulate, size, this_test, wait_until};
use mpi::topology::Color;
use mpi::traits::{Communicator, Destination, Source};
use pbssp_engine::{
    CancelToken, Cluster, ErrorKind, HalfWidth, Journal, Precision, Status, Study, Task,
};
use tempfile::tempdir;

fn mpirun(ranks: &str, folder: &Path) -> Command {
    let options = [
        "--allow-run-as-root",
        "--oversubscribe",
        "--bind-to",
        "none",
        "--timeout",
        "200",
    ];
    let mut command = this_test(&[&["mpirun", "-n", ranks], &options[..]].concat(), folder);
    // Jobs that start together would race to create one session folder.
    command.env("TMPDIR", folder);
    command
}

/// Runs `rank` in each of three processes.
fn on_three_ranks(rank: impl FnOnce(&Cluster, &Path)) {
    match child_folder() {
        Some(folder) => rank(&Cluster::join().unwrap(), &folder),
        None => assert!(
            mpirun("3", tempdir().unwrap().path())
                .status()
                .unwrap()
                .success()
        ),
    }
}

fn study() -> Study {
    Study::new("s").replications(2000)
}

fn expected() -> Vec<(u64, u64)> {
    bits(&study().run(&engine(1), simulate).unwrap())
}

#[test]
fn three_ranks_use_all_their_threads_and_give_the_bits_of_one() {
    on_three_ranks(|cluster, folder| {
        let engine = engine(2).on_cluster(cluster);
        // No replication ends until two threads of each rank have begun one.
        let (own_rank, begun) = (cluster.rank(), AtomicUsize::new(0));
        let together = |task: &Task| {
            let marker = |rank: usize| folder.join(format!("ready-{rank}"));
            if begun.fetch_add(1, SeqCst) == 1 {
                fs::write(marker(own_rank), "").unwrap();
            }
            wait_until(|| (0..3).all(|rank| marker(rank).exists()));
            task.index()
        };
        let met = Study::new("meet")
            .replications(6)
            .run(&engine, together)
            .unwrap();
        let run = study().journal(folder).run(&engine, simulate).unwrap();
        let again = study().journal(folder).run(&engine, simulate).unwrap();
        assert_eq!(
            (run.status(), again.report().computed),
            (Status::Complete, 0)
        );
        if cluster.is_leader() {
            assert_eq!(met.into_values(), [0, 1, 2, 3, 4, 5]);
            assert_eq!(bits(&run), expected());
            assert_eq!(
                bits(&Journal::new(folder).read("s").unwrap().rows()[0]),
                expected()
            );
        } else {
            assert_eq!((met.report().computed, run.count()), (2, 0));
        }
    });
}

#[test]
fn rows_streams_and_targets_agree_with_one_process() {
    on_three_ranks(|cluster, folder| {
        let target = Precision::of_mean(HalfWidth::Relative(0.02), |sum: &f64| *sum);
        let slow = |task: &Task| {
            thread::sleep(Duration::from_micros(200));
            simulate(task)
        };
        let scaled = |task: &Task, scale: &f64| slow(task) * scale;
        let results = |engine, journaled: Study| {
            journaled
                .clone()
                .replications(100)
                .run_grid(&engine, &[2.0], scaled)
                .unwrap();
            let table = journaled
                .replications(300)
                .run_grid(&engine, &[1.0, 2.0], scaled)
                .unwrap();
            let rows: Vec<_> = table.rows().iter().map(bits).collect();
            let streamed = study()
                .stream(&engine, |task| [slow(task)])
                .unwrap()
                .summaries;
            (
                rows,
                streamed,
                bits(&study().run_until(&engine, &target, slow).unwrap()),
            )
        };
        let spread = results(engine(2).on_cluster(cluster), study().journal(folder));
        if cluster.is_leader() {
            assert_eq!(spread, results(engine(4), study()));
        }
    });
}

#[test]
fn an_error_or_a_stop_on_one_rank_reaches_all() {
    on_three_ranks(|cluster, folder| {
        let (rank, spread) = (cluster.rank(), engine(1).on_cluster(cluster));
        study().journal(folder).run(&spread, simulate).unwrap();
        let error = study()
            .seed(1)
            .journal(folder)
            .run(&spread, simulate)
            .unwrap_err();
        assert!(
            error.kind() == ErrorKind::BadInput && error.to_string().contains("seed = 0, not 1")
        );
        let error = study()
            .seed(rank as u64 / 2)
            .run(&spread, simulate)
            .unwrap_err();
        assert!(
            error.to_string().contains("ranks 0 and 2 differ"),
            "{error}"
        );

        let endless = |task: &Task| wait_until(|| simulate(task) < 0.0);
        let failing = |task: &Task| {
            if rank == 1 {
                Err("bad node")
            } else {
                endless(task);
                Ok(())
            }
        };
        let error = study()
            .max_failures(5)
            .try_run(&spread, failing)
            .unwrap_err();
        assert!(error.kind() == ErrorKind::Failed && error.to_string().contains("bad node"));

        let token = CancelToken::new();
        let run = study().run(&spread.clone().cancel_on(&token), |task| {
            if rank == 2 {
                token.cancel();
            }
            endless(task);
        });
        assert_eq!(run.unwrap().status(), Status::Cancelled);

        if rank != 1 {
            let error = study().run(&spread, simulate).unwrap_err();
            assert!(error.to_string().contains("rank 1 left"), "{error}");
        }
        if rank == 2 {
            let error = study().run(&spread, simulate).unwrap_err();
            assert!(error.to_string().contains("rank 0 left"), "{error}");
        }
    });
}

#[test]
fn a_killed_job_resumes_with_another_number_of_ranks() {
    if let Some(folder) = child_folder() {
        let cluster = Cluster::join().unwrap();
        let is_doomed = cluster.ranks() == 3;
        fs::write(
            folder.join(format!("pid-{}", cluster.rank())),
            process::id().to_string(),
        )
        .unwrap();
        let run = study()
            .journal(&folder)
            .run(&engine(2).on_cluster(&cluster), |task| {
                thread::sleep(Duration::from_millis(1));
                wait_until(|| !is_doomed || task.index() < 1900);
                simulate(task)
            });
        assert!(!cluster.is_leader() || (400..=1900).contains(&run.unwrap().report().resumed));
        return;
    }
    for victim in ["pid-0", "pid-2"] {
        let folder = tempdir().unwrap();
        let mut job = mpirun("3", folder.path())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        wait_until(|| size(&folder.path().join("s.journal")) > 20_000);
        let kill = format!(
            "kill -9 {}",
            fs::read_to_string(folder.path().join(victim)).unwrap()
        );
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
        assert!(!job.wait().unwrap().success());

        assert!(mpirun("2", folder.path()).status().unwrap().success());
        let table = Journal::new(&folder).read("s").unwrap();
        assert_eq!(
            (bits(&table.rows()[0]), &table.report().damage[..]),
            (expected(), &[][..])
        );
    }
}

#[test]
fn a_program_that_started_mpi_keeps_its_messages_and_chooses_the_ranks() {
    let Some(_) = child_folder() else {
        let folder = tempdir().unwrap();
        return assert!(mpirun("3", folder.path()).status().unwrap().success());
    };
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).unwrap();
    let world = universe.world();
    // A message of the program's own waits meanwhile, under the tag that the engine uses.
    if world.rank() == 1 {
        world.process_at_rank(0).send_with_tag(&42_u8, 0x7062);
    }
    let part = world.split_by_color(Color::with_value(world.rank().min(1)));
    let clusters = [Cluster::join(), Cluster::within(&part.unwrap())].map(Result::unwrap);
    let sizes = [3, world.rank().min(1) as usize + 1];
    for (cluster, ranks) in clusters.into_iter().zip(sizes) {
        let run = study().run(&engine(1).on_cluster(&cluster), simulate);
        assert_eq!(cluster.ranks(), ranks);
        assert!(!cluster.is_leader() || bits(&run.unwrap()) == expected());
    }
    if world.rank() == 0 {
        assert_eq!(world.process_at_rank(1).receive::<u8>().0, 42);
    }
    drop(universe);
    assert!(Cluster::join().is_err());
}

#[test]
fn ranks_share_the_cells_of_one_replication_and_give_up_a_hopeless_row() {
    on_three_ranks(|cluster, folder| {
        let engine = engine(1).on_cluster(cluster);
        let marker = |rank: usize| folder.join(format!("ready-{rank}"));
        let own = marker(cluster.rank());
        let study = Study::new("meet").replications(1);
        let met = study.run_grid(&engine, &[0, 1, 2], |_, _| {
            fs::write(&own, "").unwrap();
            wait_until(|| (0..3).all(|rank| marker(rank).exists()));
        });
        assert_eq!(met.unwrap().report().computed, 1);

        let study = Study::new("s").replications(2000).journal(folder);
        let table = study.grid([true, false]).run(&engine, |task, &works| {
            thread::sleep(Duration::from_micros(100));
            Ok(works.then(|| simulate(task)).ok_or("never")?)
        });
        let rows = table.unwrap().into_rows();
        if cluster.is_leader() {
            assert_eq!(
                (bits(&rows[0]), rows[1].failures().len()),
                (expected(), 100)
            );
        }
    });
}
