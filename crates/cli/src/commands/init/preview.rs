//! Runs a new pipeline into a lake that is then thrown away, and says what it found.

use std::fmt::Write;

use arrow::array::RecordBatch;
use arrow::util::display::array_value_to_string;
use x147_core::period::Period;
use x147_core::time::{Duration, Interval, MICROSECOND, Timestamp};
use x147_core::zone::Zone;
use x147_pipeline::Pipeline;
use x147_run::{RunOptions, ViewOptions};
use x147_sql::Engine;

use crate::context::Context;
use crate::failure::Result;
use crate::output::{counted, harmless};

const SHOWN: usize = 5;

#[derive(Default)]
pub struct Preview {
    pub text: String,
    /// The period that the records cover, as `--period` takes it.
    pub period: Option<String>,
    /// Why a run would leave files out.
    pub refusals: Vec<String>,
}

fn rows(batch: &RecordBatch) -> Vec<Vec<String>> {
    let row = |at| {
        batch.columns().iter().map(|it| array_value_to_string(it, at).unwrap_or_default()).collect()
    };
    (0..batch.num_rows()).map(row).collect()
}

/// The shortest way to write the whole local days of `span`.
fn period(span: Interval, zone: &Zone) -> String {
    let days = zone.whole_days(span);
    let (first, after) = (zone.local(days.start).date(), zone.local(days.end).date());
    let (year, month) = (first.year(), first.month());
    let names = [
        first.to_string(),
        format!("{year}-{month:02}"),
        format!("{year}-Q{}", (month + 2) / 3),
        year.to_string(),
    ];
    let is_exact = |name: &String| Period::parse(name, zone).is_ok_and(|it| it.interval() == days);
    names.into_iter().find(is_exact).unwrap_or(format!("{first}/{after}"))
}

pub fn run(mut pipeline: Pipeline, context: &Context) -> Result<Preview> {
    let (lake, zone) = (tempfile::tempdir()?, pipeline.timezone.clone());
    pipeline.lake = lake.path().join("lake").to_string_lossy().into_owned();
    let mut tables: Vec<_> =
        pipeline.sources.iter().map(|it| it.table).filter(|it| it.is_evidence()).collect();
    tables.dedup();
    let engine = Engine::open(pipeline, context.resources())?;
    let summary = engine.run(&RunOptions::default(), &())?;
    let mut preview = Preview {
        refusals: summary.refused.into_iter().map(|it| it.reason).collect(),
        ..Preview::default()
    };
    if summary.snapshot.is_none() || tables.is_empty() {
        return Ok(preview);
    }
    let session = engine.session(ViewOptions::default())?;
    let query = |sql: &str| Ok::<_, crate::failure::Failure>(rows(&session.collect(sql, &[])?));
    let mut times = Vec::new();
    for table in tables {
        let (first, last) = (
            table.time(),
            if table.column("end").is_some() {
                "greatest(\"start\", \"end\" - INTERVAL '1 microsecond')"
            } else {
                table.time()
            },
        );
        let found = query(&format!(
            "SELECT CAST(min({first}) AS BIGINT), CAST(max({last}) AS BIGINT) FROM {table}"
        ))?;
        times.extend(
            found.concat().iter().filter_map(|it| it.parse().ok().map(Timestamp::from_micros)),
        );
    }
    let (Some(first), Some(last)) = (times.iter().min(), times.iter().max()) else {
        "The files hold no records yet.\n".clone_into(&mut preview.text);
        return Ok(preview);
    };
    let (period, text) =
        (period(Interval::new(*first, *last + MICROSECOND), &zone), &mut preview.text);
    let local = |time: Timestamp| zone.local(time).strftime("%Y-%m-%d %H:%M:%S").to_string();
    let totals =
        query(&format!("SELECT vcs, vcs_measured, outages FROM network_availability('{period}')"))?
            .concat();
    let [vcs, measured, outages] =
        [0, 1, 2].map(|at| totals.get(at).and_then(|it| it.parse().ok()).unwrap_or(0));
    let unmeasured = if measured < vcs {
        format!(" ({} with no records)", vcs - measured)
    } else {
        String::new()
    };
    let (vcs, found) = (counted(vcs, "VC"), counted(outages, "outage"));
    let _ = writeln!(
        text,
        "{vcs}{unmeasured}, records from {} to {} {zone}, {found}{}",
        local(*first),
        local(*last + MICROSECOND),
        if outages > 0 { ":" } else { "." }
    );
    let firsts = format!(
        "SELECT CAST(start AS BIGINT), unavailable_s, vc_id FROM outages('{period}') ORDER BY 1, 3 LIMIT {SHOWN}"
    );
    for row in query(&firsts)? {
        let start = local(Timestamp::from_micros(row[0].parse().unwrap_or_default()));
        let length =
            Duration::from_seconds(row[1].parse::<f64>().unwrap_or_default().round().max(1.0));
        let _ = writeln!(text, "  {start}  {:>9}  {}", length.to_string(), harmless(&row[2], &[]));
    }
    if outages > SHOWN as u64 {
        text.push_str("  ...\n");
    }
    preview.period = Some(period);
    Ok(preview)
}
