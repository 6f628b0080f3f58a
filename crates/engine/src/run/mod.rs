//! The ways to run a [`Study`](crate::Study): alone, over rows or a grid, or on the caller's workers.

mod grid;
mod precision;
mod replay;
mod rows;
mod running;
mod session;
mod stopping;
mod until;

pub use grid::Grid;
pub use precision::HalfWidth;
#[allow(deprecated)]
pub use precision::Precision;
pub use session::{Batch, Session};
pub use stopping::Reading;
pub use until::Until;
