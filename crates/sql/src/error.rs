//! Carrying errors into and out of DataFusion.

use datafusion::error::{DataFusionError, Result as PlanResult};
use x147_store::{Error, Result};

/// One of our errors, for DataFusion to pass up.
pub fn external(error: Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// What went wrong in a query, without the names of the plan stages that DataFusion wraps it in.
pub fn plain(error: DataFusionError) -> Error {
    Error::Query(match error.find_root() {
        DataFusionError::External(ours) if matches!(ours.downcast_ref(), Some(Error::Lake(_))) => {
            return Error::Unreadable(ours.to_string());
        }
        DataFusionError::External(ours) => ours.to_string(),
        DataFusionError::SQL(syntax, _) => syntax.to_string(),
        DataFusionError::ResourcesExhausted(detail) => format!(
            "the query needs more memory than it may use; narrow it or raise --memory-limit. {detail}"
        ),
        root => root.message().into_owned(),
    })
}

/// `result.external()?` in a function that DataFusion calls.
pub trait External<T> {
    fn external(self) -> PlanResult<T>;
}

impl<T> External<T> for Result<T> {
    fn external(self) -> PlanResult<T> {
        self.map_err(external)
    }
}
