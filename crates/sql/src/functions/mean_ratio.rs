//! `mean_ratio`: the mean of X.147 Annex E, the same to the last bit in any order.

use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, Decimal128Type, Field, FieldRef, Float64Type, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Documentation, Signature, TypeSignature,
    Volatility,
};
use x147_core::figures::Mean;
use x147_store::Error;
use x147_store::columns::cell;

use crate::error::external;

static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
    super::documentation(
        "mean_ratio(ratio, times?)",
        "The mean of ratios from 0 to 1, each counted `times` times. Unlike `avg`, it is the same in any order and at any number of threads, and is 1 only if they all are. With OVER it is a window function.",
        "SELECT portion, mean_ratio(availability) FROM vc_availability('2026-Q3') GROUP BY portion",
    )
});

pub(super) fn functions() -> Vec<AggregateUDF> {
    let forms = [vec![DataType::Float64], vec![DataType::Float64, DataType::Int64]]
        .map(TypeSignature::Exact);
    vec![MeanRatio(Signature::one_of(forms.into(), Volatility::Immutable)).into()]
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct MeanRatio(Signature);

impl AggregateUDFImpl for MeanRatio {
    fn name(&self) -> &'static str {
        "mean_ratio"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> PlanResult<DataType> {
        Ok(DataType::Float64)
    }

    fn state_fields(&self, state: StateFieldsArgs) -> PlanResult<Vec<FieldRef>> {
        let fields = [("sum", DataType::Decimal128(38, 0)), ("count", DataType::Int64)];
        Ok(fields
            .map(|(name, kind)| {
                Arc::new(Field::new(format_state_name(state.name, name), kind, true))
            })
            .into())
    }

    fn accumulator(&self, call: AccumulatorArgs) -> PlanResult<Box<dyn Accumulator>> {
        if call.is_distinct {
            return Err(external(Error::Query("mean_ratio does not take DISTINCT".into())));
        }
        Ok(Box::<Ratios>::default())
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&DOCUMENTATION)
    }
}

#[derive(Debug, Default)]
struct Ratios(Mean);

impl Ratios {
    fn check_room(&self, times: i64) -> PlanResult<()> {
        match (0..=Mean::MOST_VALUES - self.0.count).contains(&times) {
            true => Ok(()),
            false => Err(external(Error::Query(format!(
                "mean_ratio cannot count a value {times} times"
            )))),
        }
    }
}

impl Accumulator for Ratios {
    fn update_batch(&mut self, values: &[ArrayRef]) -> PlanResult<()> {
        let weights = values.get(1).map(AsArray::as_primitive::<Int64Type>);
        for (row, ratio) in values[0].as_primitive::<Float64Type>().iter().enumerate() {
            let Some((ratio, times)) =
                ratio.zip(if weights.is_some() { cell(weights, row) } else { Some(1) })
            else {
                continue;
            };
            if !(0.0..=1.0).contains(&ratio) {
                return Err(external(Error::Query(format!(
                    "mean_ratio takes ratios from 0 to 1, and was given {ratio}; use avg for other numbers"
                ))));
            }
            self.check_room(times)?;
            self.0.add(Some(ratio), times);
        }
        Ok(())
    }

    /// For a window that slides. The sum is exact, so taking a value out leaves no trace of it.
    fn retract_batch(&mut self, values: &[ArrayRef]) -> PlanResult<()> {
        let mut gone = Self::default();
        gone.update_batch(values)?;
        self.0.merge(Mean { sum: -gone.0.sum, count: -gone.0.count });
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> PlanResult<()> {
        for (sum, count) in states[0]
            .as_primitive::<Decimal128Type>()
            .iter()
            .zip(states[1].as_primitive::<Int64Type>())
        {
            let part = Mean { sum: sum.unwrap_or(0), count: count.unwrap_or(0) };
            self.check_room(part.count)?;
            self.0.merge(part);
        }
        Ok(())
    }

    fn state(&mut self) -> PlanResult<Vec<ScalarValue>> {
        Ok(vec![
            ScalarValue::Decimal128(Some(self.0.sum), 38, 0),
            ScalarValue::Int64(Some(self.0.count)),
        ])
    }

    fn evaluate(&mut self) -> PlanResult<ScalarValue> {
        Ok(ScalarValue::Float64(self.0.value()))
    }

    fn size(&self) -> usize {
        size_of::<Self>()
    }
}
