//! Published models that predict availability. No I/O and no Arrow.
//!
//! This crate is internal to x147 and makes no promise of a stable Rust API.

pub mod availability;
mod error;
pub mod g821;
pub mod hours;
pub mod hyperlinks;
mod plot;
mod poisson;
pub mod ring;
pub mod risk;
pub mod service;
pub mod shared_risk;
pub mod study;
pub mod topology;

pub use error::{Error, Result};

/// Asserts that `actual` is within the relative `tolerance` of `expected`.
#[cfg(test)]
#[track_caller]
fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    let close = (actual - expected).abs() <= tolerance * expected.abs();
    assert!(close, "{actual:e} is not within {tolerance:e} of {expected:e}");
}
