//! What a snapshot's manifest holds. These types are lake format 1: add only fields with defaults.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use x147_core::table::Table;
use x147_core::time::{Day, Interval, Micros};
use x147_lake::Blob;

pub(crate) type SourceId = u32;
pub(crate) type DeliveryId = u64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Head {
    pub committed_at: Micros,
    pub written_by: String,
    pub operation: String,
    pub summary: String,
    /// The pipeline of the last run, whose rules the timelines follow.
    pub pipeline: Value,
    /// Every source that the lake has known. Its position is its [`SourceId`].
    pub sources: Vec<KnownSource>,
    /// Lists of [`DataFile`]s: one a month, and one of the files that belong to no day.
    pub shelves: BTreeMap<String, Blob>,
    pub ledger: BTreeMap<u64, LedgerPage>,
    pub last_delivery: DeliveryId,
    /// The longest accounting block, which bounds how far back a day's evidence can lie.
    pub longest_block: Micros,
    /// Raw records before this day have expired, and its timelines are final.
    pub horizon: Option<Day>,
    /// Snapshots before this one have expired, unless a filing rests on them.
    pub oldest_snapshot: u64,
    /// How many times expiry has run.
    #[serde(default)]
    pub expiries: u64,
    pub filings: Vec<Filing>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct KnownSource {
    /// How the pipeline's source is recognised from run to run.
    pub label: String,
    pub table: Table,
    /// Its last settings, which outlive its removal from the pipeline.
    pub settings: Value,
    /// How many of its deliveries stand.
    pub deliveries: u64,
    /// From its earliest record's time to just after its latest's.
    pub span: Option<Interval>,
    /// A bit for each direction code that its records have named.
    pub directions: u8,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LedgerPage {
    #[serde(flatten)]
    pub blob: Blob,
    /// Each source's first and last path on the page, so that a run reads only the pages that it may need.
    pub paths: Vec<(SourceId, String, String)>,
}

/// A report recorded as filed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Filing {
    pub period: String,
    pub interval: Interval,
    /// The snapshot that its figures came from. Expiry keeps all of it but the raw records.
    pub snapshot: u64,
    pub filed_at: Micros,
    /// Set for one customer's statement.
    #[serde(default, skip_serializing_if = "is_default")]
    pub customer: Option<String>,
    /// What the report's own manifest said, as a page of the catalogue.
    pub(crate) manifest: Blob,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Records,
    /// One day of a table's verdicts.
    Timeline,
    /// One day of a status source's changes of state.
    Changes,
    /// A status source's states as a month opened.
    Opening,
    /// The VCs or ports that a table has named, and when first.
    Subjects,
}

impl Role {
    pub fn folder(self) -> &'static str {
        match self {
            Self::Records => "records",
            Self::Timeline => "timelines",
            Self::Changes => "changes",
            Self::Opening => "openings",
            Self::Subjects => "subjects",
        }
    }
}

/// A Parquet file of the lake.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DataFile {
    #[serde(flatten)]
    pub blob: Blob,
    pub role: Role,
    pub table: Table,
    pub source: Option<SourceId>,
    pub day: Option<Day>,
    pub rows: u64,
    /// From the earliest key time to just after the latest.
    pub keys: Interval,
    /// The longest block.
    #[serde(default, skip_serializing_if = "is_default")]
    pub longest: Micros,
    /// The lowest and highest delivery with rows here.
    #[serde(default, skip_serializing_if = "is_default")]
    pub deliveries: (DeliveryId, DeliveryId),
    /// Some row of this table and day is corrected by a later one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub contested: bool,
    /// The inventory's own columns.
    #[serde(default, skip_serializing_if = "is_default")]
    pub labels: Vec<String>,
    /// The VCs that follow a timeline file's usual day.
    #[serde(default, skip_serializing_if = "is_default")]
    pub roster: Option<Blob>,
}

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl DataFile {
    pub fn new(
        blob: Blob,
        role: Role,
        table: Table,
        source: Option<SourceId>,
        day: Option<Day>,
        rows: u64,
    ) -> Self {
        let keys = day.map_or(Interval::ALWAYS, Day::interval);
        Self {
            blob,
            role,
            table,
            source,
            day,
            rows,
            keys,
            longest: 0,
            deliveries: (0, 0),
            contested: false,
            labels: Vec::new(),
            roster: None,
        }
    }

    pub fn is(&self, role: Role, table: Table) -> bool {
        self.role == role && self.table == table
    }

    pub fn folder(role: Role, table: Table, day: Option<Day>) -> String {
        format!("{}/{table}{}", role.folder(), day.map(|day| format!("/{day}")).unwrap_or_default())
    }

    pub fn blobs(&self) -> impl Iterator<Item = &Blob> {
        std::iter::once(&self.blob).chain(&self.roster)
    }
}
