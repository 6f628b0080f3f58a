//! The engine, through its public API alone. One binary links faster than a dozen.

// The deprecated ways to run a study must keep working, so they stay under test.
#![allow(deprecated)]

#[path = "../common/mod.rs"]
mod common;

mod blocks;
mod cancelling;
mod crashes;
mod culprits;
mod damage;
mod export;
mod failures;
mod frames;
mod grids;
mod intervals;
mod journal;
mod limits;
mod performance;
mod questions;
mod scheduling;
mod sessions;
mod shards;
mod stopping;
mod streams;
mod summaries;
mod variance;
