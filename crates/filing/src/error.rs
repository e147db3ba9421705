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
        "the lake is behind the pipeline: {why}. `x147 run` brings it up to date; file after that"
    )]
    AwaitsRun { why: String },
    #[error(
        "`{source_label}` speaks for time up to {until}, which has not happened yet, so nothing was filed. File once the period is over, or correct its `covers` or its times"
    )]
    NotYetHappened { source_label: String, until: x147_core::time::Timestamp },
    #[error(
        "{} holds a report that was filed, and the new one differs, so it was left alone: give --out another folder",
        folder.display()
    )]
    HoldsFiling { folder: PathBuf },
    #[error("the query `{query}` of the form {form} failed: {cause}")]
    FormQuery { form: String, query: String, cause: Box<x147_store::Error> },
}
