//! An alarm system's export of link events.

use x147_core::table::Table;

use super::Feed;
use super::collector::{Collector, Fault, with};
use super::export::{Export, Row, second_file};
use super::plan::strftime;

pub(super) const ALARMS: Feed = Feed {
    name: "alarms",
    table: Table::Status,
    faults: &[
        Fault::LostLinkUp,
        Fault::LostLinkDown,
        Fault::StrayTime,
        Fault::NewestFirst,
        Fault::Unordered,
        Fault::EarlyRecovery,
        Fault::ConflictingFiles,
    ],
    record,
};

/// Every event in order. Its value is whether the link came up.
pub(super) fn events(collector: &Collector, opening_states: bool) -> Vec<Row<bool>> {
    let mut rows = Vec::new();
    for (number, vc) in collector.plan.vcs.iter().enumerate() {
        rows.extend(opening_states.then(|| Row::new(number, 0, true)));
        rows.extend(vc.events().into_iter().map(|(at, up)| Row::new(number, at, up)));
    }
    rows.sort_by_key(|row| row.at);
    rows
}

/// Traps and syslog travel over UDP, and often over the link that they speak of.
pub(super) fn lose_events(collector: &mut Collector, rows: &mut Vec<Row<bool>>) {
    for (vc, outage) in collector.outages(Fault::LostLinkUp) {
        rows.retain(|row| (row.vc, row.at) != (vc, outage.end));
        collector.note(Fault::LostLinkUp, Some(vc), outage, "");
    }
    for vc in collector.victims(Fault::LostLinkDown) {
        // With no event before it, the recovery would pass for a report of the opening state.
        let first = rows.iter().find(|row| row.vc == vc).map_or(0, |row| row.at);
        let mut outages = collector.plan.vcs[vc].outages.iter().map(|outage| outage.span.clone());
        if let Some(outage) = outages.find(|outage| outage.start > first) {
            rows.retain(|row| (row.vc, row.at) != (vc, outage.start));
            collector.note(Fault::LostLinkDown, Some(vc), outage, "");
        }
    }
}

fn record(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let opening_states = !collector.setup.one_in(3);
    let has_covers = !opening_states || collector.setup.one_in(3);
    let has_sequence = collector.is_prone_to(Fault::Unordered) || collector.setup.one_in(4);
    let mut rows = events(collector, opening_states);
    lose_events(collector, &mut rows);

    for (vc, outage) in collector.outages(Fault::StrayTime) {
        let (at, stray) = (collector.luck.pick([outage.start, outage.end]), collector.stray_time());
        let struck = rows.iter_mut().filter(|row| (row.vc, row.at) == (vc, at));
        struck.for_each(|row| row.time = stray);
        collector.note(Fault::StrayTime, Some(vc), at..at, &strftime(stray, "%Y"));
    }
    // The recovery from a flap bears the time of the sample that showed it, from a slower clock.
    for vc in collector.victims_among(Fault::EarlyRecovery, |vc| !plan.vcs[vc].flaps.is_empty()) {
        let (at, early) = (plan.vcs[vc].flaps[0], collector.luck.between(1, 25));
        let struck = rows.iter_mut().filter(|row| (row.vc, row.at, row.value) == (vc, at, true));
        struck.for_each(|row| row.time -= early);
        collector.note(Fault::EarlyRecovery, Some(vc), at - early..at, "");
    }
    let number = |(sequence, Row { vc, at, time, file, value })| Row {
        vc,
        at,
        time,
        file,
        value: (value, sequence),
    };
    let mut rows: Vec<Row<(bool, u32)>> = (5001..).zip(rows).map(number).collect();
    for (vc, outage) in collector.outages(Fault::ConflictingFiles) {
        let (at, file) = (collector.luck.pick([outage.start, outage.end]), second_file(collector));
        let same = rows.iter().find(|row| (row.vc, row.at) == (vc, at));
        rows.extend(same.map(|row| Row { file, value: (!row.value.0, row.value.1), ..*row }));
        collector.note(Fault::ConflictingFiles, Some(vc), at..at, file);
    }
    if collector.always(Fault::NewestFirst, &with(has_sequence, "sequence")) {
        rows.reverse();
    }
    if collector.always(Fault::Unordered, "with sequence") {
        collector.luck.shuffle(&mut rows);
    }
    let keys = if has_covers { format!(", covers: {}", plan.period()) } else { String::new() };
    let header = if has_sequence { "vc_id,time,state,sequence" } else { "vc_id,time,state" };
    Export::new(keys).whole(header, &rows, |row| {
        let (up, sequence) = row.value;
        let sequence = if has_sequence { format!(",{sequence}") } else { String::new() };
        format!("{},{}{sequence}", row.key(plan), if up { "up" } else { "down" })
    })
}
