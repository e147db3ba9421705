//! Sources with an n-in-a-row `rule`. A run stores each interval's class in a layer of the source's
//! own, and the rule is applied when a period is read.

mod classes;
mod errors;
mod ruled;

pub(crate) use classes::{Unclassed, classify};
pub(crate) use errors::NATIVES;
pub(crate) use ruled::Ruled;
