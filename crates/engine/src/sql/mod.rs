//! SQL over a snapshot: its tables, the table functions of a period, and the rules as functions.

pub(crate) mod functions;
mod help;
pub(crate) mod models;
pub(crate) mod relations;
pub(crate) mod scan;
mod session;
pub(crate) mod statement;

pub use help::{FunctionHelp, FunctionKind, function_help};
pub(crate) use session::tuned;
pub use session::{Batches, Session};
pub use statement::{Argument, ends_statement};
