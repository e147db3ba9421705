//! Entering what was read in the ledger and in the run's summary.

use std::collections::BTreeSet;

use x147_assess::update::Assessor;
use x147_core::table::Table;
use x147_core::time::{Day, Duration, MICROSECOND};
use x147_store::Result;
use x147_store::catalog::{Delivery, DeliveryState, SourceId};

use crate::audit::News;
use crate::discovery::Candidate;
use crate::ingest::{self, IngestResult, Outcome};
use crate::summary::{FileNote, Summary};

/// What has been done, kept apart so that a lost race can take back its part.
#[derive(Clone, Default)]
pub struct RunState {
    pub summary: Summary,
    pub news: News,
    pub days: BTreeSet<Day>,
    /// It names the run in the ledger.
    pub first_snapshot: Option<u64>,
}

pub struct LedgerUpdate<'a> {
    pub state: &'a mut RunState,
    pub ids: &'a [SourceId],
    pub changed: &'a mut bool,
}

impl LedgerUpdate<'_> {
    pub fn apply(
        &mut self,
        assessor: &mut Assessor,
        candidates: &[Candidate],
        result: IngestResult,
    ) -> Result<()> {
        let snapshot = assessor.catalog.number + 1;
        let run = *self.state.first_snapshot.get_or_insert(snapshot);
        let mut withdrawn = Vec::new();
        for (candidate, mut outcome) in candidates.iter().zip(result.outcomes) {
            let (summary, path) = (&mut self.state.summary, candidate.file.path.clone());
            let reread = candidate.supersedes.iter().find(|earlier| earlier.id == candidate.id);
            if reread.is_none() || !outcome.deferred && outcome.delivery.problem.is_none() {
                let unread = &mut assessor.catalog.source_mut(candidate.source)?.unread;
                *unread = unread.saturating_sub(1);
            }
            outcome.delivery.run = reread.map_or(Some(run), |earlier| earlier.run);
            if outcome.deferred {
                summary
                    .deferred
                    .push(FileNote { path, reason: "it changed while it was being read".into() });
                continue;
            }
            outcome.delivery.snapshot = snapshot;
            if let Some(reason) = outcome.delivery.problem.clone() {
                summary.refused.push(FileNote { path, reason });
                if candidate
                    .refusal
                    .as_ref()
                    .is_some_and(|before| ingest::same_refusal(before, &outcome.delivery))
                {
                    continue;
                }
                // A file that fails under new settings keeps its place and rows, so the refusal needs an entry of its own.
                if candidate.supersedes.iter().any(|earlier| earlier.id == candidate.id) {
                    outcome.delivery.id = candidate.spare_id;
                }
            } else {
                for earlier in &candidate.supersedes {
                    let replaced = Delivery {
                        state: DeliveryState::Replaced,
                        withdrawn_in: Some(snapshot),
                        rejects: Vec::new(),
                        ..earlier.clone()
                    };
                    assessor.catalog.record(replaced)?;
                }
                withdrawn.extend(candidate.supersedes.iter().cloned());
                assessor.catalog.source_mut(candidate.source)?.directions |= outcome.directions;
                self.count(candidate, &outcome);
            }
            if let Some(before) = &candidate.refusal {
                assessor.catalog.record(Delivery { rejects: Vec::new(), ..before.clone() })?;
            }
            assessor.catalog.record(outcome.delivery)?;
            *self.changed = true;
        }
        assessor.withdraw(&withdrawn)?;
        result
            .new_records
            .into_iter()
            .try_for_each(|(table, records_in)| assessor.add(table, records_in))
    }

    fn count(&mut self, candidate: &Candidate, outcome: &Outcome) {
        let (RunState { summary, news, .. }, delivery) = (&mut *self.state, &outcome.delivery);
        let withdrawn: u64 = candidate.supersedes.iter().map(|earlier| earlier.rows).sum();
        summary.files += 1;
        summary.bytes += delivery.bytes;
        summary.rows += delivery.rows;
        summary.rejects += delivery.rejected;
        summary.rows_withdrawn += withdrawn;
        outcome.notes.iter().for_each(|note| summary.warn(note.clone()));
        if delivery.too_old > 0 {
            let consequence = match candidate.table {
                Table::Status => {
                    ". A state that they would have changed stays as it was, on later days too, until an event dated after them is delivered"
                }
                _ => "",
            };
            let (path, rows) = (&delivery.path, delivery.too_old);
            summary.warn(format!(
                "{path}: {rows} rows were not used, because their days have expired{consequence}"
            ));
        }
        if let Some(own) = self
            .ids
            .iter()
            .position(|id| *id == candidate.source)
            .and_then(|index| summary.sources.get_mut(index))
        {
            own.files += 1;
            own.rows += delivery.rows;
            own.rejects += delivery.rejected;
            own.filtered += delivery.filtered;
            own.rows_withdrawn += withdrawn;
            own.odd_blocks += delivery.odd_blocks;
            let unnamed: Vec<_> = outcome
                .unused_columns
                .iter()
                .filter(|name| !own.unused_columns.contains(name))
                .cloned()
                .collect();
            own.unused_columns.extend(unnamed);
        }
        news.first_delivery =
            Some(news.first_delivery.map_or(delivery.id, |first| first.min(delivery.id)));
        if let Some(times) = delivery.time_range.filter(|_| candidate.table.is_evidence()) {
            let span =
                times.widen(Duration::ZERO, (delivery.longest - MICROSECOND).max(Duration::ZERO));
            news.span = Some(news.span.map_or(span, |all| all.hull(span)));
        }
    }
}
