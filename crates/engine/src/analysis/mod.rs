//! From the results of any study to tidy tables and a report, with no knowledge of their type.

mod charts;
mod estimates;
mod export;
mod factors;
mod frame;
mod import;
mod overview;
mod page;
mod performance;
mod plot;
mod row;
mod sample;
mod summary;
mod versus;
mod warnings;

pub use estimates::Estimates;
pub(crate) use factors::read as read_factors;
pub use frame::Frame;
pub use page::Page;
pub use performance::{Performance, Source};
pub(crate) use versus::unknown;
