//! `pbssp solve`, from a file to what it prints.

mod remedies;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

struct Ended {
    status: Option<i32>,
    stdout: String,
    stderr: String,
}

/// Runs `pbssp solve` in the folder of the cases, with `input` on standard input.
fn solve(arguments: &str, input: &str) -> Ended {
    let mut child = Command::new(env!("CARGO_BIN_EXE_pbssp"))
        .arg("solve")
        .args(arguments.split(' '))
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/solve/cases"))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A command that refuses its flags may be gone before its input is written.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ended {
        status: output.status.code(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

fn answer(arguments: &str, input: &str) -> Value {
    let ended = solve(&format!("{arguments} --format json"), input);
    serde_json::from_str(&ended.stdout).unwrap_or_else(|_| panic!("{arguments}: {}", ended.stderr))
}

fn refusal(arguments: &str, input: &str) -> String {
    let ended = solve(arguments, input);
    assert_eq!(
        (ended.status, &*ended.stdout),
        (Some(2), ""),
        "{arguments}: {}",
        ended.stderr
    );
    ended.stderr
}

fn close(found: &Value, expected: f64) -> bool {
    (found.as_f64().unwrap() - expected).abs()
        <= 1e-8 * expected.abs() + if expected == 0.0 { 1e-9 } else { 0.0 }
}

/// Rock, paper and scissors win and lose three games in four, with each pairing logged one way.
fn tournament(rounds: usize) -> String {
    let games = |winner, loser| {
        format!("{winner},{loser},1\n").repeat(3) + &format!("{winner},{loser},0\n")
    };
    let round = games("rock", "scissors") + &games("paper", "rock") + &games("scissors", "paper");
    format!("row,col,payoff\n{}", round.repeat(rounds))
}

#[test]
fn every_case_has_its_known_value_or_is_refused_with_a_line() {
    for line in include_str!("cases/expected.csv").lines().skip(1) {
        let [file, kind, expected] = line.split(',').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let arguments = format!("{kind} {file}");
        if expected == "refuse" {
            assert!(refusal(&arguments, "").contains(&format!("{file}, line 2")));
            continue;
        }
        let found = answer(&arguments, "");
        assert_eq!(
            (&found["input"], &found["certificate"]),
            (&json!("exact"), &Value::Null)
        );
        for part in expected.split(';') {
            let (found, expected) = match part.split_once('=') {
                Some((state, gain)) => (&found["gain_by_state"][state], gain),
                None => (&found[if kind == "game" { "value" } else { "gain" }], part),
            };
            assert!(
                close(found, expected.parse().unwrap()),
                "{file}: {found}, not {expected}"
            );
        }
    }
}

#[test]
fn strategies_and_policies_are_keyed_by_label() {
    let game = answer("game dominant_strategy.csv", "");
    assert_eq!(
        game["row_strategy"],
        json!({"r1": 1.0, "r2": 0.0, "r3": 0.0})
    );
    assert_eq!(
        answer("mdp multichain.csv", "")["policy"]["start"],
        json!({"gamble": 1.0})
    );
    assert!(close(
        &answer("game one_row.csv --row-minimizes", "")["value"],
        9.0
    ));
    assert!(
        solve("mdp periodic.csv", "")
            .stdout
            .contains("gain         2\n")
    );
}

#[test]
fn a_log_gets_a_certificate_only_with_a_declared_spread() {
    let bare = answer("game - --symmetric", &tournament(100));
    assert!(
        bare["certificate"].is_null()
            && bare["no_certificate"].as_str().unwrap().contains("--range")
    );
    assert!(bare["warnings"][0].as_str().unwrap().contains("win rates"));
    for method in ["pooled", "robust", "rde", "pb-ssp"] {
        let found = answer(
            &format!("game - --symmetric --range 0,1 --confidence 0.9 --method {method}"),
            &tournament(1_000),
        );
        assert_eq!(
            (&found["value"], &found["certificate"]["confidence"]),
            (&json!(0.5), &json!(0.9))
        );
        assert!(
            found["certificate"]["gap_bound"].as_f64().unwrap() < 0.3,
            "{found}"
        );
    }
}

#[test]
fn a_log_with_other_headers_is_read_by_its_flags() {
    let steps = "from;do;pay;to\n".to_owned() + &"a;stay;0,5;a\na;go;0;b\nb;go;2;a\n".repeat(3_000);
    let flags = "mdp - --state-column from --action-column do --reward-column pay --next-state-column to --range -1,2";
    let open = answer(flags, &steps);
    assert_eq!(
        open["unobserved"],
        json!([{"state": "b", "action": "stay", "records": 0}])
    );
    let closed = answer(&format!("{flags} --logged-actions-only"), &steps);
    assert!(
        close(&closed["gain"], 1.0) && closed["certificate"]["gap_bound"].as_f64().unwrap() < 0.2
    );
}

#[test]
fn half_a_tournament_table_is_mirrored() {
    let found = answer(
        "game - --symmetric --total 1",
        ",a,b,c\na,,0.7,0.2\nb,,,0.6\nc,,,",
    );
    assert!(
        close(&found["row_strategy"]["b"], 0.5) && close(&found["column_strategy"]["a"], 1.0 / 6.0)
    );
}

#[test]
fn refusals_name_the_place_and_the_remedy() {
    let log = tournament(2);
    for (arguments, words) in [
        (
            "game - --symmetric --range 0.5,1",
            ["standard input, line 5", "outside the declared range"],
        ),
        (
            "game - --symmetric --method pb-ssp",
            ["needs 42", "8 of row \"rock\", column \"scissors\""],
        ),
        (
            "game - --sigma 1",
            ["row \"rock\", column \"rock\"", "--range"],
        ),
        ("game one_row.csv --range 0,9", ["line 2", "column \"c2\""]),
        ("mdp periodic.csv --range 0,5", ["line 2", "6.0"]),
        ("game - --confidence 95", ["confidence", "0.95"]),
        ("game - --range 1,0", ["--range", "above the low end"]),
        ("mdp -", ["line 1", "--state-column"]),
        ("game missing.csv", ["missing.csv", "cannot be read"]),
    ] {
        let message = refusal(arguments, &log);
        assert!(
            words.iter().all(|words| message.contains(words)),
            "{message}"
        );
    }
}

#[test]
fn labels_stay_text_in_every_format() {
    let game = ",=1+1,007\n\u{1b}[2Jx\u{9b},1,0\n@y,0,1";
    let (table, csv) = (
        solve("game -", game).stdout,
        solve("game - --format csv", game).stdout,
    );
    assert!(!(table + &csv).contains(['\u{1b}', '\u{9b}']));
    assert!(
        ["'=1+1", "'007", "'@y"]
            .iter()
            .all(|label| csv.contains(label)),
        "{csv}"
    );
    let csv = solve("game - --format csv", ",SEPT2,TRUE,Mark 2\nx,1,0,1").stdout;
    assert!(
        [",'SEPT2,", ",'TRUE,", ",Mark 2,"]
            .iter()
            .all(|label| csv.contains(label)),
        "{csv}"
    );
    assert!(close(
        &answer("game -", game)["row_strategy"]["\u{1b}[2Jx\u{9b}"],
        0.5
    ));
}

#[test]
fn each_flag_for_results_and_episodes_reaches_the_library() {
    let matches = "x,y,w,l,p,q,n,payoff\na,b,a,b,3,1,4,9\nb,a,a,b,1,3,4,9\nb,a,,,,,4,9";
    let sides = "--row-column x --col-column y";
    for (flags, records) in [
        (format!("{sides} --winner-column w"), 2),
        (
            "--winner-column w --loser-column l --count-column n".to_owned(),
            8,
        ),
        (format!("{sides} --score-columns p,q --both-sides"), 1),
        (format!("{sides} --wins-column p --count-column n"), 8),
        (
            format!("{sides} --wins-column p --losses-column q --ignore-column n"),
            8,
        ),
    ] {
        let found = answer(&format!("game - --skip-incomplete {flags}"), matches);
        assert_eq!(
            (&found["records"], &found["method"]),
            (&json!(records), &json!("rated"))
        );
        assert!(close(&found["ratings"]["a"]["payoff"], 0.5), "{flags}");
        let interval = &found["ratings"]["b"]["interval"];
        assert!(interval[0].as_f64() < interval[1].as_f64());
    }
    let steps = "id,state,action,cost,over\n7,a,x,2,no\n7,b,x,8,yes\n8,a,x,2,no";
    let flags = "mdp - --trajectory --episode-column id --done-column over";
    assert!(close(
        &answer(&format!("{flags} --discount 0.5"), steps)["values"]["a"],
        6.0
    ));
    let found = answer(&format!("{flags} --restart a --maximize"), steps);
    assert!(close(&found["gain"], 5.0) && found["minimize"] == false);
}

#[cfg(target_os = "linux")]
#[test]
fn a_game_that_the_memory_cannot_hold_is_refused_before_it_is_allocated() {
    let folder = tempfile::tempdir().unwrap();
    let lines = (0..4_900).map(|player| format!("{player},{}\n", player + 1));
    let text = format!("winner,loser\n{}", String::from_iter(lines));
    std::fs::write(folder.path().join("log.csv"), text).unwrap();
    let output = Command::new("sh")
        .args(["-c", "ulimit -v 300000 && exec \"$0\" solve game log.csv"])
        .arg(env!("CARGO_BIN_EXE_pbssp"))
        .current_dir(&folder)
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(2) && message.contains("memory"),
        "{message}"
    );
}
