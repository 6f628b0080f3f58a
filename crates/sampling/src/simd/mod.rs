//! The vector toolkit under every sampler.
//!
//! Vectors have a fixed width, whatever the CPU's is, and only operations that IEEE 754 rounds
//! correctly are used. So the bits do not depend on the instruction set.
//!
//! Helpers must be inlined to be compiled for their kernel's instruction set. But without
//! optimisation, as in a dependent's debug build, every inlined copy keeps its own temporaries, and
//! one kernel would take megabytes of stack. So the large helpers are then left as calls.

pub mod double;
mod lanes;
pub mod single;

use fearless_simd::{Level, Simd, f64x8, mask64x8, prelude::*};

pub use lanes::Lanes;

/// Doubles in a vector.
pub(crate) const WIDTH: usize = 8;

/// Draws made in one pass. A few buffers of this length stay in the first-level cache.
pub(crate) const BLOCK: usize = 512;

/// A buffer for one pass, aligned so that no vector straddles two cache lines.
#[repr(align(64))]
pub(crate) struct Block(pub [f64; BLOCK]);

impl Block {
    pub fn new() -> Self {
        Self([0.0; BLOCK])
    }

    #[inline(always)]
    pub fn vectors(&mut self) -> &mut [[f64; WIDTH]] {
        self.0.as_chunks_mut().0
    }
}

/// The places in a block that need a second look. Marking is free of branches. The halves of a vector
/// are kept apart, since AVX2 takes a dozen instructions to join their masks.
pub(crate) struct Marks([[u8; BLOCK / WIDTH]; 2]);

impl Marks {
    pub fn new() -> Self {
        Self([[0; BLOCK / WIDTH]; 2])
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: usize, lanes: mask64x8<S>) {
        let (low, high) = lanes.token().split_mask64x8(lanes);
        self.0[0][vector] = low.to_bitmask() as u8;
        self.0[1][vector] = high.to_bitmask() as u8;
    }

    /// Visits the marked places, in order.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        let [low, high] = self.0.each_ref().map(|half| half.as_chunks().0);
        for (word, (low, high)) in low.iter().zip(high).enumerate() {
            let mut bits = u64::from_le_bytes(*low) | (u64::from_le_bytes(*high) << 4);
            while bits != 0 {
                visit(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
            }
        }
    }

    /// Writes the marked places below `length` into `places`, in order.
    #[inline(always)]
    pub fn list<'a>(&self, length: usize, places: &'a mut [u16; BLOCK]) -> &'a [u16] {
        let mut count = 0;
        self.for_each(|place| {
            places[count] = place as u16;
            count += usize::from(place < length);
        });
        &places[..count]
    }
}

/// The values at up to eight places. Spare lanes repeat the last.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn gather<S: Simd>(simd: S, values: &[f64], places: &[u16]) -> f64x8<S> {
    f64x8::from_fn(simd, |lane| {
        values[usize::from(places[lane.min(places.len() - 1)])]
    })
}

/// Undoes [`gather`].
#[inline(always)]
pub(crate) fn scatter<S: Simd>(vector: f64x8<S>, values: &mut [f64], places: &[u16]) {
    for (&place, value) in places.iter().zip(vector.to_array()) {
        values[usize::from(place)] = value;
    }
}

/// `a * b + c`, rounded once. CPUs without the instruction emulate it, slowly.
#[cfg_attr(not(unoptimised), inline(always))]
pub fn fma<S: Simd, V: SimdFloat<S>>(a: V, b: impl SimdInto<V, S>, c: impl SimdInto<V, S>) -> V {
    // The emulation is long: inlining it everywhere would triple the time to compile.
    #[inline(never)]
    fn emulated<S: Simd, V: SimdFloat<S>>(a: V, b: V, c: V) -> V {
        a.mul_add_precise(b, c)
    }
    let simd = a.token();
    #[cfg(target_arch = "x86_64")]
    let native = simd.level().as_avx2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    let native = cfg!(target_arch = "aarch64");
    if native {
        a.mul_add_precise(b, c)
    } else {
        emulated(a, b.simd_into(simd), c.simd_into(simd))
    }
}

/// The polynomial with these coefficients, the constant first. The even and the odd terms are
/// summed apart, which halves the chain of dependent operations.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn polynomial<S: Simd, V: SimdFloat<S>, const N: usize>(
    x: V,
    coefficients: [V::Element; N],
) -> V {
    let square = x * x;
    let mut sums = [V::splat(x.token(), coefficients[N - 1]); 2];
    sums[N % 2] = V::splat(x.token(), coefficients[N - 2]);
    for k in (0..N - 2).rev() {
        sums[k % 2] = fma(sums[k % 2], square, coefficients[k]);
    }
    fma(sums[1], x, sums[0])
}

/// `N` Taylor coefficients `sign^k / (first + step k)!`.
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut coefficients = [0.0; N];
    let (mut k, mut order, mut term) = (0, 1, 1.0);
    while k < N {
        while order <= first + step * k {
            term /= order as f64;
            order += 1;
        }
        coefficients[k] = term;
        term *= sign;
        k += 1;
    }
    coefficients
}

/// `N` coefficients of `2 atanh(s) / s`, in powers of `s²`.
const fn atanh_series<const N: usize>() -> [f64; N] {
    let mut coefficients = [0.0; N];
    let mut k = 0;
    while k < N {
        coefficients[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    coefficients
}

/// `level`, but at most AVX2 in a build with `--cfg disable_dispatch_avx512`, which is the flag that
/// `fearless_simd` has for its own dispatch. The benchmarks use it.
#[inline(always)]
pub fn allowed(level: Level) -> Level {
    #[cfg(all(target_arch = "x86_64", disable_dispatch_avx512))]
    if let Some(avx2) = level.as_avx2() {
        return avx2.level();
    }
    level
}

/// Runs `$body` with `$simd` bound to the token of the best instruction set within `$level`.
///
/// This is `fearless_simd::dispatch!` without SSE4.2, which gains nothing here over SSE2.
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    ($level:expr, $simd:ident => $body:expr) => {{
        let level = $crate::simd::allowed($level);
        #[cfg(target_arch = "x86_64")]
        let result = if let Some($simd) = level.as_avx512() {
            ::fearless_simd::Simd::vectorize($simd, #[inline(always)] || $body)
        } else if let Some($simd) = level.as_avx2() {
            ::fearless_simd::Simd::vectorize($simd, #[inline(always)] || $body)
        } else {
            let $simd = level.as_sse2().expect("every x86-64 CPU has SSE2");
            $body
        };
        #[cfg(not(target_arch = "x86_64"))]
        let result = ::fearless_simd::dispatch!(level, $simd => $body);
        result
    }};
}

/// Every instruction set that this machine can run, for testing kernels on each.
pub fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let narrower = [
        best.as_sse2().map(Simd::level),
        best.as_avx2().map(Simd::level),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = [Some(Level::baseline())];
    let mut levels: Vec<_> = narrower.into_iter().flatten().chain([best]).collect();
    levels.dedup_by_key(|level| std::mem::discriminant(level));
    levels
}
