//! Reports: gathering their figures, filing them, and answering for them later.

mod basis;
mod exclusions;
mod explain;
mod forms;
mod gather;
mod incidents;
mod lists;
mod portions;
mod restate;
mod rollup;
mod rows;
pub(crate) mod sla;
mod survey;
mod tickets;
mod verify;
mod visit;

use std::collections::BTreeSet;
use std::path::Path;

pub use explain::{ExplainedOutage, Explanation, Record};
pub use restate::{Restated, Restatement, VcFigures};
use serde::{Deserialize, Serialize};
pub use verify::Verification;
use x147_core::period::Period;
use x147_core::time;
use x147_pipeline::Pipeline;
use x147_report::figures::{Report, VERSION};
use x147_report::manifest::{Manifest, Rules};
use x147_report::{Destination, Draft, Written};

use crate::catalog::Catalog;
use crate::{Engine, Error, Filing, Result, Session, SessionOptions};

#[derive(Clone, Debug, Default)]
pub struct ReportOptions {
    /// Any period, or `last-quarter` or `last-month`.
    pub period: String,
    /// Makes it a statement of this customer's VCs alone.
    pub customer: Option<String>,
    /// An earlier snapshot, with the pipeline that was in force then.
    pub as_of: Option<u64>,
    /// Records it in the lake as filed.
    pub file: bool,
}

#[derive(Debug)]
pub enum Reported {
    Written {
        report: Box<Report>,
        files: Vec<String>,
        /// The characters that the PDF shows by their code points, for want of a font.
        unprintable: BTreeSet<char>,
        /// The pipeline has changed in a way that only a run can apply.
        awaits_run: bool,
    },
    /// A filing was asked for, and too little was observed. Nothing was written.
    LowCoverage { coverage: Option<f64>, required: f64 },
}

/// What the lake keeps of a filing. This is lake format 1: add only fields with defaults.
#[derive(Serialize, Deserialize)]
struct Deposit {
    /// The text of `manifest.json`.
    manifest: String,
    /// A customer's statement withholds them from its manifest.
    rules: Rules,
}

/// A filing, with what was deposited for it.
struct Filed {
    filing: Filing,
    manifest: Manifest,
    deposit: Deposit,
}

/// All that decides a report's bytes, other than the code that lays it out.
struct Recipe {
    session: Session,
    period: Period,
    customer: Option<String>,
    rules: Rules,
    release: String,
}

impl From<x147_report::Error> for Error {
    fn from(error: x147_report::Error) -> Self {
        Self::Refused(error.to_string())
    }
}

const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// A pipeline's settings, less the place of its lake, which may move.
fn settings(pipeline: &Pipeline) -> serde_json::Value {
    let mut settings = pipeline.to_json();
    settings.as_object_mut().map(|keys| keys.shift_remove("lake"));
    settings
}

impl Recipe {
    fn write(&self, mut draft: Draft, with_forms: bool) -> Result<(Report, Written)> {
        let (report, inputs) = gather::gather(self, &mut draft)?;
        for (name, form) in self.rules.forms.iter().filter(|_| with_forms) {
            draft.add(name, forms::fill(self, name, form, &report)?.as_bytes())?;
        }
        let manifest = Manifest {
            version: VERSION,
            x147: self.release.clone(),
            period: self.period.name().to_owned(),
            customer: self.customer.clone(),
            snapshot: self.session.snapshot(),
            outputs: Default::default(),
            rules_sha256: report.provenance.rules_sha256.clone(),
            rules: self.customer.is_none().then(|| self.rules.clone()),
            inputs,
        };
        let written = draft.finish(&report, manifest)?;
        Ok((report, written))
    }
}

impl Engine {
    /// Writes a report into the folder `out`, which appears whole or not at all.
    pub fn report(&self, options: &ReportOptions, out: &Path) -> Result<Reported> {
        let destination = Destination::new(out)?;
        let session = self.current(options.as_of, options.customer.as_deref())?;
        let (pipeline, awaits_run) = (session.pipeline().clone(), session.awaits_run());
        let period = Period::parse_at(&options.period, &pipeline.timezone, time::now())?;
        if options.file {
            if awaits_run {
                return Err(Error::Refused("the pipeline's thresholds or sources have changed since the last run. `x147 run` applies the change; file after that".into()));
            }
            let coverage = rows::network(&session, &period)?.coverage;
            let required = pipeline.audit.min_coverage;
            if coverage.unwrap_or(0.0) < required {
                return Ok(Reported::LowCoverage { coverage, required });
            }
        }
        let forms =
            if options.customer.is_none() { forms::load(&pipeline)? } else { Default::default() };
        let rules = Rules { pipeline: settings(&pipeline), forms };
        let recipe = Recipe {
            session,
            period,
            customer: options.customer.clone(),
            rules,
            release: RELEASE.to_owned(),
        };
        let (report, written) =
            recipe.write(Draft::new(&destination, &pipeline.timezone)?, true)?;

        let manifest = written.manifest_text.clone();
        let is_refiling = |filed: &Filed| {
            options.file
                && filed.manifest.period == recipe.period.name()
                && filed.manifest.customer == recipe.customer
        };
        if let Some(earlier) = destination.earlier()?.filter(|earlier| *earlier != manifest)
            && self.filed_as(&earlier)?.is_some_and(|filed| !is_refiling(&filed))
        {
            return Err(Error::Refused(format!(
                "{} holds a report that was filed, and the new one differs, so it was left alone: give --out another folder",
                out.display()
            )));
        }
        let (files, unprintable) =
            (written.manifest.outputs.keys().cloned().collect(), written.unprintable.clone());
        // In this order, since a filing whose folder never appeared would mislead, while the reverse is mended by trying again.
        written.publish(&destination)?;
        if options.file && !self.is_latest_filing(&recipe, &manifest)? {
            let deposit = serde_json::to_value(Deposit { manifest, rules: recipe.rules })
                .map_err(|cause| Error::Internal(cause.to_string()))?;
            self.record_filing(
                &recipe.period,
                recipe.customer.as_deref(),
                recipe.session.snapshot(),
                &deposit,
            )?;
        }
        Ok(Reported::Written { report: Box::new(report), files, unprintable, awaits_run })
    }

    /// Today's pipeline on the latest data, or a snapshot under its own.
    fn current(&self, as_of: Option<u64>, customer: Option<&str>) -> Result<Session> {
        let only =
            customer.map(|name| ("customer".to_owned(), name.to_owned())).into_iter().collect();
        if as_of.is_some() {
            return self.session(SessionOptions { as_of, pipeline: None, only });
        }
        // Recording a filing changes no data, so it must not change the snapshot that a report names.
        let mut catalog = self.catalog()?;
        while catalog.head.operation == "file" {
            catalog = Catalog::numbered(&self.lake, catalog.number - 1)?;
        }
        self.session_on(catalog, self.pipeline().clone(), only)
    }

    /// The recipe that a manifest was made by.
    fn recipe(&self, manifest: &Manifest, rules: Rules) -> Result<Recipe> {
        let pipeline = Pipeline::from_json(&rules.pipeline, self.pipeline().folder.clone())?;
        let period = Period::parse(&manifest.period, &pipeline.timezone)?;
        let only =
            manifest.customer.iter().map(|name| ("customer".to_owned(), name.clone())).collect();
        let session = self.session(SessionOptions {
            as_of: Some(manifest.snapshot),
            pipeline: Some(pipeline),
            only,
        })?;
        Ok(Recipe {
            session,
            period,
            customer: manifest.customer.clone(),
            rules,
            release: manifest.x147.clone(),
        })
    }

    /// The latest of the filings that are `likely`, whose deposit is `wanted`.
    fn find_filed(
        &self,
        likely: impl Fn(&Filing) -> bool,
        wanted: impl Fn(&Filed) -> bool,
    ) -> Result<Option<Filed>> {
        for filing in self.filings()?.into_iter().rev().filter(likely) {
            let unreadable = |why: String| {
                Error::Refused(format!(
                    "the lake's record of the filing for {} cannot be used: {why}",
                    filing.period
                ))
            };
            let deposit: Deposit = serde_json::from_value(self.filed_manifest(&filing)?)
                .map_err(|cause| unreadable(cause.to_string()))?;
            let filed = Filed {
                manifest: Manifest::parse(&deposit.manifest).map_err(unreadable)?,
                deposit,
                filing,
            };
            if wanted(&filed) {
                return Ok(Some(filed));
            }
        }
        Ok(None)
    }

    /// The filing whose manifest had exactly this text.
    fn filed_as(&self, manifest: &str) -> Result<Option<Filed>> {
        let snapshot = Manifest::parse(manifest).ok().map(|manifest| manifest.snapshot);
        self.find_filed(
            |filing| Some(filing.snapshot) == snapshot,
            |filed| filed.deposit.manifest == manifest,
        )
    }

    fn latest_filed(&self, period: &Period, customer: Option<&str>) -> Result<Option<Filed>> {
        let same = |filing: &Filing| {
            filing.interval == period.interval() || filing.period == period.name()
        };
        self.find_filed(same, |filed| filed.manifest.customer.as_deref() == customer)
    }

    fn is_latest_filing(&self, recipe: &Recipe, manifest: &str) -> Result<bool> {
        let latest = self.latest_filed(&recipe.period, recipe.customer.as_deref())?;
        Ok(latest.is_some_and(|filed| filed.deposit.manifest == manifest))
    }
}
