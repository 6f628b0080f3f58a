//! Signals, time budgets and full disks lose nothing that has finished.

use crate::sandbox::{BINARY, ENDLESS, Ended, SMALL, Sandbox};

#[test]
fn ctrl_c_and_sigterm_print_what_has_finished_and_exit_130() {
    for signal in ["INT", "TERM"] {
        let sandbox = Sandbox::new();
        let running = sandbox.start_writing(
            &mut sandbox.command(&format!("{ENDLESS} --format json")),
            "run",
        );
        let partial = running
            .signal(signal)
            .with_code(130)
            .says("the same command resumes")
            .json();
        assert!(sandbox.read("run/report.html").contains("Partial results"));
        assert_eq!(partial["studies"][0]["status"], "cancelled");
        assert_eq!(partial["rows"], sandbox.json("report run")["rows"]);
        sandbox.assert_resumes("run", |flags| sandbox.json(flags));
    }
}

#[test]
fn a_time_budget_stops_as_a_signal_does() {
    let sandbox = Sandbox::new();
    sandbox
        .exits(130, &format!("{ENDLESS} --time-budget 100ms"))
        .prints("out of time");
    let stopped = sandbox
        .exits(130, "reproduce --time-budget 0s --format json")
        .json();
    assert_eq!(stopped["studies"].as_array().unwrap().len(), 1);
}

#[test]
fn a_stop_does_not_wait_for_a_long_call_of_speg() {
    let sandbox = Sandbox::new();
    let text = sandbox.exits(0, "studies table-5").stdout;
    sandbox.write("long.toml", text.replace("= 2000 ", "= 1000000000 "));
    for noise in ["", "--exact"] {
        let flags = "--max-calls 1 --replications 1 --time-budget 50ms";
        sandbox.exits(130, &format!("run long.toml {flags} {noise}"));
    }
}

#[test]
fn a_stop_does_not_wait_for_a_long_draw_or_solve_and_records_no_failure() {
    let sandbox = Sandbox::new();
    let endless_draw = SMALL
        .replace("gamma", "pareto")
        .replace("5000", "1000000000000");
    let endless_solve = SMALL
        .replace(
            "5000",
            "5000\nsolver = 'extragradient'\ntolerance = 1e-300\nmax_iterations = 1000000000000",
        )
        .replace("rows = 4\ncolumns = 6", "rows = 400\ncolumns = 600");
    for text in [endless_draw, endless_solve] {
        sandbox.write("long.toml", text);
        let stopped = sandbox.exits(130, "run long.toml --time-budget 100ms --format json");
        assert_eq!(stopped.json()["rows"].as_array().unwrap().len(), 0);
    }
}

#[test]
fn a_full_disk_is_an_error_and_what_was_written_resumes() {
    let sandbox = Sandbox::new();
    let limited = format!("-c 'trap \"\" XFSZ; ulimit -f 40; exec \"$0\" {ENDLESS}'");
    Ended::of(sandbox.program("sh", &limited).arg(BINARY))
        .with_code(1)
        .says("small.journal");
    sandbox.assert_resumes("run", |flags| sandbox.json(flags));
}

#[test]
fn a_replication_is_skipped_by_its_number_and_counted_as_failed() {
    let sandbox = Sandbox::new();
    let run = sandbox.json("run small.toml --skip 3 --skip small:5 --out run");
    assert_eq!(run["rows"][0]["replications"], 10);
    sandbox.exits(0, "export run").prints("skipped");
    sandbox
        .exits(2, "run small.toml --skip other:3")
        .says("small:17");
    sandbox.exits(2, "reproduce --skip 3").says("table-2:17");
}

#[test]
fn until_decided_stops_each_row_at_its_verdict() {
    let sandbox = Sandbox::new();
    let rows = sandbox.rows(&format!("{ENDLESS} --until-decided=0.999"));
    let full = sandbox.rows("run small.toml --replications 200 --no-journal");
    for (row, full) in rows.iter().zip(&full) {
        assert!(full["failure_rate"].as_f64().unwrap() < 0.95, "{full}");
        assert_eq!(row["verdict"], "below");
        assert!(row["replications"].as_u64().unwrap() < 200 && full.get("verdict").is_none());
    }
    assert_eq!(sandbox.rows("report run"), rows);
}
