//! Logs of match results.

use pbssp_solve::{Column, Method, Options, Source, solve_game};

use crate::*;

/// The matches of a cycle, and the first side's points. Ant leads bee by 1/4, bee leads cat by 1/8,
/// and cat leads ant by 3/8. In a cycle each player's weight is the lead between the other two.
const MATCHES: [(&str, &str, [f64; 4]); 3] = [
    ("ant", "bee", [1.0, 1.0, 1.0, 0.0]),
    ("cat", "bee", [0.0, 0.0, 1.0, 0.5]),
    ("cat", "ant", [1.0, 1.0, 0.5, 1.0]),
];
pub const WEIGHTS: [f64; 3] = [1.0 / 6.0, 3.0 / 6.0, 2.0 / 6.0];

/// The matches under `header`, with `spell` writing a loss, a draw and a win of the first side.
pub fn written(header: &str, spell: impl Fn(&str, &str) -> [String; 3]) -> String {
    let lines = MATCHES.iter().flat_map(|(first, second, points)| {
        points.map(|points| spell(first, second)[(2.0 * points) as usize].clone() + "\n")
    });
    format!("{header}\n{}", String::from_iter(lines))
}

pub fn coded(header: &str, codes: [&str; 3]) -> String {
    written(header, |first, second| {
        codes.map(|code| format!("{first},{second},{code}"))
    })
}

#[test]
fn every_usual_way_to_keep_results_gives_one_answer_with_no_options() {
    let by_name = |first: &str, second: &str| {
        [second, "draw", first].map(|who| format!("{first},{second},{who}"))
    };
    let winner_first = |a: &str, b: &str| {
        [
            format!("{b},{a},no"),
            format!("{a},{b},yes"),
            format!("{a},{b},no"),
        ]
    };
    for text in [
        coded(
            "model_a,model_b,winner",
            ["model_b", "tie (bothbad)", "model_a"],
        ),
        coded("model_a,model_b,winner", ["B", "tie", "A"]),
        coded("left,right,winner", ["right", "tie", "left"]),
        coded("White,Black,Result", ["0-1", "1/2-1/2", "1-0"]),
        coded("White,Black,Result", ["0–1", "½–½", "1–0"]),
        coded("white,black,result", ["0", "0.5", "1"]),
        coded("white,black,winner", ["Black", "Draw", "White"]),
        coded("HomeTeam,AwayTeam,FTR", ["A", "D", "H"]),
        coded("team,opponent,result", ["L", "D", "W"]),
        coded("home,away,result", ["2:10", "1:1", "10:9"]),
        coded(
            "home_team,away_team,home_score,away_score",
            ["9,10", "0,0", "3,1"],
        ),
        coded(
            "model_a,model_b,winner_model_a,winner_model_b",
            ["0,1", "0,0", "1,0"],
        ),
        coded(
            "player1,player2,wins,losses,draws",
            ["0,1,0", "0,0,1", "1,0,0"],
        ),
        coded("white_id,black_id,winner", ["black", "draw", "white"]),
        coded("player_1,player_2,winner", ["2", "tie", "1"]),
        written("player_a,player_b,winner", by_name),
        written("winner,loser,result", |a, b| {
            [
                format!("{b},{a},2-0"),
                format!("{a},{b},1-1"),
                format!("{a},{b},won"),
            ]
        }),
        written("winner,loser,draw", winner_first),
        "row,col,wins,games\nant,bee,3,4\nbee,cat,2.5,4\ncat,ant,3.5,4\nant,cat,0,0".to_owned(),
        "left,right,winner,count\nant,bee,ant,3\nant,bee,bee,1\nbee,cat,bee,2\nbee,cat,tie,1\n\
         bee,cat,cat,1\ncat,ant,cat,3\ncat,ant,tie,1"
            .to_owned(),
    ] {
        let answer = game(&text, &pooled).unwrap_or_else(|error| panic!("{error} in {text}"));
        assert_close(&answer.solution.row_strategy, &WEIGHTS);
        assert_eq!(
            (answer.records, answer.solution.value),
            (Some(12), 0.5),
            "{text}"
        );
        assert!(
            answer.certificate.is_ok() && answer.warnings.is_empty(),
            "{text}"
        );
        assert_eq!(game(&text, AS_IS).unwrap().method, Some(Method::Rated));
    }
}

#[test]
fn other_headers_are_named_and_the_answer_says_what_each_played() {
    let text = written("day,us,them,for,against", |first, second| {
        ["0,2", "1,1", "2,0"].map(|score| format!("d{},{first},{second},{score}", first.len()))
    });
    assert_refused(game(&text, AS_IS), "--score-columns");
    let answer = game(&text, &|options| {
        let columns = &mut options.file.columns;
        (columns.row, columns.col) = (Some("us".into()), Some("them".into()));
        columns.scores = Some(["for".into(), "against".into()]);
        pooled(options);
    });
    let answer = answer.unwrap();
    assert_close(&answer.solution.row_strategy, &WEIGHTS);
    let parts = r#"row = "us", col = "them", row_score = "for", col_score = "against""#;
    assert!(answer.to_string().contains(parts) && answer.reading.unused == ["day"]);
}

#[test]
fn a_winner_that_could_mean_two_things_is_refused() {
    assert_refused(
        game(coded("left,right,winner", ["1", "tie", "0"]), AS_IS),
        "--payoff-column",
    );

    // Here d is a player, and no draw.
    assert_refused(
        game("left,right,winner\na,d,d\na,b,a\nb,c,d", AS_IS),
        "line 4",
    );
}

#[test]
fn a_payoff_outranks_the_newer_headers_which_are_then_warned_of() {
    let answer = game("row,col,payoff,winner,games\na,b,3,b,7", AS_IS).unwrap();
    assert_eq!((answer.solution.value, answer.records), (3.0, Some(1)));
    assert!(warns(&answer, "--winner-column") && warns(&answer, "--count-column"));
    let ignored = game("row,col,payoff,count\na,b,3,7", &|options| {
        options.file.columns.ignored = vec!["count".into()];
    });
    assert!(ignored.is_ok_and(|answer| answer.records == Some(1) && answer.warnings.is_empty()));
    assert_eq!(
        game("row,col,payoff,count\na,b,3,3-2", AS_IS)
            .unwrap()
            .records,
        Some(1)
    );
    assert_refused(
        game("row,col,payoff,count\na,b,3,2.5", AS_IS),
        "--ignore-column",
    );
}

#[test]
fn a_million_matches_as_a_rate_get_the_bound_of_a_million_matches() {
    let text = "row,col,payoff,count\na,b,0.52,1000000";
    let answer = game(text, &|options| options.spread = within(0.0, 1.0)).unwrap();
    // Chernoff's bound at 3/4 of 2.5% a side is sqrt(2 ln(1 / 0.01875)) = 2.82 standard errors.
    let error = (0.52_f64 * 0.48 / 1e6).sqrt();
    assert!((answer.certificate.unwrap().gap_bound / (2.0 * 2.82 * error) - 1.0).abs() < 0.01);
    assert_refused(
        game(text, &|options| options.method = Some(Method::Rde)),
        "--method robust",
    );
}

#[test]
fn matches_that_were_not_played_are_left_out_only_on_request() {
    let text =
        coded("home,away,home_score,away_score", ["0,1", "0,0", "1,0"]) + "ant,dog,NA,NA\nant,dog";
    assert_refused(game(&text, AS_IS), "--skip-incomplete");
    let answer = game(&text, &|options| options.file.skip_incomplete = true).unwrap();
    assert!(answer.solution.rows.len() == 3 && warns(&answer, "left out 2 of 14 lines"));
}

#[test]
fn sides_that_are_roles_are_warned_of_and_can_be_kept_apart() {
    let text = "left,right,winner\nlob,net,lob\nlob,back,back\ndrive,net,net\ndrive,back,drive";
    assert!(warns(&game(text, AS_IS).unwrap(), "--asymmetric"));
    let answer = game(text, &|options| options.file.asymmetric = true).unwrap();
    assert_eq!(
        (answer.solution.rows.len(), answer.solution.total),
        (2, None)
    );
}

#[test]
fn a_log_of_payoffs_keeps_its_default_and_names_ratings_for_missing_pairs() {
    let answer = game("row,col,payoff\na,b,1\nb,c,1", &|options| {
        (options.file.symmetric, options.spread) = (true, within(0.0, 1.0));
    });
    let answer = answer.unwrap();
    assert!(answer.method == Some(Method::Robust) && warns(&answer, "--method rated"));
}

#[test]
fn a_large_league_is_printed_sorted_and_short() {
    let pairs = (0..40)
        .flat_map(|weaker| (weaker + 1..40).map(move |other| format!("p{other},p{weaker}\n")));
    let text = game(format!("winner,loser\n{}", String::from_iter(pairs)), AS_IS)
        .unwrap()
        .to_string();
    let listed: Vec<_> = text
        .lines()
        .skip_while(|line| !line.starts_with("player  probability"))
        .collect();
    assert!(
        listed[1].starts_with("p39 ") && listed[2].starts_with("p38 "),
        "{text}"
    );
    assert!(listed[11].starts_with("(30 more"), "{text}");
}

#[test]
fn a_small_league_is_sorted_too_and_says_first_that_it_proves_little() {
    let text = game("winner,loser\nmid,low\ntop,low\ntop,mid\n", AS_IS)
        .unwrap()
        .to_string();
    let listed = text
        .lines()
        .skip_while(|line| !line.starts_with("player  probability"));
    let names = Vec::from_iter(listed.skip(1).take(3).map(|line| &line[..3]));
    assert_eq!(names, ["top", "mid", "low"], "{text}");
    let mut lines = text
        .lines()
        .skip_while(|line| !line.starts_with("certificate"));
    let note = lines.find(|line| line.starts_with("note")).unwrap();
    assert!(note.contains("Little is proved"), "{text}");
}

#[test]
fn columns_in_memory_give_the_answer_of_the_file() {
    let columns = vec![
        ("home".into(), Column::from_iter(["a, \"x\"", "b", "b"])),
        (
            "away".into(),
            Column::Texts(vec!["b".into(), "a, \"x\"".into()], vec![0, 1, 1]),
        ),
        ("home_score".into(), Column::from(vec![1.0, 0.5, f64::NAN])),
        ("away_score".into(), Column::from(vec![0.0, 0.25, 2.0])),
    ];
    let error = solve_game(
        Source::columns("frame", columns.clone()),
        &Options::default(),
    )
    .unwrap_err();
    assert!(error.line == Some(3) && error.message.options().eq(["skip-incomplete"]));
    let skip: Change<'_> = &|options| options.file.skip_incomplete = true;
    let ours = solve_game(Source::columns("frame", columns), &options(skip)).unwrap();
    let text = "home,away,home_score,away_score\n\"a, \"\"x\"\"\",b,1,0\nb,\"a, \"\"x\"\"\",0.5,0.25\nb,b,,2";
    let theirs = game(text, skip).unwrap();
    assert_eq!(
        (ours.solution, ours.warnings),
        (theirs.solution, theirs.warnings)
    );
}

#[test]
fn a_score_goes_to_its_own_side_whichever_comes_first() {
    let named = |row: &str, col: &str, scores: &str, options: &mut Options| {
        let (columns, given) = (&mut options.file.columns, |name: &str| {
            Some(name.to_owned()).filter(|name| !name.is_empty())
        });
        (columns.row, columns.col) = (given(row), given(col));
        columns.scores = scores
            .split_once(',')
            .map(|(first, second)| [first.into(), second.into()]);
    };
    // In each, "won" beat "lost".
    for (text, row, col, scores) in [
        (
            "away,home,away_score,home_score\nwon,lost,3,1",
            "away",
            "home",
            "",
        ),
        (
            "visitor,host,home_score,away_score\nwon,lost,1,3",
            "visitor",
            "host",
            "",
        ),
        (
            "away,home,away_pts,home_pts\nwon,lost,3,1",
            "",
            "",
            "away_pts,home_pts",
        ),
        ("away,home,ag,hg\nwon,lost,3,1", "", "", "hg,ag"),
        ("away,home,r1,r2\nwon,lost,3,1", "", "", "r1,r2"),
        ("away,home,score1,score2\nwon,lost,3,1", "", "", ""),
        ("away,home,result\nwon,lost,3-1", "", "", ""),
        ("away,home,result\nlost,won,3-1", "home", "away", ""),
        ("away,home,result\nwon,lost,A", "away", "home", ""),
        ("white,black,result\nwon,lost,1-0", "black", "white", ""),
        ("winner,loser,ws,ls\nwon,lost,3,1", "", "", "ws,ls"),
    ] {
        let answer = game(text, &|options| named(row, col, scores, options)).unwrap();
        let best = answer
            .solution
            .row_strategy
            .iter()
            .position(|&weight| weight > 0.5);
        assert_eq!(answer.solution.rows[best.unwrap()], "won", "{text}");
        assert_eq!(
            warns(&answer, "left to right"),
            row.is_empty() && text.ends_with("3-1")
        );
    }
    assert!(warns(
        &game("winner,loser,winner_score,loser_score\na,b,2,2", AS_IS).unwrap(),
        "--score-columns"
    ));
    assert_refused(
        game("home,away,hg,ag\na,b,1,0\nc,d,2,2", AS_IS),
        "--score-columns",
    );
}
