//! `x147 sql`.

use std::io::IsTerminal;
use std::path::PathBuf;

use x147_pipeline::SqlZone;
use x147_run::ViewOptions;
use x147_sql::{Argument, Session};

use crate::context::{self, Context};
use crate::failure::{Failure, Result};
use crate::output::{self, Layout, Style};
use crate::shell::Shell;

/// Query the lake in SQL. With no query, start a shell, or read the query from a pipe
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  x147 sql \"SELECT * FROM network_availability('2026-Q3')\"
  x147 sql 'SELECT * FROM outages($period)' --param period=2026-07 --out july.xlsx")]
pub struct Arguments {
    /// One statement, or several with semicolons between
    #[arg(allow_hyphen_values = true, value_parser = query)]
    query: Option<String>,
    /// Read the query from a file
    #[arg(short, long, value_name = "FILE", conflicts_with = "query")]
    file: Option<PathBuf>,
    /// Bind $NAME to text. With := the value is a number, true, false or null
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = parameter)]
    parameters: Vec<(String, Argument)>,
    /// Query an earlier snapshot, under the rules that were in force then
    #[arg(long, value_name = "SNAPSHOT")]
    as_of: Option<u64>,
    /// Try out a key of `assess`, such as c1=5% or unknown=unavailable. The lake does not change
    #[arg(long, value_name = "KEY=VALUE", value_parser = context::what_if)]
    what_if: Vec<String>,
    /// Type, truncate and show times in this zone: local for the pipeline's, or such as UTC or Asia/Tokyo
    #[arg(long, value_name = "ZONE")]
    timezone: Option<SqlZone>,
    /// How to print the rows. A table too wide for the terminal is printed as blocks
    #[arg(long, value_enum, default_value_t)]
    format: Layout,
    /// Save the last statement's rows as .parquet, .csv, .json or .xlsx
    #[arg(long, value_name = "FILE", conflicts_with = "format")]
    out: Option<PathBuf>,
    #[command(flatten)]
    placement: context::Placement,
}

/// A query may open with a `--` comment, but one word that starts so is a misspelt flag.
fn query(text: &str) -> std::result::Result<String, String> {
    if text.starts_with('-') && !text.contains('\n') {
        Err("there is no such option".into())
    } else {
        Ok(text.to_owned())
    }
}

fn parameter(text: &str) -> std::result::Result<(String, Argument), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    let Some(name) = name.strip_suffix(':') else { return Ok((name.into(), value.into())) };
    let typed = match value {
        "null" => Some(Argument::Null),
        _ => {
            value.parse().map(Argument::Flag).or_else(|_| value.parse().map(Argument::Integer)).ok()
        }
    };
    let number =
        || value.parse().ok().filter(|number: &f64| number.is_finite()).map(Argument::Number);
    Ok((name.into(), typed.or_else(number).ok_or("after := write a number, true, false or null")?))
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let sql = match (&arguments.query, &arguments.file) {
        (Some(query), _) => Some(query.clone()),
        (None, Some(path)) => Some(std::fs::read_to_string(path).map_err(|cause| {
            Failure::Failed(format!("cannot read {}: {cause}", path.display()))
        })?),
        (None, None) if std::io::stdin().is_terminal() => None,
        (None, None) => Some(std::io::read_to_string(std::io::stdin())?),
    };
    let engine = arguments.placement.engine(context)?;
    let mut view =
        engine.project.view(ViewOptions { as_of: arguments.as_of, ..ViewOptions::default() })?;
    // These settings change no figure, so today's serve for any snapshot.
    view.pipeline.sql = engine.pipeline().sql.clone();
    view.pipeline.sql.timezone = arguments.timezone.clone().or(view.pipeline.sql.timezone);
    let saved = x147_sql::read_saved(&view)?;
    let session = engine.session_on(view.what_if(&arguments.what_if)?)?.with_saved(saved);
    context::warn_of_limits(&session);
    let outcome =
        answer(arguments, &session, sql.as_deref().map(|sql| sql.trim_start_matches('\u{feff}')));
    session.take_warnings().iter().for_each(|warning| output::warn(warning));
    outcome
}

fn answer(arguments: &Arguments, session: &Session, sql: Option<&str>) -> Result {
    let parameters: Vec<_> =
        arguments.parameters.iter().map(|(name, value)| (name.as_str(), value.clone())).collect();
    let (layout, shell) = (arguments.format, || Shell::new(session, &parameters, arguments.format));
    match (sql, &arguments.out) {
        (None, None) => shell().interact(),
        (None, Some(_)) => Err(Failure::Usage("--out needs a query".into())),
        (Some(sql), Some(path)) => {
            output::file::save_and_tell(path, session.query(sql, &parameters)?)
        }
        (Some(script), None) if crate::shell::has_commands(script) => shell().script(script),
        // CSV and JSON are one document, so only people are shown every statement's rows.
        (Some(sql), None) if layout.is_for_people() => session
            .script(sql, &parameters)?
            .try_for_each(|batches| output::print_batches(batches?, Style::of_stdout(layout))),
        (Some(sql), None) => {
            output::print_batches(session.query(sql, &parameters)?, Style::of_stdout(layout))
        }
    }
}
