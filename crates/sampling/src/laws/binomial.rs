use rand::Rng;

use super::stream::in_blocks;
use super::{Parameter, counts};
use crate::Error;
use crate::simd::Block;

/// The law of the number of successes in independent trials, each with the same chance.
///
/// It counts the rarer outcome. Below a mean of 32 the method is inversion, and from there Hörmann's
/// (1993) transformed rejection.
#[derive(Clone, Debug)]
pub struct Binomial {
    trials: Parameter<u64>,
    chance: Parameter,
}

impl Binomial {
    /// # Errors
    ///
    /// If a chance is not from 0 to 1.
    pub fn new(
        trials: impl Into<Parameter<u64>>,
        chance: impl Into<Parameter>,
    ) -> Result<Self, Error> {
        let allowed = |chance| (0.0..=1.0).contains(&chance);
        Ok(Self {
            trials: trials.into().not_empty()?,
            chance: chance
                .into()
                .require("a binomial chance", allowed, "from 0 to 1")?,
        })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [u64]) {
        let trials = self.trials.map(|trials| trials as f64);
        let rarer = self.chance.map(|chance| chance.min(1.0 - chance));
        let mut blocks = [(); 3].map(|()| Block::new());
        in_blocks(rng, out, |stream, places, offsets, out| {
            let [n, p, means] = &mut blocks;
            let (n, p) = (&*n.load(&trials, &places), &*p.load(&rarer, &places));
            for ((mean, n), p) in means.0.iter_mut().zip(n).zip(p) {
                *mean = n * p;
            }
            let means = &means.0[..n.len()];
            stream.until_accepted([means, n, p], out.len(), offsets, counts::attempt::<true>);
            let laws = self.trials.at(&places).zip(self.chance.at(&places));
            for (k, (count, (trials, chance))) in out.iter_mut().zip(laws).enumerate() {
                let rare = counts::count(means[k], offsets[k]);
                *count = if chance > 0.5 { trials - rare } else { rare };
            }
        });
    }
}
