//! Draws samples until the gap is proved small.
//!
//! A *look* solves the average of all samples so far, and then tests that point on fresh ones. The
//! k-th look may be wrong with probability p / (k (k + 1)), and these sum to less than p, so the
//! result holds wherever the procedure stops. A look's size depends only on earlier samples.

mod look;
mod simulated;

use pbssp_engine::Task;
use pbssp_sampling::{Level, Spread};
use pbssp_solvers::{Bilinear, Pair, Problem, Sampler, Vector};
use rand::Rng;

use crate::error::{require, require_positive};
use crate::{Certificate, Error};
use look::{BATCHES, Form, Pool};
use simulated::{SimulatedGame, SimulatedMdp};

/// A look is sized to reach this share of ε, so that it seldom just misses.
const AIM: f64 = 0.92;

/// No look is more than this many times the size of the last.
const MOST_GROWTH: f64 = 32.0;

/// Solves a simulated game or MDP until its gap is proved small enough, or a budget is spent.
///
/// A *sample* is one observation of every cell of a game, or one step from every state-action pair
/// of an MDP. Samples must be independent of each other. They are drawn in parallel, and the result
/// does not depend on the number of threads.
///
/// ```
/// use pbssp_certify::{Spread, UntilCertified};
/// use pbssp_engine::Task;
/// use rand::RngExt;
///
/// let win_rates = [[0.7, 0.4], [0.3, 0.6]];
/// let goal = UntilCertified::to_gap(Spread::range(0.0, 1.0)?, 0.02).confidence(0.99);
/// let result = goal.with_independent_cells().game(2, 2, &Task::root(1), |row, column, rng| {
///     f64::from(rng.random_bool(win_rates[row][column]))
/// })?;
/// assert!(result.certified && result.certificate.gap_bound <= 0.02);
/// assert!((result.solution.row_strategy[0] - 0.5).abs() < 0.1);
/// # Ok::<(), pbssp_certify::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct UntilCertified {
    spread: Spread,
    epsilon: f64,
    failure_probability: f64,
    budget: u64,
    independent_cells: bool,
}

/// What [`UntilCertified`] returns.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Certified<S> {
    /// The solution with the smallest gap bound.
    pub solution: S,
    /// Its certificate, which holds whether or not the gap was reached.
    pub certificate: Certificate,
    /// Whether the gap bound is at most the gap that was asked for.
    pub certified: bool,
    /// The same as `certified`.
    #[deprecated(since = "0.2.0", note = "use `certified`")]
    pub reached: bool,
    /// The samples drawn, for solving and for certifying.
    pub samples: u64,
    /// How many solutions were tested.
    pub looks: u64,
}

/// A mixed strategy for each player.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Strategies {
    /// The probability of each row.
    pub row_strategy: Vector,
    /// The probability of each column.
    pub column_strategy: Vector,
    /// The same as `row_strategy`.
    #[deprecated(since = "0.2.0", note = "use `row_strategy`")]
    pub row: Vector,
    /// The same as `column_strategy`.
    #[deprecated(since = "0.2.0", note = "use `column_strategy`")]
    pub column: Vector,
}

impl UntilCertified {
    /// Draws until the duality gap is proved to be at most `gap`. `spread` is that of one payoff or
    /// reward; a range counts as a sigma of half its width. A call that solves checks the settings.
    pub fn to_gap(spread: Spread, gap: f64) -> Self {
        Self {
            spread,
            epsilon: gap,
            failure_probability: 0.05,
            budget: u64::MAX,
            independent_cells: false,
        }
    }

    /// Sets the confidence of the certificate, from 0.5 to below 1. The default is 0.95.
    #[must_use]
    pub fn confidence(mut self, confidence: f64) -> Self {
        self.failure_probability = 1.0 - confidence;
        self
    }

    /// Limits the samples, to 256 or more. By default there is no limit.
    #[must_use]
    pub fn max_samples(self, budget: u64) -> Self {
        Self { budget, ..self }
    }

    /// Use [`to_gap`](Self::to_gap). The confidence is 1 less `failure_probability`.
    #[deprecated(since = "0.2.0", note = "use `to_gap`, `confidence` and `max_samples`")]
    pub fn new(
        spread: Spread,
        epsilon: f64,
        failure_probability: f64,
        budget: u64,
    ) -> Result<Self, Error> {
        let mut goal = Self::to_gap(spread, epsilon).max_samples(budget);
        goal.failure_probability = failure_probability;
        goal.check().map(|()| goal)
    }

    fn check(&self) -> Result<(), Error> {
        require_positive("the gap", self.epsilon)?;
        let (risk, expected) = (self.failure_probability, "above 0 and at most 0.5");
        let name = "the failure probability, or 1 less the confidence,";
        require(name, risk, risk > 0.0 && risk <= 0.5, expected)?;
        let (budget, fits) = (self.budget as f64, self.budget >= 2 * BATCHES);
        require("the budget", budget, fits, "at least 256 samples")
    }

    /// Declares that the cells of one sample are independent of each other. A strategy spread over
    /// k cells then needs about a k-th of the samples to certify.
    #[must_use]
    pub fn with_independent_cells(self) -> Self {
        Self {
            independent_cells: true,
            ..self
        }
    }

    /// Solves the game in which `play(row, column, rng)` draws a payoff of the row player, who
    /// maximises.
    ///
    /// # Errors
    ///
    /// If the game has no cells or over 25 million, or a payoff is NaN or outside a declared range.
    pub fn game(
        &self,
        rows: usize,
        columns: usize,
        task: &Task,
        play: impl Fn(usize, usize, &mut dyn Rng) -> f64 + Sync,
    ) -> Result<Certified<Strategies>, Error> {
        let game = SimulatedGame::new(rows, columns, self.spread, play)?;
        let result = self.run(&Form::Game, task, &|samples, task, each| {
            game.draw(samples, task, each)
        })?;
        #[expect(deprecated)]
        Ok(result.map(|point| Strategies {
            row_strategy: point.y.clone(),
            column_strategy: point.x.clone(),
            row: point.y,
            column: point.x,
        }))
    }

    /// Finds an action for each state of the MDP in which state s has `actions[s]` actions, and
    /// `step(state, action, rng)` draws a reward and a next state. The gap is the optimal gain less
    /// the policy's. It cannot be proved small if the optimal gain depends on the start.
    ///
    /// # Errors
    ///
    /// If a state has no actions, the pairs times the states are over 25 million, a next state does
    /// not exist, or a reward is NaN or outside a declared range.
    pub fn mdp(
        &self,
        actions: &[usize],
        task: &Task,
        step: impl Fn(usize, usize, &mut dyn Rng) -> (f64, usize) + Sync,
    ) -> Result<Certified<Vec<usize>>, Error> {
        let mdp = SimulatedMdp::new(actions, self.spread, step)?;
        let result = self.run(&Form::Policy(&mdp.pairs), task, &|samples, task, each| {
            mdp.draw(samples, task, each)
        })?;
        let taken = |point: Pair<Vector>| {
            mdp.pairs
                .iter()
                .zip(&point.y)
                .filter(|&(_, &weight)| weight > 0.0)
                .map(|(pair, _)| pair.1)
                .collect()
        };
        Ok(result.map(taken))
    }

    /// Solves a game yᵀMx on two simplices, for a simulator that draws whole averages at once, or
    /// whose cells share their randomness. The spread is that of an entry of M.
    ///
    /// # Errors
    ///
    /// If a domain is no simplex, the function has an offset, or the simulator fails.
    pub fn saddle_game<P>(&self, problem: &P, task: &Task) -> Result<Certified<Pair<Vector>>, Error>
    where
        P: Problem<Sampler: Sampler<Average = Bilinear>>,
    {
        let domains = problem.domains();
        if !(domains.x.is_simplex() && domains.y.is_simplex()) {
            return Err(pbssp_solvers::Error::Unsupported(
                "both sides of a game must be simplices",
            )
            .into());
        }
        self.run(&Form::Game, task, &|samples, task, each| {
            simulated::draw(problem, samples, task, each)
        })
    }

    /// Solves the paper's form of an MDP, yᵀ((P - I)x + r) with x in a box and y on the simplex of
    /// the pairs. A sample has one next state for each row of P, and the spread is that of an entry
    /// of r. The gap is the duality gap of this function.
    ///
    /// # Errors
    ///
    /// If the domains are not a box and a simplex, or the simulator fails.
    pub fn saddle_mdp<P>(&self, problem: &P, task: &Task) -> Result<Certified<Pair<Vector>>, Error>
    where
        P: Problem<Sampler: Sampler<Average = Bilinear>>,
    {
        let domains = problem.domains();
        let Some(bounds) = domains.x.cube_bounds().filter(|_| domains.y.is_simplex()) else {
            return Err(pbssp_solvers::Error::Unsupported(
                "an MDP needs x in a box, and y on a simplex",
            )
            .into());
        };
        self.run(&Form::Saddle(bounds), task, &|samples, task, each| {
            simulated::draw(problem, samples, task, each)
        })
    }

    fn run(
        &self,
        form: &Form<'_>,
        task: &Task,
        draw: &look::Draw<'_>,
    ) -> Result<Certified<Pair<Vector>>, Error> {
        self.check()?;
        let _span = tracing::debug_span!("until_certified", epsilon = self.epsilon).entered();
        let (mut pool, mut size) = (
            Pool::draw(draw, BATCHES, &task.fork("first"), |_| ())?.0,
            BATCHES,
        );
        let (mut best, mut looks) = (None, 0);
        let width = |[low, high]: [f64; 2]| (high - low).max(0.0);
        while size > 0 {
            looks += 1;
            let task = task.fork("look").child(looks);
            // Solving and testing errors are alike in size, so each gets as many samples.
            if size > pool.samples {
                pool.absorb(&Pool::draw(draw, size - pool.samples, &task.fork("solve"), |_| ())?.0);
            }
            let point = form.solve(&pool.average, self.epsilon)?;
            let level = Level::new(self.failure_probability)?.split(looks * (looks + 1));
            let (fresh, interval) =
                form.test(self, &point, draw, size, level, &task.fork("test"))?;
            pool.absorb(&fresh);
            tracing::debug!(
                looks,
                samples = pool.samples,
                gap_bound = width(interval),
                "looked"
            );
            if best
                .as_ref()
                .is_none_or(|(_, best)| width(interval) < width(*best))
            {
                best = Some((point, interval));
            }
            size = if width(interval) <= self.epsilon {
                0
            } else {
                self.next_size(size, width(interval), pool.samples)
            };
        }
        let (solution, value_interval) = best.ok_or(Error::Empty)?;
        let cells = if self.independent_cells {
            ", and so are the cells of each"
        } else {
            ""
        };
        let observed = if matches!(form, Form::Game) {
            "payoffs"
        } else {
            "rewards"
        };
        let certificate = Certificate {
            confidence: 1.0 - self.failure_probability,
            gap_bound: width(value_interval),
            value_interval,
            assumption: format!("{observed} {}; samples are independent{cells}", self.spread),
        };
        #[expect(deprecated)]
        Ok(Certified {
            solution,
            certified: certificate.gap_bound <= self.epsilon,
            reached: certificate.gap_bound <= self.epsilon,
            certificate,
            samples: pool.samples,
            looks,
        })
    }

    /// The size of the next look, or 0 if the budget has no room for one worth making.
    fn next_size(&self, size: u64, bound: f64, spent: u64) -> u64 {
        // The bound falls as the root of the size. A step that cannot get there stays well short,
        // since only the last test's samples count towards the proof.
        let needed = (bound / (AIM * self.epsilon)).powi(2);
        let growth = if needed > MOST_GROWTH {
            (needed / 8.0).min(MOST_GROWTH)
        } else {
            needed
        };
        let wanted = ((growth * size as f64) as u64)
            .div_ceil(BATCHES)
            .saturating_mul(BATCHES);
        let affordable = (self.budget - spent).min(self.budget / 2) / BATCHES * BATCHES;
        // A look that leaves no room for a larger one is the last, and takes all there is.
        let next = if needed > MOST_GROWTH && wanted > affordable / 2 {
            affordable
        } else {
            wanted.min(affordable)
        };
        if 2 * next < size { 0 } else { next }
    }
}

impl<S> Certified<S> {
    #[expect(deprecated)]
    fn map<T>(self, f: impl FnOnce(S) -> T) -> Certified<T> {
        Certified {
            solution: f(self.solution),
            certificate: self.certificate,
            certified: self.certified,
            reached: self.certified,
            samples: self.samples,
            looks: self.looks,
        }
    }
}
