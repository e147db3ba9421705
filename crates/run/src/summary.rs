//! What a run did, for people and for schedulers.

use serde::Serialize;
use x147_pipeline::Severity;

/// The fields are those of `x147 run --format json`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Summary {
    /// The lake's latest snapshot after the run; `None` if it has none.
    pub snapshot: Option<u64>,
    /// How many snapshots the run published.
    pub commits: u64,
    pub dry_run: bool,
    pub files: u64,
    pub files_unchanged: u64,
    /// Of the files that were not read whole, those found under a new path.
    pub files_moved: u64,
    pub bytes: u64,
    pub rows: u64,
    pub rejects: u64,
    pub rows_withdrawn: u64,
    /// Rows that were not used, because their days had expired.
    pub rows_too_old: u64,
    pub days_assessed: u64,
    /// The rows of `doubts` that the run added, over the time of its deliveries.
    pub new_doubts: u64,
    pub elapsed_s: f64,
    pub sources: Vec<SourceSummary>,
    /// In a dry run, the files that would be read.
    pub to_read: Vec<FileNote>,
    /// Deliveries left out whole, to be tried again.
    pub refused: Vec<FileNote>,
    /// Files left for a later run because they may be incomplete.
    pub deferred: Vec<FileNote>,
    /// What a change of settings or inventory had done again.
    pub redone: Vec<String>,
    pub warnings: Vec<String>,
    /// On a cluster, how many ingest tasks each executor did, by host and process.
    pub executors: std::collections::BTreeMap<String, u64>,
    /// The audits that found something.
    pub audits: Vec<Finding>,
    /// A file that had been refused is back to what was accepted.
    #[serde(skip)]
    pub(crate) refusals_dropped: bool,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct SourceSummary {
    pub source: String,
    pub table: String,
    pub files: u64,
    pub rows: u64,
    pub rejects: u64,
    /// Rows left out by `where`, or not of interest to the format.
    pub filtered: u64,
    pub rows_withdrawn: u64,
    /// Blocks outside 10 s to 5 min.
    pub odd_blocks: u64,
    pub unused_columns: Vec<String>,
    /// The time of the source's latest record in the lake, in Unix seconds.
    pub latest_record_s: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
pub struct FileNote {
    pub path: String,
    pub reason: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Finding {
    pub audit: String,
    pub severity: Severity,
    pub rows: u64,
    /// The first few rows, as text.
    pub examples: Vec<String>,
    /// Why it could not be run to the end, which counts as not passing.
    pub error: Option<String>,
}

impl Summary {
    /// Whether the run should exit with the status for bad data.
    pub fn failed_audit(&self) -> bool {
        !self.refused.is_empty()
            || self.audits.iter().any(|finding| finding.severity > Severity::Warn)
    }

    pub(crate) fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

/// The first few of `items`, for a message.
pub(crate) fn listed(items: &[impl ToString]) -> String {
    const SHOWN: usize = 5;
    let shown = Vec::from_iter(items.iter().take(SHOWN).map(ToString::to_string)).join(", ");
    match items.len().saturating_sub(SHOWN) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// Hears how a run is getting on. Every method may be left out.
pub trait Progress: Sync {
    /// The run is about to read this much.
    fn planned(&self, _files: u64, _bytes: u64) {}
    fn read(&self, _bytes: u64) {}
    /// What it is doing now.
    fn doing(&self, _activity: &str) {}
    /// Something slow that it is about to do again, and why.
    fn redoing(&self, _what: &str) {}
}

impl Progress for () {}
