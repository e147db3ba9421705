//! `report.html`: one file that asks nothing of the network.

use base64::prelude::{BASE64_STANDARD, Engine};
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, context};

use crate::document::Document;
use crate::{Error, Style};

const MOST_ROWS: usize = 500;

pub fn render(document: &Document, style: &Style) -> Result<Vec<u8>, Error> {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    let context = context! {
        doc => Serde(document.abridged(MOST_ROWS)),
        logo => style.logo.as_ref().map(|(kind, file)| format!("data:{kind};base64,{}", BASE64_STANDARD.encode(file))),
        style => include_str!("../templates/report.css"),
        script => include_str!("../templates/sort.js"),
    };
    // The name's ending turns escaping on.
    environment
        .render_named_str("report.html", include_str!("../templates/report.html"), context)
        .map(String::into_bytes)
        .map_err(|error| Error::Layout { file: "report.html", reason: format!("{error:#}") })
}
