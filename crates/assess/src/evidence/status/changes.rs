//! Reducing a status source's records to its changes of state, by day, and to each month's opening states.

use std::collections::BTreeSet;

use arrow::array::UInt8Array;
use x147_core::table::Table;
use x147_core::time::{Day, Interval, MICROSECOND};
use x147_store::Result;
use x147_store::catalog::{Catalog, DataFile, Role, SourceId};
use x147_store::columns::{required, text_or_nulls, timestamps};
use x147_store::corrections::LatestWins;
use x147_store::files::changes::{self, Change};
use x147_store::files::records::Selection;
use x147_store::grouped::Grouped;
use x147_store::names::{NameId, Names};
use x147_store::workers::Workers;

fn of_source(role: Role, source: SourceId) -> impl Fn(&DataFile) -> bool {
    move |file| file.is(role, Table::Status) && file.source == Some(source)
}

/// The files that give a source's states over `span`, in order: an opening, if there is one, then changes.
pub fn files(catalog: &Catalog, source: SourceId, span: Interval) -> Result<Vec<DataFile>> {
    let opening = catalog.last_dated(Day::of(span.start), of_source(Role::Opening, source))?;
    let since = opening
        .as_ref()
        .and_then(|file| file.day)
        .map_or(Interval::ALWAYS.start, |day| day.interval().start);
    Ok(opening
        .into_iter()
        .chain(catalog.dated(Interval::new(since, span.end), of_source(Role::Changes, source))?)
        .collect())
}

/// Redoes the changes of `days`, and the openings of the months after them.
pub fn redo(
    catalog: &mut Catalog,
    workers: &Workers,
    names: &mut Names,
    source: SourceId,
    days: &BTreeSet<Day>,
) -> Result<()> {
    let Some(first) = days.first() else { return Ok(()) };
    for day in days {
        reduce_day(catalog, workers, names, source, *day)?;
    }
    let onward = Interval::new(first.first_of_month().interval().start, Interval::ALWAYS.end);
    let months = catalog
        .dated(onward, of_source(Role::Changes, source))?
        .into_iter()
        .filter_map(|file| Some(file.day?.first_of_month()));
    let mut months = BTreeSet::from_iter(months);
    for opening in catalog.dated(onward, of_source(Role::Opening, source))? {
        // The first month's own opening depends only on the months before it.
        if opening.day != Some(first.first_of_month()) || !months.remove(&first.first_of_month()) {
            catalog.replace(&opening, None)?;
        }
    }
    months.into_iter().try_for_each(|month| open_month(catalog, names, source, month))
}

fn reduce_day(
    catalog: &mut Catalog,
    workers: &Workers,
    names: &mut Names,
    source: SourceId,
    day: Day,
) -> Result<()> {
    for old in catalog.dated(day.interval(), of_source(Role::Changes, source))? {
        catalog.replace(&old, None)?;
    }
    let records = catalog.dated(day.interval(), of_source(Role::Records, source))?;
    let Some(time_range) = records.iter().map(|file| file.time_range).reduce(Interval::hull) else {
        return Ok(());
    };
    let selection = Selection::new(Table::Status, records, day.interval()).only(["state"]);
    let (mut writer, mut origins, mut last) = (changes::writer()?, Names::default(), None);
    LatestWins { lake: &catalog.lake, workers, selection: &selection }.each(
        names,
        &|_| true,
        &mut |rows, names| {
            let (times, states) = (
                timestamps(&rows.batch, "time")?,
                required::<UInt8Array>(&rows.batch, "state")?.values(),
            );
            let origin = origins.intern_all(&text_or_nulls(&rows.batch, "origin"));
            let events = (0..rows.len()).map(|row| {
                (
                    rows.subjects[row],
                    Change { time: times[row], origin: origin[row], state: states[row] },
                )
            });
            let is_news = |(vc, change): &(NameId, Change)| {
                let state = (*vc, change.origin, change.state);
                last.replace(state) != Some(state)
            };
            changes::append(&mut writer, events.filter(is_news), names, &origins)
        },
    )?;
    let (blob, rows) =
        writer.save(&catalog.lake, &DataFile::folder(Role::Changes, Table::Status, Some(day)))?;
    catalog.add(DataFile {
        time_range,
        ..DataFile::new(blob, Role::Changes, Table::Status, Some(source), Some(day), rows)
    })
}

/// Writes the last state of every origin before `month`, so that no query reads more than a month of earlier history.
fn open_month(
    catalog: &mut Catalog,
    names: &mut Names,
    source: SourceId,
    month: Day,
) -> Result<()> {
    let before = files(catalog, source, Interval::at(month.interval().start - MICROSECOND))?;
    if before.is_empty() {
        return Ok(());
    }
    let mut origins = Names::default();
    let read = |file: &DataFile| {
        changes::read(&catalog.lake, &file.blob, |vcs, origin| {
            (names.intern_all(vcs), origins.intern_all(origin))
        })
    };
    let history = Grouped::new(before.iter().map(read).collect::<Result<_>>()?);
    let last_states = (0..history.ids()).flat_map(|vc| {
        let mut last: smallvec::SmallVec<[Change; 4]> =
            history.get(vc).iter().rev().copied().collect();
        last.sort_by_key(|change| change.origin);
        last.dedup_by_key(|change| change.origin);
        last.into_iter().map(move |change| (vc, change))
    });
    let mut writer = changes::writer()?;
    changes::append(&mut writer, last_states, names, &origins)?;
    let (blob, rows) =
        writer.save(&catalog.lake, &DataFile::folder(Role::Opening, Table::Status, Some(month)))?;
    catalog.add(DataFile::new(blob, Role::Opening, Table::Status, Some(source), Some(month), rows))
}
