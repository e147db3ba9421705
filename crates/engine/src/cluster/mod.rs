//! Running ingest and queries on Apache DataFusion Ballista.

mod codec;
pub(crate) mod ingest;
mod nodes;

use std::sync::Arc;
use std::time::Duration;

use ballista_core::extension::SessionConfigExt;
use ballista_core::planner::BallistaQueryPlanner;
use codec::Codec;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::LogicalPlanNode;
pub use nodes::{ExecutorOptions, SchedulerOptions, run_executor, run_scheduler};

use crate::sql::scan::LakeTable;
use crate::{Error, Result};

/// Nodes must be of one release, since they share plans and write one lake.
const VERSION: &str = env!("CARGO_PKG_VERSION");

const ANSWER_WITHIN: Duration = Duration::from_secs(10);

/// A scheduler, and how finely to cut the work that it is given.
#[derive(Clone, Debug)]
pub struct Cluster {
    /// `HOST:PORT`.
    pub scheduler: String,
    pub partitions: usize,
}

/// The settings that every node and client starts from.
fn config() -> SessionConfig {
    crate::sql::tuned(SessionConfig::new_with_ballista())
        // Neither is known to be safe when a task is lost and run again.
        .with_ballista_adaptive_query_planner(false)
        .set_bool("datafusion.execution.enable_file_stream_work_stealing", false)
        // One partition a task, so that a lost executor costs little and slow ones hold up nobody.
        .set_u64("ballista.scheduler.max_partitions_per_task", 1)
}

impl Cluster {
    /// A session whose plans run on the cluster. It is built by hand because Ballista's own connect would drop our functions.
    pub(crate) fn session_state(&self) -> SessionStateBuilder {
        let config = config().with_target_partitions(self.partitions);
        let (url, codec) = (format!("http://{}", self.scheduler), Arc::new(Codec::client()));
        let planner = BallistaQueryPlanner::<LogicalPlanNode>::with_extension(
            url,
            config.ballista_config(),
            codec,
        );
        let rules = ballista_core::optimizer::ballista_default_optimizer_rules();
        SessionStateBuilder::new()
            .with_config(config)
            .with_optimizer_rules(rules)
            .with_query_planner(Arc::new(planner))
    }

    /// Checks that the scheduler is there, and is this release of x147. It needs no executor.
    pub(crate) async fn greet(&self) -> Result<()> {
        let context = SessionContext::new_with_state(self.session_state().build());
        let greeting = arrow::array::new_null_array(&arrow::datatypes::DataType::Boolean, 1);
        context.register_batch(codec::GREETING, crate::columns::batch([("hello", greeting)])?)?;
        let ask = async { context.table(codec::GREETING).await?.collect().await };
        let answer = match tokio::time::timeout(ANSWER_WITHIN, ask).await {
            Ok(answer) => answer.err().map(|error| error.to_string()).unwrap_or_default(),
            Err(_) => String::new(),
        };
        let address = &self.scheduler;
        match codec::version_in(&answer) {
            Some(VERSION) => Ok(()),
            Some(other) => Err(Error::Refused(format!(
                "the scheduler at {address} is x147 {other}, and this is x147 {VERSION}. Run one release on every node"
            ))),
            None => Err(Error::Refused(format!(
                "no x147 scheduler answers at {address}. Start one with `x147 cluster scheduler --listen {address}`, or leave out --cluster"
            ))),
        }
    }
}

/// Whether a query reads a table that exists only in this process, such as `generate_series`, and so must run here.
pub(crate) fn is_bound_here(plan: &LogicalPlan) -> Result<bool> {
    let mut bound = false;
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            let table = source_as_provider(&scan.source)?;
            bound |= !table.is::<LakeTable>() && !table.is::<ListingTable>();
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(bound)
}

/// Refuses a plan that would lose part of its meaning, or could not travel, on its way to the executors.
pub(crate) fn check_plan(plan: &LogicalPlan) -> Result<()> {
    let mut lost = None;
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::RecursiveQuery(_) = node {
            lost = Some("a recursive query");
        }
        node.apply_expressions(|expression| {
            expression.apply(|part| {
                let ignores_nulls = Some(NullTreatment::IgnoreNulls);
                match part {
                    Expr::AggregateFunction(call)
                        if call.params.null_treatment == ignores_nulls =>
                    {
                        lost = Some("IGNORE NULLS")
                    }
                    Expr::WindowFunction(call) if call.params.null_treatment == ignores_nulls => {
                        lost = Some("IGNORE NULLS")
                    }
                    Expr::WindowFunction(call) if call.params.filter.is_some() => {
                        lost = Some("FILTER on a window function")
                    }
                    _ => {}
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    let refusal = |what| {
        Err(Error::Sql(format!(
            "Ballista does not carry {what} to its executors faithfully. Rewrite the query, or run it without --cluster"
        )))
    };
    lost.map_or(Ok(()), refusal)
}

/// The message inside a failed job's report, which Ballista wraps in layers of Rust's debug spelling.
pub(crate) fn plain_message(report: &str) -> Option<String> {
    let is_status = report.starts_with("Status {") || report.starts_with("code: '");
    if report.contains("transport::Error") || is_status && report.contains("hyper::Error") {
        return Some("the connection to the scheduler was lost. The lake is as it was; try again when the scheduler is back".into());
    } else if !is_status && !report.starts_with("Job ") && !report.starts_with("Fail to execute") {
        return None;
    }
    let mut text = report.to_owned();
    // Each layer quotes the one inside it, so peel off quotes until none is left.
    while let Some((_, quoted)) = text.split_once("(\"")
        && let Some((inner, _)) = quoted.rsplit_once("\")")
    {
        let (mut plain, mut characters) = (String::new(), inner.chars());
        while let Some(c) = characters.next() {
            plain.extend(if c == '\\' {
                characters.next().map(|escaped| if escaped == 'n' { '\n' } else { escaped })
            } else {
                Some(c)
            });
        }
        text = plain;
    }
    Some(format!("on the cluster: {text}"))
}
