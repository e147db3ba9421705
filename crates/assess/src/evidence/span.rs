//! The time that a source speaks for, and what holds there when it is silent.

use x147_core::Edition;
use x147_core::clock::{Belief, Stretches};
use x147_core::period::Period;
use x147_core::table::Table;
use x147_core::time::{Day, Duration, HOUR, Interval, MICROSECOND, Timestamp};
use x147_core::zone::Zone;
use x147_pipeline::{Initial, Source};
use x147_store::Result;
use x147_store::catalog::{Catalog, DataFile, Role, SourceId};

use crate::view::View;

pub fn zone<'a>(view: &'a View, source: &'a Source) -> &'a Zone {
    source.timezone.as_ref().unwrap_or(&view.pipeline.timezone)
}

pub(super) fn declared(view: &View, source: &Source) -> Result<Option<Interval>> {
    let period = source.covers.as_ref().map(|period| Period::parse(period, zone(view, source)));
    Ok(period.transpose()?.map(|period| period.interval()))
}

/// Which of the times in `records` are believed.
pub fn belief(view: &View, source: &Source, records: &Stretches) -> Result<Belief> {
    Ok(match view.edition {
        Edition::FIRST => records.at_face_value(),
        _ => records.belief(declared(view, source)?),
    })
}

/// What a source of events or tickets `covers`: by default, the whole local days in which it was active.
pub fn covered(view: &View, source: &Source, belief: Belief) -> Result<Interval> {
    let active = belief.active.map(|active| zone(view, source).whole_days(active));
    Ok(declared(view, source)?.or(active).unwrap_or(Interval::EMPTY))
}

/// The time that a source speaks of, strays aside.
pub fn speaks_of(view: &View, id: SourceId, source: &Source) -> Result<Interval> {
    let Some(kind) = super::of(source.table) else { return Ok(Interval::EMPTY) };
    let belief = belief(view, source, &kind.stretches(view, id)?)?;
    match super::has_timelines(source.table) {
        // Its last block runs on past the last key time.
        true => Ok(belief.active.map_or(Interval::EMPTY, |active| {
            let longest = if source.table == Table::Accounting {
                view.catalog.head.longest_block
            } else {
                Duration::ZERO
            };
            active.widen(Duration::ZERO, longest)
        })),
        false => covered(view, source, belief),
    }
}

/// What holds where a source of events or tickets has reported nothing.
pub fn initial(view: &View, source: &Source) -> Initial {
    // The lack of a ticket proves little, so it is believed only when there is nothing better.
    let is_better =
        |table: Table| table.is_evidence() && table != Table::Tickets && view.has(table);
    let has_better = source.table == Table::Tickets && Table::ALL.into_iter().any(is_better);
    let is_polled = source.table == Table::Status && source.hold.is_some();
    source.initial.unwrap_or(if has_better || is_polled {
        Initial::Unknown
    } else {
        Initial::Available
    })
}

/// The time of a source's latest record, less any that is over an hour ahead of `now`.
pub fn latest_record(view: &View, id: SourceId, now: Timestamp) -> Result<Option<Timestamp>> {
    let Some(known) =
        view.catalog.head.sources.get(id as usize).filter(|known| known.table != Table::Inventory)
    else {
        return Ok(None);
    };
    let last = known.span.map(|span| span.end - MICROSECOND);
    match super::of(known.table) {
        Some(kind) if last.is_some_and(|last| last > now + HOUR) => {
            kind.latest_record(view, id, now + HOUR)
        }
        _ => Ok(last),
    }
}

/// All the time that the sources of evidence speak of.
pub fn all_spoken_of(view: &View) -> Result<Option<Interval>> {
    let mut spans = Vec::new();
    for kind in super::all() {
        for (id, source) in view.sources_of(kind.table()) {
            spans.push(speaks_of(view, id, source)?);
        }
    }
    Ok(spans.into_iter().filter(|span| !span.is_empty()).reduce(Interval::hull))
}

pub(super) fn latest_in_files(
    catalog: &Catalog,
    source: SourceId,
    limit: Timestamp,
) -> Result<Option<Timestamp>> {
    let is_its = |file: &DataFile| {
        file.source == Some(source)
            && matches!(file.role, Role::Records | Role::Changes)
            && file.time_range.start <= limit
    };
    let Some(day) = catalog.last_dated(Day::of(limit), is_its)?.and_then(|file| file.day) else {
        return Ok(None);
    };
    let files = catalog.dated(day.interval(), is_its)?;
    Ok(files.iter().map(|file| (file.time_range.end - MICROSECOND).min(limit)).max())
}
