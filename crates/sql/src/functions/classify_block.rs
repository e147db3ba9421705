//! `classify_block`: X.147 Annex A for a column of blocks.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray, StructArray, UInt8Array, UInt32Array};
use arrow::datatypes::{DataType, Fields, Float64Type, UInt64Type};
use x147_assess::blocks::Counts;
use x147_core::block::{Contract, Count, Verdict};
use x147_core::marks::Marks;
use x147_core::table::{Kind, Table};
use x147_core::time::Duration;
use x147_pipeline::Assess;
use x147_store::columns::{self, cell};
use x147_store::{Error, Result};

use super::scalar::{Scalar, instants, numbers, strictly};
use super::timelines;
use crate::signature::Signature;

pub(super) const FUNCTIONS: &[Scalar] = &[Scalar {
    signature: Signature {
        name: "classify_block",
        parameters: &["block"],
        about: "Judges one block by the pipeline's criteria and thresholds. `block` is a struct of `duration_s` (or `start` and `end`) and any of the counts, \
                `physical_down`, `direction`, `cir_bps` and `kind`. It gives `state` (NULL for no verdict), the `causes` that failed, and `marks` for `timeline_agg`.",
        example: "SELECT classify_block({duration_s: 300, offered_c: 1000, delivered_c: 850})",
    },
    returns: || DataType::Struct(fields()),
    invoke,
}];

const OTHER_FIELDS: [&str; 7] =
    ["duration_s", "start", "end", "physical_down", "direction", "cir_bps", "kind"];

fn fields() -> Fields {
    columns::schema([
        ("state", DataType::Utf8),
        ("causes", DataType::Utf8),
        ("marks", DataType::UInt32),
    ])
    .fields()
    .clone()
}

fn choices(table: Table, name: &str, array: &dyn Array) -> Result<UInt8Array> {
    let Some(Kind::Choice(words)) = table.column(name).map(|column| column.kind) else {
        return Err(Error::Internal(format!("{name} is no choice")));
    };
    let code = |word: &str| match words.iter().position(|known| known.eq_ignore_ascii_case(word)) {
        Some(code) => Ok(code as u8),
        None => {
            Err(Error::Query(format!("{name} is {word:?}, and must be {}", words.join(" or "))))
        }
    };
    strictly(array, &DataType::Utf8)?
        .as_string::<i32>()
        .iter()
        .map(|word| word.map(code).transpose())
        .collect()
}

fn lengths(block: &StructArray) -> Result<Vec<Option<Duration>>> {
    match ["start", "end", "duration_s"].map(|name| block.column_by_name(name)) {
        [Some(start), Some(end), _] => Ok(instants(start)?
            .iter()
            .zip(&instants(end)?)
            .map(|(start, end)| Some(Duration::from_micros(end? - start?)))
            .collect()),
        [.., Some(seconds)] => Ok(numbers::<Float64Type>(seconds)?
            .iter()
            .map(|seconds| seconds.map(Duration::from_seconds))
            .collect()),
        _ => Err(Error::Query("the block needs duration_s, or start and end".into())),
    }
}

fn invoke(assess: &Assess, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    let block = arguments[0].as_struct_opt().ok_or_else(|| {
        Error::Query(format!("give the block as a struct: {}", FUNCTIONS[0].signature.example))
    })?;
    let mut typed: Vec<(&str, ArrayRef)> =
        vec![("rows", arrow::array::new_null_array(&DataType::Null, block.len()))];
    for (name, array) in block.column_names().into_iter().zip(block.columns()) {
        match name {
            "physical_down" => typed.push((name, strictly(array, &DataType::Boolean)?)),
            "direction" => typed.push((name, Arc::new(choices(Table::Accounting, name, array)?))),
            _ if Count::NAMES.contains(&name) => {
                typed.push((name, strictly(array, &DataType::UInt64)?))
            }
            _ if OTHER_FIELDS.contains(&name) => {}
            _ => {
                return Err(Error::Query(format!(
                    "a block has no field {name}; it may have {}, {}",
                    OTHER_FIELDS.join(", "),
                    Count::NAMES.join(", ")
                )));
            }
        }
    }
    let typed = columns::batch(typed)?;
    let counts = Counts::of(&typed);
    let cir = block.column_by_name("cir_bps").map(|cir| numbers::<UInt64Type>(cir)).transpose()?;
    let kind = block
        .column_by_name("kind")
        .map(|kind| choices(Table::Inventory, "kind", kind))
        .transpose()?;
    let judge = |(row, length): (usize, Option<Duration>)| {
        let contract = Contract {
            committed: cell(cir.as_ref(), row).map(|cir| cir > 0),
            switched: cell(kind.as_ref(), row) == Some(1),
        };
        length
            .filter(|length| *length >= Duration::ZERO)
            .map_or(Verdict::None, |length| counts.verdict(row, length, contract, &assess.rules))
    };
    let verdicts: Vec<Verdict> = lengths(block)?.into_iter().enumerate().map(judge).collect();
    let marks: Vec<Marks> = verdicts
        .iter()
        .enumerate()
        .map(|(row, verdict)| verdict.marks(counts.direction(row)))
        .collect();
    let state = |verdict: &Verdict| {
        (*verdict != Verdict::None)
            .then(|| verdict.marks(x147_core::block::Direction::Both).state().name())
    };
    let parts: Vec<ArrayRef> = vec![
        Arc::new(verdicts.iter().map(state).collect::<StringArray>()),
        timelines::causes(marks.iter().copied()),
        Arc::new(UInt32Array::from_iter_values(marks.iter().map(|marks| marks.0))),
    ];
    Ok(Arc::new(StructArray::try_new(fields(), parts, block.nulls().cloned())?))
}
