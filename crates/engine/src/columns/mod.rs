//! Results as typed columns, in memory or, past its size, on disk.

mod block;
mod column;
mod page;
mod spill;
mod store;

pub use block::Block;
pub(crate) use column::Column;
pub(crate) use spill::Spill;
pub use store::Entry;
pub(crate) use store::{ColumnStore, Columnar, TERM};
