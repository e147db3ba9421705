//! Why an operation on a lake failed.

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
    #[error("there is no lake at {location} yet. `x147 run` makes it")]
    NoLake { location: String },
    #[error(
        "snapshot {number} {fate}: the lake has {oldest} to {latest}. `x147 lake log` lists them"
    )]
    NoSnapshot { number: u64, fate: SnapshotFate, oldest: u64, latest: u64 },
    #[error(
        "other writers published first {attempts} times over. The lake is whole; try again when they have finished"
    )]
    Contended { attempts: usize },
    /// The request cannot be met as it stands. The text says what to do.
    #[error("{0}")]
    Refused(String),
    /// A query is at fault, and the lake is not.
    #[error("{0}")]
    Query(String),
    /// The lake failed in the middle of a query.
    #[error("{0}")]
    Unreadable(String),
    #[error("cancelled")]
    Cancelled,
    #[error("internal error: {0}. The lake is unharmed; please report this")]
    Internal(String),
}

/// Why a snapshot cannot be opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SnapshotFate {
    #[error("does not exist")]
    NeverWritten,
    #[error("has expired")]
    Expired,
}

impl Error {
    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }
}
