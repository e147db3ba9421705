//! `report.html`: one file that asks nothing of the network.

use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, context};

use crate::Error;
use crate::document::Document;

const MOST_ROWS: usize = 500;

pub fn render(document: &Document) -> Result<Vec<u8>, Error> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    let context = context! {
        doc => Serde(document.abridged(MOST_ROWS)),
        style => include_str!("../templates/report.css"),
        script => include_str!("../templates/sort.js"),
    };
    // The name's ending turns escaping on.
    environment
        .render_named_str("report.html", include_str!("../templates/report.html"), context)
        .map(String::into_bytes)
        .map_err(|error| Error::Layout { file: "report.html", reason: format!("{error:#}") })
}
