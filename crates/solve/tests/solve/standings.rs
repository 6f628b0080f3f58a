//! Standings against true strengths and a second fit, and certificates where the seat matters.

use std::fmt::Write;

use pbssp_engine::Task;
use pbssp_solve::Standing;
use rand::{Rng, RngExt};

use crate::*;

fn chance(lead: f64) -> f64 {
    1.0 / (1.0 + 10_f64.powf(-lead / 400.0))
}

/// The standings in the order of the players' numbers.
fn by_number(game: &Game) -> Vec<Standing> {
    let mut lines = game.standings.clone().unwrap();
    lines.sort_by_key(|line| game.rows[line.player].parse::<usize>().unwrap());
    lines
}

fn notes<S>(answer: &Answer<S>, words: &str) -> bool {
    (answer.notes.iter()).any(|note| note.to_string().contains(words))
}

/// Centred strengths in rising order, and their matches. `pair` picks the home and the away side.
fn league(
    players: usize,
    matches: usize,
    home: f64,
    pair: Pairing,
    rng: &mut dyn Rng,
) -> (Vec<f64>, String) {
    let mut truth = Vec::from_iter((0..players).map(|_| rng.random_range(-350.0..350.0)));
    truth.sort_by(f64::total_cmp);
    let (mean, mut text) = (
        truth.iter().sum::<f64>() / players as f64,
        "home,away,result\n".to_owned(),
    );
    for _ in 0..matches {
        let [first, second] = pair(players, rng);
        let won = rng.random_bool(chance(truth[first] - truth[second] + home));
        writeln!(
            text,
            "{first},{second},{}",
            ["0-1", "1-0"][usize::from(won)]
        )
        .unwrap();
    }
    (truth.iter().map(|one| one - mean).collect(), text)
}

type Pairing = fn(usize, &mut dyn Rng) -> [usize; 2];

const ANY: Pairing = |players, rng| {
    let first = rng.random_range(0..players);
    [first, (first + rng.random_range(1..players)) % players]
};

/// Players meet only those within three places, as under matchmaking.
const NEAR: Pairing = |players, rng| loop {
    match ANY(players, rng) {
        [first, second] if first.abs_diff(second) <= 3 => break [first, second],
        _ => {}
    }
};

/// A third of the players host every match that they have with the others.
const HOSTS: Pairing = |players, rng| match ANY(players, rng) {
    [first, second] if second % 3 == 0 && first % 3 != 0 => [second, first],
    pair => pair,
};

/// Kendall's τ of `figures` against their order.
fn tau(figures: &[f64]) -> f64 {
    let pairs =
        (0..figures.len()).flat_map(|high| (0..high).map(move |low| figures[high] - figures[low]));
    let signs = Vec::from_iter(pairs.map(|lead| f64::from(lead > 0.0) - f64::from(lead < 0.0)));
    signs.iter().sum::<f64>() / signs.len() as f64
}

#[test]
fn simulated_leagues_are_ranked_as_well_as_by_win_rates_and_their_intervals_cover() {
    const LEAGUES: usize = 100;
    for (name, players, matches, home, pair) in [
        ("balanced", 12, 2_000, 0.0, ANY),
        ("sparse", 30, 450, 0.0, ANY),
        ("near in strength", 20, 2_000, 0.0, NEAR),
        ("unequal seats", 12, 2_000, 100.0, HOSTS),
    ] {
        let figures = Task::root(3).map(LEAGUES, |task| {
            let (truth, text) = league(players, matches, home, pair, &mut task.rng());
            let answer = game(text, AS_IS).unwrap();
            let lines = by_number(&answer.solution);
            let rate = |line: &Standing| line.wins as f64 / (line.wins + line.losses) as f64;
            let share = |holds: &dyn Fn(usize) -> bool| {
                (0..players).filter(|&at| holds(at)).count() as f64 / players as f64
            };
            [
                tau(&Vec::from_iter(lines.iter().map(|line| line.score))),
                tau(&Vec::from_iter(lines.iter().map(rate))),
                share(&|at| (lines[at].low..=lines[at].high).contains(&truth[at])),
                share(&|at| (lines[at].best_rank..=lines[at].worst_rank).contains(&(players - at))),
                answer.solution.seat_advantage.unwrap() - home,
                f64::from(notes(&answer, "have a cycle")),
            ]
        });
        let means: [f64; 6] = std::array::from_fn(|at| {
            figures.iter().map(|one| one[at]).sum::<f64>() / LEAGUES as f64
        });
        let [ours, rates, covered, ranked, seat_error, cycles] = means;
        println!(
            "{name}: τ {ours:.3} against {rates:.3}; coverage {covered:.3}, of ranks {ranked:.3}; false cycles {cycles}"
        );
        // A league's seat advantage has a standard error of at most 20 points.
        assert!(
            ours >= rates
                && covered >= 0.9
                && ranked >= 0.95
                && seat_error.abs() < 8.0
                && cycles <= 0.05
        );
    }
}

#[test]
fn scores_agree_with_zermelos_iteration() {
    let (_, text) = league(8, 20_000, 0.0, NEAR, &mut Task::root(1).rng());
    let (mut wins, mut log) = ([[0.0; 8]; 8], "winner,loser\n".to_owned());
    for line in text.lines().skip(1).map(str::as_bytes) {
        let [winner, loser] =
            if line[4] == b'1' { [0, 2] } else { [2, 0] }.map(|at| usize::from(line[at] - b'0'));
        wins[winner][loser] += 1.0;
        writeln!(log, "{winner},{loser}").unwrap();
    }
    let mut odds = [1.0_f64; 8];
    for at in (0..8).cycle().take(8_000) {
        let exposure =
            (0..8).map(|other| (wins[at][other] + wins[other][at]) / (odds[at] + odds[other]));
        odds[at] = wins[at].iter().sum::<f64>() / exposure.sum::<f64>();
    }
    let scores = odds.map(|odds| 400.0 * odds.log10());
    let (answer, mean) = (game(log, AS_IS).unwrap(), scores.iter().sum::<f64>() / 8.0);
    for (line, score) in by_number(&answer.solution).iter().zip(scores) {
        assert!(
            (line.score - (score - mean)).abs() < 0.5,
            "{line:?}, {score}"
        );
    }
    assert_eq!(answer.solution.seat_advantage, None);
}

#[test]
fn two_players_get_the_interval_of_a_log_odds() {
    let answer = game("winner,loser,count\na,b,7500\nb,a,2500", AS_IS).unwrap();
    let best = &answer.solution.standings.unwrap()[0];
    let reach = 1.96 * 200.0 / 10_f64.ln() / (10_000.0_f64 * 0.75 * 0.25).sqrt();
    assert!(
        (best.score - 200.0 * 3_f64.log10()).abs() < 0.05
            && (best.high - best.score - reach).abs() < 0.01
    );
    assert_eq!((best.best_rank, best.worst_rank), (1, 1));
}

#[test]
fn records_lucky_wins_and_groups_are_shown_before_the_mixture() {
    let text = "row,col,wins,losses,draws\nace,bo,70,20,10\nbo,cy,60,40,0\nnew,cy,2,0,0\nx,y,3,1,0";
    let answer = game(text, &|options| options.file.symmetric = true).unwrap();
    let (rows, lines) = (
        &answer.solution.rows,
        answer.solution.standings.as_ref().unwrap(),
    );
    let facts = |line: &Standing| {
        (
            &*rows[line.player],
            [line.wins, line.draws, line.losses],
            line.group,
        )
    };
    let line = |name: &str| lines.iter().find(|line| rows[line.player] == name).unwrap();
    assert_eq!(facts(line("bo")), ("bo", [80, 10, 110], 1));
    assert_eq!(facts(&lines[5]), ("y", [1, 0, 3], 2));
    assert_eq!((line("new").best_rank, line("new").worst_rank), (1, 4));
    assert!(
        (lines[4].score + lines[5].score).abs() < 1e-9 && warns(&answer, r#"group 2 is "x", "y""#)
    );
    let printed = answer.to_string();
    assert!(
        printed.find("70-10-20").unwrap() < printed.find("probability").unwrap(),
        "{printed}"
    );
    assert!(answer.to_csv().contains("\nwins,bo,,80\n"));
}

#[test]
fn a_match_from_both_sides_counts_once_and_a_return_match_counts_too() {
    let lines = "a,b,W\nb,a,L\na,c,W\nc,a,L\nb,c,W\nc,b,L";
    for (header, wins) in [("team,opponent,result", 2), ("home,away,result", 4)] {
        let answer = game(format!("{header}\n{lines}"), AS_IS).unwrap();
        assert_eq!(answer.solution.standings.unwrap()[0].wins, wins);
    }
}

#[test]
fn a_cycle_is_named() {
    let text = "winner,loser,count\na,b,62\nb,a,38\nb,c,62\nc,b,38\nc,a,62\na,c,38";
    assert!(notes(
        &game(text, AS_IS).unwrap(),
        r#""a" > "b" > "c" > "a""#
    ));
}

/// White is worth 150 points, and b is 40 better than a. a has White in `white` of 100,000 games.
fn unequal_seats(white: f64) -> String {
    let line = |first: &str, second: &str, lead: f64, games: f64| {
        format!(
            "{first},{second},{},{games}\n",
            (games * chance(lead + 150.0)).round()
        )
    };
    "white,black,wins,games\n".to_owned()
        + &line("a", "b", -40.0, white)
        + &line("b", "a", 40.0, 1e5 - white)
}

#[test]
fn a_better_seat_cannot_make_the_certificate_false() {
    let edge = chance(190.0) - chance(110.0);
    for (white, declared, most) in [
        (1e5, false, 1.0),
        (9e4, false, 0.02),
        (9e4, true, 0.02),
        (5e4, false, 1e-9),
    ] {
        let answer = game(unequal_seats(white), &|options| {
            options.file.symmetric = declared
        })
        .unwrap();
        assert_eq!(warns(&answer, "first seat"), white > 5e4);
        // With seats at random, the gap is b's edge times the weight on a.
        let (gap, bound) = (
            edge * answer.solution.row_strategy[0],
            answer.certificate.unwrap().gap_bound,
        );
        assert!(gap <= bound && bound <= most, "{white}: {gap}, {bound}");
    }
    let declared = game(unequal_seats(1e5), &|options| options.file.symmetric = true).unwrap();
    assert!(
        declared.certificate.unwrap().gap_bound < 1e-9
            && declared.solution.seat_advantage.is_none()
    );
}
