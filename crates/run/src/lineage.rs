//! Which of the lake's sources each of the pipeline's is, after the pipeline has been edited.

use std::collections::{BTreeMap, BTreeSet};

use x147_core::table::Table;
use x147_lake::{Found, Inbox};
use x147_pipeline::{Pipeline, Source};
use x147_store::catalog::{Catalog, Delivery, Heir, KnownSource, SourceId, sources};
use x147_store::{Error, Result};

use crate::discovery::matching;
use crate::summary::listed;
use crate::transfer::Transfers;

/// So many of a source's files are opened to see whether they are another's, moved.
const FILES_TRIED: usize = 16;

/// One of the pipeline's sources, with its glob and what that matches.
pub(crate) struct Entry<'a> {
    pub source: &'a Source,
    pub inbox: &'a Inbox,
    pub files: &'a [Found],
}

/// Finds or registers each of the pipeline's sources. `then` is the pipeline of the last run.
pub(crate) fn identify(
    catalog: &mut Catalog,
    pipeline: &Pipeline,
    then: Option<&Pipeline>,
    entries: &[Entry],
) -> Result<Vec<SourceId>> {
    let (old, mut ids) =
        (sources::stored(&catalog.head)?, sources::recognise(&catalog.head, pipeline));
    let is_old = |entry: &Entry, id: SourceId| old[id as usize].table == entry.source.table;
    // A source that was renamed, or whose glob was edited, is known by its glob, its files' paths or their content.
    type Test = fn(&Catalog, &Entry, SourceId, &Source) -> Result<bool>;
    let tests: [Test; 3] =
        [|_, entry, _, old| Ok(old.path == entry.source.path), has_paths_of, has_content_of];
    for test in tests {
        for (at, entry) in entries.iter().enumerate() {
            for other in (0..old.len() as SourceId).filter(|other| is_old(entry, *other)) {
                if ids[at].is_none()
                    && !ids.contains(&Some(other))
                    && test(catalog, entry, other, &old[other as usize])?
                {
                    ids[at] = Some(other);
                }
            }
        }
    }
    let in_use = then.map(|then| sources::recognise(&catalog.head, then)).unwrap_or_default();
    for table in BTreeSet::from_iter(entries.iter().map(|entry| entry.source.table)) {
        let own =
            || entries.iter().enumerate().filter(move |(_, entry)| entry.source.table == table);
        let known = Vec::from_iter(catalog.sources_of(table).map(|(id, _)| id));
        let mut gone = Vec::from_iter(
            known
                .iter()
                .copied()
                .filter(|id| in_use.contains(&Some(*id)) && !ids.contains(&Some(*id))),
        );
        let mut come = Vec::from_iter(own().map(|(at, _)| at).filter(|at| ids[*at].is_none()));
        if gone.is_empty() || come.is_empty() {
            continue;
        }
        // Where sources are merged or split, their files show what became of them.
        for ((at, entry), other) in
            own().flat_map(|entry| known.iter().map(move |other| (entry, *other)))
        {
            if has_paths_of(catalog, entry, other, &old[other as usize])? {
                gone.retain(|id| *id != other);
                come.retain(|new| *new != at);
            }
        }
        let (left, joined) = (
            Vec::from_iter(gone.iter().map(|id| &old[*id as usize])),
            Vec::from_iter(come.iter().map(|at| entries[*at].source)),
        );
        if is_successor(&left, &joined)? {
            ids[come[0]] = Some(gone[0]);
        }
    }
    let mut register = |(Entry { source, .. }, id): (&Entry, Option<SourceId>)| {
        let Some(id) = id else {
            catalog.head.sources.push(KnownSource::new(source));
            return Ok(catalog.head.sources.len() as SourceId - 1);
        };
        let known = catalog.source_mut(id)?;
        (known.label, known.settings) = (source.label(), source.to_json());
        Ok(id)
    };
    entries.iter().zip(ids).map(&mut register).collect()
}

fn has_paths_of(catalog: &Catalog, entry: &Entry, other: SourceId, _: &Source) -> Result<bool> {
    Ok(catalog.deliveries_of(other, None)?.keys().any(|path| entry.inbox.matches(path)))
}

fn has_content_of(catalog: &Catalog, entry: &Entry, other: SourceId, _: &Source) -> Result<bool> {
    let step = entry.files.len().div_ceil(FILES_TRIED).max(1);
    let mut heads = BTreeSet::new();
    for file in entry.files.iter().step_by(step) {
        heads.extend(matching::keys(entry.inbox, file, false)?.last());
    }
    let owners = BTreeSet::from_iter(
        catalog
            .deliveries_by_key(&heads)?
            .iter()
            .map(|it| it.source)
            .filter(|id| catalog.head.sources[*id as usize].table == entry.source.table),
    );
    Ok(owners == [other].into())
}

/// Whether the one source of a table that has `joined` the pipeline is the one that has `left` it, with another path.
/// Fails if that is unclear and would change the figures.
fn is_successor(left: &[&Source], joined: &[&Source]) -> Result<bool> {
    // Apart from these, rows are judged together whichever source they came from.
    let matters = |source: &&Source| source.table.keyed_by_source() || source.replaces();
    let matters = left.iter().chain(joined).any(matters);
    match (left, joined) {
        ([], _) | (_, []) => Ok(false),
        ([old], [new])
            if (old.name.is_none() || new.name.is_none())
                && old.parse_settings() == new.parse_settings()
                && (matters || old.rule_settings() == new.rule_settings()) =>
        {
            Ok(true)
        }
        _ if !matters => Ok(false),
        _ => {
            let old = Vec::from_iter(left.iter().map(|source| format!("`{}`", source.label())));
            let new = Vec::from_iter(
                joined.iter().map(|source| format!("`{}` (line {})", source.label(), source.line)),
            );
            Err(Error::Refused(format!(
                "{} left the pipeline and {} joined it, so it is unclear which goes on with the old states and replaces the old files. Nothing was read. \
                 For a new entry to go on from an old one, give it the old one's name, as in `name: {:?}`. \
                 To keep them apart, run once with the old entries still in the pipeline",
                listed(&old),
                listed(&new),
                left[0].label()
            )))
        }
    }
}

/// Gives each delivery whose source no longer reads its path to the source of that table which now does.
pub(crate) fn hand_over_by_path(
    catalog: &mut Catalog,
    ids: &[SourceId],
    entries: &[Entry],
    edited: &BTreeSet<SourceId>,
    transfers: &mut Transfers,
) -> Result<()> {
    for (entry, id) in entries.iter().zip(ids) {
        let is_concerned =
            |other: &SourceId| other != id && (edited.contains(id) || edited.contains(other));
        let others = Vec::from_iter(
            catalog.sources_of(entry.source.table).map(|(other, _)| other).filter(is_concerned),
        );
        for other in others {
            let glob = ids.iter().position(|id| *id == other).map(|at| entries[at].inbox);
            let own = catalog.deliveries_of(*id, None)?;
            let passes = |delivery: &Delivery| {
                delivery.paths().any(|path| entry.inbox.matches(path))
                    && delivery.paths().all(|path| {
                        !own.contains_key(path) && glob.is_none_or(|glob| !glob.matches(path))
                    })
            };
            let theirs = catalog.deliveries_of(other, None)?.into_values().flatten().filter(passes);
            let mut passing = BTreeMap::new();
            for delivery in Vec::from_iter(theirs).into_iter().rev() {
                if !passing.contains_key(&delivery.id) {
                    let parts = catalog
                        .parts_up_to(&delivery)?
                        .into_iter()
                        .filter(|part| part.source == other);
                    passing.extend(parts.map(|part| (part.id, part)));
                }
            }
            transfers.hand_over(catalog, passing.into_values().collect(), *id)?;
        }
    }
    Ok(())
}

/// Notes which status sources have taken over from which in this edit: each that is new or has a new path,
/// from each that has left or now reads less. Events of expired days and of files that have gone cannot follow them.
pub(crate) fn note_heirs(
    catalog: &mut Catalog,
    then: &Pipeline,
    old: &[Source],
    ids: &[SourceId],
    entries: &[Entry],
) -> Result<()> {
    let in_use = sources::recognise(&catalog.head, then);
    let now = |id: SourceId| ids.iter().position(|own| *own == id).map(|at| entries[at].source);
    for (parent, was) in (0..).zip(old).filter(|(_, was)| was.table == Table::Status) {
        let has_changed = now(parent).map_or(in_use.contains(&Some(parent)), |is| {
            (&is.path, &is.filter) != (&was.path, &was.filter)
        });
        let Some(since) =
            catalog.source_mut(parent)?.span.map(|span| span.end).filter(|_| has_changed)
        else {
            continue;
        };
        for (entry, source) in entries.iter().zip(ids.iter().copied()) {
            // Two sources that have both moved have nothing to do with each other.
            let has_widened =
                old.get(source as usize).is_some_and(|was| was.path != entry.source.path);
            let takes_over =
                !in_use.contains(&Some(source)) || (now(parent).is_none() && has_widened);
            if !takes_over || source == parent || entry.source.table != Table::Status {
                continue;
            }
            for (id, known) in (0..).zip(&mut catalog.head.sources).filter(|(id, _)| *id != source)
            {
                let as_forebear =
                    known.heirs.iter().find(|heir| heir.source == parent).map(|heir| heir.since);
                if let Some(since) = (id == parent).then_some(since).or(as_forebear) {
                    known.heirs.retain(|heir| heir.source != source);
                    known.heirs.push(Heir { source, since });
                }
            }
        }
    }
    Ok(())
}
