//! `x147 model service`.

use std::path::{Path, PathBuf};

use x147_models::service::{Cause, Inputs, Prediction, Service, ServiceFile};
use x147_pipeline::yaml::{Document, Flaw};
use x147_run::ViewOptions;
use x147_store::Error;

use super::sheet::{self, Cell, Row, Sheet};
use super::{Output, in_file, read_topology};
use crate::context::{self, Context};
use crate::failure::{Failure, Result};
use crate::output::{self, Format};

/// A table ranks this many components of each service.
const RANKED: usize = 10;

/// Services built from components in series, in parallel or across a topology
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  x147 model service vlan.yaml

  components:
    east: {failures_per_year: 1, mttr: 6h}
    west: {fit: 2000, mttr: 12h}
    last_mile: {availability: 0.987}
  services:
    wavelength: {parallel: [east, west]}
    vlan: {series: [last_mile, wavelength]}")]
pub struct Arguments {
    /// A YAML file of components and services
    file: PathBuf,
    #[command(flatten)]
    output: Output,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let document = Document::load(&arguments.file)?;
    let file: ServiceFile = document.read()?;
    let folder = arguments.file.parent().unwrap_or(Path::new(""));
    let inputs = fetch(&file, &document, folder, context)?;
    let prediction = file.predict(&inputs).map_err(|error| in_file(&document, &error))?;
    if !prediction.never_repaired.is_empty() {
        let names = prediction.never_repaired.join(", ");
        output::tell(
            "note",
            &format!(
                "with no `mttr`, these count as their chance of never failing, which is far below their availability with repair: {names}"
            ),
        );
    }
    arguments.output.draw(|| prediction.plot())?;
    arguments.output.print(&prediction, || sheets(&prediction, arguments.output.format))
}

/// Reads the topologies, and opens the lake only if a component is measured there.
fn fetch(
    file: &ServiceFile,
    document: &Document,
    folder: &Path,
    context: &Context,
) -> Result<Inputs> {
    let mut inputs = Inputs::default();
    for (name, path) in file.topology_files() {
        let topology = read_topology(&folder.join(path))
            .map_err(|cause| document.error(Flaw::new(format!("topologies.{name}.file"), cause)))?;
        inputs.topologies.insert(name.to_owned(), topology);
    }
    let Some((first, _)) = file.measurements().next() else { return Ok(inputs) };
    let at = |keys: [&str; 2], message: String| document.error(Flaw::new(keys.join("."), message));
    let engine = context.engine().map_err(|failure| match failure {
        Failure::Failed(cause) => {
            at(first, format!("a measured VC needs the lake: {cause}")).into()
        }
        other => other,
    })?;
    let session = context::session(&engine, ViewOptions::default())?;
    for (keys, measurement) in file.measurements() {
        let measured = session.measured(measurement).map_err(|error| match error {
            Error::Query(cause) => Failure::from(at(keys, cause)),
            other => other.into(),
        })?;
        inputs.measured.extend(measured.map(|measured| (measurement.clone(), measured)));
    }
    Ok(inputs)
}

fn sheets(prediction: &Prediction, format: Format) -> Vec<Sheet> {
    let row = |name: &str, service: &Service, cause: Option<&Cause>| -> Row {
        let without_repair = service.availability_without_repair.filter(|_| cause.is_none());
        let which = vec![("service", name.into()), ("component", cause.map(|of| &*of.name).into())];
        let rest = vec![
            ("availability_without_repair", without_repair.map(Cell::share).into()),
            ("coverage", cause.and_then(|of| of.coverage).map(Cell::share).into()),
            ("caused_min_per_year", cause.map(|of| of.caused_min_per_year).into()),
        ];
        let own = cause.map_or(service.availability, |of| of.availability);
        [which, sheet::availability(own), rest].concat()
    };
    let all = || prediction.services.iter();
    let services = all().map(|(name, service)| row(name, service, None));
    let components = all().flat_map(|(name, service)| {
        // A measured component always shows, so that its coverage does.
        let shown = |(rank, of): &(usize, &Cause)| {
            format != Format::Table || *rank < RANKED || of.coverage.is_some()
        };
        let causes = service.components.iter().enumerate().filter(shown);
        causes.map(|(_, cause)| row(name, service, Some(cause))).collect::<Vec<_>>()
    });
    if format != Format::Table {
        return vec![Sheet(services.chain(components).collect())];
    }
    if all().any(|(_, service)| service.components.len() > RANKED) {
        let message =
            format!("a table ranks {RANKED} components of a service; CSV and JSON have all");
        output::tell("note", &message);
    }
    vec![Sheet(services.collect()), Sheet(components.collect())]
}
