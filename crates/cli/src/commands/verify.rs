//! `x147 verify`.

use std::path::PathBuf;

use x147_report::figures::Instant;
use x147_report::words;

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output;

/// Recompute a report from the snapshot and rules that it names. Exits 1 if anything differs
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  x147 verify reports/2026-Q3")]
pub struct Arguments {
    /// The report's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let (engine, folder) = (context.engine()?, arguments.folder.display());
    let found = x147_filing::verify(&engine, &arguments.folder)?;
    if !found.strangers.is_empty() {
        output::warn(&format!(
            "not checked, being no part of the report: {}",
            found.strangers.join(", ")
        ));
    }
    if !found.differences.is_empty() {
        // A closed pipe must not turn this failure into success.
        output::print(|out| {
            Ok(found
                .differences
                .iter()
                .try_for_each(|line| writeln!(out, "{}", output::harmless(line, &[])))?)
        })
        .ok();
        return Err(Failure::Failed(format!("{folder} does not verify")));
    }
    if found.superseded {
        output::warn(&format!("this is not the report that was last filed for {}", found.period));
    }
    let standing = match found.filed_at {
        Some(at) => {
            format!("It was filed on {}", words::local(Instant(at), &engine.pipeline().timezone))
        }
        None => "It is a draft: it has not been filed".to_owned(),
    };
    let line = format!(
        "{folder} verifies: its files are intact, and snapshot {} gives its figures for {}. {standing}.",
        found.snapshot, found.period
    );
    output::print(|out| Ok(writeln!(out, "{}", output::harmless(&line, &[]))?))
}
