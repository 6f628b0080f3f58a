//! Parallel, reproducible Monte Carlo replications.

mod key;
mod task;
mod workspace;

pub use rand_xoshiro::Xoshiro256PlusPlus;
pub use task::Task;
pub use workspace::Workspace;
