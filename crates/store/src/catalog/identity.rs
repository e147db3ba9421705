//! Finding deliveries by where their files are and by what they held, without reading years of ledger.

use std::collections::{BTreeMap, BTreeSet};

use x147_lake::Blob;

use super::{Catalog, Delivery, DeliveryState, Place, SourceId};
use crate::Result;

/// What a delivery can be looked up by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Head(u64),
    /// Modulo 2^32. Format 1 kept no hash of a file's head.
    Size(u32),
    /// Any delivery of this source that is known only by its size, and may since have been packed.
    AnyUnpacked(SourceId),
}

impl Key {
    /// Keys may share a number. That costs only a closer look.
    pub fn number(self) -> u64 {
        match self {
            Self::Head(hash) => hash,
            Self::Size(bytes) => bytes.into(),
            Self::AnyUnpacked(source) => 1 << 32 | u64::from(source),
        }
    }
}

pub fn is_named_as_packed(path: &str) -> bool {
    [".gz", ".zst", ".zip"].iter().any(|ending| path.ends_with(ending))
}

impl Delivery {
    /// The files that have been seen to hold it: first the one that it lives in, and then copies.
    pub fn places(&self) -> Vec<Place> {
        self.moved_to.clone().unwrap_or_else(|| {
            let Self { path, bytes, stamp, blake3, .. } = self;
            vec![Place {
                path: path.clone(),
                bytes: *bytes,
                stamp: stamp.clone(),
                blake3: blake3.clone(),
            }]
        })
    }

    /// The paths of [`Delivery::places`].
    pub fn paths(&self) -> impl Iterator<Item = &str> {
        let first = self.moved_to.is_none().then_some(self.path.as_str());
        first.into_iter().chain(self.moved_to.iter().flatten().map(|place| place.path.as_str()))
    }

    /// Where it lives, or last did.
    pub fn home(&self) -> &str {
        self.paths().next().unwrap_or(&self.path)
    }

    /// Files that have no record, such as a bare header, are all alike, and are not each other's copies.
    pub fn has_records(&self) -> bool {
        self.continues.is_some() || self.rows + self.rejected + self.filtered + self.too_old > 0
    }

    pub fn key(&self) -> Option<Key> {
        (self.state != DeliveryState::Refused && self.has_records()).then(|| {
            self.content
                .as_ref()
                .map_or(Key::Size(self.bytes as u32), |content| Key::Head(content.head))
        })
    }

    fn key_numbers(&self) -> impl Iterator<Item = u64> {
        let is_unpacked =
            matches!(self.key(), Some(Key::Size(_))) && !is_named_as_packed(&self.path);
        self.key()
            .into_iter()
            .chain(is_unpacked.then_some(Key::AnyUnpacked(self.source)))
            .map(Key::number)
    }
}

impl Catalog {
    /// A source's deliveries, oldest first, under each path that they came from or are at.
    /// It has at least the paths among the sorted `paths`.
    pub fn deliveries_of(
        &self,
        source: SourceId,
        paths: Option<&[&str]>,
    ) -> Result<BTreeMap<String, Vec<Delivery>>> {
        let may_hold = |(id, first, last): &(SourceId, String, String)| {
            let any_between = |paths: &[&str]| {
                paths
                    .get(paths.partition_point(|path| *path < first.as_str()))
                    .is_some_and(|path| *path <= last.as_str())
            };
            *id == source && paths.is_none_or(any_between)
        };
        let saved = self.head.ledger.iter().filter(|(_, page)| page.paths.iter().any(may_hold));
        let mut by_path: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for number in
            BTreeSet::from_iter(saved.map(|(number, _)| number).chain(self.ledger.edited()))
        {
            for delivery in
                self.ledger_page(*number)?.iter().filter(|delivery| delivery.source == source)
            {
                let others = delivery.paths().filter(|path| *path != delivery.path);
                let is_wanted =
                    |path: &&str| paths.is_none_or(|paths| paths.binary_search(path).is_ok());
                for path in others.chain([delivery.path.as_str()]).filter(is_wanted) {
                    by_path.entry(path.to_owned()).or_default().push(delivery.clone());
                }
            }
        }
        Ok(by_path)
    }

    /// The ledger's pages that may have one of these [`Key::number`]s, and whether each surely has.
    fn pages_with(&self, keys: &BTreeSet<u64>) -> Result<Vec<(u64, bool)>> {
        let mut pages = BTreeMap::from_iter(self.ledger.edited().map(|number| (*number, false)));
        for (number, page) in &self.head.ledger {
            let index = self.ledger_keys.get(&self.lake, number, page.keys.as_ref())?;
            if page.keys.is_none() || index.iter().any(|key| keys.contains(key)) {
                pages.entry(*number).or_insert(page.keys.is_some());
            }
        }
        Ok(pages.into_iter().collect())
    }

    pub fn has_key(&self, key: Key) -> Result<bool> {
        for (number, is_sure) in self.pages_with(&[key.number()].into())? {
            if is_sure
                || self
                    .ledger_page(number)?
                    .iter()
                    .flat_map(Delivery::key_numbers)
                    .any(|own| own == key.number())
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The accepted deliveries whose [`Delivery::key`] has one of these numbers, oldest first.
    pub fn deliveries_by_key(&self, keys: &BTreeSet<u64>) -> Result<Vec<Delivery>> {
        let mut found = Vec::new();
        for (number, _) in self.pages_with(keys)? {
            let is_wanted = |delivery: &&Delivery| {
                delivery.key().is_some_and(|key| keys.contains(&key.number()))
            };
            found.extend(self.ledger_page(number)?.iter().filter(is_wanted).cloned());
        }
        Ok(found)
    }

    /// A delivery and the parts of its file that came before it, oldest first.
    pub fn parts_up_to(&self, last: &Delivery) -> Result<Vec<Delivery>> {
        let mut parts = vec![self.delivery(last.id)?.unwrap_or_else(|| last.clone())];
        while let Some(before) = parts.last().and_then(|part| part.continues.as_ref())
            && let Some(earlier) = self.delivery(before.delivery)?
        {
            parts.push(earlier);
        }
        parts.reverse();
        Ok(parts)
    }

    /// Lists the keys of each page that lacks its list. The last page is read by every run anyway.
    pub(super) fn index_ledger(&mut self) -> Result<()> {
        let full = self.head.ledger.iter().rev().skip(1).filter(|(_, page)| page.keys.is_none());
        let index = |number: u64| -> Result<(u64, Blob)> {
            let keys = BTreeSet::from_iter(
                self.ledger_page(number)?.iter().flat_map(Delivery::key_numbers),
            );
            Ok((number, self.lake.write_page("catalog/ledger", &keys)?))
        };
        for (number, keys) in full.map(|(number, _)| index(*number)).collect::<Result<Vec<_>>>()? {
            self.head.ledger.entry(number).and_modify(|page| page.keys = Some(keys));
        }
        Ok(())
    }
}
