//! The one bridge from our blocking readers to DataFusion: a table, and the plan that scans it.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result as PlanResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{
    BinaryExpr, Expr, Operator, TableProviderFilterPushDown, TableType,
};
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PhysicalExpr, PlanProperties,
};
use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use x147_core::time::Interval;

use super::Argument;
use crate::share::Share;
use crate::view::View;
use crate::{Error, Result, columns};

/// Takes a relation's batches. Columns go by name: extra ones are dropped, and missing ones are NULL.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<()>;

type Produce = dyn Fn(&Scan, Emit<'_>) -> Result<()> + Send + Sync;

/// Rows that can be produced on demand.
pub(crate) struct Relation {
    pub schema: SchemaRef,
    produce: Box<Produce>,
    /// Whether it honours [`Scan::share`], and so can be divided among machines.
    divisible: bool,
}

impl Relation {
    pub fn new(
        schema: SchemaRef,
        produce: impl Fn(&Scan, Emit<'_>) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { schema, produce: Box::new(produce), divisible: false }
    }

    pub fn divisible(self) -> Self {
        Self { divisible: true, ..self }
    }
}

/// What a query wants of a relation. Bounds are only hints, since DataFusion filters again.
pub(crate) struct Scan {
    pub schema: SchemaRef,
    pub share: Share,
    pub bounds: Bounds,
}

impl Scan {
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.schema.fields().iter().map(|field| field.name().as_str())
    }

    pub fn wants(&self, column: &str) -> bool {
        self.columns().any(|wanted| wanted == column)
    }
}

/// What a query's filters say of single columns.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Bounds {
    ranges: BTreeMap<String, Interval>,
    vc_id: Option<String>,
}

impl Bounds {
    /// The wanted values of a time or integer column.
    pub fn range(&self, column: &str) -> Interval {
        self.ranges.get(column).copied().unwrap_or(Interval::ALWAYS)
    }

    fn narrow(&mut self, filter: &Expr) -> Option<()> {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = filter else { return None };
        let (column, op, value) = match (&**left, &**right) {
            (Expr::Column(column), Expr::Literal(value, _)) => (&column.name, *op, value),
            (Expr::Literal(value, _), Expr::Column(column)) => (&column.name, op.swap()?, value),
            _ => return None,
        };
        let (all, value) = match value {
            ScalarValue::TimestampMicrosecond(Some(value), _) | ScalarValue::Int64(Some(value)) => {
                (Interval::ALWAYS, *value)
            }
            ScalarValue::UInt64(Some(value)) => (Interval::ALWAYS, i64::try_from(*value).ok()?),
            text if column == "vc_id" && op == Operator::Eq => {
                self.vc_id = Some(text.try_as_str()??.to_owned());
                return Some(());
            }
            _ => return None,
        };
        let value = value.clamp(all.start, all.end);
        let range = match op {
            Operator::Eq => Interval::at(value),
            Operator::Gt | Operator::GtEq => Interval::new(value, all.end),
            Operator::Lt | Operator::LtEq => Interval::new(all.start, value + 1),
            _ => return None,
        };
        self.ranges.insert(column.clone(), self.range(column).intersect(range));
        Some(())
    }
}

/// A table's name, or a table function's with its arguments: enough to open it again anywhere.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Call {
    pub name: String,
    pub arguments: Vec<Argument>,
}

/// An opened [`Call`].
#[derive(Clone)]
pub(crate) struct LakeTable {
    pub view: Arc<View>,
    pub call: Call,
    pub relation: Arc<Relation>,
    /// Into how many tasks a scan may be cut.
    pub shares: usize,
}

impl LakeTable {
    fn shares(&self) -> u64 {
        if self.relation.divisible { self.shares as u64 } else { 1 }
    }
}

impl fmt::Debug for LakeTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} at snapshot {}", self.call, self.view.catalog.number)
    }
}

#[async_trait]
impl TableProvider for LakeTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.relation.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> PlanResult<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _: Option<usize>,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        let mut bounds = Bounds::default();
        filters.iter().for_each(|filter| _ = bounds.narrow(filter));
        let projection = projection
            .cloned()
            .unwrap_or_else(|| (0..self.relation.schema.fields().len()).collect());
        let share = |index| {
            Ok(vec![columns::batch([(
                "share",
                Arc::new(UInt64Array::from_value(index, 1)) as ArrayRef,
            )])?])
        };
        let shares = (0..self.shares()).map(share).collect::<Result<Vec<_>>>()?;
        let shares = MemorySourceConfig::try_new_exec(&shares, shares[0][0].schema(), None)?;
        Ok(Arc::new(LakeScan::new(self.clone(), projection, bounds, shares)?))
    }
}

/// Produces the share of a table that each row of its input names.
///
/// It is not a leaf because Ballista gives each task a slice of the leaves that it knows, and the whole of any other.
#[derive(Debug)]
pub(crate) struct LakeScan {
    pub table: LakeTable,
    pub projection: Vec<usize>,
    pub bounds: Bounds,
    shares: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl LakeScan {
    pub fn new(
        table: LakeTable,
        projection: Vec<usize>,
        bounds: Bounds,
        shares: Arc<dyn ExecutionPlan>,
    ) -> Result<Self> {
        let schema = Arc::new(table.relation.schema.project(&projection)?);
        let partitioning =
            Partitioning::UnknownPartitioning(shares.properties().partitioning.partition_count());
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            partitioning,
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Ok(Self { table, projection, bounds, shares, properties: Arc::new(properties) })
    }
}

impl DisplayAs for LakeScan {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "LakeScan: {:?}, columns {:?}, {:?}", self.table, self.projection, self.bounds)
    }
}

impl ExecutionPlan for LakeScan {
    fn name(&self) -> &'static str {
        "LakeScan"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.shares]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> PlanResult<TreeNodeRecursion>,
    ) -> PlanResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        let shares = children.pop().unwrap_or_else(|| Arc::clone(&self.shares));
        Ok(Arc::new(Self::new(
            self.table.clone(),
            self.projection.clone(),
            self.bounds.clone(),
            shares,
        )?))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> PlanResult<SendableRecordBatchStream> {
        let batch_size = context.session_config().batch_size().max(1);
        let shares = self.shares.execute(partition, context)?;
        let (table, schema, bounds) = (self.table.clone(), self.schema(), self.bounds.clone());
        let mut stream = RecordBatchReceiverStream::builder(self.schema(), 2);
        let (sender, runtime) = (stream.tx(), tokio::runtime::Handle::current());
        stream.spawn_blocking(move || {
            let mut emit = |batch: RecordBatch| {
                let (batch, rows) = (columns::conform(&batch, &schema)?, batch.num_rows());
                let mut slices = (0..rows)
                    .step_by(batch_size)
                    .map(|first| batch.slice(first, batch_size.min(rows - first)));
                slices.try_for_each(|slice| {
                    sender.blocking_send(Ok(slice)).map_err(|_| Error::Cancelled)
                })
            };
            for named in runtime.block_on(shares.try_collect::<Vec<_>>())? {
                for &index in columns::required::<UInt64Array>(&named, "share")?.values() {
                    let share = Share {
                        index,
                        of: table.shares(),
                        vc: bounds.vc_id.as_deref().map(Arc::from),
                    };
                    match (table.relation.produce)(
                        &Scan { schema: Arc::clone(&schema), share, bounds: bounds.clone() },
                        &mut emit,
                    ) {
                        // The query has what it wanted, or has been dropped.
                        Err(Error::Cancelled) => return Ok(()),
                        outcome => outcome?,
                    }
                }
            }
            Ok(())
        });
        Ok(stream.build())
    }
}
