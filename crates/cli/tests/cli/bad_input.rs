//! Mistakes exit with status 2, and say where and what they are.

use crate::sandbox::{SMALL, Sandbox, small_speg};

/// Checks that replacing `from` by `to` is refused on the last line of `to`.
#[track_caller]
pub fn assert_refused(study: &str, (from, to, cause): (&str, &str, &str)) {
    let sandbox = Sandbox::new();
    sandbox.write("bad.toml", study.replacen(from, to, 1));
    let line = (study[..study.find(from).unwrap()].to_owned() + to)
        .lines()
        .count();
    let ended = sandbox
        .exits(2, "run bad.toml")
        .says(&format!("bad.toml:{line}: "))
        .says(cause);
    assert_eq!(ended.stdout, "");
    assert!(!sandbox.path("results").exists());
}

#[test]
fn a_mistake_in_a_study_file_is_named_with_its_line() {
    let cases = [
        ("variance", "varience", "unknown key noise.varience"),
        ("kind = \"game\"", "knd = \"game\"", "unknown key model.knd"),
        ("[noise]", "[noize]", "unknown key noize"),
        ("m = 9", "m = 9\nt = 2", "unknown key row.t"),
        ("\"gamma\"", "\"gama\"", "one of \"gamma\""),
        ("\"rde\"", "\"RDE\"", "one of \"plain\""),
        ("replications = 12", "replications = 0", "replications is 0"),
        ("m = 9", "m = 4", "odd"),
        ("m = 9", "m = -3", "row.m is -3"),
        ("m = 9", "m = 1000001", "at most"),
        ("4\nt = 1", "4\nt = 9223372036854775807", "at most"),
        ("nu = 4", "nu = 1", "above 1"),
        (
            "variance = 1.0",
            "variance = -1.0",
            "noise.variance is -1.0",
        ),
        ("variance = 1.0", "variance = nan", "noise.variance is nan"),
        ("epsilon = 0.01", "epsilon = inf", "finite"),
        ("epsilon = 0.01", "epsilon = 0", "above 0"),
        ("rows = 4", "rows = 0", "1 or more"),
        ("rows = 4", "rows = 2.5", "whole"),
        ("rows = 4", "rows = \"4\"", "model.rows is \"4\""),
        ("rows = 4", "rows = 10_000_000_000_000", "memory"),
        ("columns = 6", "columns = 9223372036854775807", "memory"),
        ("replications = 12", "replications = 1e12", "memory"),
        (
            "samples = 5000",
            "samples = 5000\nmax_iterations = 9",
            "extragradient",
        ),
        (
            "samples = 5000",
            "samples = 5000\nsamples = 9",
            "not valid TOML",
        ),
        ("rows = 4", "rows = four", "not valid TOML"),
        ("format = 1", "format = 2", "the only format"),
        ("\"small\"", "\"\\u001b[2J\"", "on one line"),
        (
            "[oracle]\nkind = \"saa\"",
            "[oracle]",
            "oracle.kind is missing",
        ),
    ];
    cases
        .into_iter()
        .for_each(|case| assert_refused(SMALL, case));
}

#[test]
fn a_mistake_in_a_sweep_is_named_with_its_line() {
    let study = format!("{SMALL}[sweep]\nsetting = 'row.m'\nvalues = [3, 5]\n");
    let cases = [
        ("'row.m'", "'m'", "row.m"),
        ("'row.m'", "'replications'", "no setting"),
        ("[3, 5]", "[]", "a list"),
        ("[3, 5]", "[3, 3.0]", "twice"),
        ("[3, 5]", "[3,\n4]", "row.m is 4"),
    ];
    cases
        .into_iter()
        .for_each(|case| assert_refused(&study, case));
}

#[test]
fn parts_that_do_not_fit_together_are_refused() {
    let sandbox = Sandbox::new();
    for (study, cause) in [
        (
            small_speg().replace("rows", "penalty = 'quadratic'\nrows"),
            "SPEG needs",
        ),
        (
            format!("{SMALL}[[row]]\nprocedure = 'plain'"),
            "given twice",
        ),
        (SMALL.split("[[row]]").next().unwrap().to_owned(), "[[row]]"),
        (String::new(), "name is missing"),
    ] {
        sandbox.write("bad.toml", study);
        sandbox.exits(2, "run bad.toml").says(cause);
    }
}

#[test]
fn a_mistake_on_the_command_line_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("binary.toml", [0xc3, 0x28, 0]);
    for (arguments, cause) in [
        ("run absent.toml", "absent.toml: no such file"),
        ("run .", "cannot read ."),
        ("run binary.toml", "UTF-8"),
        ("run small.toml --replications 0", "--replications"),
        ("run small.toml --replications 1000000000000", "memory"),
        ("run small.toml --seed -1", "'-1' for '--seed"),
        ("run small.toml --threads 0", "--threads"),
        ("run small.toml --max-calls nan", "above 0"),
        ("run small.toml --max-calls 0.5", "allow at least 1"),
        ("run small.toml --shard 3/3", "count from 0"),
        ("run small.toml --time-budget soon", "--time-budget"),
        ("run small.toml --out a --no-journal", "cannot be used with"),
        ("reproduce --table 6", "--table"),
        ("studies table-6", "table-6"),
        ("report absent", "no journal"),
        ("export .", "no journal"),
        ("merge absent --out merged", "no journal"),
        ("replay absent --replication 0", "no journal"),
    ] {
        sandbox.exits(2, arguments).says(cause);
    }
    assert_eq!(sandbox.list(".").len(), 2);
}

#[test]
fn files_saved_on_windows_just_work() {
    let sandbox = Sandbox::new();
    let text = format!("\u{feff}{}", SMALL.replace('\n', "\r\n"));
    sandbox.write("utf-8.toml", &text);
    sandbox.write(
        "utf-16.toml",
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    let expected = sandbox.rows("run small.toml --no-journal");
    assert_eq!(sandbox.rows("run utf-8.toml --no-journal"), expected);
    assert_eq!(sandbox.rows("run utf-16.toml --no-journal"), expected);
    assert_refused(&text, ("m = 9", "m = 4", "odd"));
}
