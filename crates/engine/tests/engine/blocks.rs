//! Studies in blocks keep every promise that others do.

use std::fs;
use std::path::Path;

use pbssp_engine::{
    Block, Error, Frame, HalfWidth, Journal, Performance, Shard, Status, Study, Task, Value,
};
use rand::RngExt;
use tempfile::tempdir;

use crate::common::engine;

fn draws(task: &Task, size: usize) -> Vec<f64> {
    task.rng().random_iter().take(size).collect()
}

fn block(task: &Task, size: usize, scale: f64) -> Block {
    let draws = draws(task, size);
    let each = || draws.iter().copied();
    Block::new()
        .with("x", each().map(|u| scale * u))
        .with("high", each().map(|u| u > 0.75))
        .with("decile", each().map(|u| (10.0 * u) as i64))
        .with(
            "side",
            each().map(|u| (u > 0.1).then_some(if u > 0.5 { "right" } else { "left" })),
        )
}

fn run(study: &Study, size: u64, threads: usize) -> Frame {
    let blocks = study.grid([1.0, 2.0]).blocks(size);
    blocks
        .run(&engine(threads), |task, size, &scale| {
            Ok(block(task, size, scale))
        })
        .unwrap()
}

fn study(replications: u64) -> Study {
    Study::new("s").seed(7).replications(replications)
}

#[test]
fn block_b_has_the_task_of_replication_b_and_the_last_is_cut() {
    for size in [1, 7, 300] {
        let root = Task::root(7).fork("s");
        let all = (0..).flat_map(|b| draws(&root.child(b), size as usize));
        let expected = Vec::from_iter(all.take(2500).map(Value::Float));
        for threads in [1, 3] {
            let columns = run(&study(2500), size, threads).columns();
            assert_eq!(
                (&*columns[2].0, &columns[2].1[..2500]),
                ("x", &expected[..])
            );
            assert!(
                columns[1]
                    .1
                    .iter()
                    .cloned()
                    .eq((0..2500).chain(0..2500).map(Value::from))
            );
        }
    }
}

#[test]
fn tables_are_those_of_the_same_values_one_at_a_time() {
    let plain = study(2500)
        .grid([1.0, 2.0])
        .run(&engine(2), |task, &scale| {
            let (first, k) = (
                Task::root(7).fork("s").child(task.index() / 100),
                task.index() % 100,
            );
            let block = block(&first, 100, scale);
            let field = |(name, mut values): (&str, _)| {
                (
                    name.to_owned(),
                    Iterator::nth(&mut values, k as usize).unwrap(),
                )
            };
            Ok(Value::Map(block.columns().map(field).collect()))
        });
    let tables = |frame: Frame| {
        let performance = Performance::of("x").truth(0.5).se(0.2).versus("row", 1.0);
        [
            frame.columns(),
            frame.summary().columns(),
            frame.quantile(0.9).unwrap().columns(),
            frame.versus("row", 1.0).unwrap().summary().columns(),
            frame.performance(&performance).unwrap().columns(),
        ]
    };
    assert_eq!(
        tables(run(&study(2500), 100, 2)),
        tables(plain.unwrap().frame().unwrap())
    );
}

#[test]
fn resuming_extending_and_shards_change_no_bit() {
    let (folder, expected) = (tempdir().unwrap(), run(&study(1050), 100, 1).columns());
    let journal = Journal::new(folder.path().join("whole"));
    run(&study(250).journal(&journal), 100, 2);
    let lacking = study(1050).journal(&journal).grid([1.0, 2.0]).blocks(100);
    let extended = lacking.run(&engine(2), |task, size, &scale| {
        assert!(task.index() >= 3, "the journal holds the whole of block 2");
        Ok(block(task, size, scale))
    });
    assert_eq!(extended.unwrap().columns(), expected);
    assert_eq!(journal.frame("s").unwrap().columns(), expected);

    let shards = ["0", "1", "2"].map(|name| folder.path().join(name));
    for ((index, path), count) in (0..).zip(&shards).zip([400, 350, 300]) {
        let part = run(
            &study(1050)
                .shard(Shard::new(index, 3).unwrap())
                .journal(path),
            100,
            2,
        );
        let mean = part.summary().get("1.0", "x").unwrap();
        assert_eq!(
            (mean.count, mean.missing, part.status()),
            (count, 0, Status::Complete)
        );
    }
    let merged = Journal::new(folder.path().join("merged"));
    let lacking = merged
        .merge([&shards[0], &shards[2]])
        .unwrap()
        .remove(0)
        .missing;
    assert_eq!(
        lacking[0].1.to_string(),
        "100-199, 400-499, 700-799, 1000-1049"
    );
    assert_eq!(merged.frame("s").unwrap().status(), Status::Incomplete);
    assert_eq!(merged.merge(&shards).unwrap()[0].missing, []);
    assert_eq!(merged.frame("s").unwrap().columns(), expected);
}

#[test]
fn a_journal_of_another_block_size_is_refused() {
    let folder = tempdir().unwrap();
    let study = study(100).journal(&folder);
    run(&study, 50, 1);
    let other = study
        .grid([1.0])
        .blocks(20)
        .run(&engine(1), |_, _, _| Ok(Block::new()));
    assert!(
        other
            .unwrap_err()
            .to_string()
            .contains("block = 50, not 20")
    );
    assert!(matches!(
        study.run(&engine(1), |_| 0),
        Err(Error::Mismatch { .. })
    ));
    let typed = Journal::new(&folder).read::<Value>("s").unwrap_err();
    assert!(typed.to_string().contains("Journal::frame"));
}

#[test]
fn a_block_fails_whole() {
    let faulty = |study: Study| {
        study
            .grid([()])
            .blocks(100)
            .run(&engine(2), |task, size, ()| match task.index() {
                1 => Err("singular".into()),
                4 => Ok(Block::new().with("x", [0.5; 3])),
                _ => Ok(Block::new().with("x", draws(task, size))),
            })
    };
    let frame = faulty(study(450).skip(250)).unwrap();
    let mean = frame.summary().get("", "x").unwrap();
    assert_eq!((mean.count, mean.failed, mean.missing), (200, 250, 0));
    let failures = frame.columns().pop().unwrap().1;
    assert_eq!(failures[99..101], [Value::Null, "singular".into()]);
    assert_eq!(
        failures[449],
        "\"x\" has 3 values, for a block of 100 replications".into()
    );
    assert!(faulty(study(450).max_failures(150)).is_ok());
    assert!(matches!(
        faulty(study(450).max_failures(149)),
        Err(Error::TooManyFailures { .. })
    ));
}

#[test]
fn a_target_stops_at_the_end_of_one_block_whatever_the_journal_holds() {
    let folder = tempdir().unwrap();
    let until = |study: Study, measure| {
        let blocks = study
            .grid([1.0])
            .blocks(200)
            .until(HalfWidth::Absolute(0.02), measure);
        let frame = blocks
            .run(&engine(2), |task, size, &scale| {
                Ok(block(task, size, scale))
            })
            .unwrap();
        (
            frame.status(),
            frame.summary().get("1.0", "x").unwrap().count,
        )
    };
    // The mean needs 1.96² / 12 / 0.02² = 800, and the rate about 1,850. Checks are at 737, 921,
    // 1,797 and 2,246, each rounded up to a block.
    let (_, count) = until(study(9000), "x");
    assert!([800, 1000].contains(&count));
    assert_eq!(
        until(study(9000).first_look(1500), "x"),
        (Status::Precise, 1600)
    );
    assert_eq!(
        until(study(9000).first_look(5000), "high"),
        (Status::Precise, 2400)
    );
    run(&study(5000).journal(&folder), 200, 1);
    assert_eq!(
        until(study(9000).journal(&folder), "x"),
        (Status::Precise, count)
    );
}

#[test]
fn a_cut_or_a_flipped_byte_costs_one_block() {
    let folder = tempdir().unwrap();
    let blocks = study(12).journal(&folder).grid([()]).blocks(4);
    let run = || {
        blocks
            .run(&engine(1), |task, size, ()| {
                Ok(Block::new().with("x", draws(task, size)))
            })
            .unwrap()
    };
    let (expected, path) = (run().columns(), folder.path().join("s.journal"));
    let bytes = fs::read(&path).unwrap();
    let record = (bytes.len() - 16) / 3;
    let held = || {
        Journal::new(&folder).frame("s").unwrap().columns()[0]
            .1
            .len()
    };
    for position in 16..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[position] ^= 0x10;
        fs::write(&path, flipped).unwrap();
        assert_eq!(held(), 8);
        fs::write(&path, &bytes[..position]).unwrap();
        assert_eq!(held(), 4 * ((position - 16) / record));
        if position % 16 == 0 {
            assert_eq!(run().columns(), expected);
        }
    }
}

#[test]
fn the_fixture_of_format_2_opens_and_merges_beside_format_1() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let folder = tempdir().unwrap();
    let journal = Journal::new(&folder);
    for format in ["format-1", "format-2"] {
        journal.merge([fixtures.join(format)]).unwrap();
    }
    assert_eq!(journal.studies().unwrap().len(), 2);
    assert_eq!(
        journal.frame("s").unwrap().columns(),
        run(&study(10), 4, 1).columns()
    );
    assert_eq!(
        run(&study(30).journal(&journal), 4, 2).columns(),
        run(&study(30), 4, 1).columns()
    );
}

#[test]
fn a_frame_survives_serialising() {
    let frame = run(
        &study(1050).skip(300).shard(Shard::new(1, 2).unwrap()),
        100,
        2,
    );
    let copy: Frame = rmp_serde::from_slice(&rmp_serde::to_vec(&frame).unwrap()).unwrap();
    assert_eq!(copy.columns(), frame.columns());
    assert_eq!(copy.summary().columns(), frame.summary().columns());
}
