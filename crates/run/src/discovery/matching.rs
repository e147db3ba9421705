//! Comparing files that the ledger does not know by their stamps with what its deliveries held.
//!
//! A file's first lines say which deliveries it may equal or extend. Most new files have no such suspect,
//! and are read only once.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use x147_core::content::Bookmark;
use x147_ingest::identity::{self, Prefix, Scan};
use x147_lake::{Found, Inbox};
use x147_store::Result;
use x147_store::catalog::identity::{Key, is_named_as_packed};
use x147_store::catalog::{Catalog, Delivery, SourceId};
use x147_store::workers::Workers;

/// A file to compare, and the delivery that its path last held.
#[derive(Clone)]
pub struct Unknown {
    pub file: Found,
    pub holder: Option<Delivery>,
}

/// A delivery whose whole content a file begins with.
#[derive(Clone, Debug)]
pub struct Match {
    pub delivery: Arc<Delivery>,
    /// The file has no more than that.
    pub is_equal: bool,
    prefix: Option<Prefix>,
}

#[derive(Default)]
pub struct Compared {
    /// `None` if there was no need to hash it, or it could not be read.
    pub scan: Option<Scan>,
    /// Those that cover the most of it, oldest first.
    pub matches: Vec<Match>,
}

impl Match {
    fn length(&self) -> u64 {
        if self.is_equal { u64::MAX } else { length(&self.delivery) }
    }

    /// The delivery, with what format 1 did not keep of it.
    pub fn completed(&self, mut delivery: Delivery) -> Delivery {
        if let (None, Some(prefix)) = (&delivery.content, &self.prefix) {
            delivery.content = Some(prefix.content.clone());
            delivery.bookmark = Some(Bookmark { lines: prefix.lines, ..Bookmark::default() });
        }
        delivery
    }

    /// Whether the delivery's last line was read, and has since turned out to be half a line.
    pub fn was_cut(&self) -> bool {
        let is_cut = |prefix: &Prefix| !prefix.ends_a_line && prefix.line_end == 0;
        !self.is_equal && !self.delivery.growing && self.prefix.as_ref().is_some_and(is_cut)
    }

    /// Where the file's unread lines begin, if its format lets it be read from there.
    pub fn bookmark(&self) -> Option<Bookmark> {
        let mut bookmark = self.completed(Delivery::clone(&self.delivery)).bookmark?;
        if let Some(prefix) =
            self.prefix.as_ref().filter(|it| it.line_end > 0 && !self.delivery.growing)
        {
            bookmark.lines += 1;
            bookmark.offset = bookmark.offset.map(|_| prefix.content.bytes + prefix.line_end);
        }
        Some(bookmark).filter(|_| self.delivery.has_records())
    }
}

fn length(delivery: &Delivery) -> u64 {
    delivery.content.as_ref().map_or(delivery.bytes, |content| content.bytes)
}

/// The numbers of the keys that a file's earlier selves have. Its own head is the last.
/// A file that cannot be read has none, and reading it as a delivery will say why.
pub fn keys(inbox: &Inbox, file: &Found, seeks_unpacked: bool) -> Result<Vec<u64>> {
    let is_measured = seeks_unpacked && is_named_as_packed(&file.path);
    let local = if is_measured { inbox.fetch(file)? } else { inbox.fetch_head(file)? };
    let Some(path) = local.as_ref().map(|local| local.path()) else { return Ok(Vec::new()) };
    let Ok(heads) = identity::heads(path) else { return Ok(Vec::new()) };
    let unpacked = is_measured.then(|| identity::unpacked_length(path).ok()?).flatten();
    let sizes = unpacked.into_iter().chain([file.bytes as u32]).map(Key::Size);
    Ok(sizes.chain(heads.into_iter().map(Key::Head)).map(Key::number).collect())
}

/// Compares each of `unknown` with the deliveries of `sources`.
pub fn compare(
    catalog: &Catalog,
    workers: &Workers,
    inbox: &Arc<Inbox>,
    sources: &[SourceId],
    unknown: &[Unknown],
) -> Result<Vec<Compared>> {
    if unknown.is_empty() || (unknown.len() == 1 && catalog.head.last_delivery == 0) {
        return Ok(unknown.iter().map(|_| Compared::default()).collect());
    }
    let mut seeks_unpacked = false;
    for source in
        sources.iter().filter(|_| unknown.iter().any(|it| is_named_as_packed(&it.file.path)))
    {
        seeks_unpacked |= catalog.has_key(Key::AnyUnpacked(*source))?;
    }
    let (files, shared) =
        (Vec::from_iter(unknown.iter().map(|it| it.file.clone())), Arc::clone(inbox));
    let keys: Vec<Vec<u64>> = workers
        .map(files, move |file| keys(&shared, &file, seeks_unpacked))
        .collect::<Result<_>>()?;

    let mut known: BTreeMap<u64, Vec<Arc<Delivery>>> = BTreeMap::new();
    for delivery in catalog.deliveries_by_key(&keys.iter().flatten().copied().collect())? {
        if let Some(key) = delivery.key().filter(|_| sources.contains(&delivery.source)) {
            known.entry(key.number()).or_default().push(Arc::new(delivery));
        }
    }
    // A log that format 1 read, and that has since grown and been rotated, has no key that its file would give.
    let holders = unknown.iter().filter_map(|it| it.holder.as_ref());
    let displaced = Vec::from_iter(
        holders.filter(|it| it.content.is_none() && it.has_records()).cloned().map(Arc::new),
    );
    let mut with_head: BTreeMap<u64, usize> = BTreeMap::new();
    keys.iter()
        .filter_map(|keys| keys.last())
        .for_each(|head| *with_head.entry(*head).or_default() += 1);

    let jobs = unknown.iter().zip(&keys).map(|(Unknown { file, holder }, keys)| {
        let may_match = |holder: &&Delivery| {
            holder
                .content
                .as_ref()
                .is_none_or(|content| content.bytes == file.bytes || keys.contains(&content.head))
        };
        let by_key =
            keys.iter().filter_map(|key| known.get(key)).flatten().chain(&displaced).cloned();
        let all = by_key.chain(holder.iter().filter(may_match).cloned().map(Arc::new));
        let suspects = BTreeMap::from_iter(all.map(|delivery| (delivery.id, delivery)));
        let may_have_twin = keys.last().is_some_and(|head| with_head[head] > 1);
        (file.clone(), Vec::from_iter(suspects.into_values()), may_have_twin)
    });
    let inbox = Arc::clone(inbox);
    let compared = workers.map(jobs, move |(file, suspects, may_have_twin)| {
        let local =
            (may_have_twin || !suspects.is_empty()).then(|| inbox.fetch(&file)).transpose()?;
        Ok(local
            .flatten()
            .and_then(|local| with_suspects(local.path(), file.bytes, &suspects))
            .unwrap_or_default())
    });
    compared.collect()
}

/// A packed file that was only renamed is known without unpacking it.
fn known_packed(path: &Path, bytes: u64, suspects: &[Arc<Delivery>]) -> Option<Scan> {
    let packed = suspects.iter().filter(|delivery| length(delivery) != bytes);
    let forms = packed
        .flat_map(|delivery| delivery.places().into_iter().map(move |place| (place, delivery)));
    let forms = Vec::from_iter(forms.filter(|(place, _)| place.bytes == bytes));
    forms.first()?;
    let file = std::fs::File::open(path).ok()?;
    let blake3 = blake3::Hasher::new().update_reader(file).ok()?.finalize().to_string();
    let content = forms.iter().find(|(place, _)| place.blake3 == blake3)?.1.content.clone()?;
    Some(Scan { blake3, content, prefixes: BTreeMap::new() })
}

fn with_suspects(path: &Path, bytes: u64, suspects: &[Arc<Delivery>]) -> Option<Compared> {
    let lengths =
        Vec::from_iter(BTreeSet::from_iter(suspects.iter().map(|delivery| length(delivery))));
    let counting_lines = suspects.iter().any(|delivery| delivery.content.is_none());
    let scan = known_packed(path, bytes, suspects)
        .or_else(|| identity::scan(path, &lengths, counting_lines).ok())?;
    let matching = |delivery: &Arc<Delivery>| {
        let hash = delivery.content.as_ref().map_or(&delivery.blake3, |content| &content.blake3);
        let prefix =
            scan.prefixes.get(&length(delivery)).filter(|prefix| prefix.content.blake3 == *hash);
        let is_equal = *hash == scan.content.blake3 || *hash == scan.blake3;
        (is_equal || prefix.is_some()).then(|| Match {
            delivery: Arc::clone(delivery),
            is_equal,
            prefix: prefix.cloned(),
        })
    };
    let mut matches = Vec::from_iter(suspects.iter().filter_map(matching));
    let longest = matches.iter().map(Match::length).max();
    matches.retain(|found| Some(found.length()) == longest);
    Some(Compared { scan: Some(scan), matches })
}
