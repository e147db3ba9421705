//! Keeping a job's results until they have been read, and no longer.
//!
//! Executors hold results on disk, and the client fetches them as its reader asks. Ballista deletes them at a
//! fixed time after the job, so that time is long, and the client has them deleted as soon as it has them all.

use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::SchemaRef;
use ballista_core::execution_plans::DistributedQueryExec;
use ballista_core::planner::BallistaQueryPlanner;
use ballista_core::serde::protobuf::CleanJobDataParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion_proto::protobuf::LogicalPlanNode;
use futures::{StreamExt, TryStreamExt, stream};

/// How long the results of a client that never finishes reading them are kept.
pub(crate) const KEPT_FOR: Duration = Duration::from_secs(24 * 3600);

const ANSWER_WITHIN: Duration = Duration::from_secs(5);

#[derive(Debug)]
pub(crate) struct Planner {
    pub url: String,
    pub ballista: BallistaQueryPlanner<LogicalPlanNode>,
}

#[derive(Debug)]
struct Results {
    url: String,
    job: DistributedQueryExec<LogicalPlanNode>,
    schema: SchemaRef,
}

#[async_trait::async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let plan = self.ballista.create_physical_plan(plan, session).await?;
        let Some(job) = plan.downcast_ref::<DistributedQueryExec<LogicalPlanNode>>() else {
            return Ok(plan);
        };
        let results = Results { url: self.url.clone(), job: job.clone(), schema: plan.schema() };
        Ok(Arc::new(StreamingTableExec::try_new(
            plan.schema(),
            vec![Arc::new(results)],
            None,
            [],
            false,
            None,
        )?))
    }
}

impl PartitionStream for Results {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let rows = stream::iter([self.job.execute(0, context)]).try_flatten();
        let (url, job) = (self.url.clone(), self.job.clone());
        // If this fails, the scheduler deletes them in its own time.
        let delete = async move {
            let request =
                CleanJobDataParams { job_id: job.job_id()?.to_string(), ..Default::default() };
            let channel = tonic::transport::Endpoint::new(url).ok()?.connect().await.ok()?;
            SchedulerGrpcClient::new(channel).clean_job_data(request).await.ok()
        };
        let end = stream::once(async { tokio::time::timeout(ANSWER_WITHIN, delete).await })
            .filter_map(async |_| None);
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), rows.chain(end)))
    }
}
