//! The models that have a closed form, as scalar functions.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, StructArray};
use arrow::datatypes::{DataType, Field, Fields, Float64Type};
use x147_models::g821::Channel;
use x147_models::ring::{Figures, Ring};
use x147_models::risk::Contract;
use x147_pipeline::Assess;
use x147_store::{Error, Result};

use crate::functions::scalar::{Scalar, numbers};
use crate::signature::Signature;

const CHANNEL: [&str; 5] =
    ["p_ses", "mean_available_s", "mean_unavailable_s", "availability", "unavailability"];
const RING: [&str; 3] = ["availability", "unavailability", "downtime_min_per_year"];

pub const FUNCTIONS: &[Scalar] = &[
    Scalar {
        signature: Signature {
            name: "g821_channel",
            parameters: &["ber", "bit_rate?", "n?"],
            about: "What G.821 makes of random bit errors: a struct of `p_ses`, `mean_available_s`, `mean_unavailable_s`, `availability` and `unavailability`. By default the bit rate is 64000 and n is 10.",
            example: "SELECT g821_channel(9e-4)['unavailability']",
        },
        returns: || DataType::Struct(fields(CHANNEL)),
        invoke: g821_channel,
    },
    Scalar {
        signature: Signature {
            name: "protected_ring",
            parameters: &["nodes", "link_km", "hops?"],
            about: "Two nodes `hops` apart, by default the worst pair, on a 1+1 WDM ring with the default failure rates of `x147 model ring`: a struct of `availability`, `unavailability` and `downtime_min_per_year`.",
            example: "SELECT protected_ring(12, 60)['downtime_min_per_year']",
        },
        returns: || DataType::Struct(fields(RING)),
        invoke: protected_ring,
    },
    Scalar {
        signature: Signature {
            name: "breach_probability",
            parameters: &["mttf", "mttr", "term", "guarantee", "failures?"],
            about: "The chance that a circuit which starts available is less available than `guarantee` over the term. The three times are numbers in any one unit. Given the number of `failures` that the two means come from, it allows for how rough they are.",
            example: "SELECT vc_id, breach_probability(mtbso_s, mttsr_s, 90 * 86400, 0.999, failures) FROM vc_availability('2026-Q3')",
        },
        returns: || DataType::Float64,
        invoke: |_, arguments| of_contract(arguments, Contract::breach_probability),
    },
    Scalar {
        signature: Signature {
            name: "safe_guarantee",
            parameters: &["mttf", "mttr", "term", "risk", "failures?"],
            about: "The highest guarantee whose `breach_probability` is at most `risk`.",
            example: "SELECT safe_guarantee(4380, 4, 2160, 0.05)",
        },
        returns: || DataType::Float64,
        invoke: |_, arguments| of_contract(arguments, Contract::safe_guarantee),
    },
];

fn fields<const N: usize>(names: [&str; N]) -> Fields {
    names.into_iter().map(|name| Field::new(name, DataType::Float64, true)).collect()
}

/// Applies `model` to each row's numbers. A row with a NULL gives NULL.
fn each_row<T: Copy>(
    arguments: &[ArrayRef],
    model: impl Fn(&[f64]) -> Result<T>,
) -> Result<Vec<Option<T>>> {
    let as_numbers = |array: &ArrayRef| match array.data_type() {
        // A cast would turn these into counts of some unit that the user never chose.
        kind if kind.is_temporal() || *kind == DataType::Boolean => {
            Err(Error::Query(format!("expected a number, but found {kind}")))
        }
        _ => numbers::<Float64Type>(array),
    };
    let columns = arguments.iter().map(as_numbers).collect::<Result<Vec<_>>>()?;
    let (mut results, mut previous) = (Vec::<Option<T>>::new(), None);
    for row in 0..columns.first().map_or(0, Float64Array::len) {
        let values: Option<Vec<_>> =
            columns.iter().map(|column| x147_store::columns::cell(Some(column), row)).collect();
        results.push(match &values {
            None => None,
            Some(_) if values == previous => results[row - 1],
            Some(values) => Some(model(values)?),
        });
        previous = values;
    }
    Ok(results)
}

fn structs<const N: usize>(names: [&str; N], rows: &[Option<[f64; N]>]) -> Result<ArrayRef> {
    let column = |at: usize| {
        Arc::new(rows.iter().map(|row| row.map(|row| row[at])).collect::<Float64Array>())
            as ArrayRef
    };
    let present = rows.iter().map(Option::is_some).collect();
    Ok(Arc::new(StructArray::try_new(fields(names), (0..N).map(column).collect(), Some(present))?))
}

fn whole(name: &str, value: f64) -> Result<usize> {
    if value >= 1.0 && value.fract() == 0.0 {
        return Ok(value as usize);
    }
    Err(Error::Query(format!("{name} is {value}: give a whole number above 0")))
}

fn g821_channel(_: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let rows = each_row(arguments, |row| {
        let n = row.get(2).map_or(Ok(Channel::DEFAULT_N), |&n| whole("n", n))?;
        let channel = Channel::new(row.get(1).copied().unwrap_or(Channel::DEFAULT_BIT_RATE), n)
            .map_err(refused)?;
        let (p_ses, of) = channel.closed_form(row[0]).map_err(refused)?;
        let (up, down) = (of.availability.up, of.availability.down);
        Ok([p_ses, of.mean_available_s, of.mean_unavailable_s, up, down])
    })?;
    structs(CHANNEL, &rows)
}

fn protected_ring(_: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let rows = each_row(arguments, |row| {
        let (nodes, link_km) = (whole("nodes", row[0])?, Some(Figures::Same(row[1])));
        let ring =
            Ring { nodes: Some(nodes), link_km, ..Ring::default() }.predict().map_err(refused)?;
        let pair = match row.get(2).map(|&hops| whole("hops", hops)).transpose()? {
            None => ring.worst.availability,
            Some(hops) if hops < nodes => ring.by_hops[hops.min(nodes - hops) - 1].availability,
            Some(hops) => {
                return Err(Error::Query(format!(
                    "hops is {hops}: give fewer than the {nodes} nodes"
                )));
            }
        };
        Ok([pair.up, pair.down, pair.downtime_min_per_year()])
    })?;
    structs(RING, &rows)
}

fn of_contract(
    arguments: &[ArrayRef],
    figure: fn(Contract, f64) -> x147_models::Result<f64>,
) -> Result<ArrayRef> {
    let rows = each_row(arguments, |row| {
        Contract::new(row[0], row[1], row[2])
            .and_then(|contract| {
                row.get(4).map_or(Ok(contract), |seen| contract.estimated_from(*seen))
            })
            .and_then(|contract| figure(contract, row[3]))
            .map_err(refused)
    })?;
    Ok(Arc::new(Float64Array::from(rows)))
}

fn refused(error: x147_models::Error) -> Error {
    Error::Refused(error.to_string())
}
