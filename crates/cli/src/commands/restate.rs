//! `x147 restate`.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use x147_filing::{Difference, Restated, Restatement, VcFigures};
use x147_report::figures::Instant;
use x147_report::words;

use super::report::{duration, with_coverage};
use crate::context::Context;
use crate::failure::Result;
use crate::output::{self, Format};

/// List the credits, verdicts, terms and VCs that have changed since a period was filed, and the deliveries that changed them
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  x147 restate --period 2026-Q3")]
pub struct Arguments {
    /// A period that was filed with `x147 report --final`
    #[arg(long, value_parser = super::report::period)]
    period: String,
    /// Compare with this customer's filed statement
    #[arg(long, value_name = "NAME")]
    customer: Option<String>,
    /// How to print the VCs
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let engine = context.engine()?;
    let found = x147_filing::restate(&engine, &arguments.period, arguments.customer.as_deref())?;
    crate::context::warn_if_behind(found.awaits_run.clone());
    let Restatement { period, filed, now, filed_snapshot, snapshot, vcs, .. } = &found;
    let filed_at = words::local(Instant(found.filed_at), &engine.pipeline().timezone);
    let mut lines = vec![
        format!(
            "{period} as filed on {filed_at} (snapshot {filed_snapshot}): {}",
            with_coverage(filed.availability, filed.coverage)
        ),
        format!(
            "{period} now (snapshot {snapshot}): {}",
            with_coverage(now.availability, now.coverage)
        ),
    ];
    if !found.changed_settings.is_empty() {
        lines.push(format!(
            "The pipeline has changed since, in: {}",
            found.changed_settings.join(", ")
        ));
    }
    let differences = found.differences.iter().map(|Difference { what, filed, now }| {
        let [filed, now] =
            [filed, now].map(|it| it.as_deref().unwrap_or("none").replace('\u{a0}', " "));
        output::harmless(&format!("{what}: filed as {filed}, now {now}"), &[]).to_string()
    });
    if arguments.format == Format::Table {
        lines.extend(differences);
    } else {
        // The rows are of VCs alone, and no rows must not pass for no change.
        differences.for_each(|line| output::warn(&line));
    }
    lines.push(match vcs.len() {
        0 if !found.differences.is_empty() => {
            "Each VC's own figures are as they were filed.".to_owned()
        }
        0 => "No VC's figures have changed.".to_owned(),
        count => format!("The figures of {} have changed.", output::counted(count as u64, "VC")),
    });
    let batch = match arguments.format {
        Format::Table => for_people(vcs),
        _ => for_programs(vcs),
    };
    let batch = RecordBatch::try_from_iter(batch)?;
    output::print(|out| {
        if arguments.format == Format::Table {
            lines.iter().try_for_each(|line| writeln!(out, "{line}"))?;
            if vcs.is_empty() {
                return Ok(());
            }
        }
        output::write_rows(out, &batch.schema(), [Ok(batch.clone())].into_iter(), arguments.format)
            .map(drop)
    })
}

fn text(vcs: &[Restated], cell: impl Fn(&Restated) -> Option<String>) -> ArrayRef {
    Arc::new(StringArray::from_iter(vcs.iter().map(cell)))
}

fn unavailable_change(vc: &Restated) -> f64 {
    let seconds = |figures: Option<VcFigures>| figures.map_or(0.0, |figures| figures.unavailable_s);
    ((seconds(vc.now) - seconds(vc.filed)) * 1e6).round() / 1e6
}

fn for_people(vcs: &[Restated]) -> Vec<(&'static str, ArrayRef)> {
    let figures =
        |figures: Option<VcFigures>| {
            Some(figures.map_or("not in service".to_owned(), |vc| {
                with_coverage(vc.availability, vc.coverage)
            }))
        };
    let cause = |vc: &Restated| {
        let some: Vec<_> = vc
            .deliveries
            .iter()
            .take(3)
            .map(|(id, path)| format!("{path} (delivery {id})"))
            .collect();
        match vc.deliveries.len() {
            0 => "the pipeline".to_owned(),
            1..=3 => some.join(", "),
            all => format!("{} and {} more", some.join(", "), all - 3),
        }
    };
    vec![
        ("VC", text(vcs, |vc| Some(vc.vc_id.clone()))),
        ("filed", text(vcs, |vc| figures(vc.filed))),
        ("now", text(vcs, |vc| figures(vc.now))),
        ("points", text(vcs, |vc| vc.change().map(|change| format!("{:+.4}", change * 100.0)))),
        (
            "outage time",
            text(vcs, |vc| {
                Some(unavailable_change(vc))
                    .map(|more| format!("{}{}", if more > 0.0 { "+" } else { "" }, duration(more)))
            }),
        ),
        ("changed by", text(vcs, |vc| Some(cause(vc)))),
    ]
}

fn for_programs(vcs: &[Restated]) -> Vec<(&'static str, ArrayRef)> {
    let number = |cell: fn(&Restated) -> Option<f64>| {
        Arc::new(Float64Array::from_iter(vcs.iter().map(cell))) as ArrayRef
    };
    let count = |cell: fn(&Restated) -> Option<i64>| {
        Arc::new(Int64Array::from_iter(vcs.iter().map(cell))) as ArrayRef
    };
    let list = |item: fn(&(u64, String)) -> String| {
        text(vcs, |vc| {
            (!vc.deliveries.is_empty())
                .then(|| vc.deliveries.iter().map(item).collect::<Vec<_>>().join(","))
        })
    };
    vec![
        ("vc_id", text(vcs, |vc| Some(vc.vc_id.clone()))),
        ("filed_availability", number(|vc| vc.filed?.availability)),
        ("availability", number(|vc| vc.now?.availability)),
        ("change", number(Restated::change)),
        ("filed_coverage", number(|vc| vc.filed?.coverage)),
        ("coverage", number(|vc| vc.now?.coverage)),
        ("filed_unavailable_s", number(|vc| Some(vc.filed?.unavailable_s))),
        ("unavailable_s", number(|vc| Some(vc.now?.unavailable_s))),
        ("filed_outages", count(|vc| Some(vc.filed?.outages))),
        ("outages", count(|vc| Some(vc.now?.outages))),
        ("deliveries", list(|(id, _)| id.to_string())),
        ("files", list(|(_, path)| path.clone())),
    ]
}
