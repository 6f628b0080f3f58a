//! What the rows say, and what they depend on.

use serde_json::json;

use crate::sandbox::{SMALL, Sandbox, small_speg};

#[test]
fn the_tables_have_the_same_bits_at_1_2_and_5_threads_and_others_under_another_seed() {
    let sandbox = Sandbox::new();
    let rows = |flags| {
        sandbox.rows(&format!(
            "reproduce --no-journal --replications 2 --max-calls 4 {flags}"
        ))
    };
    let one = rows("--threads 1");
    assert_eq!(one.len(), 8);
    assert_eq!(one, rows("--threads 2"));
    assert_eq!(one, rows("--threads 5"));
    assert!(
        one.iter()
            .zip(rows("--seed 1"))
            .all(|(a, b)| a["mean_gap"] != b["mean_gap"])
    );
}

#[test]
fn a_row_has_the_same_bits_alone_and_among_others_at_any_thread_count() {
    let sandbox = Sandbox::new();
    let mdp = SMALL.replace(
        "\"game\"\nrows = 4\ncolumns = 6",
        "\"mdp\"\nstates = 5\nactions = 3",
    );
    for study in [SMALL.to_owned(), mdp, small_speg()] {
        let study = study
            + "[[row]]\nprocedure = 'pb-ssp'\nnu = 4\nt = 2\nm = 5\n[[row]]\nprocedure = 'rde'\nm = 3\n";
        sandbox.write("all.toml", &study);
        let rows =
            |threads| sandbox.rows(&format!("run all.toml --no-journal --threads {threads}"));
        let together = rows(1);
        assert_eq!(together, rows(2));
        assert_eq!(together, rows(5));

        let (head, sections) = study.split_once("[[row]]").unwrap();
        let alone = sections.split("[[row]]").flat_map(|section| {
            sandbox.write("one.toml", format!("{head}[[row]]{section}"));
            sandbox.rows("run one.toml --no-journal")
        });
        assert_eq!(together, alone.collect::<Vec<_>>());
    }
}

#[test]
fn json_has_the_keys_that_scripts_depend_on() {
    let rows = Sandbox::new().rows("reproduce --table 4 --quick --replications 2 --max-calls 42.6");
    let expected = json!({
        "study": "table-4", "procedure": "pb-ssp", "nu": 4.0, "t": 5, "m": 3, "calls": 42.6,
        "replications": 2, "paper": { "mean_gap": 0.0076, "failure_rate": 0.028 },
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&rows[3][key], value);
    }
    assert_eq!((rows.len(), rows[0].get("m")), (4, Some(&json!(null))));
}

#[test]
fn summaries_are_those_of_the_exported_replications() {
    let sandbox = Sandbox::new();
    let rows = sandbox.rows("run small.toml --replications 40 --out run");
    let lines = sandbox.exits(0, "export run").csv();
    assert_eq!(lines.len(), 3 * 40);
    for (row, lines) in rows.iter().zip(lines.chunks(40)) {
        let column = |name: &str| {
            lines
                .iter()
                .map(|line| line[name].parse().unwrap())
                .collect::<Vec<f64>>()
        };
        let mean = |values: &[f64]| values.iter().sum::<f64>() / 40.0;
        let assert_near = |found: &serde_json::Value, expected: f64| {
            assert!(
                (found.as_f64().unwrap() - expected).abs() < 1e-9,
                "{found} is not {expected}"
            );
        };
        let gaps = column("gap");
        let squares: Vec<_> = gaps.iter().map(|gap| (gap - mean(&gaps)).powi(2)).collect();
        let failures = gaps.iter().filter(|&&gap| gap > 0.01).count() as i32;
        assert_near(&row["mean_gap"], mean(&gaps));
        assert_near(&row["mean_gap_se"], (mean(&squares) / 39.0).sqrt());
        assert_near(&row["failure_rate"], f64::from(failures) / 40.0);

        // At the top of an exact 95% interval, so few failures have a chance of 2.5%.
        let high = row["failure_interval"][1].as_f64().unwrap();
        let ways = |k: i32| {
            (0..k)
                .map(|i| f64::from(40 - i) / f64::from(i + 1))
                .product::<f64>()
        };
        let chance: f64 = (0..=failures)
            .map(|k| ways(k) * high.powi(k) * (1.0 - high).powi(40 - k))
            .sum();
        assert_near(&json!(chance), 0.025);
        if row["procedure"] == "pb-ssp" {
            assert_near(&row["mean_round_gaps"][1], mean(&column("round_gap_1")));
        }
    }
}

#[test]
fn approximations_and_heuristics_are_labelled_in_every_format() {
    let sandbox = Sandbox::new();
    sandbox.write("speg.toml", small_speg());
    let labelled = |text: &str| {
        ["Approximation", "fitted to the paper", "chosen by hand"].map(|label| text.contains(label))
    };
    for format in ["table", "csv", "json", "markdown", "latex"] {
        let printed = sandbox
            .exits(0, &format!("run speg.toml --out run --format {format}"))
            .stdout;
        assert_eq!(labelled(&printed), [true; 3], "{format}");
    }
    for file in sandbox
        .list("run/figures")
        .into_iter()
        .chain(["run/report.html".into()])
    {
        assert!(sandbox.read(file).contains("Approximation"));
    }
    assert_eq!(labelled(&sandbox.exits(0, "export run").stdout), [true; 3]);
    assert_eq!(
        labelled(&sandbox.exits(0, "replay run --replication 0").stdout),
        [true; 3]
    );

    assert_eq!(
        labelled(&sandbox.exits(0, "run speg.toml --exact").stdout),
        [false, true, true]
    );
    assert_ne!(
        sandbox.rows("run speg.toml --exact")[0]["mean_gap"],
        sandbox.rows("report run")[0]["mean_gap"]
    );
}

#[test]
fn solves_that_do_not_converge_are_counted_and_shown() {
    let sandbox = Sandbox::new();
    sandbox
        .exits(0, "run small.toml")
        .prints("0 unconverged calls");
    sandbox.write(
        "short.toml",
        SMALL.replace("5000", "5000\nsolver = 'extragradient'\nmax_iterations = 2"),
    );
    sandbox
        .exits(0, "run short.toml")
        .prints("rde m=9: 108 unconverged calls")
        .says("did not converge");
    assert_eq!(sandbox.rows("run short.toml")[0]["unconverged_calls"], 12);
}

#[test]
fn failed_replications_are_counted_limited_and_replayed_and_spare_the_other_rows() {
    let sandbox = Sandbox::new();
    // The second variance overflows SPEG's single precision.
    sandbox.write(
        "wild.toml",
        small_speg() + "[sweep]\nsetting = 'noise.variance'\nvalues = [1, 1e200]",
    );
    let ended = sandbox
        .exits(1, "run wild.toml --out run --format json")
        .says("replication 0");
    let rows = &ended.json()["rows"];
    assert_eq!(
        (&rows[0]["replications"], &rows[0]["failed_replications"]),
        (&json!(12), &json!(0))
    );
    assert_eq!(
        (&rows[3]["mean_gap"], &rows[3]["failed_replications"]),
        (&json!(null), &json!(12))
    );

    let computed = |flag: &str| {
        let again = sandbox.exits(1, &format!("run wild.toml --out run --format json {flag}"));
        again.json()["studies"][0]["computed"].clone()
    };
    assert_eq!([computed(""), computed("--retry-failures")], [0, 12]);

    sandbox
        .exits(0, "report run")
        .prints("12 failed replications");
    let lines = sandbox.exits(0, "export run").csv();
    assert_eq!(
        lines
            .iter()
            .filter(|line| !line["error"].is_empty())
            .count(),
        36
    );
    sandbox
        .exits(1, "replay run --replication 3")
        .prints("failed: ")
        .says("3 of 6 rows");
    sandbox
        .exits(1, "run wild.toml --max-failures 2")
        .says("more than 2 replications failed");
}
