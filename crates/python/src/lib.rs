//! `pbssp._lib`: conversions between the typed package in `python/pbssp` and the Rust libraries.
//!
//! Nothing here is public to Python's users, and nothing here computes. Each function runs its work
//! in `call::long` or `call::short`, so that no panic reaches the user.

mod arrays;
mod boost;
mod call;
mod columns;
mod error;
mod frame;
mod generator;
mod journal;
mod referee;
mod saddle;
mod seed_words;
mod session;
mod solve;
mod value;

use std::ffi::OsString;

use pbssp_engine::Task;
use pyo3::prelude::*;

/// Runs the `pbssp` command, and returns its exit status.
#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<u8> {
    call::short(|| Ok(py.detach(|| pbssp::run(arguments))))
}

/// The key of replication `index` of the study `name`.
#[pyfunction]
fn task_key(seed: u64, name: &str, index: u64) -> u128 {
    Task::root(seed).fork(name).child(index).key()
}

#[pymodule]
#[pyo3(name = "_lib")]
fn library(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(solve::solve_game, module)?)?;
    module.add_function(wrap_pyfunction!(solve::solve_mdp, module)?)?;
    module.add_function(wrap_pyfunction!(saddle::solve_saddle, module)?)?;
    module.add_function(wrap_pyfunction!(saddle::certify_saddle, module)?)?;
    module.add_class::<boost::Booster>()?;
    module.add_class::<generator::Sampler>()?;
    module.add_class::<referee::Referee>()?;
    module.add_function(wrap_pyfunction!(command, module)?)?;
    module.add_function(wrap_pyfunction!(task_key, module)?)?;
    module.add_function(wrap_pyfunction!(frame::studies, module)?)?;
    module.add_function(wrap_pyfunction!(journal::recorded_code, module)?)?;
    module.add_function(wrap_pyfunction!(journal::recorded_results, module)?)?;
    module.add_function(wrap_pyfunction!(journal::release_inherited_locks, module)?)?;
    module.add_function(wrap_pyfunction!(seed_words::seed_words, module)?)?;
    module.add_function(wrap_pyfunction!(value::level_text, module)?)?;
    module.add_function(wrap_pyfunction!(frame::lay_out, module)?)?;
    module.add_class::<frame::Frame>()?;
    module.add_class::<session::PySession>()?;
    // Nothing here is public, so the stubs need not repeat a list of exports.
    module.delattr("__all__")
}
