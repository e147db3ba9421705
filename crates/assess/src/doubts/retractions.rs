//! Recording the outage time that a retraction removes, since the snapshots that showed it will expire.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::marks::{Marks, State};
use x147_core::service::MaintenancePolicy;
use x147_core::time::{DAY, Interval};
use x147_core::timeline::{Segment, clip, sweep};
use x147_pipeline::Pipeline;
use x147_store::Result;
use x147_store::catalog::{Catalog, DataFile, Delivery, DeliveryState, Role};
use x147_store::files::retractions;
use x147_store::partition::Partition;
use x147_store::workers::Workers;

use crate::evidence::{self, span};
use crate::history::{self, History, Testimony};
use crate::view::View;

/// Each VC's unavailable time by the evidence alone.
fn outages(view: View, period: Interval) -> Result<BTreeMap<String, Vec<Segment>>> {
    let work = move |history: &History, ids: std::ops::Range<_>| {
        let (mut evidence, mut found) = (Testimony::default(), Vec::new());
        for id in ids {
            history.hear(id, &mut evidence);
            let down: Vec<_> = clip(evidence.united(), period)
                .filter(|segment| segment.marks.state() == State::Unavailable)
                .collect();
            found.extend((!down.is_empty()).then(|| (history.names.name(id).to_owned(), down)));
        }
        Ok(found)
    };
    let mut all = BTreeMap::new();
    history::scan(&Arc::new(view), period, &Partition::ALL, &[], work, &mut |more| {
        all.extend(more);
        Ok(())
    })?;
    Ok(all)
}

/// Adds to `after` a file of the outages that `before` had, and that went with `retracted`.
pub fn record(
    before: Catalog,
    after: &mut Catalog,
    pipeline: &Pipeline,
    workers: &Workers,
    retracted: &[Delivery],
) -> Result<()> {
    let mut pipeline = pipeline.clone();
    // Windows do not bear on the evidence, and a fault in one must not stand in the way of a retraction.
    pipeline.assess.maintenance = MaintenancePolicy::Ignore;
    let view = |catalog| View::new(catalog, pipeline.clone(), BTreeMap::new(), workers.clone());
    let before = view(before)?;
    let spoken_of = span::all_spoken_of(&before)?;
    let table = |delivery: &Delivery| before.sources[delivery.source as usize].table;
    let affected =
        retracted.iter().filter_map(|delivery| match evidence::has_timelines(table(delivery)) {
            true => Some(
                evidence::replay_window(table(delivery), &before.sources)
                    .around(delivery.time_range?, delivery.longest),
            ),
            // A state lasts, and an inventory row or a source's covered time can bear on any day.
            false => spoken_of.map(|all| all.widen(DAY, DAY)),
        });
    let (Some(period), Some(first)) = (affected.reduce(Interval::hull), retracted.first()) else {
        return Ok(());
    };
    let (table, period) = (table(first), period.intersect(Interval::PLAUSIBLE));

    let (left, mut gone) = (outages(view(after.clone())?, period)?, Vec::new());
    for (vc, had) in outages(before, period)? {
        let mut lost = Vec::new();
        sweep(
            &had,
            left.get(&vc).map_or(&[], Vec::as_slice),
            |stretch, _, still: Option<Marks>| {
                lost.extend(still.is_none().then_some(stretch));
            },
        );
        gone.extend(Interval::coalesce(lost).into_iter().map(|outage| (vc.clone(), outage)));
    }
    let Some(time_range) = gone.iter().map(|(_, outage)| *outage).reduce(Interval::hull) else {
        return Ok(());
    };
    let files = match retracted.len() {
        1 => first.path.clone(),
        many => format!("{} (with {} other files)", first.path, many - 1),
    };
    let (blob, rows) = retractions::write(
        &after.lake,
        &DataFile::folder(Role::Retractions, table, None),
        &gone,
        &files,
    )?;
    let ids = || retracted.iter().map(|delivery| delivery.id);
    after.add(DataFile {
        time_range,
        deliveries: ids().min().zip(ids().max()).unwrap_or_default(),
        ..DataFile::new(blob, Role::Retractions, table, Some(first.source), None, rows)
    })
}

/// Drops the record of each retraction that has been wholly undone.
pub fn forget_undone(catalog: &mut Catalog) -> Result<()> {
    for file in catalog.undated(|file| file.role == Role::Retractions)? {
        let (ids, mut stands) = (file.deliveries.0..=file.deliveries.1, false);
        for page in catalog.ledger(ids.clone()) {
            stands |=
                page?.iter().any(|it| ids.contains(&it.id) && it.state == DeliveryState::Retracted);
        }
        if !stands {
            catalog.replace(&file, None)?;
        }
    }
    Ok(())
}
