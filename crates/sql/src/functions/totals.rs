//! `_network_figures`: merges the [`Totals`] of parts of a network, and gives the figures of the whole.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, StringArray, StructArray};
use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility,
};
use x147_core::figures::Totals;
use x147_store::{Error, Result};

use crate::error::External;

pub(super) fn functions() -> Vec<AggregateUDF> {
    vec![NetworkFigures(Signature::exact(vec![DataType::Utf8], Volatility::Immutable)).into()]
}

/// Totals as SQL values. There is one for thousands of VCs, so JSON is fast enough.
pub fn column<'a>(parts: impl IntoIterator<Item = &'a Totals>) -> Result<ArrayRef> {
    let texts =
        parts.into_iter().map(|totals| serde_json::to_string(totals).map_err(Error::internal));
    Ok(Arc::new(StringArray::from(texts.collect::<Result<Vec<_>>>()?)))
}

/// A struct whose every field may be NULL.
fn struct_of<const N: usize>(fields: [(&str, ArrayRef); N]) -> StructArray {
    let field = |(name, array): (&str, ArrayRef)| {
        (Arc::new(Field::new(name, array.data_type().clone(), true)), array)
    };
    StructArray::from(Vec::from(fields.map(field)))
}

fn figures(all: &Totals) -> StructArray {
    let number = |value: Option<f64>| Arc::new(Float64Array::from(vec![value])) as ArrayRef;
    let count = |value: i64| Arc::new(Int64Array::from(vec![value])) as ArrayRef;
    let worst = all.worst.as_ref();
    struct_of([
        ("vcs", count(all.vcs)),
        ("vcs_measured", count(all.vcs_measured())),
        ("availability", number(all.availability.value())),
        ("availability_low", number(all.low.value())),
        ("availability_high", number(all.high.value())),
        ("availability_time_weighted", number(all.time_weighted())),
        ("coverage", number(all.coverage())),
        ("measured_coverage", number(all.measured_coverage())),
        ("outages", count(all.outages)),
        ("failures", count(all.failures)),
        ("mtbso_s", number(all.mtbso_s())),
        ("mttsr_s", number(all.mttsr_s())),
        ("unavailable_s", number(Some(all.unavailable.seconds()))),
        ("worst_availability", number(worst.map(|worst| worst.availability))),
        ("worst_vc_id", Arc::new(StringArray::from(vec![worst.map(|worst| worst.vc_id.as_str())]))),
    ])
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct NetworkFigures(Signature);

impl AggregateUDFImpl for NetworkFigures {
    fn name(&self) -> &'static str {
        "_network_figures"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> PlanResult<DataType> {
        Ok(figures(&Totals::default()).data_type().clone())
    }

    fn state_fields(&self, state: StateFieldsArgs) -> PlanResult<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(
            format_state_name(state.name, "totals"),
            DataType::Utf8,
            true,
        ))])
    }

    fn accumulator(&self, _: AccumulatorArgs) -> PlanResult<Box<dyn Accumulator>> {
        Ok(Box::<Merged>::default())
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }
}

#[derive(Debug, Default)]
struct Merged(Totals);

impl Accumulator for Merged {
    fn update_batch(&mut self, values: &[ArrayRef]) -> PlanResult<()> {
        for part in values[0].as_string::<i32>().iter().flatten() {
            self.0.merge(serde_json::from_str(part).map_err(Error::internal).external()?);
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> PlanResult<()> {
        self.update_batch(states)
    }

    fn state(&mut self) -> PlanResult<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::try_from_array(&column([&self.0]).external()?, 0)?])
    }

    fn evaluate(&mut self) -> PlanResult<ScalarValue> {
        Ok(ScalarValue::Struct(Arc::new(figures(&self.0))))
    }

    fn size(&self) -> usize {
        size_of::<Self>()
    }
}
