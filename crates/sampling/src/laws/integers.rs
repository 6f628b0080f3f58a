use rand::Rng;

use super::Parameter;
use super::stream::Stream;
use crate::dispatch;
use crate::error::{Error, require};
use crate::simd::{BLOCK, Block, WIDTH};

/// Up to this many values, a draw takes half a word, and at most one in 256 is rejected.
const NARROW: u64 = 1 << 24;

/// The uniform law on a range of integers.
///
/// The method is Lemire's (2019), whose rejections make every value equally likely. The draws do not
/// depend on the type that holds them.
///
/// ```
/// use pbssp_sampling::laws::Integers;
/// use rand::SeedableRng;
///
/// let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
/// let mut dice = [0u8; 100];
/// Integers::inclusive(1, 6)?.fill(&mut rng, &mut dice);
/// assert!(dice.iter().all(|die| (1..=6).contains(die)));
/// # Ok::<(), pbssp_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Integers<T> {
    low: Parameter<T>,
    /// The number of values, with 0 for 2⁶⁴.
    count: Parameter<u64>,
}

impl<T: Integer> Integers<T> {
    /// The integers from `low` to just below `high`.
    ///
    /// # Errors
    ///
    /// If a range is empty, or neither list's length divides the other's.
    pub fn new(low: impl Into<Parameter<T>>, high: impl Into<Parameter<T>>) -> Result<Self, Error> {
        Self::between(low.into(), &high.into(), 0)
    }

    /// The integers from `low` to `high`, with both.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    pub fn inclusive(
        low: impl Into<Parameter<T>>,
        high: impl Into<Parameter<T>>,
    ) -> Result<Self, Error> {
        Self::between(low.into(), &high.into(), 1)
    }

    fn between(low: Parameter<T>, high: &Parameter<T>, end: i128) -> Result<Self, Error> {
        let count = high.zip(&low, |high, low| high.widen() - low.widen() + end)?;
        if let Some(&count) = count.values().iter().find(|&&count| count < 1) {
            require(
                "the number of integers in a range",
                count as f64,
                false,
                "at least 1",
            )?;
        }
        let count = count.map(|count| count as u64);
        Ok(Self { low, count })
    }

    /// Fills `out` with independent draws.
    pub fn fill(&self, rng: &mut dyn Rng, out: &mut [T]) {
        let (mut stream, mut block) = (Stream::new(rng), Block::new());
        let narrow = self
            .count
            .values()
            .iter()
            .all(|count| (1..=NARROW).contains(count));
        let per_word = if narrow { 2 } else { 1 };
        for (k, out) in out.chunks_mut(per_word * BLOCK).enumerate() {
            let words = &mut block.0[..out.len().div_ceil(per_word).next_multiple_of(WIDTH)];
            stream.words(words);
            let Some((low, count)) = self.low.constant().zip(self.count.constant()) else {
                let places = k * per_word * BLOCK..k * per_word * BLOCK + out.len();
                let ranges = self.low.at(&places).zip(self.count.at(&places));
                one_by_one(&mut stream, words, narrow, ranges, out);
                continue;
            };
            let halves = bytemuck::cast_slice(words);
            if !(narrow
                && dispatch!(stream.level, _simd => none_rejected(halves, low, count as u32, out)))
            {
                one_by_one(
                    &mut stream,
                    words,
                    narrow,
                    std::iter::repeat((low, count)),
                    out,
                );
            }
        }
    }
}

/// The plain loop. Each range is its low bound and its number of values.
fn one_by_one<T: Integer>(
    stream: &mut Stream,
    words: &[f64],
    narrow: bool,
    ranges: impl Iterator<Item = (T, u64)>,
    out: &mut [T],
) {
    let mut settle = |mut draw, count| loop {
        match draw {
            Some(offset) => break offset,
            None => draw = below(stream.spare_word(), count),
        }
    };
    let places = out.iter_mut().zip(ranges);
    if narrow {
        for ((place, (low, count)), &half) in places.zip(bytemuck::cast_slice(words)) {
            *place = low.plus(settle(below_narrow(half, count as u32), count));
        }
    } else {
        for ((place, (low, count)), word) in places.zip(words) {
            *place = low.plus(settle(below(word.to_bits(), count), count));
        }
    }
}

/// The whole part of `count` times the word as a fraction, unless the word is one of the 2⁶⁴ mod
/// `count` that would make some values likelier than others.
#[inline(always)]
fn below(word: u64, count: u64) -> Option<u64> {
    if count == 0 {
        return Some(word);
    }
    let product = u128::from(word) * u128::from(count);
    let rest = product as u64;
    (rest >= count || rest >= count.wrapping_neg() % count).then_some((product >> 64) as u64)
}

#[inline(always)]
fn below_narrow(half: u32, count: u32) -> Option<u64> {
    let product = u64::from(half) * u64::from(count);
    let rest = product as u32;
    (rest >= count || rest >= count.wrapping_neg() % count).then_some(product >> 32)
}

/// [`below_narrow`] at every place, without branches. Returns whether all the draws stand.
#[inline(always)]
fn none_rejected<T: Integer>(halves: &[u32], low: T, count: u32, out: &mut [T]) -> bool {
    let mut least = u32::MAX;
    for (place, &half) in out.iter_mut().zip(halves) {
        least = least.min(half.wrapping_mul(count));
        *place = low.plus((u64::from(half) * u64::from(count)) >> 32);
    }
    least >= count.wrapping_neg() % count
}

/// A primitive integer of at most 64 bits.
pub trait Integer: Copy + sealed::Integer {}

mod sealed {
    pub trait Integer {
        fn widen(self) -> i128;
        fn plus(self, offset: u64) -> Self;
    }
}

macro_rules! integers {
    ($($integer:ty)*) => {$(
        impl Integer for $integer {}

        impl sealed::Integer for $integer {
            #[inline(always)]
            fn widen(self) -> i128 {
                self as i128
            }

            #[inline(always)]
            fn plus(self, offset: u64) -> Self {
                self.wrapping_add(offset as Self)
            }
        }
    )*};
}
integers!(i8 i16 i32 i64 isize u8 u16 u32 u64 usize);
