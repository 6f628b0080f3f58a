//! The paper's problems, as the benchmarks use them.

use pbssp_engine::Task;
use pbssp_models::{Game, Mdp, Model};
use pbssp_sampling::Noise;
use pbssp_solvers::{Bilinear, Geometry, InteriorPoint, Pair, Penalty, Problem, Sampler};

/// The target gap of the tables.
pub const EPSILON: f64 = 0.01;

/// The gap, with penalties, to which their SAA calls are solved.
pub const TOLERANCE: f64 = 2e-8 * EPSILON;

/// The most samples in a mean, which then is the truth to six digits.
const ENDLESS: u64 = 1_000_000_000_000;

fn noise() -> Noise {
    Noise::gamma(1.0).expect("the variance is valid")
}

/// The game of Tables 4 and 5.
pub fn game() -> Game {
    Game::random(100, 200, noise(), &Task::root(1)).expect("the sizes are valid")
}

/// The MDP of Tables 2 and 3.
pub fn mdp() -> Mdp {
    Mdp::random(100, 10, 0.5, noise(), &Task::root(1))
        .expect("the sizes are valid")
        .with_fast_draws()
}

/// The solver at the tolerance of the tables.
pub fn interior_point() -> InteriorPoint {
    InteriorPoint::new(TOLERANCE).expect("the tolerance is valid")
}

/// Cold subproblems of one table.
pub struct Draws {
    /// The regularisers.
    pub penalties: Pair<Penalty>,
    /// The instance.
    pub truth: Bilinear,
    /// Sample averages, at the table's sample size.
    pub averages: Vec<Bilinear>,
}

impl Draws {
    /// Those of Table 2, 3 or 4.
    pub fn of_table(table: u8) -> Self {
        match table {
            2 => Self::new(&mdp(), Geometry::Quadratic, 100_000),
            3 => Self::new(&mdp(), Geometry::Entropy, 100_000),
            _ => Self::new(&game(), Geometry::Entropy, 5_000),
        }
    }

    fn new<M>(model: &M, geometry: Geometry, samples: u64) -> Self
    where
        M: Model<Simulator: Problem<Sampler: Sampler<Average = Bilinear>>>,
    {
        let rng = &mut Task::root(2).rng();
        let mut draw = |samples| {
            model
                .simulator()
                .sampler(samples)
                .expect("the count is valid")
                .draw(rng)
                .clone()
        };
        Self {
            penalties: model
                .penalties(geometry, EPSILON)
                .expect("the target is valid"),
            truth: draw(ENDLESS),
            averages: (0..4).map(|_| draw(samples)).collect(),
        }
    }
}

/// The game's 20,000 mean payoffs.
pub fn payoffs() -> Vec<f64> {
    Draws::of_table(4)
        .truth
        .coupling()
        .iter()
        .map(|payoff| payoff.max(1e-6))
        .collect()
}

/// The MDP's 1,000 rows of 100 transition probabilities, column by column.
pub fn transitions() -> Vec<f64> {
    let mut matrix = Draws::of_table(2).truth.coupling().clone();
    (0..1_000).for_each(|pair| matrix[(pair, pair / 10)] += 1.0);
    matrix.as_slice().to_vec()
}
