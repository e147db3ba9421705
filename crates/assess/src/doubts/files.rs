//! Naming the files behind a conflict, which the stored verdicts do not record.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use x147_core::doubt::DoubtKind;
use x147_core::table::Table;
use x147_core::time::{DAY, Day, Duration, Interval, MINUTE};
use x147_store::Result;
use x147_store::catalog::{Catalog, Delivery, DeliveryState};

use super::Doubt;

/// Only the doubts with the most at stake are worth reading the ledger for.
const DOUBTS_NAMED: usize = 100;
const FILES_NAMED: usize = 4;

/// The active deliveries with records of a table around a day.
fn deliveries(catalog: &Catalog, table: Table, day: Day) -> Result<Vec<Delivery>> {
    let span = if table.is_register() {
        Interval::ALWAYS
    } else {
        day.interval().widen(Duration::ZERO, DAY)
    };
    let files = catalog.records(table, span)?;
    let (first, last) = (
        files.iter().map(|file| file.deliveries.0).min(),
        files.iter().map(|file| file.deliveries.1).max(),
    );
    let mut found = Vec::new();
    for page in first.zip(last).into_iter().flat_map(|(first, last)| catalog.ledger(first..=last)) {
        let is_its = |delivery: &&Delivery| {
            delivery.state == DeliveryState::Active
                && catalog.head.sources[delivery.source as usize].table == table
        };
        found.extend(page?.iter().filter(is_its).cloned());
    }
    Ok(found)
}

pub fn name_conflicting(catalog: &Catalog, doubts: &mut [Doubt]) -> Result<()> {
    let mut by_day = BTreeMap::new();
    for doubt in doubts
        .iter_mut()
        .filter(|doubt| doubt.kind == DoubtKind::ConflictingFiles)
        .take(DOUBTS_NAMED)
    {
        let near = match by_day.entry((doubt.table, Day::of(doubt.span.start))) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(deliveries(catalog, doubt.table, Day::of(doubt.span.start))?)
            }
        };
        // A disputed poll puts the block before it in doubt too.
        let before = if matches!(doubt.table, Table::Counters | Table::PortCounters) {
            5 * MINUTE
        } else {
            Duration::ZERO
        };
        let spans_it = |delivery: &&Delivery| {
            delivery
                .time_range
                .is_some_and(|times| times.widen(before, Duration::ZERO).contains(doubt.span.start))
        };
        let mut by_run: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
        for delivery in near.iter().filter(spans_it) {
            delivery
                .run
                .into_iter()
                .for_each(|run| by_run.entry(run).or_default().push(&delivery.path));
        }
        if let Some(paths) = by_run.values().rfind(|paths| paths.len() > 1) {
            let more = if paths.len() > FILES_NAMED { " and more" } else { "" };
            let named = paths[..paths.len().min(FILES_NAMED)].join(", ");
            doubt.seen =
                format!("{}. The files with records of that time are {named}{more}", doubt.seen)
                    .into();
        }
    }
    Ok(())
}
