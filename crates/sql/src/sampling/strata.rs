//! The network as strata of VCs, and the estimate from a sample of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use x147_core::sampling::conditions::Condition;
use x147_core::sampling::network::NetworkSample;
use x147_store::{Result, columns};

use super::estimates;
use crate::functions::scalar::strictly;

/// The stratum of each of some rows. Rows without a value make a stratum of their own.
pub(super) struct Labels(Option<StringArray>);

impl Labels {
    /// `shown` has the rows' inventory columns.
    pub fn new(shown: &[(String, ArrayRef)], stratum: Option<&str>) -> Result<Self> {
        let column = shown.iter().find(|(name, _)| Some(name.as_str()) == stratum);
        let text = column.map(|(_, values)| strictly(values, &DataType::Utf8)).transpose()?;
        Ok(Self(text.map(|text| text.as_string().clone())))
    }

    pub fn get(&self, row: usize) -> Option<&str> {
        self.0.as_ref().filter(|text| text.is_valid(row)).map(|text| text.value(row))
    }
}

/// How many VCs each stratum has, and how many of them gave an observation.
#[derive(Default)]
pub(super) struct Strata<'a>(BTreeMap<Option<&'a str>, (usize, usize)>);

impl<'a> Strata<'a> {
    pub fn add(&mut self, stratum: Option<&'a str>, vcs: usize, observed: usize) {
        let counts = self.0.entry(stratum).or_default();
        *counts = (counts.0 + vcs, counts.1 + observed);
    }

    /// How many VCs each observed one stands for.
    pub fn weight(&self, stratum: Option<&'a str>) -> f64 {
        self.0.get(&stratum).map_or(0.0, |(vcs, observed)| *vcs as f64 / *observed as f64)
    }

    /// The one row of the network functions. Unless `listed`, the number of VCs is not known.
    pub fn estimate(&self, sample: &NetworkSample, listed: bool) -> Result<RecordBatch> {
        let population = listed.then(|| self.0.values().map(|(vcs, _)| vcs).sum());
        let mut estimate = sample.estimate(population);
        if let Some(estimate) = &mut estimate {
            let all_seen = self.0.values().all(|(_, observed)| *observed > 0);
            estimate.unmet.require(Condition::Strata, all_seen);
        }
        let population: ArrayRef =
            Arc::new(Int64Array::from(vec![population.map(|vcs| vcs as i64)]));
        columns::batch([vec![("population", population)], estimates::network(&[estimate])].concat())
    }
}
