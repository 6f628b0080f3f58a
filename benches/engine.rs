//! What the engine costs: streams, tasks against a bare rayon loop, and the journal.
//!
//! Every pool has one thread, so a time for each element is the whole overhead of one task.

use std::hint::black_box;

use criterion::{BatchSize, Criterion, Throughput};
use pbssp_engine::{Engine, Journal, Study, Task, Workspace};
use rand::Rng;
use rayon::prelude::*;
use tempfile::TempDir;

const TASKS: u64 = 200_000;

/// An empty task, but for its stream.
fn first_draw(task: &Task) -> u64 {
    task.rng().next_u64()
}

fn study() -> Study {
    Study::new("bench").replications(TASKS)
}

fn streams(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("stream");
    group.throughput(Throughput::Elements(1));
    let root = Task::root(1);
    group.bench_function("child", |b| b.iter(|| black_box(&root).child(black_box(7))));
    group.bench_function("fork", |b| {
        b.iter(|| black_box(&root).fork(black_box("gradient")))
    });
    group.bench_function("child and generator", |b| {
        b.iter(|| black_box(&root).child(black_box(7)).rng())
    });
}

fn tasks(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("task");
    group.throughput(Throughput::Elements(TASKS));
    let engine = Engine::with_threads(1).unwrap();
    let root = Task::root(1);
    let bare = |f: &(dyn Fn(u64) -> u64 + Sync)| {
        engine.install(|| {
            (0..TASKS as usize)
                .into_par_iter()
                .map(|k| f(k as u64))
                .collect::<Vec<_>>()
        })
    };
    group.bench_function("bare rayon", |b| b.iter(|| bare(&black_box)));
    group.bench_function("bare rayon with streams", |b| {
        b.iter(|| bare(&|k| first_draw(&root.child(k))))
    });
    group.bench_function("map", |b| {
        b.iter(|| engine.install(|| root.map(TASKS as usize, first_draw)))
    });
    let workspace = Workspace::new();
    let with_scratch =
        |task: &Task| workspace.with(|| 0, |last| std::mem::replace(last, first_draw(task)));
    group.bench_function("map with a workspace", |b| {
        b.iter(|| engine.install(|| root.map(TASKS as usize, with_scratch)))
    });
    group.bench_function("study", |b| {
        b.iter(|| study().run(&engine, first_draw).unwrap())
    });
    group.bench_function("streamed study", |b| {
        b.iter(|| {
            study()
                .stream(&engine, |task| [first_draw(task) as f64])
                .unwrap()
        });
    });
}

fn journal(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("journal");
    group
        .throughput(Throughput::Elements(TASKS))
        .sample_size(20);
    let engine = Engine::with_threads(1).unwrap();
    let new_folder = || TempDir::new().unwrap();
    let run = |folder: &TempDir| study().journal(folder).run(&engine, first_draw).unwrap();
    group.bench_function("write", |b| {
        b.iter_batched_ref(new_folder, |folder| run(folder), BatchSize::PerIteration)
    });
    let full = new_folder();
    run(&full);
    group.bench_function("resume", |b| b.iter(|| run(&full)));
    let merge = |folder: &mut TempDir| Journal::new(folder).merge([&full]).unwrap();
    group.bench_function("merge", |b| {
        b.iter_batched_ref(new_folder, merge, BatchSize::PerIteration)
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    streams(&mut criterion);
    tasks(&mut criterion);
    journal(&mut criterion);
    criterion.final_summary();
}
