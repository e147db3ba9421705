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

pub use aggregates::aggregates;
pub use sampled::NATIVES as SAMPLED;
pub use sizes::SCALARS;
pub use tested::NATIVES as TESTED;
