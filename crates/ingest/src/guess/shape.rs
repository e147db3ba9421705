//! Files that must be read another way before their columns make sense: those with no header, and wide tables.

use serde_json::{Value, json};
use x147_pipeline::Format;

use super::sample::{self, Column, Kind, Sample};
use super::{states, subject, words};
use crate::value::time;

const COUNTS: &str = "sent received lost rtt success";

/// Names for the columns, if the first row is no header because it holds a time.
pub fn header(first_row: &[String], sample: &Sample) -> Option<Value> {
    let is_time = |cell: &String| sample::unix(cell).is_some() || time::read(cell).is_some();
    let kinds = first_row.iter().zip(&sample.columns);
    kinds.clone().find(|(cell, column)| {
        is_time(cell) && (column.kind == Kind::Empty || column.mostly(|it| is_time(&it.to_owned())))
    })?;
    let mut names: Vec<_> =
        (1..=first_row.len()).map(|number| format!("column_{number}")).collect();
    let mut times = (0..first_row.len()).filter(|at| is_time(&first_row[*at]));
    if let (Some(only), None) = (times.next(), times.next()) {
        "time".clone_into(&mut names[only]);
    }
    Some(json!({"header": names}))
}

/// `wide`, if one column is a time and the others are named for things and all hold readings.
pub fn wide(sample: &Sample) -> Option<Value> {
    let is_time = |it: &&Column| {
        it.kind == Kind::Time
            || (it.mostly(|it| sample::unix(it).is_some()) && words::has(&it.name, "time"))
    };
    let (times, others): (Vec<_>, Vec<_>) =
        sample.columns.iter().filter(|it| it.is_plain || it.kind != Kind::Empty).partition(is_time);
    let is_of_a_part = |it: &Column| {
        let roles = format!("{COUNTS} state duration uptime time start end cir");
        words::is(&it.name, &roles, "frames percent seconds minutes milliseconds link")
            || (subject::thing(it).is_some()
                && !it.name.ends_with(|c: char| c.is_numeric() || c.is_uppercase()))
            || ["value", "id", "avg", "min", "max"].iter().any(|name| it.is_called(name))
            || it.name.starts_with("column_")
            || x147_core::table::Table::ALL
                .iter()
                .any(|table| table.columns().any(|ours| it.is_called(ours.name)))
    };
    let is_reading = |it: &Column| {
        matches!(it.kind, Kind::Number | Kind::Empty)
            || it.mostly(|cell| words::state(cell).is_some())
    };
    let is_wide = others.iter().all(|it| is_reading(it) && !is_of_a_part(it))
        && others.iter().any(|it| it.kind == Kind::Number || states::has_both(it));
    match times[..] {
        // Times that repeat belong to series that some column tells apart.
        [time] if 10 * time.values().len() < 6 * time.filled().count() => None,
        [time] if is_wide && (time.is_called("time") || std::ptr::eq(time, &sample.columns[0])) => {
            Some(json!({"wide": true}))
        }
        [time] if is_wide => Some(json!({"wide": true, "columns": {"time": time.name}})),
        _ => None,
    }
}

/// `patterns`, if the names of a wide table's series say what each counts, as `oak sent` and `oak received` do.
pub fn metrics(format: Format, sample: &Sample) -> Option<Value> {
    let names = sample
        .column("series")
        .filter(|_| sample.is_series && (format == Format::RrdXport || !format.is_series()))?
        .values();
    let is_metric = |name: &str| words::is(name, COUNTS, "frames percent");
    let pattern = match () {
        _ if names.iter().all(|it| is_metric(it)) => "(?<metric>.+)",
        _ if names
            .iter()
            .all(|it| it.rsplit_once([' ', ':']).is_some_and(|(_, last)| is_metric(last))) =>
        {
            "^(?<series>.+?)[ :]+(?<metric>[^ :]+)$"
        }
        _ => return None,
    };
    Some(json!({"patterns": [pattern]}))
}
