//! The laws of `pbssp-sampling`, seeded by a NumPy bit generator and written into NumPy's arrays.
//!
//! Nothing here explains a bad parameter. It is only refused, and Python has NumPy raise the error.

#![allow(
    unsafe_code,
    reason = "bit generators and arrays are shared as C pointers"
)]

use std::convert::Infallible;
use std::ffi::c_void;
use std::ptr::NonNull;

use pbssp_sampling::laws::{
    Beta, Binomial, ChiSquared, Exponential, Gamma, Integer, Integers, LogNormal, Normal,
    Parameter, Poisson, SEED_WORDS, StudentT, Uniform,
};
use pyo3::buffer::{Element, PyBuffer, PyUntypedBuffer};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyCapsule, PyFloat, PyInt, PyMemoryView, PyTuple, PyType};
use rand::{Rng, TryRng};

use crate::{call, error};

/// Fills of this many draws let other threads run. Shorter ones take a few microseconds.
const LONG_FILL: usize = 4096;

/// The start of NumPy's `bitgen_t`.
#[repr(C)]
struct BitGen {
    state: *mut c_void,
    next_u64: unsafe extern "C" fn(*mut c_void) -> u64,
}

/// Draws from a bit generator, which holds all the state.
#[pyclass(frozen, module = "pbssp._lib")]
pub(crate) struct Sampler {
    /// Keeps `bitgen` alive.
    _owner: Py<PyAny>,
    bitgen: NonNull<BitGen>,
    acquire: Py<PyAny>,
    release: Py<PyAny>,
}

// SAFETY: `bitgen` belongs to no thread, and is used only under the bit generator's lock.
unsafe impl Send for Sampler {}
// SAFETY: as above.
unsafe impl Sync for Sampler {}

#[pymethods]
impl Sampler {
    #[new]
    fn new(bit_generator: Bound<'_, PyAny>) -> PyResult<Self> {
        let py = bit_generator.py();
        let capsule = bit_generator.getattr(intern!(py, "capsule"))?;
        let lock = bit_generator.getattr(intern!(py, "lock"))?;
        Ok(Self {
            bitgen: capsule
                .cast::<PyCapsule>()?
                .pointer_checked(Some(c"BitGenerator"))?
                .cast(),
            acquire: lock.getattr(intern!(py, "acquire"))?.unbind(),
            release: lock.getattr(intern!(py, "release"))?.unbind(),
            _owner: bit_generator.unbind(),
        })
    }

    /// One draw, or None unless the parameters are numbers that the law takes. It is rounded to
    /// single precision if `single`.
    fn one<'py>(
        &self,
        law: &str,
        parameters: &Bound<'py, PyTuple>,
        single: bool,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let py = parameters.py();
        call::short(|| {
            let Some(law) = Law::new(law, parameters, false) else {
                return Ok(None);
            };
            let (mut seed, mut real, mut count) = (self.seed(py)?, [0.0], [0]);
            Ok(Some(if law.counts() {
                law.fill_counts(&mut seed, &mut count);
                PyInt::new(py, count[0]).into_any()
            } else if single {
                let mut real = [0.0];
                law.fill_f32(&mut seed, &mut real);
                PyFloat::new(py, real[0].into()).into_any()
            } else {
                law.fill(&mut seed, &mut real);
                PyFloat::new(py, real[0]).into_any()
            }))
        })
    }

    /// Fills `out`, unless the law refuses its parameters. Each is a number or, with `lists`, a
    /// memoryview that is repeated along `out`.
    fn fill(
        &self,
        law: &str,
        parameters: &Bound<'_, PyTuple>,
        out: &Bound<'_, PyAny>,
        lists: bool,
    ) -> PyResult<bool> {
        let py = out.py();
        call::short(|| {
            let Some(law) = Law::new(law, parameters, lists) else {
                return Ok(false);
            };
            let out = PyUntypedBuffer::get(out)?;
            if law.counts() {
                self.write(py, &out, |rng, out| law.fill_counts(rng, out))
            } else if out.item_size() == size_of::<f32>() {
                self.write(py, &out, |rng, out| law.fill_f32(rng, out))
            } else {
                self.write(py, &out, |rng, out| law.fill(rng, out))
            }
        })
    }

    /// One integer from `low` to `last`, which must be in order.
    fn integer(&self, py: Python<'_>, low: i64, last: i64) -> PyResult<i64> {
        call::short(|| {
            let (law, mut draw) = (
                Integers::inclusive(low, last).map_err(error::bad_input)?,
                [0],
            );
            law.fill(&mut self.seed(py)?, &mut draw);
            Ok(draw[0])
        })
    }

    /// [`Self::fill`] for the integers from `low` to `last`, of the type of `out`.
    fn integers(
        &self,
        low: &Bound<'_, PyAny>,
        last: &Bound<'_, PyAny>,
        out: &Bound<'_, PyAny>,
        signed: bool,
    ) -> PyResult<bool> {
        let out = PyUntypedBuffer::get(out)?;
        let fill = match (signed, out.item_size()) {
            (true, 1) => Self::integers_of::<i8>,
            (true, 2) => Self::integers_of::<i16>,
            (true, 4) => Self::integers_of::<i32>,
            (true, _) => Self::integers_of::<i64>,
            (false, 1) => Self::integers_of::<u8>,
            (false, 2) => Self::integers_of::<u16>,
            (false, 4) => Self::integers_of::<u32>,
            (false, _) => Self::integers_of::<u64>,
        };
        call::short(|| fill(self, low, last, &out))
    }
}

impl Sampler {
    fn integers_of<T>(
        &self,
        low: &Bound<'_, PyAny>,
        last: &Bound<'_, PyAny>,
        out: &PyUntypedBuffer,
    ) -> PyResult<bool>
    where
        T: Integer + Element + Send + Sync + for<'py> FromPyObjectOwned<'py>,
    {
        let bounds = parameter::<T>(low).zip(parameter::<T>(last));
        match bounds.and_then(|(low, last)| Integers::<T>::inclusive(low, last).ok()) {
            Some(law) => self.write(low.py(), out, |rng, out| law.fill(rng, out)),
            None => Ok(false),
        }
    }

    /// The words of one fill. Only taking them needs the lock, so threads fill at the same time.
    fn seed(&self, py: Python<'_>) -> PyResult<Seed> {
        self.acquire.call0(py)?;
        // SAFETY: a capsule of this name points to a `bitgen_t` that lives as long as its owner,
        // and NumPy allows calls through it under the lock.
        let words = [(); SEED_WORDS].map(|()| unsafe {
            let bitgen = self.bitgen.as_ref();
            (bitgen.next_u64)(bitgen.state)
        });
        self.release.call0(py)?;
        Ok(Seed(words.into_iter()))
    }

    /// Lets `fill` write the items of `out` as `T`, in their order in memory.
    fn write<T: Element + Send>(
        &self,
        py: Python<'_>,
        out: &PyUntypedBuffer,
        fill: impl FnOnce(&mut dyn Rng, &mut [T]) + Send,
    ) -> PyResult<bool> {
        let (start, len) = (out.buf_ptr().cast::<T>(), out.item_count());
        let whole = out.is_c_contiguous() || out.is_fortran_contiguous();
        if out.readonly() || !whole || out.item_size() != size_of::<T>() || !start.is_aligned() {
            return Err(error::bad_input(
                "out must be contiguous, writable and aligned",
            ));
        }
        let out: &mut [T] = match len {
            0 => &mut [],
            // SAFETY: the buffer is held, and was just checked to be `len` writable items of the
            // size of `T`, a plain number. As with NumPy's own fills, it is the caller's part to keep
            // other threads from using `out` meanwhile.
            _ => unsafe { std::slice::from_raw_parts_mut(start, len) },
        };
        let mut seed = self.seed(py)?;
        if len < LONG_FILL {
            fill(&mut seed, out);
        } else {
            py.detach(|| fill(&mut seed, out));
        }
        Ok(true)
    }
}

enum Law {
    Uniform(Uniform),
    Normal(Normal),
    LogNormal(LogNormal),
    Exponential(Exponential),
    Gamma(Gamma),
    ChiSquared(ChiSquared),
    Beta(Beta),
    StudentT(StudentT),
    Binomial(Binomial),
    Poisson(Poisson),
}

impl Law {
    /// The law of NumPy's method `name`.
    fn new(name: &str, parameters: &Bound<'_, PyTuple>, lists: bool) -> Option<Self> {
        if !lists
            && parameters
                .iter()
                .any(|one| one.is_instance_of::<PyMemoryView>())
        {
            return None;
        }
        let real = |k| parameter::<f64>(&*parameters.get_borrowed_item(k).ok()?);
        match name {
            "random" => Uniform::new(0.0, 1.0).map(Self::Uniform),
            "uniform" => Uniform::new(real(0)?, real(1)?).map(Self::Uniform),
            "standard_normal" => Normal::new(0.0, 1.0).map(Self::Normal),
            "normal" => Normal::new(real(0)?, real(1)?).map(Self::Normal),
            "lognormal" => LogNormal::new(real(0)?, real(1)?).map(Self::LogNormal),
            "standard_exponential" => Exponential::new(1.0).map(Self::Exponential),
            "exponential" => Exponential::new(real(0)?).map(Self::Exponential),
            "standard_gamma" => Gamma::new(real(0)?, 1.0).map(Self::Gamma),
            "gamma" => Gamma::new(real(0)?, real(1)?).map(Self::Gamma),
            "chisquare" => ChiSquared::new(real(0)?).map(Self::ChiSquared),
            "beta" => Beta::new(real(0)?, real(1)?).map(Self::Beta),
            "standard_t" => StudentT::new(real(0)?).map(Self::StudentT),
            "poisson" => Poisson::new(real(0)?).map(Self::Poisson),
            "binomial" => {
                Binomial::new(trials(&parameters.get_item(0).ok()?)?, real(1)?).map(Self::Binomial)
            }
            _ => unreachable!("no law is named {name}"),
        }
        .ok()
    }

    fn counts(&self) -> bool {
        matches!(self, Self::Binomial(_) | Self::Poisson(_))
    }

    fn fill(&self, rng: &mut dyn Rng, out: &mut [f64]) {
        match self {
            Self::Uniform(law) => law.fill(rng, out),
            Self::Normal(law) => law.fill(rng, out),
            Self::LogNormal(law) => law.fill(rng, out),
            Self::Exponential(law) => law.fill(rng, out),
            Self::Gamma(law) => law.fill(rng, out),
            Self::ChiSquared(law) => law.fill(rng, out),
            Self::Beta(law) => law.fill(rng, out),
            Self::StudentT(law) => law.fill(rng, out),
            _ => unreachable!("the law draws counts"),
        }
    }

    fn fill_f32(&self, rng: &mut dyn Rng, out: &mut [f32]) {
        match self {
            Self::Uniform(law) => law.fill_f32(rng, out),
            Self::Normal(law) => law.fill_f32(rng, out),
            Self::Exponential(law) => law.fill_f32(rng, out),
            Self::Gamma(law) => law.fill_f32(rng, out),
            _ => unreachable!("the law has no single precision"),
        }
    }

    /// Every count also fits NumPy's `int64`.
    fn fill_counts(&self, rng: &mut dyn Rng, out: &mut [u64]) {
        match self {
            Self::Binomial(law) => law.fill(rng, out),
            Self::Poisson(law) => law.fill(rng, out),
            _ => unreachable!("the law draws no counts"),
        }
    }
}

/// A number of Python's or NumPy's, or a copy of a memoryview, which no other thread can then change.
fn parameter<T: Element + for<'py> FromPyObjectOwned<'py>>(
    value: &Bound<'_, PyAny>,
) -> Option<Parameter<T>> {
    static NUMBER: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    if value.is_instance_of::<PyMemoryView>() {
        return Some(
            PyBuffer::<T>::get(value)
                .ok()?
                .to_vec(value.py())
                .ok()?
                .into(),
        );
    }
    let is_number = value.is_instance_of::<PyFloat>()
        || value.is_instance_of::<PyInt>()
        || value
            .is_instance(NUMBER.import(value.py(), "numpy", "number").ok()?)
            .ok()?;
    Some(is_number.then(|| value.extract::<T>().ok())??.into())
}

/// Trials that fit NumPy's `int64`. Python has checked those of a memoryview.
fn trials(value: &Bound<'_, PyAny>) -> Option<Parameter<u64>> {
    let fits = value.is_instance_of::<PyMemoryView>() || value.extract::<i64>().is_ok();
    fits.then(|| parameter(value))?
}

/// Words that were taken from a bit generator.
struct Seed(std::array::IntoIter<u64, SEED_WORDS>);

impl TryRng for Seed {
    type Error = Infallible;

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.0.next().expect("a fill takes `SEED_WORDS` words"))
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        unreachable!("a fill takes whole words")
    }

    fn try_fill_bytes(&mut self, _: &mut [u8]) -> Result<(), Infallible> {
        unreachable!("a fill takes whole words")
    }
}
