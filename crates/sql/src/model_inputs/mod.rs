//! What the predictive models take from the lake.

mod observations;

use arrow::array::{Float64Array, Int64Array, StringArray};
pub use observations::Observed;
use x147_models::service::{Measured, Measurement};
use x147_store::columns::{cell, required};
use x147_store::{Error, Result};

use crate::{Argument, Batches, Session};

const VC_RISKS: &str =
    include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../sql/prediction/vc_risks.sql"));

/// A guarantee to try on each VC, whose MTTF and MTTR are those that it showed in `period`.
#[derive(Clone, Copy, Debug)]
pub struct Promise<'a> {
    pub period: &'a str,
    pub term_s: f64,
    pub guarantee: f64,
    pub risk: f64,
}

/// One row of [`Session::risks`]. A VC that never failed gives nothing to predict from.
#[derive(Clone, Debug)]
pub struct VcRisk {
    pub vc_id: String,
    pub availability: Option<f64>,
    pub coverage: Option<f64>,
    pub failures: i64,
    pub breach_probability: Option<f64>,
    pub safe_guarantee: Option<f64>,
}

impl Promise<'_> {
    fn arguments(self) -> [(&'static str, Argument); 4] {
        [
            ("period", self.period.into()),
            ("term_s", Argument::Number(self.term_s)),
            ("guarantee", Argument::Number(self.guarantee)),
            ("risk", Argument::Number(self.risk)),
        ]
    }
}

impl Session {
    /// `None` if the VC has no availability in the period.
    pub fn measured(&self, Measurement { vc, period }: &Measurement) -> Result<Option<Measured>> {
        let batch = self.collect(
            "SELECT availability, coverage FROM vc_availability($period) WHERE vc_id = $vc",
            &[("period", period.as_str().into()), ("vc", vc.as_str().into())],
        )?;
        let first = |name| Ok::<_, Error>(required::<Float64Array>(&batch, name)?.iter().next());
        let figures = first("availability")?.flatten().zip(first("coverage")?.flatten());
        Ok(figures.map(|(availability, coverage)| Measured { availability, coverage }))
    }

    /// Each VC's risk, the highest first.
    pub fn risks(&self, promise: Promise) -> Result<Batches> {
        self.query(VC_RISKS, &promise.arguments())
    }

    /// The first `count` of [`Self::risks`].
    pub fn highest_risks(&self, promise: Promise, count: usize) -> Result<Vec<VcRisk>> {
        let batch = self.collect(&format!("{VC_RISKS} LIMIT {count}"), &promise.arguments())?;
        let names = required::<StringArray>(&batch, "vc_id")?;
        let failures = required::<Int64Array>(&batch, "failures")?;
        let risk = |row: usize| {
            let ratio =
                |name| Ok::<_, Error>(cell(Some(required::<Float64Array>(&batch, name)?), row));
            Ok(VcRisk {
                vc_id: names.value(row).to_owned(),
                availability: ratio("availability")?,
                coverage: ratio("coverage")?,
                failures: failures.value(row),
                breach_probability: ratio("breach_probability")?,
                safe_guarantee: ratio("safe_guarantee")?,
            })
        };
        (0..batch.num_rows()).map(risk).collect()
    }
}
