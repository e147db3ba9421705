//! Collectors that write a row for each VC and block, which stands by itself.

use x147_core::table::Table;

use super::Feed;
use super::collector::{Collector, Fault, with};
use super::export::{Export, Row, contradict, misdate, stop};
use super::plan::{Plan, Vc};

const FAULTS: &[Fault] = &[Fault::Stopped, Fault::StrayTime, Fault::ConflictingFiles];

pub(super) const STATES: Feed =
    Feed { name: "states", table: Table::Status, faults: FAULTS, record: states };

pub(super) const ACCOUNTING: Feed =
    Feed { name: "accounting", table: Table::Accounting, faults: FAULTS, record: accounting };

pub(super) const PROBES: Feed = Feed {
    name: "probes",
    table: Table::Probes,
    faults: &[
        Fault::Stopped,
        Fault::StrayTime,
        Fault::ConflictingFiles,
        Fault::BrokenProber,
        Fault::BrokenProber,
    ],
    record: probes,
};

fn sample<T>(plan: &Plan, offset: i64, mut value: impl FnMut(&Vc, i64) -> T) -> Vec<Row<T>> {
    let mut rows = Vec::new();
    for at in plan.blocks().map(|start| start + offset) {
        let vcs = plan.vcs.iter().enumerate();
        rows.extend(vcs.map(|(number, vc)| Row::new(number, at, value(vc, at))));
    }
    rows
}

fn spoil<T: Clone>(collector: &mut Collector, rows: &mut Vec<Row<T>>, falsify: impl Fn(&mut T)) {
    stop(collector, rows);
    misdate(collector, rows);
    contradict(collector, rows, |row| falsify(&mut row.value));
}

fn states(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let mut rows = sample(plan, 0, Vc::is_up);
    spoil(collector, &mut rows, |up| *up = !*up);
    let mut keys = format!(", hold: {}s", plan.block);
    if collector.setup.one_in(2) {
        keys += &format!(", covers: {}", plan.period());
    }
    Export::new(keys).daily(plan, "vc_id,time,state", rows, |row| {
        format!("{},{}", row.key(plan), if row.value { "up" } else { "down" })
    })
}

fn accounting(collector: &mut Collector) -> Export {
    let (plan, block) = (collector.plan, collector.plan.block);
    let mut rows = sample(plan, 0, |vc, at| {
        let delivered = vc.delivered(at + block, None) - vc.delivered(at, None);
        [vc.offered(at + block) - vc.offered(at), delivered]
    });
    spoil(collector, &mut rows, |[offered, delivered]| {
        *delivered = if delivered == offered { 0 } else { *offered };
    });
    let header = "vc_id,start,duration_s,offered_c,delivered_c";
    Export::default().daily(plan, header, rows, |row| {
        format!("{},{block},{},{}", row.key(plan), row.value[0], row.value[1])
    })
}

fn probes(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let has_origin = collector.setup.one_in(2);
    let mut dice = collector.setup;
    let mut replies = |vc: &Vc, at| if vc.is_up(at) { 3 - u8::from(dice.one_in(32)) } else { 0 };
    let mut rows = sample(plan, 0, |vc, at| ("east", replies(vc, at)));
    spoil(collector, &mut rows, |(_, received)| *received = if *received > 0 { 0 } else { 3 });

    // A second prober loses its own uplink, and so hears from no VC.
    if collector.has(Fault::BrokenProber) {
        let blocks = collector.luck.pick([6, 48, plan.end]);
        let broken = collector.span(0, blocks);
        let offset = collector.luck.pick([0, 0, 7, plan.block / 2]);
        // In one file and with no name, two probers that take turns look like one that sees flaps.
        let can_share = has_origin || offset == 0;
        let file = collector.luck.pick(["annex", "west", if can_share { "main" } else { "west" }]);
        // While the sound prober is silent, nothing speaks against the broken one.
        let silences = collector.done.iter().filter(|done| done.fault != Fault::ConflictingFiles);
        let silences: Vec<_> = silences.map(|done| done.span.clone()).collect();
        let is_deaf = |at| broken.contains(&at) && !silences.iter().any(|span| span.contains(&at));
        let second =
            sample(plan, offset, |vc, at| ("west", if is_deaf(at) { 0 } else { replies(vc, at) }));
        rows.extend(second.into_iter().map(|row| Row { file, ..row }));
        let detail = format!("{}; {offset} s later; in {file}", with(has_origin, "origin"));
        collector.note(Fault::BrokenProber, None, broken, &detail);
    }
    let header = format!("vc_id,time,sent,received{}", if has_origin { ",origin" } else { "" });
    Export::new(format!(", hold: {}s", plan.block)).daily(plan, &header, rows, |row| {
        let (origin, received) = row.value;
        let origin = if has_origin { format!(",{origin}") } else { String::new() };
        format!("{},3,{received}{origin}", row.key(plan))
    })
}
