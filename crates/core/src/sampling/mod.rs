//! Estimating availability from samples (X.147 Appendix I).

pub mod availability;
pub mod conditions;
pub mod draw;
pub mod exact;
pub mod mtbso;
pub mod network;
pub mod plan;
pub mod test;
