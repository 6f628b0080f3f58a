//! A problem that was written for boosting, as one that can be certified.

use std::error::Error;

use pbssp_engine::Task;
use pbssp_solvers::{Domain, Pair, SampledFunction, Vector};

use super::{Evaluation, Region, Saddle};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// A [`SampledFunction`] as a [`Saddle`], so that one problem can be both boosted and certified.
#[derive(Clone, Debug)]
pub struct SampledSaddle<F, V> {
    function: F,
    value: V,
    regions: Pair<Region>,
}

impl<F: SampledFunction, V: Fn(&F, &F::Sample, Pair<&Vector>) -> f64> SampledSaddle<F, V> {
    /// A solver needs only gradients, but a gap is a difference of values. So
    /// `value(function, sample, at)` gives Φ itself for one sample.
    ///
    /// # Errors
    ///
    /// Unless each domain is a cube, a ball or a simplex.
    pub fn new(function: F, value: V) -> Result<Self, crate::Error> {
        Ok(Self {
            regions: function.domains().map(Region::try_from).transpose()?,
            function,
            value,
        })
    }
}

impl<F: SampledFunction, V: Fn(&F, &F::Sample, Pair<&Vector>) -> f64> Saddle
    for SampledSaddle<F, V>
{
    type Batch = Vec<F::Sample>;

    fn regions(&self) -> Pair<&Region> {
        self.regions.as_ref()
    }

    fn sample(&self, count: usize, task: &Task) -> Outcome<Self::Batch> {
        let mut batch = Vec::new();
        self.function.resample(&mut batch, count, &mut task.rng());
        match batch.len() {
            drawn if drawn == count => Ok(batch),
            drawn => Err(format!("resample gave {drawn} samples, not {count}").into()),
        }
    }

    fn evaluate(&self, at: Pair<&Vector>, batch: &Self::Batch) -> Outcome<Evaluation> {
        let mut term = at.map(|point| Vector::zeros(point.len()));
        let (mut value, mut sum, count) = (0.0, term.clone(), batch.len() as f64);
        for sample in batch {
            self.function.gradient(sample, at, &mut term);
            if (term.x.len(), term.y.len()) != (sum.x.len(), sum.y.len()) {
                // The caller checks lengths, and names the fault.
                return Ok(Evaluation::new(value, term.x, term.y));
            }
            value += (self.value)(&self.function, sample, at);
            (sum.x, sum.y) = (sum.x + &term.x, sum.y + &term.y);
        }
        Ok(Evaluation::new(value / count, sum.x / count, sum.y / count))
    }
}

impl TryFrom<Domain> for Region {
    type Error = crate::Error;

    fn try_from(domain: Domain) -> Result<Self, crate::Error> {
        let all = |entry: f64| vec![entry; domain.dimension()];
        let reason = "a gap is certified only on cubes, balls and simplices; choose such a domain";
        match (domain.cube_bounds(), domain.ball_radius()) {
            (Some([lower, upper]), _) => Self::between(&all(lower), &all(upper)),
            (_, Some(radius)) => Self::ball(&all(0.0), radius),
            _ if domain.is_simplex() => Self::simplex(domain.dimension()),
            _ => Err(pbssp_solvers::Error::Unsupported(reason).into()),
        }
    }
}
