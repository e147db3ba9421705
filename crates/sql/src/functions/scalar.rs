//! What our scalar functions have in common, so that each is only its rule and its documentation.

use std::hash::{Hash, Hasher};

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{ArrowPrimitiveType, DataType};
use datafusion::error::Result as PlanResult;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature as Types,
    Volatility,
};
use x147_core::time::{Interval, Timestamp};
use x147_pipeline::Assess;
use x147_store::columns::{self, Times};
use x147_store::{Error, Result};

use crate::error::external;
use crate::signature::Signature;

/// A function of whole arrays.
#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    pub signature: Signature,
    pub returns: fn() -> DataType,
    /// The arrays are of one length, and as many as the signature allows.
    pub invoke: fn(&Assess, &[ArrayRef]) -> Result<ArrayRef>,
}

#[derive(Debug)]
pub struct Bound {
    function: Scalar,
    pub assess: Assess,
    types: Types,
    documentation: Documentation,
}

impl Scalar {
    pub fn bind(self, assess: &Assess) -> ScalarUDF {
        let documentation = super::documentation(
            &self.signature.syntax(),
            self.signature.about,
            self.signature.example,
        );
        Bound {
            function: self,
            assess: *assess,
            types: Types::variadic_any(Volatility::Immutable),
            documentation,
        }
        .into()
    }
}

/// A cast that fails rather than turn a value into NULL.
pub fn strictly(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

pub fn numbers<T: ArrowPrimitiveType>(
    array: &dyn Array,
) -> Result<arrow::array::PrimitiveArray<T>> {
    Ok(strictly(array, &T::DATA_TYPE)?.as_primitive().clone())
}

/// Timestamps, dates or their text. One with no zone is in UTC.
pub fn instants(array: &dyn Array) -> Result<Times> {
    if array.data_type().is_numeric() {
        return Err(Error::Query(
            "a number is not a time; convert Unix seconds with to_timestamp".into(),
        ));
    }
    let instants: Times = strictly(array, &columns::time_type())?.as_primitive().clone();
    match instants
        .iter()
        .flatten()
        .find(|instant| !Interval::ALWAYS.contains(Timestamp::from_micros(*instant)))
    {
        Some(instant) => {
            Err(Error::Query(format!("the time {instant} is too far from the present")))
        }
        None => Ok(instants),
    }
}

impl PartialEq for Bound {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name() && self.assess == other.assess
    }
}

impl Eq for Bound {}

impl Hash for Bound {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl ScalarUDFImpl for Bound {
    fn name(&self) -> &str {
        self.function.signature.name
    }

    fn signature(&self) -> &Types {
        &self.types
    }

    fn return_type(&self, arguments: &[DataType]) -> PlanResult<DataType> {
        self.function.signature.check_count(arguments.len()).map_err(external)?;
        Ok((self.function.returns)())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> PlanResult<ColumnarValue> {
        let arrays = call
            .args
            .iter()
            .map(|value| value.to_array(call.number_rows))
            .collect::<PlanResult<Vec<_>>>()?;
        let result =
            (self.function.invoke)(&self.assess, &arrays).map_err(|error| match self.name() {
                // The user did not call it.
                name if name.starts_with('_') => external(error),
                name => external(Error::Query(format!("{name}: {error}"))),
            })?;
        Ok(ColumnarValue::Array(result))
    }

    fn documentation(&self) -> Option<&Documentation> {
        Some(&self.documentation)
    }
}
