use std::sync::Arc;

use nalgebra::DMatrix;
use pbssp_engine::{Task, checkpoint};
use pbssp_sampling::{Noise, SampleMeans};
use pbssp_solvers::{
    Bilinear, Constants, Cost, Domain, Error, Geometry, MatchedNoise, OneByOne, Oracle, Pair,
    Penalty, Problem, Saa, SaddleFunction, Sampler, StructuredSolver, Vector,
};
use rand::Rng;

use crate::model::{Model, reach, simplex_penalty, uniform};

/// The stochastic matrix game `min_x max_y xᵀ E[A] y`. A sample is a whole matrix, with independent
/// noise on every entry.
#[derive(Clone, Debug)]
pub struct Game {
    truth: Arc<Bilinear>,
    noise: Noise,
}

impl Game {
    /// The game in which x mixes the rows of `losses`, and pays.
    ///
    /// # Errors
    ///
    /// If the matrix is empty, or has an entry that cannot be a mean of `noise`.
    pub fn new(losses: &DMatrix<f64>, noise: Noise) -> Result<Self, Error> {
        let truth = Arc::new(Bilinear::game(losses)?);
        noise.mean_of(1, &[losses.min(), losses.max()])?;
        Ok(Self { truth, noise })
    }

    /// A game with losses uniform on (0, 1), as in the paper.
    ///
    /// # Errors
    ///
    /// If it would have no entries, or more than 2²⁸.
    pub fn random(rows: usize, columns: usize, noise: Noise, task: &Task) -> Result<Self, Error> {
        Self::new(&uniform(rows, columns, &mut task.rng())?, noise)
    }

    /// The fastest SAA oracle for this game, which solves each average to a gap of `tolerance`.
    ///
    /// It has the draws of [`Saa`] on the [simulator](Model::simulator). Under entropy penalties it
    /// solves them by Newton's method, and otherwise, or if that misses the tolerance, by
    /// [`InteriorPoint`](pbssp_solvers::InteriorPoint).
    ///
    /// # Errors
    ///
    /// If the tolerance is not positive and finite.
    pub fn saa(&self, tolerance: f64) -> Result<impl Oracle + Cost + Send + use<>, Error> {
        Ok(Saa::new(
            self.simulator(),
            StructuredSolver::new(tolerance)?,
        ))
    }

    /// The normal approximation to its sample gradients.
    ///
    /// # Errors
    ///
    /// As [`MatchedNoise::new`].
    pub fn matched_noise(&self) -> Result<MatchedNoise, Error> {
        MatchedNoise::new(&self.truth, self.noise.variance())
    }
}

impl Model for Game {
    type Simulator = GameSimulator;

    fn simulator(&self) -> GameSimulator {
        GameSimulator(self.clone())
    }

    type Samples = OneByOne<GameSimulator>;

    fn samples(&self) -> Self::Samples {
        OneByOne::new(self.simulator())
            .expect("the constructor checked the means against the noise")
    }

    fn constants(&self) -> Constants {
        let matrix = self.truth.coupling();
        let sizes = Pair::new(matrix.ncols() as f64, matrix.nrows() as f64);
        let mut constants = Constants::new(Pair::both(0.0), Pair::both(0.0), matrix.norm());
        // Each entry of a gradient is a mixture of payoffs.
        constants.variances = Some(sizes.map(|size| size * self.noise.variance()));
        constants.lipschitz =
            Some(sizes.map(|size| size.sqrt() * (matrix.amax() + reach(&self.noise))));
        constants.bounded_gradients = self.noise.bound().is_some();
        (constants.constrained, constants.radii) = (true, Some(Pair::both(1.0)));
        constants
    }

    fn gap(&self, at: Pair<&Vector>) -> Result<f64, Error> {
        self.truth.gap(at)
    }

    fn penalties(&self, geometry: Geometry, epsilon: f64) -> Result<Pair<Penalty>, Error> {
        self.truth
            .domains()
            .map(|domain| simplex_penalty(geometry, epsilon, domain.dimension()))
            .transpose()
    }
}

/// Samples of a [`Game`].
#[derive(Clone)]
pub struct GameSimulator(Game);

impl Problem for GameSimulator {
    type Sampler = GameSampler;

    fn domains(&self) -> Pair<Domain> {
        self.0.truth.domains()
    }

    fn sampler(&self, samples: u64) -> Result<GameSampler, Error> {
        let Game { truth, noise } = &self.0;
        Ok(GameSampler {
            losses: noise.mean_of(samples, truth.coupling().as_slice())?,
            average: (**truth).clone(),
        })
    }
}

/// Draws averages of a [`Game`]'s samples.
pub struct GameSampler {
    losses: SampleMeans,
    average: Bilinear,
}

impl Sampler for GameSampler {
    type Average = Bilinear;

    fn draw(&mut self, rng: &mut dyn Rng) -> &Bilinear {
        self.losses
            .fill_pausing(rng, self.average.entries_mut().0, checkpoint);
        &self.average
    }
}
