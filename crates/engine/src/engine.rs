//! A pipeline and its lake: where every operation starts.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use serde_json::Value;
use tokio::runtime::Runtime;
use x147_core::period::Period;
use x147_core::time;
use x147_lake::{Commit, Lake, Store};
use x147_pipeline::Pipeline;

use crate::catalog::{Catalog, Filing};
use crate::view::View;
use crate::workers::{Resources, Workers};
use crate::{Cluster, Error, Result, Session};

/// How many times a writer starts again after losing a race, before it gives up.
const ATTEMPTS: usize = 100;

pub struct Engine {
    pipeline: Pipeline,
    pub(crate) lake: Lake,
    pub(crate) workers: Workers,
    pub(crate) cluster: Option<Cluster>,
    runtime: OnceLock<Arc<Runtime>>,
}

/// Which state of the lake a session sees, and how.
#[derive(Clone, Debug, Default)]
pub struct SessionOptions {
    /// An earlier snapshot, with the pipeline that was in force then. By default, the latest with today's.
    pub as_of: Option<u64>,
    /// Other schedules and policies than those.
    pub pipeline: Option<Pipeline>,
    /// Counts only the time when a VC's inventory row in force has these values.
    pub only: BTreeMap<String, String>,
}

pub(crate) fn new_runtime(threads: usize) -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    // Planning recurses deeply.
    Ok(builder.worker_threads(threads).thread_stack_size(16 << 20).enable_all().build()?)
}

impl Engine {
    pub fn open(pipeline: Pipeline, resources: Resources) -> Result<Self> {
        let store = Store::open(&pipeline.locate(&pipeline.lake))?;
        Self::with_store(pipeline, store, resources)
    }

    /// Keeps the lake in `store`, whatever the pipeline says.
    pub fn with_store(pipeline: Pipeline, store: Store, resources: Resources) -> Result<Self> {
        Ok(Self {
            pipeline,
            lake: Lake::new(store),
            workers: Workers::new(resources)?,
            cluster: None,
            runtime: OnceLock::new(),
        })
    }

    /// Has a cluster do the ingest and the queries. Its nodes must see the lake and the sources where this process does.
    pub fn on_cluster(self, cluster: Cluster) -> Result<Self> {
        self.runtime()?.block_on(cluster.greet())?;
        Ok(Self { cluster: Some(cluster), ..self })
    }

    pub fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    /// The latest snapshot, which must exist.
    pub(crate) fn catalog(&self) -> Result<Catalog> {
        self.existing(Catalog::latest(&self.lake)?)
    }

    fn existing(&self, catalog: Catalog) -> Result<Catalog> {
        if catalog.number == 0 {
            return Err(Error::Refused(format!(
                "there is no lake at {} yet. `x147 run` makes it",
                self.lake.store().location()
            )));
        }
        Ok(catalog)
    }

    pub fn session(&self, options: SessionOptions) -> Result<Session> {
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
        self.session_on(catalog, pipeline, options.only)
    }

    pub(crate) fn session_on(
        &self,
        catalog: Catalog,
        pipeline: Pipeline,
        only: BTreeMap<String, String>,
    ) -> Result<Session> {
        let view = View::new(catalog, pipeline, only, self.workers.clone())?;
        Session::new(Arc::new(view), self.runtime()?, self.cluster.as_ref())
    }

    /// A session on edits that are not yet published, and that no other node could therefore see.
    pub(crate) fn preview(&self, catalog: Catalog) -> Result<Session> {
        let view =
            View::new(catalog, self.pipeline.clone(), BTreeMap::new(), self.workers.clone())?;
        Session::new(Arc::new(view), self.runtime()?, None)
    }

    pub(crate) fn runtime(&self) -> Result<Arc<Runtime>> {
        if let Some(runtime) = self.runtime.get() {
            return Ok(Arc::clone(runtime));
        }
        let runtime = new_runtime(self.workers.threads)?;
        Ok(Arc::clone(self.runtime.get_or_init(|| Arc::new(runtime))))
    }

    /// Tries `attempt` on the latest snapshot until it publishes, or finds nothing to, before another writer does.
    /// `None` is a lost race.
    pub(crate) fn racing<T>(
        &self,
        mut attempt: impl FnMut(Catalog) -> Result<Option<T>>,
    ) -> Result<T> {
        for _ in 0..ATTEMPTS {
            let catalog = Catalog::latest(&self.lake)?;
            let expiries = catalog.head.expiries;
            let overtaken =
                || Catalog::latest(&self.lake).is_ok_and(|latest| latest.head.expiries > expiries);
            match attempt(catalog) {
                Ok(Some(outcome)) => return Ok(outcome),
                Ok(None) => {}
                // An expiry takes the unpublished files of the writers that it has overtaken.
                Err(_) if overtaken() => {}
                Err(error) => return Err(error),
            }
        }
        Err(Error::Refused(format!(
            "other writers published first {ATTEMPTS} times over. The lake is whole; try again when they have finished"
        )))
    }

    /// Applies `edit` to the latest snapshot and publishes the result. It returns a line for the log, or `None` if it changed nothing.
    pub(crate) fn transact<T>(
        &self,
        operation: &str,
        mut edit: impl FnMut(&mut Catalog) -> Result<(T, Option<String>)>,
    ) -> Result<T> {
        self.racing(|catalog| {
            let mut catalog = self.existing(catalog)?;
            self.lake.check_writable()?;
            let (outcome, summary) = edit(&mut catalog)?;
            let commit = summary.map(|summary| catalog.commit(operation, summary)).transpose()?;
            Ok((commit != Some(Commit::Conflict)).then_some(outcome))
        })
    }

    /// Records that the figures of `snapshot` for `period` were filed, and keeps that snapshot from expiry.
    pub fn record_filing(
        &self,
        period: &Period,
        customer: Option<&str>,
        snapshot: u64,
        manifest: &Value,
    ) -> Result<Filing> {
        self.transact("file", |catalog| {
            catalog.earlier(snapshot)?;
            let manifest = catalog.lake.write_page("filings", manifest)?;
            let filing = Filing {
                period: period.name().to_owned(),
                interval: period.interval(),
                snapshot,
                filed_at: time::now(),
                customer: customer.map(str::to_owned),
                manifest,
            };
            catalog.head.filings.push(filing.clone());
            Ok((filing, Some(format!("{} from snapshot {snapshot}", period.name()))))
        })
    }

    /// Oldest first.
    pub fn filings(&self) -> Result<Vec<Filing>> {
        Ok(self.catalog()?.head.filings)
    }

    /// What was given to [`Engine::record_filing`].
    pub fn filed_manifest(&self, filing: &Filing) -> Result<Value> {
        Ok(self.lake.read_page(&filing.manifest)?)
    }
}
