//! The hash by which NumPy's `SeedSequence` turns a key into the seed of a `PCG64`.
//!
//! It is O'Neill's `seed_seq_fe`, for four words of entropy and a pool of four. NumPy promises never
//! to change it, but takes ten microseconds over it, which is most of a cheap replication.

use pyo3::prelude::*;
use pyo3::types::PyBytes;

/// A hash of one word, whose multiplier moves on with each use.
fn hasher(mut multiplier: u32, step: u32) -> impl FnMut(u32) -> u32 {
    move |word| {
        let word = word ^ multiplier;
        multiplier = multiplier.wrapping_mul(step);
        fold(word.wrapping_mul(multiplier))
    }
}

fn fold(word: u32) -> u32 {
    word ^ (word >> 16)
}

/// The bytes of `SeedSequence(key).generate_state(4, np.uint64)`.
#[pyfunction]
pub(crate) fn seed_words(py: Python<'_>, key: u128) -> Bound<'_, PyBytes> {
    let mut hash = hasher(0x43b0_d7e5, 0x931e_8875);
    let mut pool = [0, 32, 64, 96].map(|shift| hash((key >> shift) as u32));
    for from in 0..4 {
        for to in (0..4).filter(|&to| to != from) {
            let kept = pool[to].wrapping_mul(0xca01_f9dd);
            pool[to] = fold(kept.wrapping_sub(hash(pool[from]).wrapping_mul(0x4973_f715)));
        }
    }
    let mut hash = hasher(0x8b51_f9dd, 0x58f3_8ded);
    let words = [0, 2, 0, 2].map(|low| {
        let (low, high) = (hash(pool[low]), hash(pool[low + 1]));
        (u64::from(high) << 32 | u64::from(low)).to_ne_bytes()
    });
    PyBytes::new(py, words.as_flattened())
}
