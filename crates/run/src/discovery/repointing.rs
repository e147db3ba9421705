//! Carrying `on_change: replace` across an edit of a source's `path`.

use std::collections::{BTreeMap, BTreeSet};

use x147_core::table::Table;
use x147_lake::Inbox;
use x147_store::catalog::{Delivery, DeliveryState, Place};
use x147_store::{Error, Result};

use super::Discovery;
use super::recognition::{Identity, Recognised};
use crate::summary::listed;

impl Discovery<'_> {
    /// Has each file that the `former` glob left behind be replaced by the one that takes its place.
    pub(super) fn repoint(&mut self, former: &Inbox, files: &mut [Recognised]) -> Result<()> {
        // Pointing a source at the backup of an old version goes back to that version.
        let is_new = |file: &&Recognised| match &file.identity {
            Identity::Same(delivery) => delivery.state == DeliveryState::Replaced,
            Identity::Grown(..) => false,
            Identity::New => true,
        };
        let new = Vec::from_iter(files.iter().filter(is_new).map(|it| it.file.path.clone()));
        let (inbox, label) = (&self.reader.inbox, self.source.label());
        let (mut left, mut taken) = (BTreeMap::<_, BTreeMap<_, Delivery>>::new(), BTreeSet::new());
        for delivery in self.catalog.deliveries_of(self.id, None)?.into_values().flatten() {
            if delivery.state != DeliveryState::Active || !self.replaces(&delivery) {
                continue;
            } else if delivery.paths().any(|path| inbox.matches(path)) {
                taken.extend(delivery.paths().map(str::to_owned));
            } else if delivery.paths().any(|path| former.matches(path)) {
                left.entry(delivery.home().to_owned()).or_default().insert(delivery.id, delivery);
            }
        }
        let is_free = |path: &String| !taken.contains(path);
        let mut heirs = BTreeMap::from_iter(left.keys().filter_map(|path| {
            Some((path.clone(), inbox.counterpart(path, former).filter(is_free)?))
        }));
        let only = inbox.only_path();
        let unclaimed = |heirs: &BTreeMap<String, String>| {
            let paths = only.iter().cloned().chain(new.iter().cloned());
            let free =
                paths.filter(|path| is_free(path) && !heirs.values().any(|heir| heir == path));
            Vec::from_iter(BTreeSet::from_iter(free))
        };
        // Under a wildcard, a new name is just one more file. But there is only one inventory.
        if only.is_some() || self.source.table == Table::Inventory {
            if !unclaimed(&heirs).is_empty() {
                heirs.retain(|_, heir| new.contains(heir));
            }
            let orphans =
                Vec::from_iter(left.keys().filter(|path| !heirs.contains_key(*path)).cloned());
            match (&orphans[..], &unclaimed(&heirs)[..]) {
                ([], _) | (_, []) => {}
                ([old], [new]) => _ = heirs.insert(old.clone(), new.clone()),
                (old, new) => {
                    return Err(Error::Refused(format!(
                        "`{label}` (line {}) now reads {}, and no longer {}, so it is unclear what replaces what. Nothing was read. \
                         To drop the old rows, run `x147 lake retract` on those files. To keep them, run once with `on_change: append`",
                        self.source.line,
                        listed(new),
                        listed(old)
                    )));
                }
            }
        }
        let orphans =
            Vec::from_iter(left.keys().filter(|path| !heirs.contains_key(*path)).cloned());
        if !orphans.is_empty() {
            self.summary.warn(format!(
                "`{label}` no longer reads {}, whose rows still count; `x147 lake retract` withdraws them",
                listed(&orphans)
            ));
        }
        for (old, heir) in heirs {
            if let Some(it) =
                files.iter_mut().find(|it| it.file.path == heir && new.contains(&heir))
            {
                it.identity = Identity::New;
            }
            let versions = left.remove(&old).unwrap_or_default();
            let numbers = Vec::from_iter(versions.keys().map(u64::to_string)).join(" ");
            self.summary.warn(format!(
                "`{label}` now reads {heir}, which replaces {old}. If the old rows should count too, `x147 lake restore {numbers}` brings them back once they have gone"
            ));
            for delivery in versions.into_values() {
                let place = Place { path: heir.clone(), ..Place::default() };
                self.catalog.record(Delivery { moved_to: Some(vec![place]), ..delivery })?;
            }
        }
        Ok(())
    }
}
