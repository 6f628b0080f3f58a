//! `pbssp plan`, and the studies that test the guarantees.

use serde_json::Value;

use crate::bad_input::assert_refused;
use crate::sandbox::Sandbox;

const PLAN: &str = "plan --epsilon 0.01 --modulus 1 --smoothness 100 --coupling 100 --variance 1";

const PLANNED: &str = r#"
name = "planned"
epsilon = 0.1
replications = 2
[model]
kind = "quadratic"
dimension = 2
curvature = "constrained"
condition = 2
[noise]
kind = "spike"
chance = 0.1
variance = 1.0
[oracle]
kind = "saa"
[[row]]
procedure = "rde"
p = 0.1
"#;

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn the_cheapest_method_depends_on_p() {
    let sandbox = Sandbox::new();
    let [lax, strict] = ["0.1", "1e-6"].map(|p| sandbox.json(&format!("{PLAN} --p {p}")));
    assert_eq!(
        (&lax["cheapest"], &strict["cheapest"]),
        (&"markov".into(), &"pb-ssp".into())
    );
    // Markov's bound needs 2 · 10,100 / (2pε) samples.
    assert!((number(&lax["plans"][0]["samples"]) - 1.01e7).abs() <= 1.0);
    assert_eq!(strict["plans"][2]["rounds"].as_array().unwrap().len(), 16);
    sandbox
        .exits(0, &format!("{PLAN} --p 0.1 --budget 2e7"))
        .prints("refused: the plan needs")
        .prints("Both domains are all of space");
}

#[test]
fn a_plan_that_is_impossible_or_too_large_exits_2() {
    for (from, to, cause) in [
        ("--p 0.1", "--p 1", "p is 1"),
        ("--modulus 1", "--modulus 1,0", "the modulus of y is 0"),
        ("--modulus 1", "--modulus -1", "the modulus of x is -1"),
        (
            "--smoothness 100",
            "--smoothness 0.5",
            "at least the modulus",
        ),
        ("--variance 1", "--variance nan", "a variance is NaN"),
        (
            "--p 0.1",
            "--p 0.1 --budget 1000",
            "1.010e7 samples, but the budget is 1.000e3",
        ),
        ("0.01", "1e-30", "the most that can be counted"),
    ] {
        Sandbox::new()
            .exits(2, &format!("{PLAN} --p 0.1").replace(from, to))
            .says(cause);
    }
}

/// With no failure in 40 replications, the upper confidence limit is 0.088.
#[test]
fn each_shipped_plan_keeps_its_promise_and_breaks_it_when_cut_far_enough() {
    for study in [
        "boost-saa",
        "weak-coupling",
        "boost-mogda",
        "boost-saa-c",
        "convex-concave",
    ] {
        let rows = Sandbox::new().rows(&format!("run {study} --replications 40 --no-journal"));
        let proved: Vec<_> = rows
            .iter()
            .filter(|row| row["plan"]["proved"] == true)
            .collect();
        assert!(proved.len() >= 2, "{study}");
        for row in proved {
            assert!(number(&row["failure_interval"][1]) < 0.1, "{row}");
            let most_cut = rows
                .iter()
                .rfind(|cut| cut["label"] == row["label"])
                .unwrap();
            assert!(number(&most_cut["failure_interval"][0]) > 0.1, "{most_cut}");
        }
    }
}

#[test]
fn a_row_is_not_proved_under_unbounded_noise_or_when_solves_stop_short() {
    for (from, to, proved) in [
        ("chance = 0.1", "chance = 0.2", true),
        ("\"spike\"\nchance = 0.1", "\"normal\"", false),
        (
            "\"saa\"",
            "\"saa\"\nsolver = \"extragradient\"\nmax_iterations = 1",
            false,
        ),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("planned.toml", PLANNED.replace(from, to));
        assert_eq!(
            sandbox.rows("run planned.toml")[0]["plan"]["proved"],
            proved,
            "{to}"
        );
    }
}

#[test]
fn every_model_runs_with_every_oracle_that_fits() {
    let models = [
        r#"kind = "game", rows = 3, columns = 2, penalty = "quadratic""#,
        r#"kind = "mdp", states = 2, actions = 2, penalty = "quadratic""#,
        r#"kind = "quadratic", dimension = 2, condition = 3"#,
        r#"kind = "quadratic", dimension = 2, curvature = "convex-concave""#,
    ];
    // The first two draw different samples of an MDP, so it takes more to compare their means.
    let oracles = [
        (r#""saa""#, 32),
        (r#""saa", solver = "extragradient""#, 32),
        (r#""saa", solver = "lsvre""#, 2),
        (r#""mogda""#, 2),
    ];
    for model in models {
        let sandbox = Sandbox::new();
        let [direct, extragradient, lsvre, mogda] = oracles.map(|(oracle, replications)| {
            let text = format!(
                "name = \"any\"\nepsilon = 0.2\nreplications = {replications}\nmodel = {{ {model} }}\n\
                 noise = {{ kind = \"student-t\", freedom = 5, variance = 0.01 }}\n\
                 oracle = {{ kind = {oracle}, samples = 2000 }}\n\
                 row = [{{ procedure = \"pb-ssp\", nu = 2, t = 1, m = 3 }}]"
            );
            sandbox.write("any.toml", text);
            let row = sandbox.rows("run any.toml --no-journal").remove(0);
            assert_eq!(row["unconverged_calls"], 0, "{model} with {oracle}");
            number(&row["mean_gap"])
        });
        assert!((direct - extragradient).abs() < 2e-3, "{model}");
        assert!(direct.max(lsvre).max(mogda) < 0.2, "{model}");
    }
}

#[test]
fn a_mistake_in_a_planned_study_is_named_with_its_line() {
    for case in [
        ("p = 0.1", "p = 1.5", "above 0 and below 1"),
        ("p = 0.1", "p = 0.1\nm = 3", "the plan for p chooses m"),
        (
            "p = 0.1",
            "p = 0.1\nbudget = 10",
            "but the budget is 1.000e1",
        ),
        (
            "p = 0.1",
            "p = 0.1\nsizes = \"printed\"",
            "only for SAA without constraints",
        ),
        (
            "p = 0.1",
            "m = 3\nshare = 0.5",
            "row.share is for planned rows",
        ),
        ("condition = 2", "condition = 0.5", "from 1 to 1e12"),
        ("chance = 0.1", "chance = 0.9", "from 1e-12 to 0.5"),
        (
            "\"saa\"",
            "\"saa\"\nsolver = \"lsvre\"\nsamples = 1000000000000",
            "memory",
        ),
    ] {
        assert_refused(PLANNED, case);
    }
}
