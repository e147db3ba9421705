//! `x147 model`.

mod g821;
mod hyperlinks;
mod ring;
mod risk;
mod service;
mod sheet;
mod study;

use std::path::{Path, PathBuf};

use serde::Serialize;
use x147_models::hours::Hours;
use x147_models::topology::Topology;
use x147_pipeline::yaml::{Document, Flaw};
use x147_run::ViewOptions;
use x147_sql::Session;

use crate::context::{self, Context};
use crate::failure::{Failure, Result};
use crate::output::{self, Format};

/// Predict availability from published models, before a guarantee is signed
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  x147 model risk --mttf 4380 --mttr 4 --term 2160 --guarantee 0.999")]
pub struct Arguments {
    #[command(subcommand)]
    model: Model,
}

#[derive(clap::Subcommand)]
enum Model {
    G821(g821::Arguments),
    Ring(Box<ring::Arguments>),
    Service(service::Arguments),
    Hyperlinks(hyperlinks::Arguments),
    HyperlinksStudy(study::Arguments),
    Risk(risk::Arguments),
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    match &arguments.model {
        Model::G821(arguments) => g821::run(arguments),
        Model::Ring(arguments) => ring::run(arguments),
        Model::Service(arguments) => service::run(arguments, context),
        Model::Hyperlinks(arguments) => hyperlinks::run(arguments, context),
        Model::HyperlinksStudy(arguments) => study::run(arguments),
        Model::Risk(arguments) => risk::run(arguments, context),
    }
}

// Where every model's results go. A doc comment here would become each command's description.
#[derive(clap::Args)]
struct Output {
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also draw the result
    #[arg(long, value_name = "FILE.svg", value_parser = svg)]
    plot: Option<PathBuf>,
}

fn svg(text: &str) -> std::result::Result<PathBuf, &'static str> {
    let is_svg = text.to_ascii_lowercase().ends_with(".svg");
    if is_svg { Ok(text.into()) } else { Err("plots are SVG, so end the name in .svg") }
}

impl Output {
    /// Saves the plot, if one was asked for.
    fn draw(&self, plot: impl FnOnce() -> x147_models::Result<String>) -> Result {
        let Some(path) = &self.plot else { return Ok(()) };
        let svg = plot()?;
        output::file::replace(path, |out| Ok(out.write_all(svg.as_bytes())?))
    }

    /// JSON is the whole result. A table or CSV is the sheets made of it.
    fn print(&self, result: &impl Serialize, sheets: impl FnOnce() -> Vec<sheet::Sheet>) -> Result {
        output::print(|out| {
            if self.format == Format::Json {
                return Ok(writeln!(
                    out,
                    "{}",
                    crate::output::harmless_json(&serde_json::to_string_pretty(result)?)
                )?);
            }
            for (at, sheet) in sheets().iter().enumerate() {
                write!(out, "{}", if at > 0 { "\n" } else { "" })?;
                sheet.write(out, self.format)?;
            }
            Ok(())
        })
    }
}

/// A refusal of what the flags said.
fn usage(error: x147_models::Error) -> Failure {
    Failure::Usage(error.to_string())
}

/// A refusal of what a model file said, with its line.
fn in_file(document: &Document, error: &x147_models::Error) -> Failure {
    document.error(Flaw::new(error.keys().join("."), error)).into()
}

fn read_topology(path: &Path) -> std::result::Result<Topology, String> {
    let json = std::fs::read_to_string(path)
        .map_err(|cause| format!("cannot read {}: {cause}", path.display()))?;
    Topology::parse(&json).map_err(|error| format!("{}: {error}", path.display()))
}

/// The lake, narrowed by `--only`. A misspelt column is an error, not an empty result.
fn session(context: &Context, only: &[(String, String)]) -> Result<Session> {
    let engine = context.engine()?;
    let whole = context::session(&engine, ViewOptions::default())?;
    let mut options = ViewOptions::default();
    for (column, value) in only {
        if options.only.insert(whole.selector(column)?, value.clone()).is_some() {
            return Err(Failure::Usage(format!("--only names {column} twice: give it one value")));
        }
    }
    Ok(if only.is_empty() { whole } else { engine.session(options)? })
}

fn column_and_value(text: &str) -> std::result::Result<(String, String), &'static str> {
    let (column, value) = text.split_once('=').ok_or("write COLUMN=VALUE, such as domain=own")?;
    Ok((column.trim().to_owned(), value.trim().to_owned()))
}

/// A number of hours, or a duration with its unit.
fn hours(text: &str) -> std::result::Result<Hours, x147_core::Invalid> {
    match text.parse::<f64>() {
        Ok(hours) if hours >= 0.0 && hours.is_finite() => Ok(Hours(hours)),
        _ => text.parse(),
    }
}
