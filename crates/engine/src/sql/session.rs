//! Running queries against one snapshot.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, SessionStateBuilder};
use datafusion::physical_plan::execute_stream;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};
use futures::StreamExt;
use tokio::runtime::Runtime;
use x147_pipeline::Pipeline;

use super::scan::LakeTable;
use super::{Argument, functions, models, relations, statement};
use crate::view::View;
use crate::{Cluster, Error, Result};

/// One snapshot, however many runs publish meanwhile. Nothing done through it can change the lake.
pub struct Session {
    pub(crate) view: Arc<View>,
    context: SessionContext,
    on_cluster: bool,
    runtime: Arc<Runtime>,
    cancel: Arc<AtomicBool>,
}

/// The rows of a query, as they are computed. Dropping it stops the query.
pub struct Batches {
    stream: SendableRecordBatchStream,
    runtime: Arc<Runtime>,
    cancel: Arc<AtomicBool>,
}

/// Our departures from DataFusion's defaults, here and on a cluster.
pub(crate) fn tuned(config: SessionConfig) -> SessionConfig {
    // This rule would tally a timeline again for each field of the tally that a query reads.
    let config = config.set_bool("datafusion.optimizer.enable_leaf_expression_pushdown", false);
    config.with_information_schema(true)
}

impl Session {
    pub(crate) fn new(
        view: Arc<View>,
        runtime: Arc<Runtime>,
        cluster: Option<&Cluster>,
    ) -> Result<Self> {
        let config = tuned(SessionConfig::new()).with_target_partitions(view.workers.threads);
        let state = cluster
            .map_or_else(|| SessionStateBuilder::new().with_config(config), Cluster::session_state);
        // The rest is for the timelines that our own scans hold.
        let memory = Arc::new(FairSpillPool::new(view.workers.memory / 3));
        let environment = RuntimeEnvBuilder::new().with_memory_pool(memory).build_arc()?;
        let context = SessionContext::new_with_state(
            state.with_runtime_env(environment).with_default_features().build(),
        );
        functions::scalars(&view.pipeline.assess)
            .into_iter()
            .for_each(|function| context.register_udf(function));
        functions::aggregates().into_iter().for_each(|function| context.register_udaf(function));
        // One share is enough on one machine, where a relation spreads its own work over the threads.
        relations::register(&context, &view, cluster.map_or(1, |cluster| cluster.partitions))?;
        models::register(&context);
        Ok(Self { view, context, runtime, cancel: Arc::default(), on_cluster: cluster.is_some() })
    }

    pub(crate) fn add_table(&self, table: LakeTable) -> Result<()> {
        self.context.register_table(table.call.name.clone(), Arc::new(table))?;
        Ok(())
    }

    pub fn snapshot(&self) -> u64 {
        self.view.catalog.number
    }

    /// The schedules and policies that queries follow, with the block rules that made the timelines.
    pub fn pipeline(&self) -> &Pipeline {
        &self.view.pipeline
    }

    /// Whether the pipeline's thresholds or sources have changed since the snapshot, so that only a run can apply them.
    pub fn awaits_run(&self) -> bool {
        self.view.awaits_run
    }

    /// Every function that a query can call, DataFusion's own included.
    pub fn function_names(&self) -> impl Iterator<Item = String> {
        let state = self.context.state();
        let names = state
            .scalar_functions()
            .keys()
            .chain(state.aggregate_functions().keys())
            .chain(state.window_functions().keys());
        names
            .chain(state.table_functions().keys())
            .filter(|name| !name.starts_with('_'))
            .cloned()
            .collect::<Vec<_>>()
            .into_iter()
    }

    /// Setting this, from any thread, fails the running query with [`Error::Cancelled`].
    pub fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.cancel)
    }

    /// Runs each statement of `sql`, and returns the rows of the last.
    pub fn query(&self, sql: &str, parameters: &[(&str, Argument)]) -> Result<Batches> {
        let mut last = None;
        for batches in self.script(sql, parameters)? {
            last = Some(batches?);
        }
        last.ok_or_else(|| Error::Sql("the query is empty".into()))
    }

    /// The rows of each statement of `sql`. A statement starts when it is taken.
    pub fn script(
        &self,
        sql: &str,
        parameters: &[(&str, Argument)],
    ) -> Result<impl Iterator<Item = Result<Batches>> + use<'_>> {
        self.cancel.store(false, Ordering::Relaxed);
        Ok(statement::parse(sql, parameters)?.into_iter().map(|statement| {
            let stream = cancellable(&self.runtime, &self.cancel, async {
                let plan = self.context.state().statement_to_plan(statement).await.map_err(with_hint)?;
                if SQLOptions::new().with_allow_dml(false).verify_plan(&plan).is_err() {
                    return Err(Error::Sql("SQL here only reads. `x147 run` and `x147 lake` change the lake, and `--out` saves a result".into()));
                }
                if self.on_cluster { crate::cluster::check_plan(&plan)?; }
let (state, plan) = self.context.execute_logical_plan(plan).await?.into_parts();
let physical = if self.on_cluster && crate::cluster::is_bound_here(&plan)? {
DefaultPhysicalPlanner::default().create_physical_plan(&state.optimize(&plan)?, &state).await?
} else {
state.create_physical_plan(&plan).await?
};
Ok(execute_stream(physical, state.task_ctx())?)
            })??;
            Ok(Batches { stream, runtime: Arc::clone(&self.runtime), cancel: Arc::clone(&self.cancel) })
        }))
    }

    /// All the rows of a query whose result is known to be small, as one batch.
    pub fn collect(&self, sql: &str, parameters: &[(&str, Argument)]) -> Result<RecordBatch> {
        let batches = self.query(sql, parameters)?;
        let schema = batches.schema();
        Ok(arrow::compute::concat_batches(&schema, &batches.collect::<Result<Vec<_>>>()?)?)
    }
}

/// Says so when a table that is not found is one of our table functions.
fn with_hint(error: datafusion::error::DataFusionError) -> Error {
    let error = Error::from(error);
    let is_meant = |help: &super::FunctionHelp| {
        error.to_string().ends_with(&format!(".{}' not found", help.name))
    };
    match super::function_help().into_iter().find(is_meant) {
        Some(help) => {
            Error::Sql(format!("{} is a function. For example: {}", help.syntax, help.example))
        }
        None => error,
    }
}

fn cancellable<T>(
    runtime: &Runtime,
    cancel: &AtomicBool,
    work: impl Future<Output = T>,
) -> Result<T> {
    let cancelled = async {
        while !cancel.load(Ordering::Relaxed) {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    runtime.block_on(async {
        tokio::select! {
            biased;
            () = cancelled => Err(Error::Cancelled),
            outcome = work => Ok(outcome),
        }
    })
}

impl Batches {
    pub fn schema(&self) -> SchemaRef {
        self.stream.schema()
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        cancellable(&self.runtime, &self.cancel, self.stream.next())
            .and_then(|batch| Ok(batch.transpose()?))
            .transpose()
    }
}
