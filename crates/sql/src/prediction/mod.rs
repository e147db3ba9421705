//! The predictive models as SQL functions.

pub mod closed_forms;
pub mod shared_risks;
