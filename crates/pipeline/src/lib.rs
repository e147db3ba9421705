//! The pipeline file, `x147.yaml`: its types, checks and JSON Schema.
//!
//! This crate is internal to x147 and makes no promise of a stable Rust API.

mod assess;
mod audit;
mod error;
mod exclusions;
mod pipeline;
mod reporting;
mod schedule;
mod schema;
mod services;
mod sla;
mod source;
mod source_checks;
pub mod spelling;
mod sql;
mod stored;
mod url;
mod words;
pub mod yaml;

pub use assess::Assess;
pub use audit::{Audit, CustomAudit, OnDoubt, Severity};
pub use error::{PipelineError, nearest};
pub use exclusions::RecurringWindow;
pub use pipeline::Pipeline;
pub use reporting::{Form, Objective, Paper, Reporting};
pub use schema::json_schema;
pub use services::Service;
pub use sla::{Fee, Money, Sla};
pub use source::Source;
pub use sql::{SqlSettings, SqlZone};
pub use words::{DateOrder, Format, Initial, LabelType};
