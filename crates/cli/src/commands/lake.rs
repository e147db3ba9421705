//! `x147 lake`.

use x147_core::period::Period;
use x147_core::time::{Duration, Timestamp};
use x147_run::{Expiry, Retraction, ViewOptions};
use x147_sql::{Argument, Engine};

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output::{self, Format};

/// Inspect and look after the lake
#[derive(clap::Args)]
#[command(after_help = "Example:\n  x147 lake status")]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    format: Format,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Show the latest snapshot and the lake's size
    #[command(after_help = "Example:\n  x147 lake status --format json")]
    Status,
    /// List the snapshots, newest first
    #[command(after_help = "Example:\n  x147 lake log --limit 5")]
    Log {
        /// How many to list
        #[arg(long, value_name = "N", default_value_t = 30)]
        limit: u32,
    },
    /// Verify every file against its checksum, and exit 1 on damage
    #[command(after_help = "Example:\n  x147 lake check")]
    Check,
    /// Withdraw deliveries, as if they had never been made
    #[command(
        arg_required_else_help = true,
        after_help = "Example:\n  x147 lake retract accounting/2026-07-14.csv"
    )]
    Retract {
        /// A delivery's number, or a file as the `deliveries` table names it, for its latest version
        #[arg(value_name = "DELIVERY", required_unless_present = "source")]
        deliveries: Vec<String>,
        /// Everything from a source, as the `sources` table names it
        #[arg(long, value_name = "SOURCE")]
        source: Vec<String>,
    },
    /// Undo a retraction: the deliveries count again, in their old place in the order
    #[command(
        arg_required_else_help = true,
        after_help = "Example:\n  x147 lake restore accounting/2026-07-14.csv"
    )]
    Restore {
        /// A delivery's number, or a file as the `deliveries` table names it
        #[arg(value_name = "DELIVERY", required_unless_present = "source")]
        deliveries: Vec<String>,
        /// All that was retracted from a source, as the `sources` table names it
        #[arg(long, value_name = "SOURCE")]
        source: Vec<String>,
    },
    /// Merge each day's small record files. The old ones go when their snapshots expire
    #[command(after_help = "Example:\n  x147 lake compact")]
    Compact,
    /// Drop old raw records and snapshots, and delete the files that nothing needs. Timelines and filings stay
    #[command(after_help = "Example:\n  x147 lake expire --records 400d --snapshots 30d")]
    Expire {
        /// Drop raw records older than this age (400d) or date (2026-01-01)
        #[arg(long, value_name = "AGE")]
        records: Option<String>,
        /// Drop snapshots superseded longer ago than this, unless a filing rests on them
        #[arg(long, value_name = "AGE")]
        snapshots: Option<String>,
        /// Show what would go, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
}

fn cutoff(age: Option<&String>) -> Result<Option<Timestamp>> {
    let Some(age) = age else { return Ok(None) };
    let units = age.split(|c: char| !c.is_alphabetic()).filter(|unit| !unit.is_empty());
    if units.map(str::to_lowercase).any(|unit| ["m", "mo", "month", "months"].contains(&&*unit)) {
        let number = age
            .trim()
            .split(|c: char| !c.is_ascii_digit())
            .next()
            .and_then(|it| it.parse::<u32>().ok())
            .unwrap_or(1);
        return Err(Failure::Usage(format!(
            "{age:?} is refused, because m is minutes and months vary in length. For {number} months write {}d, and for minutes write {number}min",
            u64::from(number) * 31
        )));
    }
    let date = || {
        Period::parse(age, &Default::default())
            .ok()
            .filter(|_| age.len() == "2026-01-01".len())
            .map(|day| day.interval().start)
    };
    let cutoff = age.parse().ok().map(|age: Duration| Timestamp::now() - age).or_else(date);
    cutoff.map(Some).ok_or_else(|| {
        Failure::Usage(format!(
            "{age:?} is neither an age such as 400d nor a date such as 2026-01-01"
        ))
    })
}

fn named(deliveries: &[String], sources: &[String]) -> Retraction {
    let files = deliveries.iter().filter(|name| name.parse::<u64>().is_err());
    Retraction {
        deliveries: deliveries.iter().filter_map(|id| id.parse().ok()).collect(),
        files: files.map(|path| path.trim_start_matches("./").to_owned()).collect(),
        sources: sources.to_vec(),
    }
}

fn log(engine: &Engine, limit: u32, format: Format) -> Result {
    let session = engine.session(ViewOptions::default())?;
    let after = Argument::Integer(session.snapshot().saturating_sub(limit.into()) as i64);
    output::print_batches(
        session.query(
            "SELECT * FROM snapshots WHERE snapshot > $after ORDER BY snapshot DESC",
            &[("after", after)],
        )?,
        format,
    )
}

pub fn run(Arguments { action, format }: &Arguments, context: &Context) -> Result {
    let engine = context.engine()?;
    match action {
        Action::Status => output::print_record(&engine.project.status()?, *format),
        Action::Log { limit } => log(&engine, *limit, *format),
        Action::Check => {
            let checked = engine.project.check()?;
            checked.damage.iter().for_each(|damage| output::tell("damage", damage));
            let printed = output::print_record(&checked, *format);
            match checked.damage.len() as u64 {
                0 => printed,
                files => Err(Failure::Failed(format!(
                    "{} missing or damaged. Restore from a backup",
                    output::counted(files, "file")
                ))),
            }
        }
        Action::Retract { deliveries, source } => {
            let retracted = engine.project.retract(&named(deliveries, source))?;
            if !retracted.earlier_parts.is_empty() {
                let numbers =
                    Vec::from_iter(retracted.earlier_parts.iter().map(u64::to_string)).join(" ");
                output::warn(&format!(
                    "only the lines that a file last grew by were withdrawn. `x147 lake retract {numbers}` withdraws its earlier lines too"
                ));
            }
            output::print_record(&retracted, *format)
        }
        Action::Restore { deliveries, source } => {
            let restored = engine.project.restore(&named(deliveries, source))?;
            if restored.to_read > 0 {
                output::warn(
                    "the snapshot that had the rows has expired, so they count only once `x147 run` has read their files again",
                );
            }
            output::print_record(&restored, *format)
        }
        Action::Compact => output::print_record(&engine.project.compact()?, *format),
        Action::Expire { records, snapshots, dry_run } => {
            let expiry = Expiry {
                records_before: cutoff(records.as_ref())?,
                snapshots_before: cutoff(snapshots.as_ref())?,
                dry_run: *dry_run,
            };
            let expired = engine.project.expire(expiry)?;
            if *dry_run {
                output::tell("note", "this is what would go. Nothing was deleted");
            }
            output::print_record(&expired, *format)
        }
    }
}
