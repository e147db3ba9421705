//! A run's outcome in Prometheus's text format, for node_exporter's textfile collector.

use std::io::Write;
use std::path::Path;

use x147_core::time::Timestamp;
use x147_run::Summary;

use crate::failure::Result;
use crate::output;

fn label(name: &str, value: &str) -> String {
    format!(
        "{{{name}=\"{}\"}}",
        value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")
    )
}

fn gauge(
    out: &mut dyn Write,
    name: &str,
    help: &str,
    samples: impl IntoIterator<Item = (String, f64)>,
) -> Result {
    writeln!(out, "# HELP x147_{name} {help}\n# TYPE x147_{name} gauge")?;
    Ok(samples
        .into_iter()
        .try_for_each(|(labels, value)| writeln!(out, "x147_{name}{labels} {value}"))?)
}

/// `summary` is `None` if the run failed.
pub fn write(path: &Path, summary: Option<&Summary>) -> Result {
    output::file::replace(path, |out| {
        let one = |value: f64| [(String::new(), value)];
        let status = summary.map_or(1.0, |summary| if summary.failed_audit() { 3.0 } else { 0.0 });
        gauge(out, "run_exit_status", "0 done, 1 failed, 3 an audit failed.", one(status))?;
        gauge(
            out,
            "run_timestamp_seconds",
            "When the last run ended.",
            one(Timestamp::now().unix_seconds().floor()),
        )?;
        let Some(summary) = summary else { return Ok(()) };
        gauge(out, "run_duration_seconds", "How long it took.", one(summary.elapsed_s))?;
        for (name, help, count) in [
            ("snapshot", "The lake's latest snapshot.", summary.snapshot.unwrap_or(0)),
            ("run_files", "Deliveries accepted.", summary.files),
            ("run_files_refused", "Deliveries left out whole.", summary.refused.len() as u64),
            (
                "run_files_deferred",
                "Files that were still being written.",
                summary.deferred.len() as u64,
            ),
            ("run_rows", "Rows ingested.", summary.rows),
            ("run_rejects", "Rows rejected from accepted deliveries.", summary.rejects),
            (
                "run_rows_too_old",
                "Rows not used, because their days had expired.",
                summary.rows_too_old,
            ),
            ("run_days_assessed", "Days whose timelines were worked out.", summary.days_assessed),
        ] {
            gauge(out, name, help, one(count as f64))?;
        }
        let latest = summary
            .sources
            .iter()
            .filter_map(|source| Some((label("source", &source.source), source.latest_record_s?)));
        gauge(
            out,
            "source_latest_record_timestamp_seconds",
            "The time of each source's newest record.",
            latest,
        )?;
        gauge(
            out,
            "audit_rows",
            "Rows found by each audit that found any.",
            summary
                .audits
                .iter()
                .map(|finding| (label("audit", &finding.audit), finding.rows as f64)),
        )
    })
}
