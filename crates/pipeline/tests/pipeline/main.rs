//! The pipeline file, as a user writes it.

#![cfg(test)]

mod errors;
mod parsing;
mod reference;
mod reporting;

use std::path::Path;

use x147_pipeline::{Pipeline, PipelineError};

fn parse(text: &str) -> Result<Pipeline, PipelineError> {
    Pipeline::parse(text, Path::new("/etc/x147/x147.yaml"))
}
