//! Long tables, which are read ahead on several threads and sorted before they are recorded.

use pbssp_certify::{GameLog, RowPlayer, Settings};
use pbssp_engine::Engine;

use crate::*;

const LINES: usize = 60_000;

/// The players and the payoff of a line. The first 60 lines bring in the players in order.
fn record(line: usize) -> (usize, usize, f64) {
    let hash = (line as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let [row, column] = [20, 40].map(|shift| {
        if line < 60 {
            line
        } else {
            (hash >> shift) as usize % 60
        }
    });
    (row, column, (hash >> 54) as f64 / 1024.0)
}

/// The log, with `odd` lines now and then of each kind that a block must hand back.
fn written(odd: bool) -> String {
    let lines = (0..LINES).map(|line| {
        let (row, column, payoff) = record(line);
        match if odd && line % 3_001 == 0 {
            line / 3_001 % 4
        } else {
            4 + line % 3
        } {
            0 => format!("\n,,,\n{row},{column},{payoff},\n"),
            1 => format!("{row},{column},{payoff},\"two\n1,2,0.5,lines\"\n"),
            2 => format!("{row},{column},{payoff},a 5\" disk\n"),
            3 => format!("{row},{column},{payoff},\"say \"\"hi\"\"\",,\n"),
            4 => format!("\"{row}\", {column} ,{}/2,\"a, b\"\n", 2.0 * payoff),
            _ => format!("{row},{column},{payoff},\r\n"),
        }
    });
    format!("row,col,payoff,note\n{}", String::from_iter(lines))
}

#[test]
fn the_answer_has_the_bits_of_the_records_taken_one_by_one_on_any_threads() {
    for (symmetric, odd, threads) in [
        (false, false, 1),
        (true, false, 3),
        (true, true, 1),
        (false, true, 3),
    ] {
        let (settings, player) = (
            Settings::default().spread(within(0.0, 1.0).unwrap()),
            RowPlayer::Maximizes,
        );
        let mut log = match symmetric {
            true => GameLog::tournament(settings, player, 1.0).unwrap(),
            false => GameLog::new(settings, player),
        };
        for (row, column, payoff) in (0..LINES).map(record) {
            log.record(row, column, payoff).unwrap();
        }
        let (expected, text) = (log.solve().unwrap(), written(odd));
        let solve = |text: &str| {
            let engine = Engine::with_threads(threads).unwrap();
            engine.install(|| {
                game(text, &|options| {
                    (options.file.symmetric, options.spread) = (symmetric, within(0.0, 1.0))
                })
            })
        };
        let found = solve(&text).unwrap();
        assert_eq!(found.solution.ratings, expected.solution.ratings.as_slice());
        assert_eq!(
            (found.records, found.certificate.ok()),
            (Some(expected.records), expected.certificate)
        );

        let error = solve(&format!("{text}1,2,oops,\n{text}")).unwrap_err();
        assert_eq!(error.line, Some(text.lines().count() as u64 + 1));
    }
}
