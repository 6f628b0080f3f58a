use rand::Rng;

use super::math::map_vectors;
use super::stream::in_blocks;
use super::{Parameter, counts};
use crate::Error;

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
        let mirrored = self.chance.values().iter().any(|&chance| chance > 0.5);
        in_blocks(rng, out, |stream, places, scratch, out| {
            let [n, p, means, offsets, words] = scratch;
            trials.load(&places, n);
            rarer.load(&places, p);
            map_vectors!(stream.level, means, |_old, n, p| n * p);
            counts::fill::<true>(stream, [means, n, p], [offsets, words], out);
            if mirrored {
                let (trials, chances) = (bytemuck::cast_slice_mut(words), offsets);
                self.trials.copy(places.start, trials);
                self.chance.copy(places.start, chances);
                for ((count, trials), chance) in out.iter_mut().zip(&*trials).zip(&*chances) {
                    *count = if *chance > 0.5 {
                        trials - *count
                    } else {
                        *count
                    };
                }
            }
        });
    }
}
