//! What a run needs of a SQL engine.

use std::sync::Arc;

use arrow::array::RecordBatch;
use serde::{Deserialize, Serialize};
use x147_assess::view::View;
use x147_store::Result;

/// A value bound to a `$name` in a query, or passed to a table function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Argument {
    Null,
    Flag(bool),
    Integer(i64),
    Number(f64),
    Text(String),
}

impl From<&str> for Argument {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

pub trait Sql {
    /// Compiles a source's `derive` and `where`.
    fn expressions(&self) -> Arc<dyn x147_ingest::Sql>;

    /// Queries of `view`, which may hold edits that are not yet published.
    fn queries(&self, view: Arc<View>) -> Result<Box<dyn Queries>>;
}

pub trait Queries {
    /// Hands over the rows of a query. A fault in the query itself is [`x147_store::Error::Query`].
    fn each(
        &self,
        sql: &str,
        parameters: &[(&str, Argument)],
        each: &mut dyn FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()>;
}
