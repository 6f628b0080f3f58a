//! MDPs as plain tables.

use pbssp_mdp::SparseMdp;
use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus;

/// A reward, and the next states with their probabilities.
pub type Action = (f64, Vec<(usize, f64)>);

pub fn build(states: &[Vec<Action>]) -> SparseMdp {
    let mut mdp = SparseMdp::new(states.len());
    for (state, actions) in states.iter().enumerate() {
        for (reward, successors) in actions {
            mdp.add_action(state, *reward, successors.iter().copied())
                .unwrap();
        }
    }
    mdp
}

/// Every deterministic policy.
pub fn policies(states: &[Vec<Action>]) -> impl Iterator<Item = Vec<usize>> {
    (0..states.iter().map(Vec::len).product()).map(move |mut number: usize| {
        let digit = |actions: &Vec<Action>| {
            let action = number % actions.len();
            number /= actions.len();
            action
        };
        states.iter().map(digit).collect()
    })
}

/// Few successors and few different rewards, so that cycles, traps and ties are common.
pub fn small_mdp(rng: &mut Xoshiro256PlusPlus, rare: f64) -> Vec<Vec<Action>> {
    let count = rng.random_range(1..=6);
    let action = |rng: &mut Xoshiro256PlusPlus, state: usize| {
        let chance = [0.0, 0.0, 0.5, 0.3, rare][rng.random_range(0..5)];
        let usual = if rng.random_bool(0.3) {
            state
        } else {
            rng.random_range(0..count)
        };
        let successors = vec![(usual, 1.0 - chance), (rng.random_range(0..count), chance)];
        (f64::from(rng.random_range(0..5)) / 4.0, successors)
    };
    (0..count)
        .map(|state| {
            (0..rng.random_range(1..=3))
                .map(|_| action(rng, state))
                .collect()
        })
        .collect()
}

/// The cell that each of four ways leads to on a square grid with walls: left, down, right, up.
pub fn neighbours(side: usize, cell: usize) -> [usize; 4] {
    let (row, column) = (cell / side, cell % side);
    [
        cell - usize::from(column > 0),
        cell + side * usize::from(row + 1 < side),
        cell + usize::from(column + 1 < side),
        cell - side * usize::from(row > 0),
    ]
}

/// A square lake whose last cell pays 1 to whoever enters it. That and every hole end the episode.
/// `turns` are the chances of going straight on, and of each quarter turn from there.
pub fn lake(holes: &[bool], turns: [f64; 4]) -> Vec<Vec<Action>> {
    let goal = holes.len() - 1;
    let step = |cell: usize, way: usize| {
        let ways = neighbours(holes.len().isqrt(), cell);
        let moves = Vec::from_iter((0..4).map(|turn| (ways[(way + turn) % 4], turns[turn])));
        let wins = moves.iter().filter(|step| step.0 == goal);
        (wins.map(|step| step.1).sum(), moves)
    };
    let actions = |cell: usize| match holes[cell] || cell == goal {
        true => vec![(0.0, vec![(cell, 1.0)])],
        false => (0..4).map(|way| step(cell, way)).collect(),
    };
    (0..=goal).map(actions).collect()
}
