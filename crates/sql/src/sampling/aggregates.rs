//! The estimators as aggregates over users' own tables.

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray};
use arrow::datatypes::{DataType, Float64Type};
use datafusion::logical_expr::AggregateUDF;
use x147_core::marks::State;
use x147_core::sampling::availability::Samples;
use x147_core::sampling::mtbso::Counters;
use x147_core::sampling::network::NetworkSample;
use x147_core::sampling::test::{self, Test};
use x147_core::time::{Interval, Timestamp};
use x147_store::columns::cell;
use x147_store::{Error, Result};

use super::estimates::{self, Columns};
use super::sizes::ratios;
use super::summary::{Row, Summary};
use crate::functions::scalar::{instants, numbers, strictly};
use crate::signature::Signature;

pub fn aggregates() -> Vec<AggregateUDF> {
    vec![Availability::function(), Mtbso::function(), Network::function()]
}

/// Only truth values: a cast would take a count of lost frames for a pass.
fn flags(name: &str, array: &dyn Array) -> Result<BooleanArray> {
    match array.data_type() {
        DataType::Boolean | DataType::Null => {
            Ok(strictly(array, &DataType::Boolean)?.as_boolean().clone())
        }
        other => Err(Error::Query(format!(
            "`{name}` must be true or false, but is {other}; write a comparison"
        ))),
    }
}

/// A number for each value of any type, the same on every machine.
fn identities(array: &dyn Array) -> Result<Vec<Option<i64>>> {
    let identity =
        |text: &str| i64::from_le_bytes(blake3::hash(text.as_bytes()).as_bytes().as_chunks().0[0]);
    Ok(strictly(array, &DataType::Utf8)?
        .as_string::<i32>()
        .iter()
        .map(|text| text.map(identity))
        .collect())
}

/// A result's place in [`STATES`].
fn place(passed: Option<bool>) -> usize {
    passed.map_or(2, usize::from)
}

const STATES: [State; 3] = [State::Unavailable, State::Available, State::Unknown];

/// Its one row counts the tests in each of [`STATES`].
#[derive(Debug)]
struct Availability;

impl Summary for Availability {
    const SIGNATURE: Signature = Signature {
        name: "availability_estimate",
        parameters: &["passed"],
        about: "X.147 I.2 over one row a test, as a struct: `samples`, `failed`, `unknown_samples` (the NULLs), `availability`, and the exact 95% interval `ci_low`, `ci_high`.",
        example: "SELECT availability_estimate(value % 100 <> 0) FROM generate_series(1, 300)",
    };

    fn read(given: &[ArrayRef]) -> Result<Vec<Option<Row>>> {
        let row = |passed| Some(std::array::from_fn(|at| i64::from(at == place(passed))));
        Ok(flags("passed", &given[0])?.iter().map(row).collect())
    }

    fn keep(kept: &mut Vec<Row>, row: Row) {
        match kept.first_mut() {
            Some(sums) => sums.iter_mut().zip(row).for_each(|(sum, more)| *sum += more),
            None => kept.push(row),
        }
    }

    fn finish(groups: &[Vec<Row>]) -> Columns {
        let samples = |rows: &Vec<Row>| {
            let [failed, passed, unknown, _] =
                rows.first().unwrap_or(&[0; 4]).map(|sum| sum as u64);
            Samples { passed, failed, unknown, ..Samples::default() }
        };
        estimates::proportion(&groups.iter().map(samples).collect::<Vec<_>>())
    }
}

/// A row is a sample's interval, start, end, and twice its [`place`] plus 1 for a follow-up.
#[derive(Debug)]
struct Mtbso;

impl Summary for Mtbso {
    const SIGNATURE: Signature = Signature {
        name: "mtbso_estimate",
        parameters: &["interval_id", "start", "end", "passed", "follow_up?"],
        about: "X.147 I.3 over one row a sample of one VC, as a struct with the columns of `tested_mtbso`. Rows with no `interval_id` are left out.",
        example: "SELECT vc_id, mtbso_estimate(interval_id, start, end, delivered_c >= 0.9 * offered_c, follow_up) FROM tests GROUP BY vc_id",
    };

    fn read(given: &[ArrayRef]) -> Result<Vec<Option<Row>>> {
        let (starts, ends) = (instants(&given[1])?, instants(&given[2])?);
        let passed = flags("passed", &given[3])?;
        let follow_ups = given.get(4).map(|array| flags("follow_up", array)).transpose()?;
        let read = |(row, (id, passed)): (usize, (Option<i64>, _))| {
            let Some(id) = id else { return Ok(None) };
            let follow_up =
                follow_ups.as_ref().is_some_and(|flags| flags.is_valid(row) && flags.value(row));
            match (cell(Some(&starts), row), cell(Some(&ends), row)) {
                (Some(start), Some(end))
                    if start <= end
                        && [start, end].iter().all(|at| {
                            Interval::PLAUSIBLE.contains(Timestamp::from_micros(*at))
                        }) =>
                {
                    Ok(Some([id, start, end, 2 * place(passed) as i64 + i64::from(follow_up)]))
                }
                _ => Err(Error::Query(
                    "each sample needs a start and an end after it, in the years 1900 to 2199"
                        .into(),
                )),
            }
        };
        identities(&given[0])?.into_iter().zip(&passed).enumerate().map(read).collect()
    }

    fn finish(groups: &[Vec<Row>]) -> Columns {
        let count = |rows: &Vec<Row>| {
            let mut tests = Vec::new();
            for (samples, id) in rows.chunk_by(|a, b| a[0] == b[0]).zip(0..) {
                tests.extend(samples.iter().map(|&[_, start, end, result]| Test {
                    span: Interval::new(Timestamp::from_micros(start), Timestamp::from_micros(end)),
                    state: STATES[result as usize / 2],
                    interval: Some(id),
                    follow_up: result % 2 == 1,
                }));
            }
            test::in_order(&mut tests);
            Counters::of_tests(&tests, &[Interval::ALWAYS], None, x147_core::Edition::CURRENT)
        };
        estimates::mtbso(&groups.iter().map(count).collect::<Vec<_>>())
    }
}

/// A row is whether a VC has a group, which, and the bits of its availability and its weight.
#[derive(Debug)]
struct Network;

impl Summary for Network {
    const SIGNATURE: Signature = Signature {
        name: "network_estimate",
        parameters: &["availability", "shared?", "weight?"],
        about: "The Annex E mean from one row a sampled VC, as a struct with a 95% interval. VCs with the same `shared` value, such as a site or a trunk, may fail together. `weight` is the number of VCs that one stands for.",
        example: "SELECT network_estimate(availability, customer, weight) FROM vc_availability('2026-Q3') JOIN sampled_vcs('2026-Q3', 60, 1) USING (vc_id)",
    };

    fn read(given: &[ArrayRef]) -> Result<Vec<Option<Row>>> {
        let values = ratios("availability", &given[0])?;
        let shared = given.get(1).map(|array| identities(array)).transpose()?;
        let weights = given.get(2).map(|array| numbers::<Float64Type>(array)).transpose()?;
        let read = |(row, value): (usize, Option<f64>)| {
            let Some(value) = value else { return Ok(None) };
            let weight = if weights.is_some() { cell(weights.as_ref(), row) } else { Some(1.0) };
            let weight = weight.filter(|weight| (1e-15..=1e15).contains(weight));
            let weight = weight.ok_or_else(|| {
                Error::Query("each `weight` must be above 0, and at most 1e15".into())
            })?;
            let group = shared.as_ref().and_then(|shared| shared[row]);
            Ok(Some([
                group.is_some().into(),
                group.unwrap_or(0),
                value.to_bits() as i64,
                weight.to_bits() as i64,
            ]))
        };
        values.iter().enumerate().map(read).collect()
    }

    fn finish(groups: &[Vec<Row>]) -> Columns {
        let estimate = |rows: &Vec<Row>| {
            let mut sample = NetworkSample::default();
            for (together, group) in rows.chunk_by(|a, b| a[0] == 1 && a[..2] == b[..2]).zip(0..) {
                for [.., value, weight] in together {
                    sample.add_vc(
                        f64::from_bits(*weight as u64),
                        f64::from_bits(*value as u64),
                        group,
                    );
                }
            }
            sample.estimate(None)
        };
        estimates::network(&groups.iter().map(estimate).collect::<Vec<_>>())
    }
}
