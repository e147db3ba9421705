//! Known products, each a YAML file that says how to recognise its exports and how to read them.

use std::path::Path;

use regex::RegexBuilder;
use serde::Deserialize;
use serde_json::Value;
use x147_pipeline::PipelineError;
use x147_pipeline::yaml::{Document, Flaw};

use super::sample::{Column, Kind, Sample};
use super::sheet::Sheet;
use super::{Guess, Outcome, states, subject, times};

macro_rules! built_in {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("../../products/", $name, ".yaml")))),*] };
}

const BUILT_IN: [(&str, &str); 11] = built_in!(
    "blackbox_exporter" "cisco" "jira" "librenms" "mrtg" "prtg" "servicenow" "snmptrapd" "telegraf" "uptimerobot" "zabbix"
);

/// Stands in a source's SQL for the usual seconds between the file's rows.
pub const STEP: &str = "$step";

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Product {
    pub(super) name: String,
    pub(super) exports: Vec<Export>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Export {
    pub about: String,
    /// Columns that it must have, or else a regular expression that its first lines must match.
    #[serde(default)]
    columns: Vec<String>,
    text: Option<String>,
    /// Columns that may name the VC, best first.
    #[serde(default)]
    id: Vec<String>,
    /// The column that says whether a row is an outage.
    alarms: Option<String>,
    #[serde(default)]
    pub sources: Vec<Value>,
    #[serde(default)]
    check: Vec<String>,
    /// Why it says nothing of availability.
    pub unusable: Option<String>,
}

impl Product {
    pub fn built_in() -> Result<Vec<Self>, PipelineError> {
        BUILT_IN.iter().map(|(name, text)| Document::parse(text, name.as_ref())?.read()).collect()
    }

    pub fn load(path: &Path) -> Result<Self, PipelineError> {
        let document = Document::load(path)?;
        let product: Self = document.read()?;
        for (at, export) in product.exports.iter().enumerate() {
            let fault = match export.text.as_deref().map(regex::Regex::new) {
                Some(Err(why)) => format!("`text`: {why}"),
                None if export.columns.is_empty() => "say how to recognise the export, with `columns` or `text`".to_owned(),
                _ if export.sources.is_empty() && export.unusable.is_none() => "say how to read the export, with `sources`".to_owned(),
                _ if !export.sources.iter().all(is_a_source) => "each source needs a `table`, and its `columns`, `derive`, `defaults` and `values` must be maps".to_owned(),
                _ => continue,
            };
            return Err(document.error(Flaw::new(format!("exports.{at}"), fault)));
        }
        Ok(product)
    }
}

fn is_a_source(source: &Value) -> bool {
    let is_map = |key: &&str| source.get(key).is_none_or(Value::is_object);
    source["table"].as_str().and_then(x147_core::table::Table::named).is_some()
        && ["columns", "derive", "defaults", "values"].iter().all(is_map)
}

/// The first of `a | b` that the file has.
fn first_of<'a>(sample: &'a Sample, names: &str) -> Option<&'a Column> {
    names.split('|').find_map(|name| sample.column(name.trim()))
}

impl Export {
    pub fn is_text(&self, head: &str) -> bool {
        let pattern =
            self.text.as_ref().and_then(|it| RegexBuilder::new(it).multi_line(true).build().ok());
        pattern.is_some_and(|it| it.is_match(head))
    }

    pub fn is_table(&self, sample: &Sample) -> bool {
        self.text.is_none() && self.columns.iter().all(|names| first_of(sample, names).is_some())
    }

    /// Writes one of its sources out for this file.
    pub fn fill(&self, source: &Value, sheet: &mut Sheet<'_>) -> Outcome<Guess> {
        let sample = sheet.sample;
        sheet.guess.merge(source);
        if source == &self.sources[0] {
            sheet.guess.warnings.extend(self.check.iter().cloned());
        }
        if self.text.is_some() {
            sheet.guess.has_local_times = true;
            return Ok(sheet.guess.clone());
        }
        let found = times::find(sheet);
        let alarms = self.alarms.as_ref().and_then(|names| first_of(sample, names));
        for (ours, names) in source["columns"].as_object().into_iter().flatten() {
            sheet.guess.unset("columns", ours);
            let Some(column) = names.as_str().and_then(|names| first_of(sample, names)) else {
                continue;
            };
            sheet.guess.set("columns", ours, column.name.as_str());
            sheet.take(column);
            sheet.key.extend((ours == "origin").then_some(column));
            sheet.guess.has_local_times |= column.kind == Kind::Time && column.has_local_times();
        }
        if let Some(time) = found.first() {
            sheet.instants.clone_from(&time.instants);
        }
        found.iter().flat_map(|it| &it.columns).for_each(|it| sheet.take(it));
        // Other metrics' series, with other labels, have no bearing on this one's id.
        if let Some(metric) =
            self.columns.last().and_then(|it| first_of(sample, it)).filter(|_| sample.is_series)
        {
            sheet.rows.retain(|row| !metric.cells[*row].is_empty());
        }
        alarms.into_iter().try_for_each(|column| states::keep_outages(sheet, column))?;
        if !sheet.guess.names(sheet.table().subject()) {
            // The product's own columns are known not to hide a second series, but a series' labels are the user's.
            let is_wanted = |it: &Column| self.id.iter().any(|name| it.is_called(name));
            if !sample.is_series
                && sample.columns.iter().any(|it| is_wanted(it) && it.kind != Kind::Empty)
                || self.id == [subject::FILE]
            {
                sheet.free().into_iter().filter(|it| !is_wanted(it)).for_each(|it| sheet.take(it));
            }
            subject::fill(sheet, &self.id, None)?;
        }
        Ok(sheet.guess.clone())
    }
}
