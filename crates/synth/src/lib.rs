//! Synthetic networks whose true availability is known, for the demo, tests and benchmarks.
//!
//! Faults are planned first. Records and truth both follow from the plan, and neither uses the
//! rules or timelines of `x147_core`, so the truth is a fair test of them.
//!
//! This crate is internal to x147 and makes no promise of a stable Rust API.

mod demo;
mod dice;
mod folder;
mod generate;
mod sheet;
mod truth;

use std::path::PathBuf;

pub use demo::demo;
pub use generate::{Collectors, Extent, Network, generate, generate_world};
pub use truth::Truth;

/// What a generator wrote.
#[derive(Clone, Debug, PartialEq)]
pub struct Written {
    pub pipeline: PathBuf,
    pub records: u64,
    pub truth: Truth,
}

#[derive(Debug, thiserror::Error)]
pub enum SynthError {
    #[error("{0}")]
    Settings(String),
    #[error("{} already holds {holds}: name a new or empty folder", folder.display())]
    Occupied { folder: PathBuf, holds: &'static str },
    #[error("cannot write {}: {cause}", path.display())]
    Write { path: PathBuf, cause: std::io::Error },
}
