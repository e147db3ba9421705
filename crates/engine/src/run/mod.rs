//! `x147 run`: read what is new, assess what it changes, audit, and publish.

mod audit;
pub(crate) mod expression;
pub(crate) mod ingest;
pub(crate) mod plan;
mod summary;
mod survey;

use std::collections::BTreeSet;
use std::time::Instant;

use audit::News;
use ingest::{Harvest, Ingest, Outcome};
use plan::{Candidate, Plan};
pub use summary::{FileNote, Finding, Progress, SourceSummary, Summary};
use x147_core::block::Direction;
use x147_core::table::Table;
use x147_core::time::{self, Day, Interval};
use x147_lake::Commit;

use crate::assess::{Assessor, JUDGED_BY_BLOCK};
use crate::catalog::{Catalog, Delivery, DeliveryState, SourceId};
use crate::{Engine, Result};

#[derive(Clone, Debug)]
pub struct RunOptions {
    /// Say what would be done, and write nothing.
    pub dry_run: bool,
    /// A backfill publishes a snapshot after about this many bytes of input.
    pub step_bytes: u64,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self { dry_run: false, step_bytes: 4 << 30 }
    }
}

struct Run<'a> {
    engine: &'a Engine,
    progress: &'a dyn Progress,
    catalog: Catalog,
    ids: Vec<SourceId>,
    /// Whether the catalogue holds anything worth a snapshot.
    changed: bool,
    tally: Tally,
}

/// What has been done, kept apart so that a lost race can take back its part.
#[derive(Clone, Default)]
struct Tally {
    summary: Summary,
    news: News,
    days: BTreeSet<Day>,
}

impl Engine {
    pub fn run(&self, options: &RunOptions, progress: &dyn Progress) -> Result<Summary> {
        let began = Instant::now();
        let custom_audits = audit::custom(self.pipeline())?;
        let sources = self.pipeline().sources.iter().map(|source| SourceSummary {
            source: source.label(),
            table: source.table.to_string(),
            ..SourceSummary::default()
        });
        let summary =
            Summary { sources: sources.collect(), dry_run: options.dry_run, ..Summary::default() };
        let mut published = Tally { summary, ..Tally::default() };
        self.racing(|catalog| {
            let mut run = Run {
                engine: self,
                progress,
                catalog,
                ids: Vec::new(),
                changed: false,
                tally: published.clone(),
            };
            let commit = run.attempt(options, &custom_audits, &mut published)?;
            Ok((commit == Commit::Published).then(|| Summary {
                elapsed_s: began.elapsed().as_secs_f64(),
                ..run.into_summary()
            }))
        })
    }
}

/// The candidates in steps of about `limit` bytes, with the inventory, which judging needs, all in the first.
fn steps(candidates: Vec<Candidate>, limit: u64) -> Vec<Vec<Candidate>> {
    let (mut steps, mut bytes) = (vec![Vec::new()], 0);
    for candidate in candidates {
        if bytes >= limit {
            steps.push(Vec::new());
            bytes = 0;
        }
        let step = if candidate.table == Table::Inventory { 0 } else { steps.len() - 1 };
        bytes += candidate.file.bytes;
        steps[step].push(candidate);
    }
    steps
}

impl Run<'_> {
    fn attempt(
        &mut self,
        options: &RunOptions,
        custom_audits: &[audit::Custom],
        published: &mut Tally,
    ) -> Result<Commit> {
        let (pipeline, summary) = (self.engine.pipeline(), &mut self.tally.summary);
        (summary.files_unchanged, summary.deferred, summary.refused) = Default::default();
        let told = summary.redone.len();
        let Plan { ids, candidates, mut redo, new_settings } =
            Plan::new(&mut self.catalog, pipeline, &self.engine.workers, summary)?;
        summary.redone[told..].iter().for_each(|what| self.progress.redoing(what));
        (self.ids, self.changed, self.tally.news.settings) = (ids, new_settings, new_settings);
        if options.dry_run {
            let note = |candidate: &Candidate| FileNote {
                path: candidate.file.path.clone(),
                reason: candidate.reason().into(),
            };
            summary.to_read = candidates.iter().map(note).collect();
            return Ok(Commit::Published);
        }
        if new_settings || !candidates.is_empty() {
            self.engine.lake.check_writable()?;
        }
        self.progress.planned(
            candidates.len() as u64,
            candidates.iter().map(|candidate| candidate.file.bytes).sum(),
        );

        let steps = steps(candidates, options.step_bytes);
        for (index, step) in steps.iter().enumerate() {
            self.step(step, std::mem::take(&mut redo))?;
            if index + 1 == steps.len() {
                self.progress.doing("auditing");
                self.tally.summary.audits =
                    audit::run(self.engine, &self.catalog, self.tally.news, custom_audits)?;
                if self.tally.summary.audits.iter().any(|finding| finding.severity == "block") {
                    break;
                }
            } else if audit::can_block(pipeline) {
                continue;
            }
            if std::mem::take(&mut self.changed) {
                let (now, before) = (&self.tally.summary, &published.summary);
                let summary =
                    format!("files {}, rows {}", now.files - before.files, now.rows - before.rows);
                if self.catalog.commit("run", summary)? == Commit::Conflict {
                    return Ok(Commit::Conflict);
                }
                self.tally.summary.commits += 1;
                *published = self.tally.clone();
            }
        }
        Ok(Commit::Published)
    }

    fn step(&mut self, candidates: &[Candidate], redo: Vec<(Table, Interval)>) -> Result<()> {
        let (engine, progress) = (self.engine, self.progress);
        let mut assessor =
            Assessor::new(&mut self.catalog, &engine.workers, engine.pipeline().assess.rules)?;
        redo.into_iter().for_each(|(table, window)| assessor.redo(table, vec![window], None));
        let mut books =
            Books { tally: &mut self.tally, ids: &self.ids, changed: &mut self.changed };
        let mut take_in = |assessor: &mut Assessor, candidates: &[Candidate]| {
            let ingest = Ingest {
                lake: &engine.lake,
                workers: &engine.workers,
                pipeline: engine.pipeline(),
                judging: &assessor.judging,
                horizon: assessor.catalog.unexpired().start,
                progress,
            };
            let harvest = ingest.harvest(candidates, &mut assessor.names)?;
            books.absorb(assessor, candidates, harvest)
        };
        let (inventory, records): (Vec<_>, Vec<_>) =
            candidates.iter().cloned().partition(|candidate| candidate.table == Table::Inventory);
        let rejudged = if inventory.is_empty() {
            0
        } else {
            assessor.changing_inventory(|assessor| take_in(assessor, &inventory))?
        };
        if let Some(cluster) = engine.cluster.as_ref().filter(|_| !records.is_empty()) {
            progress.doing("waiting for the cluster");
            let executors = &mut books.tally.summary.executors;
            let ran = &mut |executor| *executors.entry(executor).or_default() += 1;
            let harvest =
                crate::cluster::ingest::harvest(engine, cluster, &mut assessor, &records, ran)?;
            progress.read(records.iter().map(|candidate| candidate.file.bytes).sum());
            books.absorb(&mut assessor, &records, harvest)?;
        } else {
            if records.iter().any(|candidate| JUDGED_BY_BLOCK.contains(&candidate.table)) {
                assessor.load_contracts()?;
            }
            take_in(&mut assessor, &records)?;
        }
        if rejudged > 0 {
            let what = format!(
                "the inventory is new or changed for {rejudged} VCs that have records: judging those again"
            );
            progress.redoing(&what);
            self.tally.summary.redone.push(what);
        }
        self.tally.days.extend(
            assessor.finish(&|table, day| progress.doing(&format!("assessing {table}, {day}")))?,
        );
        Ok(())
    }

    fn into_summary(self) -> Summary {
        let Tally { mut summary, days, .. } = self.tally;
        summary.snapshot = (self.catalog.number > 0).then_some(self.catalog.number);
        summary.days_assessed = days.len() as u64;
        for (index, (source, id)) in self.engine.pipeline().sources.iter().zip(self.ids).enumerate()
        {
            let (known, own) =
                (&self.catalog.head.sources[id as usize], &mut summary.sources[index]);
            own.latest_record_s = known
                .span
                .filter(|_| source.table != Table::Inventory)
                .map(|span| time::seconds(span.end - 1));
            let only = [(Direction::Forward, "forward"), (Direction::Backward, "backward")]
                .into_iter()
                .find(|(way, _)| known.directions == 1 << *way as u8);
            if let Some((_, way)) = only.filter(|_| own.files > 0 && !source.one_direction()) {
                summary.warn(format!(
                    "`{}` has only ever named the {way} direction, and a VC is available only when both are seen to be. If one is all that you measure, add `directions: one` to it",
                    known.label
                ));
            }
        }
        summary
    }
}

/// Enters what was read in the ledger and the summary.
struct Books<'a> {
    tally: &'a mut Tally,
    ids: &'a [SourceId],
    changed: &'a mut bool,
}

impl Books<'_> {
    fn absorb(
        &mut self,
        assessor: &mut Assessor,
        candidates: &[Candidate],
        harvest: Harvest,
    ) -> Result<()> {
        let snapshot = assessor.catalog.number + 1;
        let mut withdrawn = Vec::new();
        for (candidate, mut outcome) in candidates.iter().zip(harvest.outcomes) {
            let (summary, path) = (&mut self.tally.summary, candidate.file.path.clone());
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
        harvest.arrivals.into_iter().try_for_each(|(table, arrival)| assessor.add(table, arrival))
    }

    fn count(&mut self, candidate: &Candidate, outcome: &Outcome) {
        let (Tally { summary, news, .. }, delivery) = (&mut *self.tally, &outcome.delivery);
        let withdrawn: u64 = candidate.supersedes.iter().map(|earlier| earlier.rows).sum();
        summary.files += 1;
        summary.bytes += delivery.bytes;
        summary.rows += delivery.rows;
        summary.rejects += delivery.rejected;
        summary.rows_withdrawn += withdrawn;
        outcome.notes.iter().for_each(|note| summary.warn(note.clone()));
        if delivery.too_old > 0 {
            summary.warn(format!(
                "{}: {} rows were not used, because their days have expired{}", delivery.path, delivery.too_old,
if candidate.table == Table::Status { ". A state that they would have changed stays as it was, on later days too, until an event dated after them is delivered" } else { "" }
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
        if let Some(keys) = delivery.keys.filter(|_| candidate.table.is_evidence()) {
            let span = keys.widen(0, (delivery.longest - 1).max(0));
            news.span = Some(news.span.map_or(span, |all| all.hull(span)));
        }
    }
}
