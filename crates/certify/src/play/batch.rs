//! The matches of one batch, and their payoffs as they come in.

use pbssp_engine::Task;

use super::planner::Plan;

/// Matches of one row against one column that a [`Referee`](super::Referee) asks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Pairing {
    /// The row, or in a tournament the player in the first seat. The payoffs are this player's.
    pub row: usize,
    /// The column, or the player in the second seat.
    pub column: usize,
    /// How many to play: 1, unless [`Contest::at_once`](super::Contest::at_once) allows more.
    pub matches: usize,
    /// The stream of these matches, which no other pairing has.
    pub task: Task,
    /// The number of its batch, and its place there.
    pub(super) address: (u64, usize),
}

pub(super) struct Batch {
    pub number: u64,
    pub plan: Plan,
    /// The parent of the pairings' streams.
    root: Task,
    /// The row and the column of each pairing.
    cells: Vec<(usize, usize)>,
    /// Pairing k has the payoffs from `starts[k]` to `starts[k + 1]`.
    starts: Vec<usize>,
    /// NaN until they are told.
    payoffs: Vec<f64>,
    untold: usize,
}

impl Batch {
    pub fn name(number: u64) -> String {
        format!("batch-{number:04}")
    }

    /// Draws the matches of `plan`, and cuts each cell's into pairings of at most `at_once`.
    pub fn new(number: u64, plan: Plan, root: &Task, at_once: usize) -> Self {
        let (mut cells, mut starts, mut total) = (Vec::new(), vec![0], 0);
        for (row, column, count) in plan.draw(&mut root.fork("counts").child(number).rng()) {
            let end = total + count as usize;
            while total < end {
                total = end.min(total + at_once);
                cells.push((row, column));
                starts.push(total);
            }
        }
        Self {
            number,
            plan,
            root: root.fork(&Self::name(number)),
            untold: cells.len(),
            cells,
            starts,
            payoffs: vec![f64::NAN; total],
        }
    }

    pub fn pairings(&self) -> usize {
        self.cells.len()
    }

    pub fn size(&self) -> u64 {
        self.payoffs.len() as u64
    }

    pub fn is_finished(&self) -> bool {
        self.untold == 0
    }

    /// The row, the column and the number of matches of a pairing that has yet to be told.
    pub fn awaits(&self, place: usize) -> Option<(usize, usize, usize)> {
        let &(row, column) = self.cells.get(place)?;
        let (start, end) = (self.starts[place], self.starts[place + 1]);
        (self.payoffs[start].is_nan()).then_some((row, column, end - start))
    }

    pub fn untold(&self) -> Vec<Pairing> {
        let pairing = |place: usize| {
            let (row, column, matches) = self.awaits(place)?;
            Some(Pairing {
                row,
                column,
                matches,
                task: self.root.child(place as u64),
                address: (self.number, place),
            })
        };
        (0..self.pairings()).filter_map(pairing).collect()
    }

    /// Enters the payoffs of a pairing that [`awaits`](Self::awaits) them.
    pub fn enter(&mut self, place: usize, payoffs: &[f64]) {
        self.payoffs[self.starts[place]..self.starts[place + 1]].copy_from_slice(payoffs);
        self.untold -= 1;
    }

    /// The row, the column and the payoff of every match, in an order that is not that of telling.
    pub fn matches(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (self.cells.iter().zip(self.starts.windows(2))).flat_map(|(&(row, column), ends)| {
            (self.payoffs[ends[0]..ends[1]].iter()).map(move |&payoff| (row, column, payoff))
        })
    }
}
