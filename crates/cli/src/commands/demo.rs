//! `x147 demo`.

use std::io::Write;
use std::path::{Path, PathBuf};

use arrow::array::AsArray;
use arrow::datatypes::Float64Type;
use x147_core::percent::percent;
use x147_engine::{Engine, RunOptions, SessionOptions};
use x147_pipeline::Pipeline;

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

    let query = "SELECT availability, coverage FROM network_availability($period)";
    let session = engine.session(SessionOptions::default())?;
    let row = session.collect(query, &[("period", period.as_str().into())])?;
    let [availability, coverage] = [0, 1].map(|column| {
        let ratio = row.column(column).as_primitive::<Float64Type>().iter().next().flatten();
        ratio.map_or("unknown".into(), |ratio| percent(ratio, 4))
    });
    output::print(|out| {
        writeln!(out, "{period}: availability {availability}, coverage {coverage}")?;
        suggest(out, &arguments.folder, period)
    })
}

fn suggest(out: &mut dyn Write, folder: &Path, period: &str) -> Result {
    writeln!(out, "\nThe pipeline is {}. In its folder, try:", folder.join("x147.yaml").display())?;
    let longest = format!("SELECT * FROM outages('{period}') ORDER BY unavailable_s DESC LIMIT 5");
    Ok(writeln!(out, "  x147 sql \"{longest}\"")?)
}
