use nalgebra::DMatrix;
use pbssp_sampling::Noise;
use pbssp_solvers::{Constants, Error, Geometry, Pair, Penalty, Problem, SampledFunction, Vector};
use rand::distr::Open01;
use rand::{Rng, RngExt};

/// The most entries in a model's matrix.
const MAX_ENTRIES: usize = 1 << 28;

/// A problem together with its truth.
pub trait Model {
    /// Its view for oracles.
    type Simulator: Problem + Send + 'static;

    /// The source of samples. The truth cannot be read through it.
    fn simulator(&self) -> Self::Simulator;

    /// Its view for methods that take one sample at a time.
    type Samples: SampledFunction + Send + 'static;

    /// The source of single samples.
    fn samples(&self) -> Self::Samples;

    /// What a plan may know of it. These are true bounds, though not always the least.
    fn constants(&self) -> Constants;

    /// The exact duality gap of the true problem, without penalties.
    ///
    /// # Errors
    ///
    /// If the point has the wrong lengths or is not finite.
    fn gap(&self, at: Pair<&Vector>) -> Result<f64, Error>;

    /// The regularisers that make it strongly convex-concave, at a cost of at most `epsilon / 2` in
    /// the gap. A simplex gets one in `geometry`, and any other domain a quadratic one.
    ///
    /// # Errors
    ///
    /// If `epsilon` is negative or not finite.
    fn penalties(&self, geometry: Geometry, epsilon: f64) -> Result<Pair<Penalty>, Error>;
}

/// The paper's regulariser on a simplex: ε / (4 ln N) · Σ z ln z, or ε / (4D²) · ‖z‖² with D² = 2.
pub(crate) fn simplex_penalty(
    geometry: Geometry,
    epsilon: f64,
    dimension: usize,
) -> Result<Penalty, Error> {
    let range = if geometry == Geometry::Entropy {
        libm::log(dimension.max(2) as f64)
    } else {
        1.0
    };
    Penalty::new(geometry, epsilon / (4.0 * range))
}

/// The bound on an observation's distance from its mean that stands in a Lipschitz constant: the
/// true one if there is one, and else the standard deviation, which proves nothing.
pub(crate) fn reach(noise: &Noise) -> f64 {
    noise.bound().unwrap_or(noise.variance().sqrt())
}

/// A matrix of uniform draws on (0, 1).
pub(crate) fn uniform(
    rows: usize,
    columns: usize,
    rng: &mut impl Rng,
) -> Result<DMatrix<f64>, Error> {
    if !(1..=MAX_ENTRIES).contains(&rows.saturating_mul(columns)) {
        let found = rows as f64 * columns as f64;
        return Err(Error::Setting {
            name: "the number of entries in the model's matrix",
            found,
            expected: "from 1 to 2^28",
        });
    }
    Ok(DMatrix::from_fn(rows, columns, |_, _| rng.sample(Open01)))
}
