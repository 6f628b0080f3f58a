//! Study files give what the paper and the libraries say they should.

use pbssp_boost::{Procedure, Schedule};
use pbssp_engine::{Engine, Task};
use pbssp_experiments::{Experiment, Results, RunOptions, StudyFile};
use pbssp_models::{Mdp, Model};
use pbssp_sampling::Noise;
use pbssp_solvers::{Effort, Geometry};

const SMALL: &str = r#"
name = "small"
epsilon = 0.01
replications = 6
model = { kind = "mdp", states = 4, actions = 3, instance = 9 }
noise = { kind = "gamma", variance = 2.0 }
oracle = { kind = "saa", samples = 3000 }
row = [{ procedure = "plain" }, { procedure = "pb-ssp", nu = 3, t = 2, m = 3 }]
"#;

fn experiment(text: &str) -> Experiment {
    Experiment::new(&StudyFile::new("test.toml", text)).unwrap()
}

fn run(text: &str) -> Results {
    experiment(text)
        .run(&Engine::in_current_pool(), &RunOptions::default())
        .unwrap()
}

fn table(number: u8) -> String {
    StudyFile::shipped(&format!("table-{number}"))
        .unwrap()
        .text()
        .to_owned()
}

fn gaps(results: &Results) -> Vec<Vec<f64>> {
    results
        .runs()
        .map(|(_, run)| run.values().map(|outcome| outcome.gap).collect())
        .collect()
}

#[test]
fn all_36_rows_cost_the_calls_that_the_paper_prints() {
    let boosted = [
        (2, [54.6, 91.0, 60.6, 101.0]),
        (3, [54.6, 91.0, 60.6, 101.0]),
        (4, [42.6, 71.0, 48.6, 81.0]),
        (5, [18.6, 31.0, 24.6, 41.0]),
    ];
    for (number, boosted) in boosted {
        let table = experiment(&table(number));
        let calls: Vec<_> = table.designs().map(|design| design.calls).collect();
        assert_eq!(
            calls,
            [&[1.0, 3.6, 10.8, 118.8, 598.8], &boosted[..]].concat()
        );
        assert!(table.designs().all(|design| design.paper.is_some()));
    }
}

#[test]
fn every_shipped_study_builds_and_has_a_title_and_its_own_name() {
    for file in StudyFile::all_shipped() {
        let experiment = Experiment::new(&file).unwrap();
        assert_eq!(experiment.name(), file.origin());
        assert!(experiment.title().is_some());
    }
}

#[test]
fn a_row_is_what_the_libraries_give_when_put_together_by_hand() {
    let mdp = Mdp::random(4, 3, 0.5, Noise::gamma(2.0).unwrap(), &Task::root(9)).unwrap();
    let mdp = mdp.with_fast_draws();
    let oracle = mdp.saa(0.01 * 2e-8).unwrap();
    let procedure = Procedure::PbSsp {
        base: 3.0,
        depth: 2,
        candidates: 3,
    };
    let penalties = mdp.penalties(Geometry::Entropy, 0.01).unwrap();
    let schedule = Schedule::new(procedure, Effort::Samples(3000), penalties).unwrap();
    let task = Task::root(0).fork("small").child(5);
    let answer = schedule
        .with_function_gap(300)
        .unwrap()
        .run(&oracle, &task)
        .unwrap();

    let results = run(SMALL);
    let outcome = results.runs().last().unwrap().1.get(5).unwrap();
    assert_eq!(outcome.gap, mdp.gap(answer.point.as_ref()).unwrap());
    assert_eq!(outcome.round_gaps.len(), 3);
    assert_eq!(
        outcome.round_gaps[2],
        mdp.gap(answer.centres[2].as_ref()).unwrap()
    );
    assert_eq!(outcome.samples, 2 * 4 * 3 * 3000 + 2 * 3 * 300);
}

#[test]
fn without_noise_only_the_instance_moves_the_gap_and_the_penalties_cost_under_half_of_epsilon() {
    let gap = |seed, instance: &str| {
        let game = SMALL.replace(
            "\"mdp\", states = 4, actions",
            "\"game\", rows = 4, columns",
        );
        let text = game.replace("2.0", "0").replace("instance = 9", instance);
        let mut options = RunOptions::default();
        options.seed = seed;
        let results = experiment(&text)
            .run(&Engine::in_current_pool(), &options)
            .unwrap();
        results.rows()[0].mean_gap.unwrap()
    };
    assert!(gap(0, "instance = 9") <= 0.005);
    assert_eq!(gap(0, "instance = 9"), gap(1, "instance = 9"));
    assert_ne!(gap(0, "instance = 9"), gap(0, "instance = 10"));
}

#[test]
fn a_sweep_gives_the_rows_of_one_file_for_each_value() {
    let cases = [
        ("noise.variance", "variance = 2.0", ["0.5", "3"]),
        (
            "noise.kind",
            "kind = \"gamma\"",
            ["\"normal\"", "\"gamma\""],
        ),
        ("model.instance", "instance = 9", ["1", "2"]),
        ("epsilon", "epsilon = 0.01", ["0.1", "1e-3"]),
    ];
    for (setting, original, values) in cases {
        let list = values.join(", ");
        let swept = run(&format!(
            "{SMALL}sweep = {{ setting = {setting:?}, values = [{list}] }}"
        ));
        let (key, _) = original.split_once(" = ").unwrap();
        let alone =
            values.map(|value| gaps(&run(&SMALL.replace(original, &format!("{key} = {value}")))));
        assert_ne!(alone[0], alone[1]);
        assert_eq!(gaps(&swept), alone.concat(), "{setting}");
    }
}

#[test]
fn a_sweep_of_nu_runs_the_rows_without_it_once() {
    let swept = run(&format!(
        "{SMALL}sweep = {{ setting = 'row.nu', values = [2, 3] }}"
    ));
    let names: Vec<_> = swept
        .rows()
        .iter()
        .map(|row| row.design.row.as_str())
        .collect();
    assert_eq!(
        names,
        ["plain", "pb-ssp nu=2 t=2 m=3", "pb-ssp nu=3 t=2 m=3"]
    );
    assert_eq!(gaps(&swept)[2], gaps(&run(SMALL))[1]);
}

#[test]
fn the_papers_figures_stay_only_beside_the_papers_settings() {
    let shown = |text: String| {
        experiment(&text)
            .designs()
            .filter(|design| design.paper.is_some())
            .count()
    };
    let edited = |from, to| shown(table(4).replace(from, to));
    assert_eq!(edited("instance = 1", "instance = 2"), 9);
    assert_eq!(edited("t = 6", "t = 7"), 7);
    assert_eq!(edited("variance = 1.0", "variance = 2.0"), 0);
    assert_eq!(
        shown(table(4) + "[sweep]\nsetting = 'noise.variance'\nvalues = [0.5, 1, 2]"),
        9
    );
    let own = "\"plain\", paper = { mean_gap = 0.5, failure_rate = 0.25 }";
    assert_eq!(shown(SMALL.replace("\"plain\"", own)), 1);
}

#[test]
fn a_folder_is_named_after_what_changes_results_and_nothing_else() {
    let name = |from, to| experiment(&SMALL.replace(from, to)).folder_name(0);
    let original = experiment(SMALL).folder_name(0);
    for (from, to) in [
        ("= 6", "= 7"),
        ("m = 3", "m = 5"),
        ("2.0", "2"),
        ("3000", "3e3"),
        ("= 9", "= 9, bound = 0.5"),
    ] {
        assert_eq!(name(from, to), original, "{to}");
    }
    for (from, to) in [
        ("2.0", "2.1"),
        ("3000", "3000, tolerance = 1e-6"),
        ("= 9", "= 8"),
    ] {
        assert_ne!(name(from, to), original, "{to}");
    }
    assert_ne!(experiment(SMALL).folder_name(1), original);
}

#[test]
fn a_certified_row_reports_its_proofs_and_keeps_its_budget() {
    let rows = SMALL.lines().last().unwrap();
    let certified = |budget: u32| {
        let row = format!(
            r#"row = [{{ procedure = "until-certified", sigma = 1.5, p = 0.01, budget = {budget} }}]"#
        );
        run(&SMALL.replace(rows, &row)).rows()[0].clone()
    };
    let (ample, scant) = (certified(100_000), certified(10));
    assert_eq!(
        (ample.proved_rate, ample.wrong_rate, ample.failure_rate),
        (Some(1.0), Some(0.0), Some(0.0))
    );
    assert_eq!(
        (scant.proved_rate, scant.wrong_rate),
        (Some(0.0), Some(0.0))
    );
    assert!(
        scant
            .median_calls
            .is_some_and(|calls| 5.0 < calls && calls <= 10.0)
    );
}

#[test]
fn the_methods_for_logs_get_the_same_records() {
    let text = StudyFile::shipped("equal-budget")
        .unwrap()
        .text()
        .replace("10_000", "10");
    let gaps = gaps(&run(&text));
    // Under normal noise a robust mean is all but the pooled one, and dealing wastes records.
    assert!(
        gaps[0]
            .iter()
            .zip(&gaps[1])
            .all(|(pooled, robust)| (pooled - robust).abs() < 0.1 * pooled)
    );
    let total = |row: usize| gaps[row].iter().sum::<f64>();
    assert!(total(0) < 0.5 && total(0) < total(2) && total(0) < total(3));
}
