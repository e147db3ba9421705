//! Deciding what a run has to do: which files to read, and what changed settings have outdated.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use x147_core::table::Table;
use x147_core::time::{self, DAY, Duration, Interval};
use x147_lake::{Found, Inbox};
use x147_pipeline::{Format, Pipeline, Source};

use super::summary::{FileNote, Summary};
use crate::assess::reach::Reach;
use crate::assess::{JUDGED_BY_BLOCK, has_timelines};
use crate::catalog::{Catalog, Delivery, DeliveryId, DeliveryState, KnownSource, SourceId};
use crate::workers::Workers;
use crate::{Result, sources};

/// A file to read, as the delivery `id`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Candidate {
    pub id: DeliveryId,
    /// An id that no entry has. It differs from `id` only for a file that is read again.
    pub spare_id: DeliveryId,
    pub source: SourceId,
    pub table: Table,
    pub file: Found,
    /// A log that is still open for writing, whose whole lines count.
    pub growing: bool,
    /// What goes if it is accepted. It holds the delivery's own id when a file is read again under new settings.
    pub supersedes: Vec<Delivery>,
    /// The last attempt at this path, if it was refused.
    pub refusal: Option<Delivery>,
}

impl Candidate {
    pub fn reason(&self) -> &'static str {
        match self.supersedes.first() {
            Some(earlier) if earlier.id == self.id => "its source's settings have changed",
            _ if self.refusal.is_some() => "it was refused before",
            Some(_) => "it has changed, and replaces its earlier version",
            None => "it is new or has changed",
        }
    }
}

#[derive(Default)]
pub(super) struct Plan {
    /// The lake's id of each of the pipeline's sources.
    pub ids: Vec<SourceId>,
    pub candidates: Vec<Candidate>,
    pub redo: Vec<(Table, Interval)>,
    /// Whether the snapshot's pipeline is other than this one.
    pub new_settings: bool,
}

/// A digest of whatever decides how a source's files become rows.
pub(super) fn reading(source: &Source, pipeline: &Pipeline) -> String {
    let zone = source.timezone.as_ref().unwrap_or(&pipeline.timezone);
    blake3::hash(format!("{} {zone}", source.reading()).as_bytes()).to_string()[..16].to_owned()
}

impl Plan {
    /// Also brings the catalogue's record of the pipeline and its sources up to date.
    pub fn new(
        catalog: &mut Catalog,
        pipeline: &Pipeline,
        workers: &Workers,
        summary: &mut Summary,
    ) -> Result<Self> {
        let old_sources = sources::stored(&catalog.head)?;
        let old_pipeline = (catalog.number > 0)
            .then(|| Pipeline::from_json(&catalog.head.pipeline, pipeline.folder.clone()))
            .transpose()?;
        let inboxes = pipeline
            .sources
            .iter()
            .map(|source| Ok(Arc::new(Inbox::new(&pipeline.folder, &source.path)?)))
            .collect::<Result<Vec<_>>>()?;
        let mut plan =
            Self { ids: identify(catalog, pipeline, &inboxes, &old_sources)?, ..Self::default() };
        plan.new_settings = catalog.head.pipeline != pipeline.to_json();
        catalog.head.pipeline = pipeline.to_json();

        for (_, gone) in (0..).zip(&catalog.head.sources).filter(|(id, known)| {
            !plan.ids.contains(id) && known.deliveries > 0 && plan.new_settings
        }) {
            let label = &gone.label;
            summary.warn(format!("source `{label}` is no longer in the pipeline, but its records still count; `x147 lake retract --source` withdraws them"));
        }
        if old_pipeline.as_ref().is_some_and(|old| old.assess.rules != pipeline.assess.rules) {
            for table in JUDGED_BY_BLOCK
                .into_iter()
                .chain([Table::PortCounters])
                .filter(|table| catalog.sources_of(*table).next().is_some())
            {
                plan.redo.push((table, Interval::ALWAYS));
                summary.redone.push(format!("the criteria, thresholds or idle rule changed: judging all stored {table} records again"));
            }
        }
        let mut next_id = catalog.head.last_delivery;
        for ((source, inbox), id) in pipeline.sources.iter().zip(&inboxes).zip(plan.ids.clone()) {
            let old = old_sources.get(id as usize);
            let known = catalog.source_mut(id)?.clone();
            if let Some(span) = known.span.filter(|_| {
                has_timelines(source.table)
                    && old.is_some_and(|old| old.judging() != source.judging())
            }) {
                let reach = Reach::of(source.table, old_sources.iter().chain(&pipeline.sources));
                plan.redo.push((source.table, reach.around(span, catalog.head.longest_block)));
                summary.redone.push(format!(
                    "the rules of `{}` changed: judging its stored records again",
                    known.label
                ));
            }
            let remapped = old
                .zip(old_pipeline.as_ref())
                .is_some_and(|(old, then)| reading(old, then) != reading(source, pipeline));
            let mut survey = Survey {
                catalog,
                source,
                id,
                label: &known.label,
                inbox,
                reading: reading(source, pipeline),
                summary,
            };
            for mut candidate in survey.candidates(workers, remapped)? {
                next_id += 1;
                candidate.spare_id = next_id;
                if candidate.id == 0 {
                    candidate.id = next_id;
                }
                plan.candidates.push(candidate);
            }
        }
        if let Some(horizon) = catalog.head.horizon.filter(|_| !summary.redone.is_empty()) {
            summary.warn(format!("records before {horizon} have expired, so those days keep the verdicts that they had"));
        }
        Ok(plan)
    }
}

/// Finds or registers each of the pipeline's sources.
fn identify(
    catalog: &mut Catalog,
    pipeline: &Pipeline,
    inboxes: &[Arc<Inbox>],
    old: &[Source],
) -> Result<Vec<SourceId>> {
    let recognised = sources::recognise(&catalog.head, pipeline);
    let mut taken: BTreeSet<SourceId> = recognised.iter().flatten().copied().collect();
    let mut ids = Vec::new();
    for ((source, inbox), mut id) in pipeline.sources.iter().zip(inboxes).zip(recognised) {
        // A source that was renamed, or whose glob was edited, is known by the files that it delivered.
        for (other, old) in (0..).zip(old).filter(|(_, old)| old.table == source.table) {
            if id.is_none()
                && !taken.contains(&other)
                && (old.path == source.path
                    || catalog.deliveries_of(other, None)?.keys().any(|path| inbox.matches(path)))
            {
                taken.insert(other);
                id = Some(other);
            }
        }
        let (label, table, settings) = (source.label(), source.table, source.to_json());
        match id {
            Some(id) => {
                let known = catalog.source_mut(id)?;
                (known.label, known.settings) = (label, settings);
            }
            None => catalog.head.sources.push(KnownSource {
                label,
                table,
                settings,
                deliveries: 0,
                span: None,
                directions: 0,
            }),
        }
        ids.push(id.unwrap_or(catalog.head.sources.len() as SourceId - 1));
    }
    Ok(ids)
}

/// One source's files, set against the ledger.
struct Survey<'a> {
    catalog: &'a mut Catalog,
    source: &'a Source,
    id: SourceId,
    label: &'a str,
    inbox: &'a Arc<Inbox>,
    reading: String,
    summary: &'a mut Summary,
}

impl Survey<'_> {
    /// New deliveries come with the id 0.
    fn candidates(&mut self, workers: &Workers, remapped: bool) -> Result<Vec<Candidate>> {
        let files = self.inbox.list(self.catalog.lake.store())?;
        if files.is_empty() {
            self.summary.warn(format!(
                "no file matches {} (line {} of the pipeline)",
                self.source.path, self.source.line
            ));
        }
        let paths: Vec<&str> = files.iter().map(|file| file.path.as_str()).collect();
        let ledger = self.catalog.deliveries_of(self.id, (!remapped).then_some(&paths))?;
        let history = |file: &Found| ledger.get(&file.path).map_or(&[][..], Vec::as_slice);
        let last_accepted = |file: &Found| {
            history(file).iter().rfind(|delivery| delivery.state != DeliveryState::Refused)
        };

        // A file that was touched or copied, but is the same size, may well be the same.
        let in_doubt = |file: &&Found| {
            last_accepted(file)
                .is_some_and(|last| last.bytes == file.bytes && last.stamp != file.stamp)
        };
        let inbox = Arc::clone(self.inbox);
        let hashes = workers.map(files.iter().filter(in_doubt).cloned(), move |file| {
            Ok((digest(&inbox, &file), file.path))
        });
        let hashes: BTreeSet<(Option<String>, String)> = hashes.collect::<Result<_>>()?;

        let (mut candidates, mut rereads) = (Vec::new(), 0);
        for file in &files {
            let same = |last: &&Delivery| {
                last.bytes == file.bytes
                    && (last.stamp == file.stamp
                        || hashes.contains(&(Some(last.blake3.clone()), file.path.clone())))
            };
            let standing =
                history(file).iter().filter(|delivery| delivery.state == DeliveryState::Standing);
            let (id, supersedes) = match last_accepted(file).filter(same) {
                Some(last)
                    if last.reading != self.reading
                        && last.state == DeliveryState::Standing
                        && self.can_redo(last) =>
                {
                    rereads += 1;
                    (last.id, vec![last.clone()])
                }
                Some(last) => {
                    self.summary.files_unchanged += 1;
                    if last.stamp != file.stamp {
                        self.catalog
                            .record(Delivery { stamp: file.stamp.clone(), ..last.clone() })?;
                    }
                    continue;
                }
                None => (0, standing.filter(|_| self.source.replaces()).cloned().collect()),
            };
            let refusal =
                history(file).last().filter(|last| last.state == DeliveryState::Refused).cloned();
            candidates.push(Candidate {
                id,
                spare_id: 0,
                source: self.id,
                table: self.source.table,
                file: file.clone(),
                growing: false,
                supersedes,
                refusal,
            });
        }
        if rereads > 0 {
            self.summary.redone.push(format!(
                "how `{}` is read has changed: reading {rereads} of its files again",
                self.label
            ));
        }
        let redone: BTreeSet<DeliveryId> = candidates
            .iter()
            .flat_map(|candidate| &candidate.supersedes)
            .map(|delivery| delivery.id)
            .collect();
        let stale = ledger.values().flatten().filter(|old| {
            old.state == DeliveryState::Standing
                && old.reading != self.reading
                && !redone.contains(&old.id)
        });
        if let stale @ 1.. = stale.count() * usize::from(remapped) {
            let label = self.label;
            self.summary.warn(format!("{stale} earlier deliveries of `{label}` stay as they were first read: their files have gone or changed, or their days have expired"));
        }
        Ok(self.complete(candidates))
    }

    fn can_redo(&self, delivery: &Delivery) -> bool {
        !crate::upkeep::expires(self.source.table)
            || delivery.keys.is_none_or(|keys| keys.start >= self.catalog.unexpired().start)
    }

    /// Leaves out the files that may still be being written.
    fn complete(&mut self, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
        let now = time::now();
        let recent: Vec<&Found> = candidates
            .iter()
            .map(|candidate| &candidate.file)
            .filter(|file| now - file.modified < DAY)
            .collect();
        let open = self.inbox.being_written(&recent);
        candidates.retain_mut(|Candidate { file, growing, .. }| {
            let is_log = match self.source.format {
                Some(format) => matches!(format, Format::Syslog | Format::Nagios),
                None => {
                    file.path.ends_with(".log")
                        || file.path.ends_with("messages")
                        || file.path.ends_with("syslog")
                }
            };
            *growing = open.contains(&file.path) && (is_log || self.source.settle == Some(0));
            let reason = match self.source.settle {
                Some(settle) if settle > 0 && now - file.modified < settle => {
                    format!("it changed less than {} ago", Duration(settle))
                }
                _ if open.contains(&file.path) && !*growing => {
                    "a program has it open for writing".to_owned()
                }
                _ => return true,
            };
            self.summary.deferred.push(FileNote { path: file.path.clone(), reason });
            false
        });
        candidates
    }
}

/// `None` if the file cannot be read, which reading it as a delivery will then report.
fn digest(inbox: &Inbox, file: &Found) -> Option<String> {
    let local = inbox.fetch(file).ok()??;
    Some(
        blake3::Hasher::new()
            .update_reader(std::fs::File::open(local.path()).ok()?)
            .ok()?
            .finalize()
            .to_string(),
    )
}
