//! The ledger: every delivery that a run has read, and what became of it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use x147_core::content::{Bookmark, Content};
use x147_core::doubt::Caveat;
use x147_core::time::{DAY, Duration, Interval};
use x147_lake::Blob;

use super::head::{LedgerPage, is_default};
use super::{Catalog, DeliveryId, SourceId};
use crate::Result;

const PAGE: u64 = 4096;

/// One version of one file, read by one source. Of two rows with one key, the higher `id` wins.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub id: DeliveryId,
    pub source: SourceId,
    pub path: String,
    pub bytes: u64,
    pub stamp: String,
    pub blake3: String,
    /// All that the file held, the earlier parts included. Format 1 did not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub content: Option<Content>,
    /// Where reading stopped, in a format whose files can grow.
    #[serde(default, skip_serializing_if = "is_default")]
    pub bookmark: Option<Bookmark>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub continues: Option<Continuation>,
    /// Its [`Delivery::places`], if they are no longer just the file that it came from.
    #[serde(default, skip_serializing_if = "is_default")]
    pub moved_to: Option<Vec<Place>>,
    /// A digest of the settings that it was read with.
    #[serde(rename = "reading")]
    pub settings_hash: String,
    pub snapshot: u64,
    /// It was still open for writing, so a last line with no end was not read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub growing: bool,
    pub state: DeliveryState,
    /// The snapshot that replaced or retracted it, or after which a refusal no longer applied.
    #[serde(default, skip_serializing_if = "is_default")]
    pub withdrawn_in: Option<u64>,
    /// Why it was refused.
    #[serde(default, skip_serializing_if = "is_default")]
    pub problem: Option<String>,
    pub rows: u64,
    pub rejected: u64,
    pub filtered: u64,
    /// Rows dated before the retention cut-off, which were not used.
    pub too_old: u64,
    /// Blocks outside the 10 s to 5 min of X.147 7.3.1.
    pub odd_blocks: u64,
    /// Blocks that delivered far more than they were offered.
    pub excess_blocks: u64,
    #[serde(rename = "keys")]
    pub time_range: Option<Interval>,
    pub longest: Duration,
    #[serde(default, skip_serializing_if = "is_default")]
    pub rejects: Vec<Blob>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub caveats: Vec<Caveat>,
    /// The first snapshot of the run that first read it. Format 1 did not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub run: Option<u64>,
    /// Its events run from the newest to the oldest.
    #[serde(default, skip_serializing_if = "is_default")]
    pub newest_first: bool,
    /// The times of the rows that were `too_old`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub too_old_range: Option<Interval>,
    /// It was retracted, and any outage time that went with it is in a file of retractions.
    #[serde(default, skip_serializing_if = "is_default")]
    pub retraction_recorded: bool,
}

/// A file that was seen to hold a delivery.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub path: String,
    /// Of the file as it was on disk. They are empty if it held something else by then.
    pub bytes: u64,
    pub stamp: String,
    pub blake3: String,
}

/// Marks a delivery that is only the new lines of a file that had grown.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Continuation {
    /// The part before it.
    pub delivery: DeliveryId,
    pub after: Bookmark,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DeliveryState {
    #[default]
    #[serde(rename = "standing")]
    Active,
    Replaced,
    Retracted,
    Refused,
}

impl Delivery {
    /// The time that a caveat with no span of its own puts in doubt: the days around its rows, if it has any.
    pub fn surroundings(&self) -> Interval {
        self.time_range.map_or(Interval::ALWAYS, |times| times.widen(DAY, DAY))
    }

    /// The times of the rows that were `too_old`, as nearly as they are known.
    pub fn dropped(&self) -> Option<Interval> {
        let before =
            Interval::new(Interval::ALWAYS.start, self.time_range.unwrap_or(Interval::ALWAYS).end);
        (self.too_old > 0).then(|| self.too_old_range.unwrap_or(before))
    }

    /// It was retracted before lakes recorded what that did to outages.
    pub fn is_retracted_unrecorded(&self) -> bool {
        self.state == DeliveryState::Retracted && !self.retraction_recorded
    }

    /// All the time that it may put in doubt.
    fn doubted(&self) -> impl Iterator<Item = Interval> {
        let caveats = self.caveats.iter().map(|caveat| caveat.span.unwrap_or(self.surroundings()));
        // A dropped event would have set a state, which lasts.
        let dropped = self.dropped().map(|times| Interval::new(times.start, Interval::ALWAYS.end));
        caveats.chain(dropped).chain(self.is_retracted_unrecorded().then(|| self.surroundings()))
    }

    /// Its entry once it no longer counts.
    pub fn withdrawn(self, state: DeliveryState, snapshot: u64) -> Self {
        Self { state, withdrawn_in: Some(snapshot), rejects: Vec::new(), ..self }
    }
}

impl DeliveryState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "standing",
            Self::Replaced => "replaced",
            Self::Retracted => "retracted",
            Self::Refused => "refused",
        }
    }
}

impl Catalog {
    pub(super) fn ledger_page(&self, number: u64) -> Result<Arc<Vec<Delivery>>> {
        self.ledger.get(&self.lake, &number, self.head.ledger.get(&number).map(|page| &page.blob))
    }

    /// The ledger's pages that may hold ids in `ids`, in order.
    pub fn ledger(
        &self,
        ids: std::ops::RangeInclusive<DeliveryId>,
    ) -> impl Iterator<Item = Result<Arc<Vec<Delivery>>>> {
        (ids.start() / PAGE..=self.head.last_delivery.min(*ids.end()) / PAGE)
            .map(|number| self.ledger_page(number))
    }

    /// The ledger's pages that may hold a delivery which puts some of `period` in doubt.
    pub fn ledger_doubting(
        &self,
        period: Interval,
    ) -> impl Iterator<Item = Result<Arc<Vec<Delivery>>>> {
        let saved = self.head.ledger.iter().filter(|(_, page)| page.doubted.overlaps(period));
        let numbers =
            BTreeSet::from_iter(saved.map(|(number, _)| number).chain(self.ledger.edited()));
        numbers.into_iter().map(|number| self.ledger_page(*number))
    }

    pub fn delivery(&self, id: DeliveryId) -> Result<Option<Delivery>> {
        let page = self.ledger_page(id / PAGE)?;
        Ok(page.binary_search_by_key(&id, |delivery| delivery.id).ok().map(|at| page[at].clone()))
    }

    /// Adds a delivery, or replaces the entry with its id.
    pub fn record(&mut self, delivery: Delivery) -> Result<()> {
        let number = delivery.id / PAGE;
        let active = |delivery: &Delivery| u64::from(delivery.state == DeliveryState::Active);
        self.head.last_delivery = self.head.last_delivery.max(delivery.id);
        let mut changes = vec![(delivery.source, active(&delivery) as i64)];
        let page = self.ledger.edit(
            &self.lake,
            &number,
            self.head.ledger.get(&number).map(|page| &page.blob),
        )?;
        match page.binary_search_by_key(&delivery.id, |entry| entry.id) {
            Ok(at) => {
                let old = std::mem::replace(&mut page[at], delivery);
                changes.push((old.source, -(active(&old) as i64)));
            }
            Err(at) => page.insert(at, delivery),
        }
        for (source, change) in changes {
            let count = &mut self.source_mut(source)?.deliveries;
            *count = count.saturating_add_signed(change);
        }
        Ok(())
    }

    pub(super) fn save_ledger(&mut self) -> Result<()> {
        for (number, page) in self.ledger.take_edited() {
            let paths = path_ranges(&page);
            let doubted = page
                .iter()
                .flat_map(Delivery::doubted)
                .reduce(Interval::hull)
                .unwrap_or(Interval::EMPTY);
            self.head.ledger.insert(
                number,
                LedgerPage {
                    blob: self.lake.write_page("catalog/ledger", &page)?,
                    keys: None,
                    paths,
                    doubted,
                },
            );
        }
        self.index_ledger()
    }
}

/// Each source's first and last path on a page. Paths that files have moved to get a range of their own,
/// since one range over both `in/` and `in/archive/` would span every later name.
fn path_ranges(page: &[Delivery]) -> Vec<(SourceId, String, String)> {
    let mut ranges: BTreeMap<(SourceId, bool), (&str, &str)> = BTreeMap::new();
    for delivery in page {
        for path in delivery.paths().chain([delivery.path.as_str()]) {
            let (first, last) =
                ranges.entry((delivery.source, path != delivery.path)).or_insert((path, path));
            (*first, *last) = ((*first).min(path), (*last).max(path));
        }
    }
    ranges
        .into_iter()
        .map(|((source, _), (first, last))| (source, first.into(), last.into()))
        .collect()
}
