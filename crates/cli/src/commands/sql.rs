//! `x147 sql`.

use std::io::IsTerminal;
use std::path::PathBuf;

use x147_run::ViewOptions;
use x147_sql::Argument;

use crate::context::{self, Context};
use crate::failure::{Failure, Result};
use crate::output::{self, Format};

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
    /// How to print the rows
    #[arg(long, value_enum, default_value_t)]
    format: Format,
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
    let session = context::session(
        &engine,
        ViewOptions { as_of: arguments.as_of, ..ViewOptions::default() },
    )?;
    let parameters: Vec<_> =
        arguments.parameters.iter().map(|(name, value)| (name.as_str(), value.clone())).collect();
    match (sql.as_deref().map(|sql| sql.trim_start_matches('\u{feff}')), &arguments.out) {
        (None, None) => crate::shell::run(&session, &parameters, arguments.format),
        (None, Some(_)) => Err(Failure::Usage("--out needs a query".into())),
        (Some(sql), Some(path)) => {
            let rows = output::file::save(path, session.query(sql, &parameters)?)?;
            output::tell(
                "saved",
                &format!("{} to {}", output::counted(rows, "row"), path.display()),
            );
            Ok(())
        }
        // CSV and JSON are one document, so only a table shows every statement's rows.
        (Some(sql), None) if arguments.format == Format::Table => session
            .script(sql, &parameters)?
            .try_for_each(|batches| output::print_batches(batches?, Format::Table)),
        (Some(sql), None) => {
            output::print_batches(session.query(sql, &parameters)?, arguments.format)
        }
    }
}
