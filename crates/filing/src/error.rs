//! Why a report could not be written, filed or checked.

use std::path::PathBuf;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Store(#[from] x147_store::Error),
    #[error(transparent)]
    Report(#[from] x147_report::Error),
    #[error(transparent)]
    Invalid(#[from] x147_core::Invalid),
    #[error(transparent)]
    Arrow(#[from] arrow::error::ArrowError),
    #[error(
        "the pipeline's thresholds or sources have changed since the last run. `x147 run` applies the change; file after that"
    )]
    AwaitsRun,
    #[error(
        "{} holds a report that was filed, and the new one differs, so it was left alone: give --out another folder",
        folder.display()
    )]
    HoldsFiling { folder: PathBuf },
    #[error("the query `{query}` of the form {form} failed: {cause}")]
    FormQuery { form: String, query: String, cause: Box<x147_store::Error> },
}
