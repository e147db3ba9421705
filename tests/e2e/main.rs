//! Every end-to-end test, in one binary: linking one costs more than running them all.

// Helpers outside `#[test]` functions fail by panicking too.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod examples;
mod inputs;

mod project;

mod models;

mod consecutive;
mod sampling;
mod slt;

mod synthetic;
