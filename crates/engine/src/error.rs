//! Why an operation failed.

use datafusion::error::DataFusionError;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Lake(#[from] x147_lake::Error),
    #[error(transparent)]
    Pipeline(#[from] x147_pipeline::PipelineError),
    #[error(transparent)]
    Invalid(#[from] x147_core::Invalid),
    #[error(transparent)]
    Arrow(#[from] arrow::error::ArrowError),
    #[error(transparent)]
    Parquet(#[from] parquet::errors::ParquetError),
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The request cannot be met as it stands. The text says what to do.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Sql(String),
    /// The lake failed in the middle of a query.
    #[error("{0}")]
    Unreadable(String),
    #[error("cancelled")]
    Cancelled,
    #[error("internal error: {0}. The lake is unharmed; please report this")]
    Internal(String),
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        // Our own errors come back wrapped in the names of plan stages, which help nobody.
        let message = match error.find_root() {
            DataFusionError::External(ours)
                if matches!(ours.downcast_ref(), Some(Self::Lake(_))) =>
            {
                return Self::Unreadable(ours.to_string());
            }
            DataFusionError::External(ours) => ours.to_string(),
            DataFusionError::SQL(syntax, _) => syntax.to_string(),
            DataFusionError::ResourcesExhausted(detail) => {
                format!(
                    "the query needs more memory than it may use; narrow it or raise --memory-limit. {detail}"
                )
            }
            root => root.message().into_owned(),
        };
        Self::Sql(crate::cluster::plain_message(&message).unwrap_or(message))
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}
