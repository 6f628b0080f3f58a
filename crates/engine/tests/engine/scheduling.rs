use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use pbssp_engine::{Engine, Study, Task, Workspace};
use rand::RngExt;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

use crate::common::{bits, engine, simulate, wait_until};

#[test]
fn any_thread_count_gives_the_bits_of_a_plain_loop() {
    let root = Task::root(3).fork("s");
    let expected: Vec<_> = (0..3000)
        .map(|k| (k, simulate(&root.child(k)).to_bits()))
        .collect();
    let study = Study::new("s").seed(3).replications(3000);
    for threads in [1, 2, 5] {
        assert_eq!(
            bits(&study.run(&engine(threads), simulate).unwrap()),
            expected
        );
    }
}

#[test]
fn adding_a_method_leaves_the_others_alone() {
    let (study, engine) = (Study::new("s").replications(200), engine(3));
    let method = |task: &Task, draws: &usize| task.rng().random_iter::<f64>().take(*draws).sum();
    let few = study.run_grid(&engine, &[4], method).unwrap();
    let many = study.run_grid(&engine, &[9, 4, 1], method).unwrap();
    assert_eq!(bits(few.row("4").unwrap()), bits(many.row("4").unwrap()));
    // With common draws, the difference is the sum of draws 5 to 9, so it is never negative.
    let difference = many.rows()[0].difference(&many.rows()[1], |sum| *sum);
    assert!(difference.quantile(0.0).unwrap() > 0.0);
    assert!(difference.interval(0.999).unwrap().contains(2.5));
}

#[test]
fn three_levels_under_100_000_tasks_neither_deadlock_nor_overflow() {
    let leaves = |task: &Task| -> u64 {
        // A frame of this size overflows the stack if outer tasks pile up on it.
        let frame = std::hint::black_box([0_u8; 16 << 10]);
        let below = task.map(2, |task| {
            task.map(2, |leaf| leaf.index() + 1).iter().sum::<u64>()
        });
        below.iter().sum::<u64>() + u64::from(std::hint::black_box(&frame)[0])
    };
    for threads in [1, 8] {
        let engine = engine(threads);
        let (live, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let counted = |task: &Task| {
            most.fetch_max(live.fetch_add(1, SeqCst) + 1, SeqCst);
            let sum = leaves(task);
            live.fetch_sub(1, SeqCst);
            sum
        };
        let run = Study::new("deep")
            .replications(100_000)
            .run(&engine, counted)
            .unwrap();
        assert_eq!(run.values().sum::<u64>(), 600_000);
        assert!(most.into_inner() <= threads);
        let alone = engine.install(|| Task::root(0).map(100_000, leaves));
        assert_eq!(alone.iter().sum::<u64>(), 600_000);
    }
}

#[test]
fn a_slow_replication_holds_back_neither_the_rest_nor_the_journal() {
    const COUNT: u64 = 50_000;
    let folder = tempfile::tempdir().unwrap();
    let journal = pbssp_engine::Journal::new(&folder);
    let others = AtomicU64::new(0);
    let study = Study::new("s").replications(COUNT).journal(&journal);
    // Replication 20,000 sits inside a large batch, and ends only when all the others are on disk.
    let streamed = study.stream(&engine(2), |task| {
        if task.index() == 20_000 {
            wait_until(|| others.load(SeqCst) == COUNT - 1);
            wait_until(|| journal.read::<[f64; 1]>("s").unwrap().rows()[0].count() == COUNT - 1);
        }
        others.fetch_add(1, SeqCst);
        [1.0]
    });
    assert_eq!(streamed.unwrap().summaries[0].count(), COUNT);
}

#[test]
fn the_last_replication_gets_every_thread() {
    let arrived = AtomicUsize::new(0);
    let run = Study::new("s").replications(1).run(&engine(4), |task| {
        task.map(4, |_| {
            arrived.fetch_add(1, SeqCst);
            wait_until(|| arrived.load(SeqCst) == 4);
        });
    });
    assert_eq!(run.unwrap().count(), 1);
}

#[test]
fn a_study_runs_inside_the_callers_pool_even_of_one_thread() {
    let folder = tempfile::tempdir().unwrap();
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let study = Study::new("s").replications(10_000).journal(&folder);
    let in_pool = |_: &Task| pool.current_thread_index().is_some();
    let run = pool
        .install(|| study.run(&Engine::in_current_pool(), in_pool))
        .unwrap();
    assert_eq!(run.rate(|in_pool| *in_pool).events(), 10_000);
}

#[test]
fn a_replication_may_run_a_study_of_its_own() {
    for threads in [1, 3] {
        let engine = engine(threads);
        let inner = |_: &Task| {
            Study::new("inner")
                .replications(7)
                .run(&engine, simulate)
                .unwrap()
                .count()
        };
        let run = Study::new("outer")
            .replications(12)
            .run(&engine, inner)
            .unwrap();
        assert_eq!(run.into_values(), [7; 12]);
    }
}

#[test]
fn a_workspace_is_reused_reentered_and_dropped_after_a_panic() {
    let workspace = Workspace::new();
    workspace.with(
        || 1,
        |outer| {
            assert_eq!(workspace.with(|| 2, |inner| *inner), 2);
            *outer = 10;
        },
    );
    let broken = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        workspace.with(|| 3, |value| std::panic::resume_unwind(Box::new(*value)))
    }));
    assert_eq!(broken.unwrap_err().downcast_ref(), Some(&10));
    assert_eq!(workspace.with(|| 4, |value| *value), 2);
}

#[test]
fn progress_starts_at_what_was_resumed_and_ends_at_the_total() {
    let folder = tempfile::tempdir().unwrap();
    let study = Study::new("s").journal(&folder);
    study
        .clone()
        .replications(30)
        .run(&engine(1), simulate)
        .unwrap();
    let calls = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&calls);
    let engine = engine(2).on_progress(move |p| {
        log.lock().unwrap().push((
            p.done,
            p.total,
            p.resumed,
            p.remaining().is_some(),
            p.is_last,
        ));
    });
    let run = study.replications(100).run(&engine, simulate).unwrap();
    let calls = calls.lock().unwrap();
    assert_eq!(calls.first(), Some(&(30, 100, 30, false, false)));
    assert_eq!(calls.last(), Some(&(100, 100, 30, true, true)));
    assert_eq!(run.report().task_times.count(), 100);
}

/// Collects the span names above each event of the target `leaf`, but for the engine's stand-ins.
struct Ancestry(Arc<Mutex<Vec<Vec<&'static str>>>>);

impl<S: tracing::Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Ancestry {
    fn on_event(&self, event: &tracing::Event<'_>, context: Context<'_, S>) {
        if event.metadata().target() == "leaf" {
            let spans = context.event_scope(event).into_iter().flatten();
            let spans = spans.filter(|span| span.name() != "task");
            self.0
                .lock()
                .unwrap()
                .push(spans.map(|span| span.name()).collect());
        }
    }
}

#[test]
fn nested_tasks_log_under_their_callers_span() {
    let events = Arc::default();
    // A global subscriber, since a local one races with other tests for the cached interest.
    tracing_subscriber::registry()
        .with(Ancestry(Arc::clone(&events)))
        .init();
    let round = |task: &Task| {
        tracing::info_span!("round")
            .in_scope(|| task.map(20, |_| tracing::info!(target: "leaf", "")));
    };
    let study = Study::new("s").replications(500);
    study.run(&engine(8), round).unwrap();
    study.replay(&engine(4), 3, round).unwrap();
    let events = events.lock().unwrap();
    assert_eq!(events.len(), 501 * 20);
    for spans in events.iter() {
        assert_eq!(spans, &["round", "replication", "study"]);
    }
}
