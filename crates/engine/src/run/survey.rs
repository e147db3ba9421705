//! Setting one source's files against the ledger, to find those that must be read.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use x147_core::time::{self, DAY, Duration};
use x147_lake::{Found, Inbox};
use x147_pipeline::{Format, Source};

use super::plan::Candidate;
use super::summary::{FileNote, Summary};
use crate::Result;
use crate::catalog::{Catalog, Delivery, DeliveryId, DeliveryState, SourceId};
use crate::workers::Workers;

pub(super) struct Survey<'a> {
    pub catalog: &'a mut Catalog,
    pub source: &'a Source,
    pub id: SourceId,
    pub label: &'a str,
    pub inbox: &'a Arc<Inbox>,
    /// The other sources of its table, each with its glob if it is still in the pipeline.
    pub siblings: Vec<(SourceId, Option<&'a Inbox>)>,
    pub reading: String,
    pub summary: &'a mut Summary,
}

impl Survey<'_> {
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
            let refusal =
                history(file).last().filter(|last| last.state == DeliveryState::Refused).cloned();
            let (id, supersedes) = match last_accepted(file).filter(same) {
                Some(last)
                    if (last.reading != self.reading || last.source != self.id)
                        && last.state == DeliveryState::Standing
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
                _ => (0, standing.filter(|_| self.source.replaces()).cloned().collect()),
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
            old.state == DeliveryState::Standing
                && old.reading != self.reading
                && !redone.contains(&old.id)
        };
        let stale: Vec<String> =
            ledger.values().flatten().filter(is_stale).map(|old| old.id.to_string()).collect();
        if remapped && !stale.is_empty() {
            let more = if stale.len() > 5 { ", ..." } else { "" };
            self.summary.warn(format!(
"some deliveries of `{}` cannot be read again, because their files have gone or changed or their days have expired ({}{more}). Their rows that nothing had corrected stay as first read; `x147 lake retract` withdraws them",
self.label, stale[..stale.len().min(5)].join(", ")
));
        }
        Ok(self.complete(candidates))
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

    /// A new time zone can move a record by more than a day, and one that crossed the horizon would be lost.
    fn can_redo(&self, delivery: &Delivery) -> bool {
        !crate::upkeep::expires(self.source.table)
            || delivery
                .keys
                .is_none_or(|keys| keys.start - 2 * DAY >= self.catalog.unexpired().start)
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
