//! Finding the filings that a lake has recorded.

use serde::{Deserialize, Serialize};
use x147_core::period::Period;
use x147_report::manifest::{Manifest, Rules};
use x147_sql::Engine;
use x147_store::catalog::Filing;
use x147_store::{Error, Result};

/// What the lake keeps of a filing. This is lake format 1: add only fields with defaults.
#[derive(Serialize, Deserialize)]
pub struct FilingRecord {
    /// The text of `manifest.json`.
    pub manifest: String,
    /// A customer's statement withholds them from its manifest.
    pub rules: Rules,
}

/// A filing, with what the lake recorded of it.
pub struct Filed {
    pub filing: Filing,
    pub manifest: Manifest,
    pub record: FilingRecord,
}

/// The latest of the filings that are `likely`, whose record is `wanted`.
pub fn find_filed(
    engine: &Engine,
    likely: impl Fn(&Filing) -> bool,
    wanted: impl Fn(&Filed) -> bool,
) -> Result<Option<Filed>> {
    for filing in engine.project.catalog()?.head.filings.into_iter().rev().filter(likely) {
        let unreadable = |why: String| {
            Error::Refused(format!(
                "the lake's record of the filing for {} cannot be used: {why}",
                filing.period
            ))
        };
        let record: FilingRecord =
            serde_json::from_value(engine.project.lake.read_page(&filing.manifest)?)
                .map_err(|cause| unreadable(cause.to_string()))?;
        let filed = Filed {
            manifest: Manifest::parse(&record.manifest).map_err(unreadable)?,
            record,
            filing,
        };
        if wanted(&filed) {
            return Ok(Some(filed));
        }
    }
    Ok(None)
}

/// The filing whose manifest had exactly this text.
pub fn filed_as(engine: &Engine, manifest: &str) -> Result<Option<Filed>> {
    let snapshot = Manifest::parse(manifest).ok().map(|manifest| manifest.snapshot);
    find_filed(
        engine,
        |filing| Some(filing.snapshot) == snapshot,
        |filed| filed.record.manifest == manifest,
    )
}

pub fn latest_filed(
    engine: &Engine,
    period: &Period,
    customer: Option<&str>,
) -> Result<Option<Filed>> {
    let same =
        |filing: &Filing| filing.interval == period.interval() || filing.period == period.name();
    find_filed(engine, same, |filed| filed.manifest.customer.as_deref() == customer)
}
