//! `exact_ratio`: division that never makes a whole out of less.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array};
use arrow::datatypes::{DataType, Decimal128Type, Int64Type};
use x147_core::figures::ratio;
use x147_pipeline::Assess;
use x147_store::{Error, Result};

use super::scalar::{Scalar, strictly};
use crate::signature::Signature;

pub(super) const FUNCTIONS: &[Scalar] = &[Scalar {
    signature: Signature {
        name: "exact_ratio",
        parameters: &["part", "whole"],
        about: "One integer over another, as a double. It is NULL when `whole` is 0, and is 1 only when they are equal.",
        example: "SELECT exact_ratio(1, 3)",
    },
    returns: || DataType::Float64,
    invoke,
}];

fn invoke(_: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    if let [Some(part), Some(whole)] =
        [0, 1].map(|index| arguments[index].as_primitive_opt::<Int64Type>())
    {
        return Ok(Arc::new(
            part.iter()
                .zip(whole)
                .map(|(part, whole)| ratio(part?.into(), whole?.into()))
                .collect::<Float64Array>(),
        ));
    }
    let wide = |array: &ArrayRef| match array.data_type() {
        kind if kind.is_integer()
            || matches!(kind, DataType::Decimal128(_, 0) | DataType::Null) =>
        {
            strictly(array, &DataType::Decimal128(38, 0))
        }
        kind => Err(Error::Query(format!("expected integers, but found {kind}"))),
    };
    let (part, whole) = (wide(&arguments[0])?, wide(&arguments[1])?);
    let pairs =
        part.as_primitive::<Decimal128Type>().iter().zip(whole.as_primitive::<Decimal128Type>());
    Ok(Arc::new(pairs.map(|(part, whole)| ratio(part?, whole?)).collect::<Float64Array>()))
}
