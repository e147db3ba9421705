//! `x147 demo`.

use std::path::PathBuf;

use x147_filing::ReportOptions;
use x147_pipeline::Pipeline;
use x147_run::RunOptions;
use x147_sql::Engine;

use super::report;
use super::run::{conclude, describe, with_progress};
use crate::context::Context;
use crate::failure::Result;
use crate::output;

/// Make up a quarter of a small network, run its pipeline, and write its report
#[derive(clap::Args)]
#[command(after_help = "\
The folder is yours to edit. Running the demo again keeps the files that are there.

Example:
  x147 demo")]
pub struct Arguments {
    /// A folder that is new, empty, or holds an earlier demo
    #[arg(value_name = "DIR", default_value = "x147-demo")]
    folder: PathBuf,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let demo = x147_synth::demo(&arguments.folder)?;
    let period = &demo.truth.period;
    let engine = Engine::open(Pipeline::load(&demo.pipeline)?, context.resources())?;
    let summary = with_progress(&engine, &RunOptions::default())?;
    // The run's summary is progress here, and the headline is the result.
    describe(&mut std::io::stderr(), &summary)?;
    conclude(&summary)?;

    let options = ReportOptions { period: period.clone(), ..ReportOptions::default() };
    let folder = arguments.folder.join("report");
    let figures = report::write(&engine, &options, &folder)?;
    report::print_headline(&figures)?;
    output::print(|out| {
        writeln!(out, "\nOpen {}, or report.pdf beside it.", folder.join("report.html").display())?;
        writeln!(out, "The pipeline is {}. In its folder, try:", demo.pipeline.display())?;
        let longest = format!("outages('{period}') ORDER BY unavailable_s DESC LIMIT 5");
        writeln!(out, "  x147 sql \"SELECT * FROM {longest}\"")?;
        Ok(writeln!(out, "  x147 explain BANK-DC-001 --period {period}")?)
    })
}
