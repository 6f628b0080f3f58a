//! From the results of any study to tidy tables and a report, with no knowledge of their type.

mod estimates;
mod export;
mod factors;
mod frame;
mod page;
mod performance;
mod plot;
mod row;
mod sample;
mod summary;
mod versus;

pub use estimates::Estimates;
pub use frame::Frame;
pub use page::Page;
pub use performance::{Performance, Source};
