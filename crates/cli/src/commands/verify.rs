//! `x147 verify`.

use std::path::PathBuf;

use x147_filing::Verification;
use x147_report::figures::Instant;
use x147_report::words;

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output;

/// Recompute a report from the snapshot and rules that it names. Exits 1 if anything differs
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  x147 verify reports/2026-Q3
  x147 verify received/2026-Q3 --offline --signers allowed_signers")]
pub struct Arguments {
    /// The report's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Use no lake: check the hashes, the signature, and that the totals follow from the lists
    #[arg(long)]
    offline: bool,
    /// An OpenSSH file of allowed signers. One of them must have signed the report
    #[arg(long, value_name = "FILE")]
    signers: Option<PathBuf>,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let (folder, signers) = (arguments.folder.display(), arguments.signers.as_deref());
    let engine = (!arguments.offline).then(|| context.engine()).transpose()?;
    let found = match &engine {
        Some(engine) => x147_filing::verify(engine, &arguments.folder, signers)?,
        None => x147_filing::verify_offline(&arguments.folder, signers)?,
    };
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
    let Verification { period, snapshot, .. } = &found;
    let checked = match (&engine, found.filed_at) {
        (None, _) => format!(
            "its totals for {period} follow from its lists. The records behind them were not checked"
        ),
        (Some(_), None) => format!(
            "snapshot {snapshot} gives its figures for {period}. It is a draft: it has not been filed"
        ),
        (Some(engine), Some(at)) => {
            let at = words::local(Instant(at), &engine.pipeline().timezone);
            format!("snapshot {snapshot} gives its figures for {period}. It was filed on {at}")
        }
    };
    let signed = match (&found.signed_by, signers) {
        (Some(signer), Some(_)) => format!(" It is signed by {signer}."),
        (Some(key), None) => format!(" It is signed with {key}; --signers checks whose that is."),
        (None, _) if arguments.offline => {
            " It is not signed, so anyone could have written it.".to_owned()
        }
        (None, _) => String::new(),
    };
    let line = format!("{folder} verifies: its files are intact, and {checked}.{signed}");
    output::print(|out| Ok(writeln!(out, "{}", output::harmless(&line, &[]))?))
}
