//! One content gives one result, however it is saved.

use nalgebra::{DMatrix, dmatrix};
use pbssp_data::{Input, MatrixLabels, Options};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use crate::{game, mdp, npy};

const ROWS: [&str; 4] = ["café", "a, b; c", "=1+1", "say \"hi\""];
const COLUMNS: [&str; 4] = ["Zoë", "two words", "x|y", "naïve"];

#[derive(Clone)]
enum Cell {
    Text(&'static str),
    /// A number of sixteenths.
    Number(i32),
}

/// Writes `table` in a random dialect.
fn save(table: &[Vec<Cell>], rng: &mut Rng) -> Vec<u8> {
    let delimiter = *[",", ", ", ";", "\t", " ", "   "].choose(rng).unwrap();
    let (encoding, quote_all) = (
        rng.random_range(0..6),
        rng.random_bool(0.2) && delimiter != ", ",
    );
    let mark = if !delimiter.starts_with(',') && rng.random() {
        ","
    } else {
        "."
    };
    let minus = if encoding > 0 && rng.random() {
        "\u{2212}"
    } else {
        "-"
    };
    let mut lines = Vec::new();
    if rng.random_bool(0.3) && table[0].len() > 3 {
        lines.extend(["Results".to_owned(), String::new()]);
    }
    for cells in table {
        let spell = |cell: &Cell| {
            let text = match *cell {
                Cell::Text(text) => text.to_owned(),
                Cell::Number(sixteenths) => match rng.random_range(0..4) {
                    0 => format!("{sixteenths}/16"),
                    1 => format!("{:.2}%", f64::from(sixteenths) * 6.25),
                    2 => format!("{:.5e}", f64::from(sixteenths) / 16.0),
                    _ => format!("{:.4}", f64::from(sixteenths) / 16.0),
                }
                .replace('.', mark)
                .replace('-', minus),
            };
            let needs_quotes = text.contains(['"', delimiter.chars().next().unwrap()]);
            if quote_all || needs_quotes {
                format!("\"{}\"", text.replace('"', "\"\""))
            } else {
                text
            }
        };
        // A quote protects a delimiter only at the very start of its cell.
        lines.push(
            cells
                .iter()
                .map(spell)
                .collect::<Vec<_>>()
                .join(delimiter)
                .replace(", \"a", ",\"a"),
        );
        if rng.random_bool(0.1) {
            lines.push(delimiter.repeat(rng.random_range(0..3)));
        }
    }
    let text = lines.join(["\n", "\r\n", "\r"].choose(rng).unwrap());
    let marked = format!("\u{feff}{text}");
    match encoding {
        0 => text.chars().map(|character| character as u8).collect(),
        1 => marked.into_bytes(),
        2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        3 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        4 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => text.into_bytes(),
    }
}

fn random_game(rng: &mut Rng) -> DMatrix<i32> {
    DMatrix::from_fn(rng.random_range(1..=4), rng.random_range(2..=4), |_, _| {
        rng.random_range(-40..40)
    })
}

#[test]
fn a_matrix_is_the_same_in_every_dialect() {
    let rng = &mut Rng::seed_from_u64(1);
    for _ in 0..3_000 {
        let (payoffs, row_labels, column_labels) = (random_game(rng), rng.random(), rng.random());
        let corner = Some(Cell::Text(["", "strategy"].choose(rng).unwrap())).filter(|_| row_labels);
        let header = corner.into_iter().chain(
            COLUMNS[..payoffs.ncols()]
                .iter()
                .map(|&text| Cell::Text(text)),
        );
        let mut table = Vec::from_iter(Some(header.collect()).filter(|_| column_labels));
        for (row, label) in payoffs.row_iter().zip(ROWS) {
            let label = Some(Cell::Text(label)).filter(|_| row_labels);
            table.push(
                label
                    .into_iter()
                    .chain(row.iter().map(|&entry| Cell::Number(entry)))
                    .collect(),
            );
        }
        let bytes = save(&table, rng);
        let shown = String::from_utf8_lossy(&bytes);
        let (read, labels) = game(&bytes, &Options::default())
            .unwrap_or_else(|error| panic!("{error} in {shown:?}"));
        assert_eq!(read * 16.0, payoffs.clone().cast(), "{shown:?}");
        assert_eq!(
            labels.rows == ROWS[..payoffs.nrows()],
            row_labels,
            "{shown:?}"
        );
        assert_eq!(
            labels.columns == COLUMNS[..payoffs.ncols()],
            column_labels,
            "{shown:?}"
        );
    }
}

#[test]
fn a_log_is_the_same_in_every_dialect_and_order_of_columns() {
    let rng = &mut Rng::seed_from_u64(2);
    for _ in 0..2_000 {
        let payoffs = random_game(rng);
        let mut table = vec![Vec::from(
            ["ROW", "Column", "payoff", "note"].map(Cell::Text),
        )];
        for (cell, &payoff) in payoffs.iter().enumerate() {
            let (row, column) = (
                ROWS[cell % payoffs.nrows()],
                COLUMNS[cell / payoffs.nrows()],
            );
            table.push(vec![
                Cell::Text(row),
                Cell::Text(column),
                Cell::Number(payoff),
                Cell::Text("1.5"),
            ]);
        }
        let mut order = [0, 1, 2, 3];
        order.shuffle(rng);
        let table: Vec<_> = table
            .iter()
            .map(|cells| order.map(|at| cells[at].clone()).into())
            .collect();
        let bytes = save(&table, rng);
        let shown = String::from_utf8_lossy(&bytes);
        let (read, labels) = game(&bytes, &Options::default())
            .unwrap_or_else(|error| panic!("{error} in {shown:?}"));
        assert_eq!(read * 16.0, payoffs.clone().cast(), "{shown:?}");
        assert_eq!(labels.rows, ROWS[..payoffs.nrows()], "{shown:?}");
    }
}

#[test]
fn a_long_log_loses_no_record_and_no_line_between_pieces_of_input() {
    let rng = &mut Rng::seed_from_u64(4);
    let (mut text, mut sum) = (String::from("row,col,payoff\r\n"), 0);
    for payoff in 0..40_000 {
        let label = ["a", " a ", "\"a\"", "\"a\n\"", &format!("a{:70}", "")]
            .choose(rng)
            .unwrap()
            .to_string();
        text += &format!(
            "{label},b,{payoff}{}",
            ["\n", "\r\n", "\n\n"].choose(rng).unwrap()
        );
        sum += payoff;
    }
    assert_eq!(
        game(text.as_bytes(), &Options::default()).unwrap().0,
        dmatrix![f64::from(sum)]
    );
    let error = game(
        format!("{text}a,b,oops\n{text}").as_bytes(),
        &Options::default(),
    )
    .unwrap_err();
    assert_eq!(error.line(), Some(text.lines().count() as u64 + 1));
}

#[test]
fn both_forms_of_nfg_give_the_first_players_payoffs() {
    let rng = &mut Rng::seed_from_u64(3);
    for _ in 0..200 {
        let payoffs = random_game(rng);
        let pair = |payoff: &i32| format!("{payoff}/3, {}/3", 7 - payoff);
        let pairs: Vec<_> = payoffs.iter().map(pair).collect();
        let (start, (rows, columns)) = (
            "NFG 1 R \"a \\\"title\\\" {\" { \"A\" \"B\" }",
            payoffs.shape(),
        );
        let listed = format!("{start} {{ {rows} {columns} }}\n{}", pairs.join(" "));
        let outcomes: String = pairs
            .iter()
            .rev()
            .map(|pair| format!("{{\"\" {pair}}}\n"))
            .collect();
        let numbers: Vec<_> = (1..=pairs.len())
            .rev()
            .map(|number| number.to_string())
            .collect();
        let names = format!(
            "{{ {{ {} }} {{ {} }} }}",
            "\"\" ".repeat(rows),
            "\"same\" ".repeat(columns)
        );
        for text in [
            listed,
            format!(
                "{start}\n{names}\n\"\"\n{{ {outcomes} }}\n{}",
                numbers.join(" ")
            ),
        ] {
            let (read, labels) = game(text.as_bytes(), &Options::default()).unwrap();
            assert_eq!(read, payoffs.clone().cast::<f64>() / 3.0, "{text}");
            assert_ne!(labels.columns[0], labels.columns[1]);
        }
    }
}

#[test]
fn arrays_are_read_in_either_order_and_along_any_axis() {
    let (mut options, expected) = (Options::default(), dmatrix![0.0, 1.0, 2.0; 3.0, 4.0, 5.0]);
    for array in [
        npy(
            "<f8",
            false,
            "(2, 3)",
            (0..6).flat_map(|k| f64::from(k).to_le_bytes()),
        ),
        npy(
            ">i2",
            true,
            "(2, 3)",
            [0, 3, 1, 4, 2, 5].into_iter().flat_map(i16::to_be_bytes),
        ),
        npy(
            "|u1",
            false,
            "(2, 2, 3)",
            [0, 1, 2, 0, 0, 0, 0, 0, 0, 3, 4, 5],
        ),
        npy(
            "|u1",
            true,
            "(2, 2, 3)",
            [0, 0, 1, 2, 1, 0, 2, 2, 1, 1, 0, 5],
        ),
    ] {
        assert_eq!(game(&array, &options).unwrap().0, expected);
    }
    options.sample_axis = Some(2);
    assert_eq!(
        game(&npy("|u1", false, "(2, 3, 1)", 0..6), &options)
            .unwrap()
            .0,
        expected
    );
}

#[test]
fn numbered_labels_are_told_by_an_empty_corner_or_by_the_option() {
    let (mut options, expected) = (Options::default(), dmatrix![5.0, 6.0, 7.0]);
    assert_eq!(game(b",0,1,2\n0,5,6,7", &options).unwrap().0, expected);
    assert!(
        game(b"0,1,2\n5,6,7", &options).unwrap().1.warnings[0]
            .to_string()
            .contains("--labels")
    );
    options.labels = Some(MatrixLabels::Columns);
    assert_eq!(game(b"0,1,2\n5,6,7", &options).unwrap().0, expected);
}

#[test]
fn the_labels_of_a_matrix_may_come_last_and_other_text_is_passed_over() {
    for text in [
        "a,b,\n1,2,x\n3,4,y",
        "note,a,,b\nok,1,x,2\n,3,y,4",
        "name;a;b;note\nx;1;2;ok\ny;3;4;ok",
    ] {
        let (read, labels) = game(text.as_bytes(), &Options::default()).unwrap();
        assert_eq!(
            (read, labels.rows.concat(), labels.columns.concat()),
            (dmatrix![1.0, 2.0; 3.0, 4.0], "xy".into(), "ab".into())
        );
    }
}

#[test]
fn a_tournament_matches_its_columns_to_its_rows_and_may_have_blanks() {
    let mut options = Options::default();
    options.symmetric = true;
    for text in [",b,c,a\na,1,2,\nb,,3,\nc,,,", ",1,2\n-,,3\n-,-,"] {
        let read = game(text.as_bytes(), &options)
            .unwrap()
            .0
            .map(|entry| if entry.is_nan() { 9.0 } else { entry });
        assert_eq!(
            read,
            dmatrix![9.0, 1.0, 2.0; 9.0, 9.0, 3.0; 9.0, 9.0, 9.0],
            "{text}"
        );
    }
}

#[test]
fn an_mdp_may_be_shuffled_rounded_renamed_or_bare() {
    let mut options = Options::default();
    let text = b"Reward;Next State;Prob;action;state\n3;b;0,33;go;a\n0;a;1;go;b\n3;a;0,33;go;a\n3;b;0,33;go;a";
    let (gains, warnings) = mdp(text, &options).unwrap();
    assert!((gains[0] - 1.8).abs() < 1e-9 && warnings == 1);
    options.input = Some(Input::Log);
    assert_eq!(mdp(b"a,go,2,b\nb,go,3,a", &options).unwrap().0, [2.0, 3.0]);
    (options.columns.state, options.columns.next_state) = (Some("s".into()), Some("s'".into()));
    assert_eq!(
        mdp(b"s',s,action,reward\na,b,go,7", &options).unwrap().0,
        [7.0]
    );
}

#[test]
fn a_table_that_may_hold_something_else_is_read_with_a_warning() {
    for text in [
        "x,10,20\na,3,-1\nb,-2,1".to_owned(),
        "0,2,1\n2,1,0\n1,0,2\n".repeat(3),
    ] {
        let (_, labels) = game(text.as_bytes(), &Options::default()).unwrap();
        assert_eq!(labels.warnings.len(), 1, "{text}");
    }
}

#[test]
fn what_a_spreadsheet_rounds_or_leaves_out_is_restored() {
    let mut options = Options::default();
    assert_eq!(game(b"57.7%", &options).unwrap().0[0], 0.577);
    let eighths = "state,action,next_state,probability,reward\na,x,a,0.13,1\na,x,a,0.88,1";
    assert_eq!(mdp(eighths.as_bytes(), &options).unwrap(), (vec![1.0], 1));
    options.symmetric = true;
    for text in [
        ",0.7,0.2\n,,0.6\n,,",
        "NaN,0.7,0.2\n0.3,NaN,0.6\n0.8,0.4,NaN",
    ] {
        let payoffs = game(text.as_bytes(), &options).unwrap().0;
        assert_eq!((payoffs.shape(), payoffs[(1, 2)]), ((3, 3), 0.6));
    }
}
