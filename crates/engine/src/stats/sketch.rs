//! Approximate quantiles of floats in bounded memory.
//!
//! This is the layout of an HDR histogram, applied to the bits of an `f64`, since `hdrhistogram`
//! holds only unsigned integers and a study's values have no known sign or scale.

use std::collections::BTreeMap;

/// The leading bits of the mantissa that choose a bucket: it spans under 0.1% of its values.
const BUCKET_BITS: u32 = 10;
const BUCKETS: usize = 1 << BUCKET_BITS;
const DROPPED_BITS: u32 = 52 - BUCKET_BITS;

/// Counts by sign and exponent, then by bucket. Each power of two that occurs takes 8 KiB.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Sketch(BTreeMap<u16, Box<[u64; BUCKETS]>>);

impl Sketch {
    #[inline]
    pub(super) fn add(&mut self, value: f64) {
        let bucket = (ordered(value.to_bits()) >> DROPPED_BITS) as usize;
        self.page((bucket / BUCKETS) as u16)[bucket % BUCKETS] += 1;
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        for (&page, counts) in &other.0 {
            for (count, other) in self.page(page).iter_mut().zip(counts.iter()) {
                *count += other;
            }
        }
    }

    /// The edges of the bucket of the value with `rank` others before it. The first is the nearer to
    /// zero, which a small whole number lies on exactly.
    pub(super) fn edges_at(&self, rank: u64) -> Option<[f64; 2]> {
        let mut seen = 0;
        self.0.iter().find_map(|(&page, counts)| {
            let within = counts.iter().position(|count| {
                seen += count;
                seen > rank
            })?;
            let bucket = (usize::from(page) * BUCKETS + within) as u64;
            let bits = unordered(bucket << DROPPED_BITS);
            let dropped = (1 << DROPPED_BITS) - 1;
            Some([bits & !dropped, bits | dropped].map(f64::from_bits))
        })
    }

    #[inline]
    fn page(&mut self, page: u16) -> &mut [u64; BUCKETS] {
        self.0.entry(page).or_insert_with(|| Box::new([0; BUCKETS]))
    }
}

const SIGN: u64 = 1 << 63;

/// Maps the bits of floats to integers that sort as the floats do.
fn ordered(bits: u64) -> u64 {
    if bits & SIGN == 0 { bits | SIGN } else { !bits }
}

fn unordered(key: u64) -> u64 {
    if key & SIGN == 0 { !key } else { key & !SIGN }
}
