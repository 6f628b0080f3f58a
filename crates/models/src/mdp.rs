use std::sync::Arc;

use nalgebra::{DMatrix, DVectorView};
use pbssp_engine::{Task, checkpoint};
use pbssp_sampling::{Multinomial, Noise, SampleMeans};
use pbssp_solvers::{
    Bilinear, Constants, Cost, Domain, Error, Geometry, LazyMdp, OneByOne, Oracle, Pair, Penalty,
    Problem, Saa, SaddleFunction, Sampler, Side, StructuredSolver, Vector,
};
use rand::Rng;

use crate::model::{Model, reach, simplex_penalty, uniform};

/// A pair whose weight is under this share of the largest is lost to rounding in any weighted sum.
const NEGLIGIBLE: f64 = 1e-20;

/// An average-reward Markov decision process, as the saddle point problem yᵀ((P - I)x + r).
///
/// x holds the states' relative values, each within ± a bound. y is a distribution over the pairs of
/// state and action, with pair (s, a) at `s * actions + a`. A sample is one transition and one noisy
/// reward from every pair.
#[derive(Clone, Debug)]
pub struct Mdp(Arc<Truth>);

#[derive(Clone, Debug)]
struct Truth {
    /// A row for each pair.
    transitions: DMatrix<f64>,
    function: Bilinear,
    bound: f64,
    noise: Noise,
    fast_draws: bool,
}

impl Truth {
    /// The law of `samples` transitions from each of these rows.
    fn law(&self, samples: u64, rows: &DMatrix<f64>) -> Result<Multinomial, pbssp_sampling::Error> {
        let law = Multinomial::new(samples, rows.nrows(), rows.as_slice())?;
        Ok(if self.fast_draws {
            law.with_fast_draws()
        } else {
            law
        })
    }
}

impl Mdp {
    /// An MDP as in the paper: rewards uniform on (0, 1), and rows of transition probabilities
    /// uniform on (0, 1) and then normalised. `bound` is the paper's U.
    ///
    /// # Errors
    ///
    /// If P would have no entries or more than 2²⁸, or the bound is not positive and finite.
    pub fn random(
        states: usize,
        actions: usize,
        bound: f64,
        noise: Noise,
        task: &Task,
    ) -> Result<Self, Error> {
        let (rng, pairs) = (&mut task.rng(), states.saturating_mul(actions));
        let mut transitions = uniform(pairs, states, rng)?;
        let sums = transitions.column_sum();
        transitions
            .column_iter_mut()
            .for_each(|mut column| column.component_div_assign(&sums));
        let rewards = uniform(pairs, 1, rng)?.column(0).into();

        let mut coupling = transitions.clone();
        subtract_identity(coupling.as_mut_slice(), states, actions);
        let domains = Pair::new(
            Domain::cube(states, -bound, bound)?,
            Domain::simplex(pairs)?,
        );
        let function = Bilinear::new(coupling, rewards, domains)?;
        noise.mean_of(1, function.offset().as_slice())?;
        Ok(Self(Arc::new(Truth {
            transitions,
            function,
            bound,
            noise,
            fast_draws: false,
        })))
    }

    /// The same MDP, whose averages have the same exact law but are drawn about twice as fast,
    /// by [`Multinomial::with_fast_draws`]. A stream gives other draws than without this option, so
    /// do not change it in a study that has begun.
    #[must_use]
    pub fn with_fast_draws(mut self) -> Self {
        if !self.0.fast_draws {
            Arc::make_mut(&mut self.0).fast_draws = true;
        }
        self
    }

    /// The fastest SAA oracle for this MDP, which solves each average to a gap of `tolerance`.
    ///
    /// It draws every reward, but the transitions only of the pairs that could carry weight, and its
    /// answer is that of drawing all. The averages have the law of the [simulator](Model::simulator)'s,
    /// but a stream gives other draws. Where the MDP's structure does not help, it draws every pair
    /// and uses [`InteriorPoint`](pbssp_solvers::InteriorPoint).
    ///
    /// # Errors
    ///
    /// If the tolerance is not positive and finite.
    pub fn saa(&self, tolerance: f64) -> Result<impl Oracle + Cost + Send + use<>, Error> {
        let simulator = LazySimulator(self.clone().with_fast_draws().simulator());
        Ok(Saa::new(simulator, StructuredSolver::new(tolerance)?))
    }
}

/// Turns P into P - I, where I has a 1 at each pair's own state.
fn subtract_identity(matrix: &mut [f64], states: usize, actions: usize) {
    for (state, column) in matrix.chunks_exact_mut(states * actions).enumerate() {
        column[state * actions..][..actions]
            .iter_mut()
            .for_each(|entry| *entry -= 1.0);
    }
}

impl Model for Mdp {
    type Simulator = MdpSimulator;

    fn simulator(&self) -> MdpSimulator {
        MdpSimulator(self.0.clone())
    }

    type Samples = OneByOne<MdpSimulator>;

    fn samples(&self) -> Self::Samples {
        OneByOne::new(self.simulator())
            .expect("the constructor checked the rewards against the noise")
    }

    fn constants(&self) -> Constants {
        let Truth {
            transitions,
            function,
            bound,
            noise,
            ..
        } = &*self.0;
        let (pairs, states) = (transitions.nrows() as f64, transitions.ncols() as f64);
        let mut constants =
            Constants::new(Pair::both(0.0), Pair::both(0.0), function.coupling().norm());
        // x's gradient mixes differences of two unit vectors, and each entry of y's is a reward plus
        // the difference of two values.
        constants.variances = Some(Pair::new(1.0, pairs * (noise.variance() + bound * bound)));
        constants.lipschitz = Some(Pair::new(
            2f64.sqrt(),
            pairs.sqrt() * (1.0 + 2.0 * bound + reach(noise)),
        ));
        constants.bounded_gradients = noise.bound().is_some();
        (constants.constrained, constants.radii) =
            (true, Some(Pair::new(bound * states.sqrt(), 1.0)));
        constants
    }

    fn gap(&self, at: Pair<&Vector>) -> Result<f64, Error> {
        self.0.function.gap(at)
    }

    fn penalties(&self, geometry: Geometry, epsilon: f64) -> Result<Pair<Penalty>, Error> {
        // ε / (4D²) · ‖x‖², where D² = states · U² bounds ‖x‖².
        let (pairs, states) = self.0.transitions.shape();
        let x = Penalty::new(
            Geometry::Quadratic,
            epsilon / (2.0 * states as f64 * self.0.bound * self.0.bound),
        )?;
        Ok(Pair::new(x, simplex_penalty(geometry, epsilon, pairs)?))
    }
}

/// Samples of an [`Mdp`].
#[derive(Clone)]
pub struct MdpSimulator(Arc<Truth>);

impl Problem for MdpSimulator {
    type Sampler = MdpSampler;

    fn domains(&self) -> Pair<Domain> {
        self.0.function.domains()
    }

    fn sampler(&self, samples: u64) -> Result<MdpSampler, Error> {
        let Truth {
            transitions,
            function,
            noise,
            ..
        } = &*self.0;
        Ok(MdpSampler {
            transitions: Arc::new(self.0.law(samples, transitions)?),
            rewards: noise.mean_of(samples, function.offset().as_slice())?,
            average: function.clone(),
            truth: self.0.clone(),
            samples,
            weighted: None,
        })
    }
}

/// Draws averages of an [`Mdp`]'s samples.
pub struct MdpSampler {
    truth: Arc<Truth>,
    samples: u64,
    transitions: Arc<Multinomial>,
    rewards: SampleMeans,
    average: Bilinear,
    /// The pairs that carried weight in the last gradient for x, and their transitions.
    weighted: Option<(Vec<usize>, Multinomial)>,
}

impl MdpSampler {
    /// (P - I)ᵀy involves only the pairs that y weighs, about a tenth of them, so only those are drawn.
    fn net_inflow(&mut self, y: &Vector, rng: &mut dyn Rng) -> Vector {
        let (states, least) = (self.truth.transitions.ncols(), NEGLIGIBLE * y.amax());
        let pairs: Vec<_> = (0..y.len())
            .filter(|&pair| y[pair].abs() >= least)
            .collect();
        let (pairs, law) = match self.weighted.take() {
            Some(last) if last.0 == pairs => self.weighted.insert(last),
            _ => {
                let rows = self.truth.transitions.select_rows(&pairs);
                let law = self.truth.law(self.samples, &rows);
                self.weighted.insert((
                    pairs,
                    law.expect("the same rows and trials passed for the whole matrix"),
                ))
            }
        };
        let frequencies = &mut self.average.entries_mut().0[..pairs.len() * states];
        law.fill_frequencies(rng, frequencies);

        let weights = y.select_rows(&*pairs);
        let inflow = |column| weights.dot(&DVectorView::from_slice(column, pairs.len()));
        let mut flow =
            Vector::from_iterator(states, frequencies.chunks_exact(pairs.len()).map(inflow));
        let actions = y.len() / states;
        pairs
            .iter()
            .for_each(|&pair| flow[pair / actions] -= y[pair]);
        flow
    }
}

impl Sampler for MdpSampler {
    type Average = Bilinear;

    fn draw(&mut self, rng: &mut dyn Rng) -> &Bilinear {
        let (pairs, states) = self.truth.transitions.shape();
        let (coupling, rewards) = self.average.entries_mut();
        self.transitions.fill_frequencies(rng, coupling);
        subtract_identity(coupling, states, pairs / states);
        self.rewards.fill_pausing(rng, rewards, checkpoint);
        &self.average
    }

    fn gradient(&mut self, side: Side, at: Pair<&Vector>, rng: &mut dyn Rng) -> Vector {
        match side {
            Side::X => self.net_inflow(at.y, rng),
            Side::Y => {
                let mut gradient = at.map(|z| Vector::zeros(z.len()));
                self.draw(rng).gradient(at, &mut gradient);
                gradient.y
            }
        }
    }
}

/// Samples of an [`Mdp`], whose transitions are drawn when the solver asks for them.
struct LazySimulator(MdpSimulator);

impl Problem for LazySimulator {
    type Sampler = LazySampler;

    fn domains(&self) -> Pair<Domain> {
        self.0.domains()
    }

    fn sampler(&self, samples: u64) -> Result<LazySampler, Error> {
        Ok(LazySampler {
            whole: self.0.sampler(samples)?,
            average: None,
        })
    }
}

struct LazySampler {
    whole: MdpSampler,
    average: Option<LazyMdp>,
}

impl Sampler for LazySampler {
    type Average = LazyMdp;

    fn draw(&mut self, rng: &mut dyn Rng) -> &LazyMdp {
        let Truth {
            transitions, bound, ..
        } = &*self.whole.truth;
        let mut rewards = Vector::zeros(transitions.nrows());
        self.whole
            .rewards
            .fill_pausing(rng, rewards.as_mut_slice(), checkpoint);
        let (laws, seed) = (self.whole.transitions.clone(), rng.next_u64());
        let draw = move |pairs: &[usize], out: &mut [f64]| {
            laws.fill_rows(pairs, &mut Task::root(seed).rng(), out);
        };
        self.average
            .insert(LazyMdp::new(transitions.ncols(), *bound, rewards, draw))
    }

    fn gradient(&mut self, side: Side, at: Pair<&Vector>, rng: &mut dyn Rng) -> Vector {
        if side == Side::X {
            return self.whole.net_inflow(at.y, rng);
        }
        // Every pair counts here, but only through the product of its transitions with x.
        let (mut gradient, actions) = (Vector::zeros(at.y.len()), at.y.len() / at.x.len());
        self.whole
            .rewards
            .fill_pausing(rng, gradient.as_mut_slice(), checkpoint);
        self.whole
            .transitions
            .add_product(at.x.as_slice(), rng, gradient.as_mut_slice());
        for (pairs, x) in gradient.as_mut_slice().chunks_mut(actions).zip(at.x) {
            pairs.iter_mut().for_each(|entry| *entry -= x);
        }
        gradient
    }
}
