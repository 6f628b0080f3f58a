//! The ways to run a [`Study`](crate::Study): alone, over rows or a grid, or on the caller's workers.

mod blocks;
mod column_session;
mod grid;
mod lender;
mod precision;
mod replay;
mod rows;
mod running;
mod session;
mod stopping;
mod until;

pub use blocks::Blocks;
pub use column_session::ColumnSession;
pub use grid::Grid;
pub use lender::Batch;
pub use precision::HalfWidth;
#[allow(deprecated)]
pub use precision::Precision;
pub use session::Session;
pub use stopping::Reading;
pub use until::Until;
