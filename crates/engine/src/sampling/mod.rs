//! X.147 Appendix I in SQL: over field tests, over the stored timelines, and over users' own tables.

mod aggregates;
mod arguments;
mod estimates;
mod field;
mod sampled;
mod sizes;
mod strata;
mod summary;
mod tested;

pub(crate) use aggregates::aggregates;
pub(crate) use sampled::NATIVES as SAMPLED;
pub(crate) use sizes::SCALARS;
pub(crate) use tested::NATIVES as TESTED;
