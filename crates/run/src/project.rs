//! A pipeline and its lake: where every operation starts.

use std::collections::BTreeMap;

use serde_json::Value;
use x147_assess::view::View;
use x147_core::period::Period;
use x147_core::time::Timestamp;
use x147_lake::{Lake, Store};
use x147_pipeline::Pipeline;
use x147_store::Result;
use x147_store::catalog::{Catalog, Filing, transact};
use x147_store::workers::{Resources, Workers};

pub struct Project {
    pub pipeline: Pipeline,
    pub lake: Lake,
    pub workers: Workers,
}

/// Which state of the lake is seen, and how.
#[derive(Clone, Debug, Default)]
pub struct ViewOptions {
    /// An earlier snapshot, with the pipeline that was in force then. By default, the latest with today's.
    pub as_of: Option<u64>,
    /// Other schedules and policies than those.
    pub pipeline: Option<Pipeline>,
    /// Counts only the time when a VC's inventory row in force has these values.
    pub only: BTreeMap<String, String>,
}

impl Project {
    pub fn open(pipeline: Pipeline, resources: Resources) -> Result<Self> {
        let store = Store::open(&pipeline.locate(&pipeline.lake))?;
        Self::with_store(pipeline, store, resources)
    }

    /// Keeps the lake in `store`, whatever the pipeline says.
    pub fn with_store(pipeline: Pipeline, store: Store, resources: Resources) -> Result<Self> {
        Ok(Self { pipeline, lake: Lake::new(store), workers: Workers::new(resources)? })
    }

    /// The latest snapshot, which must exist.
    pub fn catalog(&self) -> Result<Catalog> {
        Catalog::latest(&self.lake)?.existing()
    }

    pub fn view(&self, options: ViewOptions) -> Result<View> {
        let latest = self.catalog()?;
        let catalog =
            options.as_of.map(|number| latest.earlier(number)).transpose()?.unwrap_or(latest);
        let pipeline = match (options.pipeline, options.as_of) {
            (Some(pipeline), _) => pipeline,
            (None, Some(_)) => {
                Pipeline::from_json(&catalog.head.pipeline, self.pipeline.folder.clone())?
            }
            (None, None) => self.pipeline.clone(),
        };
        View::new(catalog, pipeline, options.only, self.workers.clone())
    }

    /// `catalog` under today's pipeline.
    pub fn view_of(&self, catalog: Catalog, only: BTreeMap<String, String>) -> Result<View> {
        View::new(catalog, self.pipeline.clone(), only, self.workers.clone())
    }

    /// Records that the figures of `snapshot` for `period` were filed, and keeps that snapshot from expiry.
    pub fn record_filing(
        &self,
        period: &Period,
        customer: Option<&str>,
        snapshot: u64,
        manifest: &Value,
    ) -> Result<Filing> {
        transact(&self.lake, "file", |catalog| {
            catalog.earlier(snapshot)?;
            let manifest = catalog.lake.write_page("filings", manifest)?;
            let filing = Filing {
                period: period.name().to_owned(),
                interval: period.interval(),
                snapshot,
                filed_at: Timestamp::now(),
                customer: customer.map(str::to_owned),
                manifest,
            };
            catalog.head.filings.push(filing.clone());
            Ok((filing, Some(format!("{} from snapshot {snapshot}", period.name()))))
        })
    }
}
