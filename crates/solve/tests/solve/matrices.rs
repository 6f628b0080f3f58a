//! Payoff matrices, as people print and save them.

use pbssp_data::Input;
use pbssp_solve::{Method, Options, Source, solve_game};

use crate::*;

/// The game [[6, -1], [-2, 3]] has this value.
const VALUE: f64 = 16.0 / 12.0;

fn value(bytes: impl AsRef<[u8]>, change: Change<'_>) -> f64 {
    game(bytes, change).unwrap().solution.value
}

fn npy(kind: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': {shape}, }}\n");
    let start = [
        b"\x93NUMPY\x01\x00",
        &(header.len() as u16).to_le_bytes()[..],
    ]
    .concat();
    start
        .into_iter()
        .chain(header.bytes())
        .chain(data)
        .collect()
}

fn array(shape: &[usize], values: &[f64], change: Change<'_>) -> Answer<Game> {
    solve_game(
        Source::array("array", shape, values.to_vec()),
        &options(change),
    )
    .unwrap()
}

#[test]
fn brackets_and_titles_are_passed_over() {
    for text in [
        "[[ 6 -1]\n [-2  3]]",
        "[[6, -1], [-2, 3]]",
        "[\n  [\n    6,\n    -1\n  ],\n  [-2.0, 3e0]\n]",
        "array([[ 6., -1.],\n       [-2.,  3.]], dtype=float32)",
        "A = [6 -1; -2 3];",
        "[6, -1]\n[-2, 3]",
        "What the row wins from the column\n,a b,c d\ne f,6,-1\ng h,-2,3",
        ",winner,loser\nleft,6,-1\nright,-2,3",
        "\"[0, 1]\",\"[1, 2]\"\n6,-1\n-2,3",
    ] {
        assert_close(&[value(text, AS_IS)], &[VALUE]);
    }
    assert_refused(game("[[1 2 ... 3]\n [4 5 ... 6]]", AS_IS), "write it whole");
    assert_refused(game("[[1, 2], [3, 4", AS_IS), "never closed");
}

#[test]
fn other_formats_are_named_with_a_way_in() {
    for (bytes, words) in [
        (
            &b"{\"matches\": [{\"winner\": \"a\"}]}"[..],
            "list of records",
        ),
        (b"PAR1\x15\x04", "read_parquet"),
        (b"PK\x03\x04....[Content_Types].xml", "Excel"),
        (b"PK\x03\x04....arr_0.npy", "NPZ archive; unpack"),
    ] {
        assert_refused(game(bytes, AS_IS), words);
    }
}

#[test]
fn a_summary_is_warned_of_and_can_be_ignored() {
    for (text, extra) in [
        (",a,b,seen\na,6,-1,-5\nb,-2,3,-5", "seen"),
        (",x,y,Mean\na,6,-1,2.5\nb,-2,3,0.5", "Mean"),
        (",x,y,All\na,6,-1,5\nb,-2,3,1\nAll,4,2,6", "All"),
    ] {
        let answer = game(text, AS_IS).unwrap();
        assert!(warns(&answer, &format!("{extra:?}")) && warns(&answer, "--ignore-column"));
        let answer = game(text, &|options| {
            options.file.columns.ignored = vec![extra.into()]
        })
        .unwrap();
        assert_close(&[answer.solution.value], &[VALUE]);
        assert!(answer.warnings.is_empty());
    }
    assert_refused(
        game("1,2\n3,4", &|options| {
            options.file.columns.ignored = vec!["z".into()]
        }),
        "\"z\"",
    );
}

#[test]
fn numbers_that_may_be_labels_are_warned_of() {
    for text in [
        "bid,low,high\n20,6,-1\n10,-2,3",
        "0,10,20\n10,6,-1\n20,-2,3",
    ] {
        assert!(warns(&game(text, AS_IS).unwrap(), "--labels"), "{text}");
    }
    assert!(
        game("low,high\n6,-1\n-2,3", AS_IS)
            .unwrap()
            .warnings
            .is_empty()
    );
}

#[test]
fn a_cross_table_may_have_any_mark_on_its_diagonal() {
    for mark in ["X", "*", "—", "xxx", "\\", "NA"] {
        let text = format!(",a,b,c\na,{mark},7,3½\nb,3,{mark},8\nc,6½,2,{mark}");
        assert_refused(game(&text, AS_IS), "--symmetric");
        let answer = game(&text, &|options| {
            (options.file.symmetric, options.total) = (true, Some(10.0))
        });
        assert_close(
            &answer.unwrap().solution.row_strategy,
            &[3.0, 1.5, 2.0].map(|lead| lead / 6.5),
        );
    }
}

#[test]
fn a_pair_that_never_met_is_allowed_for_or_predicted() {
    let text = ",a,b,c\na,,0.7,\nb,,,0.8\nc,,,";
    let rates = |options: &mut Options| (options.file.symmetric, options.total) = (true, Some(1.0));
    assert_refused(game(text, &rates), "--range");
    let cautious = game(text, &|options| {
        (options.file.symmetric, options.spread) = (true, within(0.0, 1.0))
    })
    .unwrap();
    assert!(
        cautious.solution.gap > 0.1
            && cautious.unobserved.len() == 1
            && cautious.certificate.is_err()
    );
    let rated = game(text, &|options| {
        rates(options);
        options.method = Some(Method::Rated);
    });
    assert_close(&rated.unwrap().solution.row_strategy, &[1.0, 0.0, 0.0]);
}

#[test]
fn a_tournament_in_gambit_form_is_matched_by_name() {
    let text =
        "NFG 1 R \"\" { \"P\" \"Q\" } { { \"a\" \"b\" } { \"b\" \"a\" } }\n1 -1 0 0 0 0 -1 1";
    let answer = game(text, &|options| options.file.symmetric = true).unwrap();
    assert!(answer.solution.row_strategy == [1.0, 0.0] && answer.warnings.is_empty());
}

#[test]
fn both_players_payoffs_are_not_taken_for_samples() {
    let own = [6.0, -1.0, -2.0, 3.0];
    let stacked = [own, own.map(|payoff| 10.0 - payoff)].concat();
    let paired = own.map(|payoff| [payoff, -payoff]).concat();
    for values in [&stacked, &paired] {
        let answer = array(&[2, 2, 2], values, AS_IS);
        assert_close(&[answer.solution.value], &[VALUE]);
        assert!(warns(&answer, "--sample-axis"));
    }
    let samples = array(&[2, 2, 2], &stacked, &|options| {
        options.file.sample_axis = Some(0)
    });
    assert_close(&[samples.solution.value], &[5.0]);
    assert_close(
        &[array(&[2, 2, 2], &[own, own].concat(), AS_IS)
            .solution
            .value],
        &[VALUE],
    );
}

#[test]
fn an_array_of_records_is_a_log_when_said_to_be() {
    let records = [
        [0.0, 0.0, 6.0],
        [0.0, 1.0, -1.0],
        [1.0, 0.0, -2.0],
        [1.0, 1.0, 3.0],
    ]
    .repeat(2)
    .concat();
    assert!(warns(&array(&[8, 3], &records, AS_IS), "--input log"));
    let answer = array(&[8, 3], &records, &|options| {
        options.file.input = Some(Input::Log)
    });
    assert_close(&[answer.solution.value], &[VALUE]);
    assert_eq!(answer.solution.rows, ["0", "1"]);
}

#[test]
fn short_floats_are_read_and_may_be_rounded_past_the_end_of_the_range() {
    let halves = [0x4600_u16, 0xbc00, 0xc000, 0x4200]
        .map(u16::to_le_bytes)
        .concat();
    assert_close(&[value(npy("<f2", "(2, 2)", halves), AS_IS)], &[VALUE]);
    let range: Change<'_> = &|options| options.spread = within(0.0, 0.3);
    assert_eq!(
        value(
            npy("<f4", "(3, 1, 1)", 0.3_f32.to_le_bytes().repeat(3)),
            range
        ),
        0.3
    );
    assert_eq!(
        value(npy("<f2", "(1, 1)", 0x34cd_u16.to_le_bytes()), range),
        0.3
    );
    assert_refused(
        game(npy("<f4", "(1, 1)", 0.30001_f32.to_le_bytes()), range),
        "outside",
    );
}
