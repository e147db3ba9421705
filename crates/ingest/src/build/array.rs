//! Typed columns, from Parquet or from `derive`, as values or as text.

use arrow::array::{Array, ArrayRef, AsArray, StringArray, UInt64Array};
use arrow::compute::{CastOptions, can_cast_types, cast, cast_with_options};
use arrow::datatypes::{
    DataType, DurationMicrosecondType, Float32Type, Float64Type, Int64Type, TimeUnit,
    TimestampMicrosecondType, UInt64Type,
};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use x147_core::time::{Duration, Interval, SECOND, Timestamp};
use x147_core::zone::Zone;

use crate::cell::{LONGEST_BLOCK, Meaning};
use crate::error::Result;
use crate::value::clock::PLAIN_SECONDS;

/// The values as a column holds them, if every one is plainly sound. Others are read from their text.
pub fn direct(array: &ArrayRef, meaning: Meaning, zone: &Zone) -> Option<UInt64Array> {
    let kind = array.data_type();
    let signed = |sound: &dyn Fn(i64) -> Option<i64>| {
        let values = cast(array, &DataType::Int64).ok()?;
        Some(values.as_primitive::<Int64Type>().unary_opt(|value| sound(value).map(|it| it as u64)))
    };
    let values: UInt64Array = match (meaning, kind) {
        (Meaning::Count, _) if kind.is_integer() => {
            cast(array, &DataType::UInt64).ok()?.as_primitive::<UInt64Type>().clone()
        }
        (Meaning::Count, DataType::Float64) => {
            array.as_primitive::<Float64Type>().unary_opt(|value| {
                (value.fract() == 0.0 && (0.0..9e15).contains(&value)).then_some(value as u64)
            })
        }
        (Meaning::Number, _) if kind.is_integer() || *kind == DataType::Float64 => {
            let values = cast(array, &DataType::Float64).ok()?;
            let sound =
                |value: f64| (value.is_finite() && value >= 0.0).then(|| value.abs().to_bits());
            values.as_primitive::<Float64Type>().unary_opt(sound)
        }
        (Meaning::Seconds, _) if kind.is_integer() => signed(&|value| {
            (0..=LONGEST_BLOCK / SECOND).contains(&value).then(|| value * SECOND.micros())
        })?,
        (Meaning::Time | Meaning::Until, _) if kind.is_integer() => signed(&|value| {
            PLAIN_SECONDS.contains(&(value as u64)).then(|| value * SECOND.micros())
        })?,
        (Meaning::Time | Meaning::Until, DataType::Timestamp(_, own))
            if own.is_some() || *zone == Zone::UTC =>
        {
            let times =
                cast(array, &DataType::Timestamp(TimeUnit::Microsecond, own.clone())).ok()?;
            let sound = |time| {
                Interval::PLAUSIBLE.contains(Timestamp::from_micros(time)).then_some(time as u64)
            };
            times.as_primitive::<TimestampMicrosecondType>().unary_opt(sound)
        }
        _ => return None,
    };
    (values.null_count() == array.null_count()).then_some(values)
}

pub fn text(array: &ArrayRef) -> Result<StringArray> {
    fn printed<T: ToString>(values: impl Iterator<Item = Option<T>>) -> Result<StringArray> {
        Ok(values.map(|value| value.map(|value| value.to_string())).collect())
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    match array.data_type() {
        // Rust prints 7, where Arrow prints 7.0 or an exponent.
        DataType::Float64 => printed(array.as_primitive::<Float64Type>().iter()),
        DataType::Float32 => printed(array.as_primitive::<Float32Type>().iter()),
        // An id such as 7 is 7.000000000000000000 in Spark's default decimal.
        kind if kind.is_decimal() => {
            let padded = cast_with_options(array, &DataType::Utf8, &strict)?;
            let cells = padded.as_string::<i32>().iter();
            printed(cells.map(|cell| {
                cell.map(|it| {
                    if it.contains('.') {
                        it.trim_end_matches('0').trim_end_matches('.')
                    } else {
                        it
                    }
                })
            }))
        }
        DataType::Duration(_) => {
            let lengths =
                cast_with_options(array, &DataType::Duration(TimeUnit::Microsecond), &strict)?;
            let seconds = |micros| Duration::from_micros(micros).seconds();
            printed(
                lengths.as_primitive::<DurationMicrosecondType>().iter().map(|it| it.map(seconds)),
            )
        }
        kind if !kind.is_nested() && can_cast_types(kind, &DataType::Utf8) => {
            Ok(cast_with_options(array, &DataType::Utf8, &strict)?.as_string().clone())
        }
        _ => {
            let formatter = ArrayFormatter::try_new(array, &FormatOptions::default())?;
            let print = |row| array.is_valid(row).then(|| formatter.value(row).try_to_string());
            let cells = (0..array.len()).map(|row| print(row).transpose());
            Ok(cells.collect::<std::result::Result<_, _>>()?)
        }
    }
}

/// A row as a reject shows it.
pub fn row_text(columns: &[ArrayRef], row: usize) -> String {
    let cell = |column: &ArrayRef| match text(&column.slice(row, 1)) {
        Ok(cell) if cell.is_valid(0) => cell.value(0).to_owned(),
        _ => String::new(),
    };
    columns.iter().map(cell).collect::<Vec<_>>().join(",")
}
