//! What a report rests on: its deliveries, and the methods and policies in force.

use std::collections::BTreeMap;

use x147_assess::evidence::{self, replay_window};
use x147_assess::view::View;
use x147_assess::window::ReplayWindow;
use x147_core::Edition;
use x147_core::schedule::Schedule;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_pipeline::{Assess, Source};
use x147_report::figures::{
    Exclusion, ExclusionKind, ExpiredDays, Hours, Input, Instant, Judged, Method, Methods,
};
use x147_report::manifest;
use x147_store::Result;
use x147_store::catalog::{Delivery, DeliveryState};

/// Every delivery that the snapshot knows, oldest first, with its table.
pub fn ledger(view: &View) -> Result<Vec<(Table, Delivery)>> {
    let mut all = Vec::new();
    for page in view.catalog.ledger(0..=u64::MAX) {
        let table = |delivery: &Delivery| {
            Some(view.catalog.head.sources.get(delivery.source as usize)?.table)
        };
        all.extend(page?.iter().filter_map(|delivery| Some((table(delivery)?, delivery.clone()))));
    }
    Ok(all)
}

/// How near to a period a table's records can bear on it. Under the first edition, a block did not depend on its neighbours.
fn window(view: &View, table: Table) -> ReplayWindow {
    let gaps = match table {
        Table::Counters if view.edition == Edition::FIRST => 1,
        Table::PortCounters if view.edition == Edition::FIRST => x147_core::port::REPLAY_GAPS,
        _ => return replay_window(table, &view.sources),
    };
    let margins = view
        .sources
        .iter()
        .filter(|source| source.table == table)
        .map(|source| source.counter_rules().max_gap * gaps);
    ReplayWindow::new(table, margins.map(|margin| (margin, margin)))
}

/// The active deliveries that have records in or next to the period, and all of the registers'; and their sums by table.
pub fn inputs(view: &View, period: Interval) -> Result<(Vec<manifest::Delivery>, Vec<Input>)> {
    let ledger = ledger(view)?;
    let windows = BTreeMap::from(Table::ALL.map(|table| (table, window(view, table))));
    let latest: BTreeMap<_, _> = ledger
        .iter()
        .map(|(_, delivery)| ((delivery.source, &delivery.path), delivery.id))
        .collect();
    let (mut listed, mut sums) = (Vec::new(), BTreeMap::new());
    for (table, delivery) in &ledger {
        // A state holds for ever, so any earlier event may be the one that the period starts in.
        let is_lasting = *table == Table::Status && view.edition > Edition::FIRST;
        let near = |times: Interval| {
            is_lasting && times.start < period.end
                || windows[table].around(times, delivery.longest).overlaps(period)
        };
        let bears = delivery.state == DeliveryState::Active
            && (table.is_register() || delivery.time_range.is_some_and(near));
        // Nobody knows what time an unreadable file speaks of.
        let refused = delivery.state == DeliveryState::Refused
            && delivery.withdrawn_in.is_none()
            && latest[&(delivery.source, &delivery.path)] == delivery.id;
        let lost = delivery.state == DeliveryState::Active
            && view.edition != Edition::FIRST
            && delivery.dropped().is_some_and(|times| times.overlaps(period));
        if !bears && !refused && !lost {
            continue;
        }
        let sum = sums
            .entry(*table)
            .or_insert_with(|| Input { table: table.name().to_owned(), ..Input::default() });
        sum.refused += u64::from(refused);
        sum.too_old += if lost { delivery.too_old } else { 0 };
        if !bears {
            continue;
        }
        sum.deliveries += 1;
        sum.rows += delivery.rows;
        sum.rejects += delivery.rejected;
        sum.filtered += delivery.filtered;
        sum.irregular_blocks += delivery.odd_blocks;
        let (path, blake3) = (delivery.path.clone(), delivery.blake3.clone());
        listed.push(manifest::Delivery {
            delivery: delivery.id,
            table: table.name().to_owned(),
            path,
            blake3,
        });
    }
    Ok((listed, sums.into_values().collect()))
}

fn method(view: &View, source: &Source) -> Method {
    let mut settings =
        evidence::of(source.table).map(|kind| kind.declared(view, source)).unwrap_or_default();
    settings.extend(source.covers.clone().map(|period| ("covers", period)));
    settings.extend(source.max_loss.map(|most| ("max_loss", most.to_string())));
    settings.extend(source.one_direction().then(|| ("directions", "one".to_owned())));
    if let Some(rule) = source.consecutive {
        settings.extend([
            ("rule", rule.rule.name().to_owned()),
            ("n", rule.n.to_string()),
            ("threshold", rule.threshold.to_string()),
            ("interval", rule.interval.to_string()),
            ("dating", rule.dating.name().to_owned()),
        ]);
    }
    Method {
        table: source.table.name().to_owned(),
        settings: settings.into_iter().map(|(key, value)| (key.to_owned(), value)).collect(),
    }
}

/// `sources` are by id.
fn judged(view: &View, sources: &[Source], assess: Assess) -> Judged {
    let mut evidence = Vec::new();
    for table in
        Table::ALL.into_iter().filter(|table| table.is_evidence() || *table == Table::Tests)
    {
        // Tickets and tests never expire, so today's settings speak for all of them.
        let then = |(id, now)| if table.expires() { sources.get(id as usize) } else { Some(now) };
        for method in view.sources_of(table).filter_map(then).map(|source| method(view, source)) {
            if !evidence.contains(&method) {
                evidence.push(method);
            }
        }
    }
    let spelt = serde_json::to_value(assess).unwrap_or_default();
    Judged {
        evidence,
        criteria: assess.rules.criteria.cause_names().map(String::from).collect(),
        thresholds: serde_json::from_value(spelt["thresholds"].clone()).unwrap_or_default(),
        idle: spelt["idle"].as_str().unwrap_or_default().to_owned(),
    }
}

fn expired(view: &View, period: Interval) -> Vec<ExpiredDays> {
    let mut all: Vec<ExpiredDays> = Vec::new();
    for era in view.expired_eras(period) {
        let (span, rules) = (era.span.intersect(period), judged(view, &era.sources, era.assess));
        let start =
            all.pop_if(|last| last.rules == rules).map_or(Instant(span.start), |last| last.start);
        all.push(ExpiredDays { start, end: Instant(span.end), rules });
    }
    all
}

/// Schedules and windows are described only if they excluded something, so a statement names nobody else's.
pub fn methods(view: &View, period: Interval, exclusions: &[Exclusion]) -> Methods {
    let described = |kind, name: &String, schedule: &Schedule| {
        let holidays =
            schedule.holidays.iter().filter(|day| schedule.zone.day(**day).overlaps(period));
        let hours = Hours {
            hours: schedule.hours.iter().map(ToString::to_string).collect(),
            holidays: holidays.map(ToString::to_string).collect(),
            timezone: schedule.zone.to_string(),
        };
        exclusions
            .iter()
            .any(|used| used.kind == kind && used.name.as_ref() == Some(name))
            .then(|| (name.clone(), hours))
    };
    let (pipeline, assess) = (&view.pipeline, view.pipeline.assess);
    let spelt = serde_json::to_value(assess).unwrap_or_default();
    let word = |key: &str| spelt[key].as_str().unwrap_or_default().to_owned();
    let recurring = pipeline.recurring_maintenance().iter();
    let expired = expired(view, period);
    let last_day =
        expired.last().filter(|days| days.end.0 == period.end).map(|days| days.rules.clone());
    Methods {
        rules: last_day.unwrap_or_else(|| judged(view, &view.sources, assess)),
        expired,
        unknown: word("unknown"),
        maintenance: word("maintenance"),
        bridge_s: assess.bridge.seconds(),
        ignore_shorter_than_s: assess.ignore_shorter_than.map(|shortest| shortest.seconds()),
        schedules: pipeline
            .schedules
            .iter()
            .filter_map(|(name, hours)| described(ExclusionKind::Schedule, name, hours))
            .collect(),
        recurring_maintenance: recurring
            .filter_map(|window| {
                described(ExclusionKind::RecurringMaintenance, &window.name, &window.schedule)
            })
            .collect(),
    }
}
