//! The run, the SQL functions and the upkeep of a lake, on DataFusion. docs/architecture.md is the map.

mod assess;
mod catalog;
mod cluster;
mod columns;
mod consecutive;
mod engine;
mod error;
mod filing;
mod grouped;
mod history;
mod inventory;
mod names;
mod prediction;
mod run;
mod sampling;
mod share;
mod sources;
mod sql;
mod storage;
mod upkeep;
mod view;
mod workers;

pub use catalog::Filing;
pub use cluster::{Cluster, ExecutorOptions, SchedulerOptions, run_executor, run_scheduler};
pub use engine::{Engine, SessionOptions};
pub use error::{Error, Result};
pub use filing::{
    ExplainedOutage, Explanation, Record, ReportOptions, Reported, Restated, Restatement,
    VcFigures, Verification,
};
pub use prediction::{Observed, Promise, VcRisk};
pub use run::expression::RowSql;
pub use run::{FileNote, Finding, Progress, RunOptions, SourceSummary, Summary};
pub use sql::{
    Argument, Batches, FunctionHelp, FunctionKind, Session, ends_statement, function_help,
};
pub use upkeep::{Checked, Compacted, Expired, Expiry, Retracted, Retraction, Status};
pub use workers::Resources;
pub use x147_lake::{FORMAT as LAKE_FORMAT, Store};
