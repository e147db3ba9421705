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
use datafusion::sql::parser::Statement;
use futures::StreamExt;
use tokio::runtime::Runtime;
use x147_assess::view::View;
use x147_pipeline::Pipeline;
use x147_run::{Argument, Queries};
use x147_store::{Error, Result};

use crate::error::plain;
use crate::help::{FunctionHelp, function_help};
use crate::remote::Remote;
use crate::scan::LakeTable;
use crate::{catalog, statement};

/// One snapshot, however many runs publish meanwhile. Nothing done through it can change the lake.
pub struct Session {
    pub view: Arc<View>,
    context: SessionContext,
    remote: Option<Arc<dyn Remote>>,
    runtime: Arc<Runtime>,
    cancel: Arc<AtomicBool>,
}

/// The rows of a query, as they are computed. Dropping it stops the query.
pub struct Batches {
    stream: SendableRecordBatchStream,
    remote: Option<Arc<dyn Remote>>,
    rows: usize,
    phase: tracing::Span,
    runtime: Arc<Runtime>,
    cancel: Arc<AtomicBool>,
}

/// Our departures from DataFusion's defaults, here and on a cluster.
pub fn tuned(config: SessionConfig) -> SessionConfig {
    // This rule would tally a timeline again for each field of the tally that a query reads.
    let config = config.set_bool("datafusion.optimizer.enable_leaf_expression_pushdown", false);
    config.with_information_schema(true)
}

impl Session {
    pub fn new(
        view: Arc<View>,
        runtime: Arc<Runtime>,
        remote: Option<Arc<dyn Remote>>,
    ) -> Result<Self> {
        let config = tuned(SessionConfig::new()).with_target_partitions(view.workers.threads);
        let state = remote
            .as_deref()
            .map_or_else(|| SessionStateBuilder::new().with_config(config), Remote::session_state);
        // The rest is for the timelines that our own scans hold.
        let memory = Arc::new(FairSpillPool::new(view.workers.memory / 3));
        let environment =
            RuntimeEnvBuilder::new().with_memory_pool(memory).build_arc().map_err(plain)?;
        let context = SessionContext::new_with_state(
            state.with_runtime_env(environment).with_default_features().build(),
        );
        // One partition is enough on one machine, where a relation spreads its own work over the threads.
        catalog::register(&context, &view, remote.as_deref().map_or(1, Remote::partitions))?;
        Ok(Self { view, context, runtime, cancel: Arc::default(), remote })
    }

    pub fn add_table(&self, table: LakeTable) -> Result<()> {
        self.context.register_table(table.call.name.clone(), Arc::new(table)).map_err(plain)?;
        Ok(())
    }

    pub fn snapshot(&self) -> u64 {
        self.view.catalog.number
    }

    /// The schedules and policies that queries follow, with the block rules that made the timelines.
    pub fn pipeline(&self) -> &Pipeline {
        &self.view.pipeline
    }

    /// How the pipeline is ahead of the snapshot, so that only a run can apply it; `None` if it is not.
    pub fn awaits_run(&self) -> Option<String> {
        (!self.view.pending.is_empty()).then(|| x147_assess::pending::describe(&self.view.pending))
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
        last.ok_or_else(|| Error::Query("the query is empty".into()))
    }

    /// The rows of each statement of `sql`. A statement starts when it is taken.
    pub fn script(
        &self,
        sql: &str,
        parameters: &[(&str, Argument)],
    ) -> Result<impl Iterator<Item = Result<Batches>> + use<'_>> {
        self.cancel.store(false, Ordering::Relaxed);
        Ok(statement::parse(sql, parameters)?.into_iter().map(|statement| {
            let phase = tracing::info_span!("query", rows = tracing::field::Empty);
            let stream = phase
                .in_scope(|| cancellable(&self.runtime, &self.cancel, self.start(statement)))?;
            let (remote, runtime) = (self.remote.clone(), Arc::clone(&self.runtime));
            let stream = stream.map_err(|error| explained(remote.as_deref(), error))?;
            Ok(Batches {
                stream,
                remote,
                rows: 0,
                phase,
                runtime,
                cancel: Arc::clone(&self.cancel),
            })
        }))
    }

    async fn start(&self, statement: Statement) -> Result<SendableRecordBatchStream> {
        let _phase = tracing::info_span!("plan");
        let plan = self.context.state().statement_to_plan(statement).await.map_err(with_hint)?;
        if SQLOptions::new().with_allow_dml(false).verify_plan(&plan).is_err() {
            return Err(Error::Query("SQL here only reads. `x147 run` and `x147 lake` change the lake, and `--out` saves a result".into()));
        }
        let runs_here =
            self.remote.as_ref().map(|remote| remote.accepts(&plan)).transpose()? == Some(false);
        let (state, plan) =
            self.context.execute_logical_plan(plan).await.map_err(plain)?.into_parts();
        let physical = if runs_here {
            let plan = state.optimize(&plan).map_err(plain)?;
            DefaultPhysicalPlanner::default().create_physical_plan(&plan, &state).await
        } else {
            state.create_physical_plan(&plan).await
        };
        execute_stream(physical.map_err(plain)?, state.task_ctx()).map_err(plain)
    }

    /// All the rows of a query whose result is known to be small, as one batch.
    pub fn collect(&self, sql: &str, parameters: &[(&str, Argument)]) -> Result<RecordBatch> {
        let batches = self.query(sql, parameters)?;
        let schema = batches.schema();
        Ok(arrow::compute::concat_batches(&schema, &batches.collect::<Result<Vec<_>>>()?)?)
    }
}

impl Queries for Session {
    fn each(
        &self,
        sql: &str,
        parameters: &[(&str, Argument)],
        each: &mut dyn FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        self.query(sql, parameters)?.try_for_each(|batch| each(batch?))
    }
}

fn explained(remote: Option<&dyn Remote>, error: Error) -> Error {
    match remote {
        Some(remote) => remote.explain(error),
        None => error,
    }
}

/// Says so when a table that is not found is one of our table functions.
fn with_hint(error: datafusion::error::DataFusionError) -> Error {
    let error = plain(error);
    let is_meant =
        |help: &FunctionHelp| error.to_string().ends_with(&format!(".{}' not found", help.name));
    match function_help().into_iter().find(is_meant) {
        Some(help) => {
            Error::Query(format!("{} is a function. For example: {}", help.syntax, help.example))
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
        let next = cancellable(&self.runtime, &self.cancel, self.stream.next());
        let next = next.and_then(|batch| batch.transpose().map_err(plain));
        match &next {
            Ok(Some(batch)) => self.rows += batch.num_rows(),
            _ => _ = self.phase.record("rows", self.rows),
        }
        next.map_err(|error| explained(self.remote.as_deref(), error)).transpose()
    }
}
