//! Average-reward MDPs known through records of their steps.

mod bounds;
mod fitted;
mod log;

pub use fitted::PolicySolution;
pub use log::MdpLog;
