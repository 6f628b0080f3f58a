//! `solve_saddle` and `certify_saddle`: Rust drives, and asks Python for each batch and evaluation.

use std::error::Error;
use std::sync::Arc;

use pbssp_certify::{Evaluation, Region, Saddle, SaddleAnswer, SaddleCertifier, SaddleError};
use pbssp_engine::Task;
use pbssp_solvers::{Pair, Vector};
use pyo3::prelude::*;

use crate::arrays::{numbers, to_bytes};
use crate::call::{self, Caller};
use crate::error;
use crate::solve::CertificateFields;

type Shared = Arc<Py<PyAny>>;
type Called<T> = Result<T, Box<dyn Error + Send + Sync>>;
type Found = (Vec<f64>, Vec<f64>, CertificateFields, bool, u64);

#[derive(FromPyObject)]
enum Shape {
    Box(Vec<f64>, Vec<f64>),
    Ball(Vec<f64>, f64),
    Simplex(usize),
}

fn region(shapes: Vec<Shape>) -> PyResult<Region> {
    let mut factors = shapes.into_iter().map(|shape| match shape {
        Shape::Box(lower, upper) => Region::between(&lower, &upper),
        Shape::Ball(centre, radius) => Region::ball(&centre, radius),
        Shape::Simplex(dimension) => Region::simplex(dimension),
    });
    let first = factors
        .next()
        .ok_or_else(|| error::bad_input("a domain is an empty list"))?;
    let product = first.and_then(|first| factors.try_fold(first, |all, next| Ok(all.and(next?))));
    product.map_err(error::bad_input)
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Terms {
    x: Vec<Shape>,
    y: Vec<Shape>,
    /// It has the methods `sample`, `evaluate` and `solve`, which take and give plain data.
    callbacks: Py<PyAny>,
    width: Option<f64>,
    sigma: Option<f64>,
    confidence: f64,
    max_samples: Option<u64>,
    seed: u64,
}

struct Problem<'a> {
    regions: Pair<Region>,
    callbacks: Shared,
    caller: &'a Caller,
}

impl Problem<'_> {
    /// Calls a method on a point and a batch.
    fn at<T: Send + 'static>(
        &self,
        method: &'static str,
        point: Pair<&Vector>,
        batch: &Shared,
        read: fn(&Bound<'_, PyAny>) -> PyResult<T>,
    ) -> T {
        let (callbacks, batch, point) = (
            self.callbacks.clone(),
            batch.clone(),
            point.map(Vector::clone),
        );
        self.caller.ask(move |py| {
            let [x, y] = [point.x, point.y].map(|side| to_bytes(py, side.as_slice()));
            read(&callbacks.bind(py).call_method1(method, (x, y, &*batch))?)
        })
    }
}

impl Saddle for Problem<'_> {
    type Batch = Shared;

    fn regions(&self) -> Pair<&Region> {
        self.regions.as_ref()
    }

    fn sample(&self, count: usize, task: &Task) -> Called<Shared> {
        let (callbacks, key) = (self.callbacks.clone(), task.key());
        let batch = self
            .caller
            .ask(move |py| callbacks.call_method1(py, "sample", (key, count)));
        Ok(Arc::new(batch))
    }

    fn evaluate(&self, at: Pair<&Vector>, batch: &Shared) -> Called<Evaluation> {
        Ok(self.at("evaluate", at, batch, |found| {
            let slopes = pair(&found.get_item(1)?)?;
            Ok(Evaluation::new(
                found.get_item(0)?.extract()?,
                slopes.x,
                slopes.y,
            ))
        }))
    }
}

fn pair(arrays: &Bound<'_, PyAny>) -> PyResult<Pair<Vector>> {
    let side = |at: usize| numbers(&arrays.get_item(at)?).map(Vector::from);
    Ok(Pair::new(side(0)?, side(1)?))
}

fn run(
    py: Python<'_>,
    terms: Terms,
    work: impl FnOnce(SaddleCertifier, &Problem<'_>) -> Result<SaddleAnswer, SaddleError>
    + Send
    + 'static,
) -> PyResult<Found> {
    let mut certifier = SaddleCertifier::new().confidence(terms.confidence);
    certifier = certifier.seed(terms.seed);
    certifier = terms.width.map_or(certifier, |one| certifier.width(one));
    certifier = terms.sigma.map_or(certifier, |one| certifier.sigma(one));
    certifier = (terms.max_samples).map_or(certifier, |one| certifier.max_samples(one));
    let answer = call::long(py, move |caller| {
        let problem = Problem {
            regions: Pair::new(region(terms.x)?, region(terms.y)?),
            callbacks: Arc::new(terms.callbacks),
            caller,
        };
        work(certifier, &problem).map_err(error::bad_input)
    })?;
    let (point, bound) = (answer.point, answer.certificate);
    let certificate = (
        bound.gap_bound,
        bound.confidence,
        bound.assumption,
        bound.proved,
        None,
    );
    Ok((
        point.x.data.into(),
        point.y.data.into(),
        certificate,
        answer.certified,
        answer.samples,
    ))
}

#[pyfunction]
pub(crate) fn solve_saddle(
    py: Python<'_>,
    terms: Terms,
    gap: f64,
    own_solver: bool,
) -> PyResult<Found> {
    run(py, terms, move |certifier, problem| match own_solver {
        true => certifier.solve_with(problem, gap, |batch, start| {
            Ok(problem.at("solve", start, batch, pair))
        }),
        false => certifier.solve(problem, gap),
    })
}

#[pyfunction]
pub(crate) fn certify_saddle(
    terms: Terms,
    point: &Bound<'_, PyAny>,
    samples: usize,
) -> PyResult<Found> {
    let (py, point) = (point.py(), pair(point)?);
    run(py, terms, move |certifier, problem| {
        certifier.certify(problem, point.as_ref(), samples)
    })
}
