//! Setting one source's files against the ledger, to find those that must be read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use x147_core::table::Table;
use x147_core::time::{DAY, Duration, Timestamp};
use x147_lake::{Found, Inbox};
use x147_pipeline::{Pipeline, Source};
use x147_store::Result;
use x147_store::catalog::{Catalog, Delivery, DeliveryId, DeliveryState, SourceId};
use x147_store::workers::Workers;

use crate::summary::{FileNote, Summary};

/// A file to read, as the delivery `id`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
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

/// A digest of whatever decides how a source's files become rows.
pub(crate) fn settings_hash(source: &Source, pipeline: &Pipeline) -> String {
    let zone = source.timezone.as_ref().unwrap_or(&pipeline.timezone);
    blake3::hash(format!("{} {zone}", source.parse_settings()).as_bytes()).to_string()[..16]
        .to_owned()
}

pub(crate) struct Discovery<'a> {
    pub catalog: &'a mut Catalog,
    pub source: &'a Source,
    pub id: SourceId,
    pub label: &'a str,
    pub inbox: &'a Arc<Inbox>,
    /// The other sources of its table, each with its glob if it is still in the pipeline.
    pub siblings: Vec<(SourceId, Option<&'a Inbox>)>,
    pub settings_hash: String,
    pub summary: &'a mut Summary,
}

impl Discovery<'_> {
    /// New deliveries come with the id 0.
    pub fn candidates(&mut self, workers: &Workers, remapped: bool) -> Result<Vec<Candidate>> {
        let files = self.inbox.list(self.catalog.lake.store())?;
        if files.is_empty() {
            self.summary.warn(format!(
                "no file matches {} (line {} of the pipeline)",
                self.source.path, self.source.line
            ));
        }
        let paths: Vec<&str> = files.iter().map(|file| file.path.as_str()).collect();
        let ledger = self.ledger(&paths, remapped)?;
        let history = |file: &Found| ledger.get(&file.path).map_or(&[][..], Vec::as_slice);
        let last_accepted = |file: &Found| {
            history(file).iter().rfind(|delivery| delivery.state != DeliveryState::Refused)
        };

        // A file that was touched or copied, but is the same size, may well be the same.
        let may_be_same = |file: &&Found| {
            last_accepted(file)
                .is_some_and(|last| last.bytes == file.bytes && last.stamp != file.stamp)
        };
        let inbox = Arc::clone(self.inbox);
        let hashes = workers.map(files.iter().filter(may_be_same).cloned(), move |file| {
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
            let active =
                history(file).iter().filter(|delivery| delivery.state == DeliveryState::Active);
            let refusal =
                history(file).last().filter(|last| last.state == DeliveryState::Refused).cloned();
            let (id, supersedes) = match last_accepted(file).filter(same) {
                Some(last)
                    if (last.settings_hash != self.settings_hash || last.source != self.id)
                        && last.state == DeliveryState::Active
                        && self.can_redo(last) =>
                {
                    rereads += 1;
                    (last.id, vec![last.clone()])
                }
                Some(last)
                    if !last.growing || self.inbox.being_written(&[file]).contains(&file.path) =>
                {
                    self.summary.files_unchanged += 1;
                    if let Some(past) = refusal.filter(|past| !past.rejects.is_empty()) {
                        self.catalog.record(Delivery { rejects: Vec::new(), ..past })?;
                    }
                    if last.stamp != file.stamp {
                        self.catalog
                            .record(Delivery { stamp: file.stamp.clone(), ..last.clone() })?;
                    }
                    continue;
                }
                // A log that has since been closed may end in a line that was not whole before.
                _ => (0, active.filter(|_| self.source.replaces()).cloned().collect()),
            };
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
        let is_stale = |old: &&Delivery| {
            old.state == DeliveryState::Active
                && old.settings_hash != self.settings_hash
                && !redone.contains(&old.id)
        };
        let stale: Vec<String> =
            ledger.values().flatten().filter(is_stale).map(|old| old.id.to_string()).collect();
        if remapped && !stale.is_empty() {
            let more = if stale.len() > 5 { ", ..." } else { "" };
            let (label, first) = (self.label, stale[..stale.len().min(5)].join(", "));
            self.summary.warn(format!(
                "some deliveries of `{label}` cannot be read again, because their files have gone or changed or their days have expired ({first}{more}). Their rows that nothing had corrected stay as first read; `x147 lake retract` withdraws them"
            ));
        }
        let ready = self.complete(candidates);
        // A file that must be read again counts even if it has to wait, since the lake holds its rows as they were misread.
        let new = ready.iter().filter(|candidate| candidate.id == 0).count() as u64;
        self.catalog.source_mut(self.id)?.unread = new + rereads;
        Ok(ready)
    }

    /// The source's deliveries by path, with those of files that have passed to it from a sibling whose glob has changed.
    fn ledger(&self, paths: &[&str], whole: bool) -> Result<BTreeMap<String, Vec<Delivery>>> {
        let mut ledger = self.catalog.deliveries_of(self.id, (!whole).then_some(paths))?;
        for (sibling, inbox) in &self.siblings {
            let is_orphan = |path: &&str| {
                !ledger.contains_key(*path) && inbox.is_none_or(|inbox| !inbox.matches(path))
            };
            let orphans: Vec<&str> = paths.iter().copied().filter(is_orphan).collect();
            let mut theirs = self.catalog.deliveries_of(*sibling, Some(&orphans))?;
            ledger.extend(orphans.into_iter().filter_map(|path| theirs.remove_entry(path)));
        }
        Ok(ledger)
    }

    /// A new time zone can move a record by more than a day, and one that moved past the retention cut-off would be lost.
    fn can_redo(&self, delivery: &Delivery) -> bool {
        !self.source.table.expires()
            || delivery
                .time_range
                .is_none_or(|times| times.start - 2 * DAY >= self.catalog.unexpired().start)
    }

    /// Leaves out the files that may still be being written.
    fn complete(&mut self, mut candidates: Vec<Candidate>) -> Vec<Candidate> {
        let now = Timestamp::now();
        let recent: Vec<&Found> = candidates
            .iter()
            .map(|candidate| &candidate.file)
            .filter(|file| now - file.modified < DAY)
            .collect();
        let open = self.inbox.being_written(&recent);
        candidates.retain_mut(|Candidate { file, growing, .. }| {
            let is_log = match self.source.format {
                Some(format) => format.is_log(),
                None => {
                    file.path.ends_with(".log")
                        || file.path.ends_with("messages")
                        || file.path.ends_with("syslog")
                }
            };
            *growing =
                open.contains(&file.path) && (is_log || self.source.settle == Some(Duration::ZERO));
            let reason = match self.source.settle {
                Some(settle) if settle > Duration::ZERO && now - file.modified < settle => {
                    format!("it changed less than {settle} ago")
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
