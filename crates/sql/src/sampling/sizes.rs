//! The sample sizes that a wanted precision needs.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, Int64Array};
use arrow::datatypes::{DataType, Float64Type};
use x147_core::sampling::{exact, network};
use x147_pipeline::Assess;
use x147_store::columns::cell;
use x147_store::{Error, Result};

use crate::functions::scalar::{Scalar, numbers};
use crate::signature::Signature;

pub const SCALARS: &[Scalar] = &[
    Scalar {
        signature: Signature {
            name: "samples_needed",
            parameters: &["availability", "margin"],
            about: "The tests of one VC, never under 300, whose exact 95% interval lies within `margin` of an expected `availability`. NULL if a billion would not do.",
            example: "SELECT samples_needed(0.999, 0.005)",
        },
        returns: || DataType::Int64,
        invoke: samples_needed,
    },
    Scalar {
        signature: Signature {
            name: "vcs_needed",
            parameters: &["vc_deviation", "margin", "shared_error?"],
            about: "The VCs to sample for a network's estimate to fall within `margin` of the truth 95 times in 100, from a first estimate's figures. NULL if `shared_error` alone is too large.",
            example: "SELECT vcs_needed(vc_deviation, 0.0001) FROM sampled_network_availability('2026-Q3', 60, 1)",
        },
        returns: || DataType::Int64,
        invoke: vcs_needed,
    },
];

/// Numbers from 0 to 1, so that a percentage is not mistaken for one.
pub(super) fn ratios(name: &str, array: &dyn Array) -> Result<Float64Array> {
    let ratios = numbers::<Float64Type>(array)?;
    match ratios.iter().flatten().find(|ratio| !(0.0..=1.0).contains(ratio)) {
        Some(wrong) => {
            Err(Error::Query(format!("`{name}` is a ratio from 0 to 1, and was given {wrong}")))
        }
        None => Ok(ratios),
    }
}

fn samples_needed(_: &Assess, given: &[ArrayRef]) -> Result<ArrayRef> {
    let (expected, margins) = (ratios("availability", &given[0])?, ratios("margin", &given[1])?);
    // Each answer takes milliseconds.
    let mut answers = BTreeMap::new();
    let needed = expected.iter().zip(&margins).map(|(expected, margin)| {
        let (expected, margin) = (expected?, margin?);
        let answer = answers.entry((expected.to_bits(), margin.to_bits()));
        answer.or_insert_with(|| exact::samples_needed(expected, margin)).map(i64::from)
    });
    Ok(Arc::new(Int64Array::from_iter(needed)))
}

fn vcs_needed(_: &Assess, given: &[ArrayRef]) -> Result<ArrayRef> {
    let (deviations, margins) = (numbers::<Float64Type>(&given[0])?, ratios("margin", &given[1])?);
    let shared = given.get(2).map(|shared| ratios("shared_error", shared)).transpose()?;
    let needed = deviations.iter().zip(&margins).enumerate().map(|(row, (deviation, margin))| {
        let shared = if shared.is_some() { cell(shared.as_ref(), row)? } else { 0.0 };
        let deviation = deviation.filter(|deviation| deviation.is_finite())?;
        network::vcs_needed(margin?, deviation, shared)?.try_into().ok()
    });
    Ok(Arc::new(Int64Array::from_iter(needed)))
}
