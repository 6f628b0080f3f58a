//! The same matches, as other programs save them.

use pbssp_data::Input;

use crate::results::{WEIGHTS, coded, written};
use crate::*;

#[track_caller]
fn assert_read(text: &str, change: Change<'_>) -> Answer<Game> {
    let answer = game(text, &|options| (change(options), pooled(options)).0);
    let answer = answer.unwrap_or_else(|error| panic!("{error} in {text}"));
    assert_close(&answer.solution.row_strategy, &WEIGHTS);
    assert_eq!(answer.records, Some(12), "{text}");
    answer
}

/// The matches by a `template` in which @A and @B are the players, and @R one of three `results`.
fn filled(template: &str, results: [&str; 3]) -> String {
    let line = |first: &str, second: &str, result| {
        template
            .replace("@R", result)
            .replace("@A", first)
            .replace("@B", second)
    };
    written("", |first, second| {
        results.map(|result| line(first, second, result))
    })
}

fn log(options: &mut Options) {
    options.file.input = Some(Input::Log);
}

#[test]
fn json_records_are_a_table() {
    let winners = ["@B", "tie", "@A"];
    let lines = filled(
        r#"{"model_a": "@A", "model_b": "@B", "winner": "@R", "cost": NaN, "talk": [{"it's": "}\"\n"}]}"#,
        winners,
    );
    assert_eq!(assert_read(&lines, AS_IS).format.to_string(), "JSON");
    let records = filled(
        " {\r\n  \"result\": @R,\r\n  \"white\": {\"id\": \"@A\\u00e9\"},\r\n  \"black\": {\"id\": \"@B\u{e9}\"}\r\n },",
        ["0", "0.5", "1.0"],
    );
    assert_read(
        &format!("\u{feff}[{}]", records.trim_end_matches([',', '\n'])),
        AS_IS,
    );

    let ids = r#"{"winner": 9007199254740993, "loser": 9007199254740992}"#;
    assert_eq!(game(ids, AS_IS).unwrap().solution.rows.len(), 2);
    for (fault, words) in [
        (r#"{"model_a": "x"}"#, "--skip-incomplete"),
        ("{\"a\": }", "not valid JSON"),
        ("{\"a\": 1", "cut short"),
        ("x", "must start"),
    ] {
        assert_refused(game(format!("{lines}\n{fault}"), AS_IS), "line 15");
        assert_refused(game(format!("{lines}\n{fault}"), AS_IS), words);
    }
    assert_refused(
        game(r#"{"winner": {"0": "a"}, "loser": {"0": "b"}}"#, AS_IS),
        "orient",
    );
    let late = format!("{ids}\n").repeat(5_000) + r#"{"winner": 1, "loser": 2, "count": 9}"#;
    assert_refused(game(&late, AS_IS), "--ignore-column");
    assert!(
        game(&late, &|options| options.file.columns.ignored =
            vec!["count".into()])
        .is_ok()
    );
}

#[test]
fn only_the_tags_of_pgn_matter() {
    let results = ["0-1", "1/2-1/2", "1-0"];
    let full = filled(
        "[Site \"?\"]\n[White \"@A, \\\"J\\\"\"]\n[Black \"@B, \\\"J\\\"\"]\n[Result \"@R\"]\n\n1. e4 { see\n[White \"no\"] } e5 ; {\n2. d4 {[%clk 0:03:00]} @R\n",
        results,
    );
    let answer = assert_read(
        &format!("% by a program\n{full}[White \"x\"]\n[Black \"y\"]\n[Result \"*\"]\n\n*"),
        AS_IS,
    );
    assert!(answer.solution.rows[0] == "ant, \"J\"" && warns(&answer, "left out 1 of 13"));
    assert_read(
        &filled("[Result \"@R\"][Black \"@B\"] [White \"@A\"]", results),
        AS_IS,
    );
    assert_refused(game(full + "1. e4 { oh", AS_IS), "never closed");
}

#[test]
fn python_tuples_and_logs_with_no_header_are_read_under_input_log() {
    let payoffs: Change<'_> = &|options| {
        log(options);
        (options.file.symmetric, options.spread) = (true, within(0.0, 1.0));
    };
    let points = ["0", "0.5", "1"];
    assert_read(&filled("('@A', \"@B\", np.float64(@R))", points), payoffs);
    assert_read(
        &format!("[{}]", filled("['@A, \\'s)', '@B, \\'s)', @R],", points)),
        payoffs,
    );
    assert_read(&format!("0,1,2{}", filled("@A,@B,@R", points)), payoffs);
    assert_read(&filled("@A\t@B\t@R", ["@B", "draw", "@A"]), &log);
    assert_read(&filled("@A @B @R", ["0-1", "1/2-1/2", "1-0"]), &log);
    assert_read(
        &filled("@A,@B,@R", ["@B", "draw", "@A"])
            .replace("ant", "7")
            .replace("bee", "31")
            .replace("cat", "5"),
        &log,
    );
    assert_read(
        &filled("2024-05-01;@A;@R;@B", ["0;3", "1;1", "2;0"]),
        &|options| {
            log(options);
            let columns = &mut options.file.columns;
            (columns.row, columns.col) = (Some("2".into()), Some("5".into()));
            columns.scores = Some(["3".into(), "4".into()]);
        },
    );
    let steps = "((0, 1), 'up', 1.0, (0, 2))\n((0, 2), 'up', 3.0, (0, 1))";
    assert_close(&[mdp(steps, &log).unwrap().solution.gain.unwrap()], &[2.0]);
}

#[test]
fn a_winner_may_be_coded_as_1_or_2() {
    let answer = assert_read(&coded("home,away,result", ["2", "X", "1"]), AS_IS);
    assert!(
        answer
            .reading
            .to_string()
            .contains(r#"1 is a win for "home""#)
    );
    let text = coded("left,right,winner", ["2.0", "tie", "1.0"]);
    assert_read(
        &text
            .replace("ant", "1")
            .replace("bee", "2")
            .replace("cat", "3"),
        AS_IS,
    );
    assert_refused(
        game(coded("left,right,winner", ["2", "0", "1"]), AS_IS),
        "written as tie",
    );
}

#[test]
fn the_two_lines_of_a_match_are_paired_wherever_they_stand() {
    let named: Change<'_> = &|options| options.file.columns.r#match = Some("game".into());
    let sides = |own: [&str; 3], other: [&str; 3]| {
        let (first, second) = (filled("@A,@R", own), filled("@B,@R", other));
        let numbered = |text: &str| {
            Vec::from_iter(
                text.lines()
                    .skip(1)
                    .zip(0..)
                    .map(|(line, game)| format!("{line},g{game}\n")),
            )
        };
        format!(
            "team,result,game\n{}{}",
            numbered(&first).concat(),
            numbered(&second).concat()
        )
    };
    let goals = sides(["1", "2", "4"], ["3", "2", "0"]);
    assert_eq!(assert_read(&goals, named).solution.seat_advantage, None);
    assert_read(&sides(["L", "D", "W"], ["W", "D", "L"]), named);
    assert_read(
        &sides(["False", "False", "True"], ["True", "False", "False"]),
        named,
    );
    let ranged: Change<'_> = &|options| {
        named(options);
        options.spread = within(-5.0, 5.0);
    };
    let answer = assert_read(&sides(["-3", "0", "3"], ["3", "0", "-3"]), ranged);
    assert_eq!(answer.solution.total, Some(0.0));
    assert_refused(game(&goals, ranged), "do not sum to 0");
    assert_refused(game(goals.clone() + "dog,1,g3", named), "third line");
    assert_refused(game(goals + "dog,1,g99", named), "line 26");
}

#[test]
fn numbered_players_and_default_headers_are_not_taken_for_payoffs_in_silence() {
    let ids = (0..60).map(|game| format!("{},{},{}\n", 100 + game, 101 + game, game % 3));
    assert_refused(
        game("p,q,margin\n".to_owned() + &String::from_iter(ids), AS_IS),
        "--row-column",
    );
    assert_refused(
        game("a,b,best\n4,9,9\n9,7,7\n7,4,7\n4,7,4\n9,4,9", AS_IS),
        "--row-column",
    );
    for text in [
        "0,1\n-5,2\n3,-4",
        "0,1\n0.5,2.5",
        "0\n4\n2",
        "0,5,-2\n1,-3,4",
    ] {
        assert!(warns(&game(text, AS_IS).unwrap(), "--labels"), "{text}");
    }
    assert!(game("0,1\n1,0", AS_IS).unwrap().warnings.is_empty());
}

#[test]
fn an_npy_header_of_python_2_is_read() {
    let header = "{'descr': '|i1', 'fortran_order': False, 'shape': (2L, 2L), }\n";
    let bytes = [
        b"\x93NUMPY\x01\x00",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
        &[3, 0, 0, 1],
    ];
    assert_close(
        &[game(bytes.concat(), AS_IS).unwrap().solution.value],
        &[0.75],
    );
}
