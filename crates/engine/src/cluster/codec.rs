//! Sending our tables, scans and functions between nodes.
//!
//! A table travels as the lake's address, a snapshot's number, the pipeline and the call. Each node opens the
//! lake itself with the credentials in its own environment, so none is ever sent.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use ballista_core::serde::{BallistaLogicalExtensionCodec, BallistaPhysicalExtensionCodec};
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;

use datafusion::error::Result as PlanResult;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::{AggregateUDF, Extension, LogicalPlan, ScalarUDF};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::logical_plan::LogicalExtensionCodec;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use x147_lake::{Lake, Store};
use x147_pipeline::Pipeline;

use super::VERSION;
use crate::catalog::Catalog;
use crate::sql::functions::scalar::Bound;
use crate::sql::scan::{Bounds, Call, LakeScan, LakeTable};
use crate::sql::{functions, relations};
use crate::view::View;
use crate::workers::Workers;
use crate::{Error, Result};

/// Starts everything that we send. No protobuf message of Ballista's can.
const PREFIX: &str = "\0x147 ";

const ANSWER: &str = "this node is x147 ";

#[derive(Serialize, Deserialize)]
struct SentTable {
    lake: String,
    snapshot: u64,
    pipeline: serde_json::Value,
    folder: PathBuf,
    only: BTreeMap<String, String>,
    call: Call,
    shares: usize,
}

#[derive(Serialize, Deserialize)]
struct SentScan {
    table: SentTable,
    projection: Vec<usize>,
    bounds: Bounds,
}

#[derive(Debug, Default)]
pub(super) struct Codec {
    /// What one task may use. A client decodes nothing.
    workers: Option<Workers>,
    logical: BallistaLogicalExtensionCodec,
    physical: BallistaPhysicalExtensionCodec,
}

/// A table that no scheduler accepts. Its refusal tells the scheduler's version.
pub(super) const GREETING: &str = "_greeting";

pub(super) fn version_in(refusal: &str) -> Option<&str> {
    refusal.split_once(ANSWER)?.1.split(';').next()
}

fn seal(value: &impl Serialize, buffer: &mut Vec<u8>) -> PlanResult<()> {
    buffer.extend(format!("{PREFIX}{VERSION}\n").bytes());
    Ok(serde_json::to_writer(buffer, value).map_err(|cause| Error::Internal(cause.to_string()))?)
}

fn unseal<T: DeserializeOwned>(buffer: &[u8]) -> Result<T> {
    let ours = buffer.strip_prefix(format!("{PREFIX}{VERSION}\n").as_bytes());
    let refusal =
        || Error::Refused(format!("{ANSWER}{VERSION}; it takes work only from that release"));
    serde_json::from_slice(ours.ok_or_else(refusal)?)
        .map_err(|cause| Error::Internal(cause.to_string()))
}

impl SentTable {
    fn of(LakeTable { view, call, shares, .. }: &LakeTable) -> Self {
        Self {
            lake: view.catalog.lake.store().location().to_owned(),
            snapshot: view.catalog.number,
            pipeline: view.pipeline.to_json(),
            folder: view.pipeline.folder.clone(),
            only: view.only.clone(),
            call: call.clone(),
            shares: *shares,
        }
    }
}

impl Codec {
    pub fn client() -> Self {
        Self::default()
    }

    pub fn node(workers: Workers) -> Self {
        Self { workers: Some(workers), ..Self::default() }
    }

    fn open(&self, sent: SentTable) -> Result<LakeTable> {
        let workers = self
            .workers
            .clone()
            .ok_or_else(|| Error::Internal("a client was sent a table".into()))?;
        let lake = Lake::new(Store::open(&sent.lake)?);
        let catalog = if sent.snapshot == 0 {
            Catalog::empty(&lake)
        } else {
            Catalog::numbered(&lake, sent.snapshot)?
        };
        let view = Arc::new(View::new(
            catalog,
            Pipeline::from_json(&sent.pipeline, sent.folder)?,
            sent.only,
            workers,
        )?);
        match sent.call.name.as_str() {
            super::ingest::NAME => super::ingest::open(&view, sent.call, sent.shares),
            _ => relations::open(&view, sent.call, sent.shares),
        }
    }
}

fn encode_scalar(function: &ScalarUDF, buffer: &mut Vec<u8>) -> PlanResult<()> {
    function.inner().downcast_ref::<Bound>().map_or(Ok(()), |bound| seal(&bound.assess, buffer))
}

fn no_function(name: &str) -> Error {
    Error::Sql(format!("this node has no function {name}"))
}

fn decode_scalar(name: &str, buffer: &[u8]) -> PlanResult<Arc<ScalarUDF>> {
    let found =
        functions::scalars(&unseal(buffer)?).into_iter().find(|function| function.name() == name);
    Ok(Arc::new(found.ok_or_else(|| no_function(name))?))
}

fn decode_aggregate(name: &str) -> PlanResult<Arc<AggregateUDF>> {
    Ok(Arc::new(
        functions::aggregates()
            .into_iter()
            .find(|function| function.name() == name)
            .ok_or_else(|| no_function(name))?,
    ))
}

impl LogicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        buffer: &[u8],
        inputs: &[LogicalPlan],
        context: &TaskContext,
    ) -> PlanResult<Extension> {
        self.logical.try_decode(buffer, inputs, context)
    }

    fn try_encode(&self, node: &Extension, buffer: &mut Vec<u8>) -> PlanResult<()> {
        self.logical.try_encode(node, buffer)
    }

    fn try_decode_table_provider(
        &self,
        buffer: &[u8],
        _: &TableReference,
        _: SchemaRef,
        _: &TaskContext,
    ) -> PlanResult<Arc<dyn TableProvider>> {
        Ok(Arc::new(self.open(unseal(buffer)?)?))
    }

    fn try_encode_table_provider(
        &self,
        name: &TableReference,
        table: Arc<dyn TableProvider>,
        buffer: &mut Vec<u8>,
    ) -> PlanResult<()> {
        match table.downcast_ref::<LakeTable>() {
            Some(table) => seal(&SentTable::of(table), buffer),
            None if name.table() == GREETING => Ok(()),
            None => Err(Error::Internal(format!("the table {name} cannot be sent")).into()),
        }
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buffer: &mut Vec<u8>) -> PlanResult<()> {
        encode_scalar(function, buffer)
    }

    fn try_decode_udf(&self, name: &str, buffer: &[u8]) -> PlanResult<Arc<ScalarUDF>> {
        decode_scalar(name, buffer)
    }

    fn try_decode_udaf(&self, name: &str, _: &[u8]) -> PlanResult<Arc<AggregateUDF>> {
        decode_aggregate(name)
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        buffer: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        let ([shares], true) = (inputs, buffer.starts_with(PREFIX.as_bytes())) else {
            return self.physical.try_decode(buffer, inputs, context, converter);
        };
        let SentScan { table, projection, bounds } = unseal(buffer)?;
        Ok(Arc::new(LakeScan::new(self.open(table)?, projection, bounds, Arc::clone(shares))?))
    }

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        buffer: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> PlanResult<()> {
        match node.downcast_ref::<LakeScan>() {
            Some(scan) => seal(
                &SentScan {
                    table: SentTable::of(&scan.table),
                    projection: scan.projection.clone(),
                    bounds: scan.bounds.clone(),
                },
                buffer,
            ),
            None => self.physical.try_encode(node, buffer, converter),
        }
    }

    fn try_encode_udf(&self, function: &ScalarUDF, buffer: &mut Vec<u8>) -> PlanResult<()> {
        encode_scalar(function, buffer)
    }

    fn try_decode_udf(&self, name: &str, buffer: &[u8]) -> PlanResult<Arc<ScalarUDF>> {
        decode_scalar(name, buffer)
    }

    fn try_decode_udaf(&self, name: &str, _: &[u8]) -> PlanResult<Arc<AggregateUDF>> {
        decode_aggregate(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_from_another_release_is_refused_with_this_one_named() {
        let mut ours = Vec::new();
        seal(&7, &mut ours).unwrap();
        assert_eq!(unseal::<u8>(&ours).unwrap(), 7);
        let refusal = unseal::<u8>(b"\0x147 0.0.1\n7").unwrap_err().to_string();
        assert_eq!(version_in(&refusal), Some(VERSION));
    }
}
