//! Pollers of cumulative counts: a VC's own, or those of the ports at its ends.

use x147_core::table::Table;

use super::Feed;
use super::collector::{Collector, Fault, with};
use super::export::{Export, Row, contradict, misdate, stop};
use super::meter::{Glitch, Meter, Reading, narrow};
use super::plan::{stamp, strftime};

const FAULTS: &[Fault] = &[
    Fault::TwoPollers,
    Fault::ZeroPoll,
    Fault::ZeroPoll,
    Fault::ZeroPoll,
    Fault::Discontinuity,
    Fault::WidthChange,
    Fault::AbsurdRise,
    Fault::CachedCounters,
    Fault::CachedCounters,
    Fault::Stopped,
    Fault::StrayTime,
    Fault::ConflictingFiles,
];

pub(super) const COUNTERS: Feed = Feed {
    name: "counters",
    table: Table::Counters,
    faults: FAULTS,
    record: |collector| sheets(collector, false),
};

pub(super) const PORTS: Feed = Feed {
    name: "ports",
    table: Table::PortCounters,
    faults: FAULTS,
    record: |collector| sheets(collector, true),
};

pub(super) const WALKS: Feed = Feed {
    name: "walks",
    table: Table::PortCounters,
    faults: &[Fault::CutWalk, Fault::Discontinuity],
    record: walks,
};

/// Over three times the busiest VC's rate.
const LINE_RATE: i64 = 5000;

struct Setup {
    of_ports: bool,
    /// The meters of each VC: one for each port or direction, or one for both directions.
    sides: usize,
    /// How long after the A end the Z end is polled.
    skew: i64,
    wraps: bool,
    has_uptime: bool,
    has_origin: bool,
    has_discontinuity: bool,
    has_line_rate: bool,
    /// The seconds between a caching agent's refreshes.
    lag: i64,
    declares_lag: bool,
    max_gap: i64,
}

#[derive(Clone)]
struct Poll {
    side: usize,
    origin: &'static str,
    reading: Reading,
}

impl Setup {
    fn new(collector: &mut Collector, of_ports: bool) -> Self {
        let mut dice = collector.setup.fork(0);
        let prone = |fault| collector.is_prone_to(fault);
        let wraps = dice.one_in(3) && !prone(Fault::WidthChange) && !prone(Fault::CutWalk);
        let has_line_rate = dice.one_in(3) || prone(Fault::AbsurdRise);
        Self {
            of_ports,
            sides: if of_ports || dice.one_in(3) { 2 } else { 1 },
            skew: if of_ports { dice.pick([0, 0, 2, 11]) } else { 0 },
            wraps,
            has_uptime: !dice.one_in(3),
            has_origin: dice.one_in(2),
            // With neither, a cleared 32-bit count looks just like one that wrapped.
            has_discontinuity: dice.one_in(2) || wraps && !has_line_rate,
            has_line_rate,
            lag: (collector.plan.block / dice.pick([5, 5, 7]) + 1).min(61),
            declares_lag: dice.one_in(if prone(Fault::CachedCounters) { 2 } else { 8 }),
            // Polls on either side of a missing one would make a longer block, and so a coarser verdict.
            max_gap: match prone(Fault::Stopped) || prone(Fault::StrayTime) {
                true => collector.plan.block * 3 / 2,
                false => collector.plan.block * 4,
            },
        }
    }

    fn keys(&self) -> String {
        let keys = [
            (true, format!(", max_gap: {}s", self.max_gap)),
            (self.wraps, ", counter_bits: 32".into()),
            (self.has_line_rate, format!(", max_frames_per_s: {LINE_RATE}")),
            (self.declares_lag, format!(", counter_lag: {}s", self.lag)),
        ];
        keys.into_iter().filter(|(is_set, _)| *is_set).map(|(_, key)| key).collect()
    }

    /// Each VC's meters.
    fn meters<'a>(&self, collector: &mut Collector<'a>) -> Vec<Vec<Meter<'a>>> {
        let is_wide = [Fault::WidthChange, Fault::CutWalk].map(|it| collector.is_prone_to(it));
        let (plan, dice) = (collector.plan, &mut collector.setup);
        let mut meter = |vc, side: usize| {
            // Young, about to pass 2^32, and old.
            let (least, most) = match dice.below(3) {
                0 if is_wide == [false; 2] => (10_000_000, 90_000_000),
                1 if is_wide == [false; 2] => (4_290_000_000, 4_294_000_000),
                _ => (5_000_000_000, 90_000_000_000),
            };
            let offered = dice.between(least, most);
            let (direction, delivered) = match self.of_ports {
                true => (Some(1 - side), dice.between(least, most)),
                false => {
                    let lost = offered / 100 * dice.pick([0, 1, 20]);
                    ((self.sides == 2).then_some(side), offered - lost)
                }
            };
            let (opening, wraps, refresh) = ([offered, delivered], self.wraps, [(1, 0); 2]);
            Meter { vc, direction, opening, wraps, refresh, cleared: None, glitches: Vec::new() }
        };
        plan.vcs.iter().map(|vc| (0..self.sides).map(|side| meter(vc, side)).collect()).collect()
    }

    fn spoil(&self, collector: &mut Collector, fault: Fault, vc: usize, meters: &mut [Meter]) {
        let (plan, blocks) = (collector.plan, collector.luck.pick([1, 1, 2, 3, 6]));
        let (mut span, dice) = (collector.span(vc, blocks), &mut collector.luck);
        let meter = &mut meters[dice.below(self.sides as u64) as usize];
        // To the end of the poll that closes the last block.
        let for_good = span.start..plan.end + plan.block;
        let detail = match fault {
            Fault::ZeroPoll => {
                let (failed, what) = dice.pick([
                    ([true, false, false], "one count"),
                    ([false, true, false], "one count"),
                    ([true, true, false], "all counts"),
                    ([true; 3], "all counts and the uptime"),
                ]);
                meter.glitches.push((span.clone(), Glitch::Zero(failed)));
                format!("{what}; {}", if blocks == 1 { "once" } else { "in a row" })
            }
            Fault::Discontinuity => {
                let at = span.start + dice.between(1, plan.block - 1);
                let restarts = self.has_uptime && dice.one_in(4);
                (meter.cleared, span) = (Some((at, restarts)), at..at);
                if restarts {
                    "restart".into()
                } else {
                    with(self.has_discontinuity, "discontinuity")
                }
            }
            Fault::WidthChange => {
                span = [0..span.end, for_good, span.clone(), span][dice.below(4) as usize].clone();
                meter.glitches.push((span.clone(), Glitch::Narrow));
                with(self.has_line_rate, "max_frames_per_s")
            }
            Fault::AbsurdRise => {
                let lasts = dice.one_in(2);
                span = if lasts { for_good } else { span.start..span.start + plan.block };
                let excess = dice.between(5 * LINE_RATE * plan.block, 1 << 30);
                meter.glitches.push((span.clone(), Glitch::Excess(dice.pick([0, 1]), excess)));
                if lasts { "step" } else { "spike" }.into()
            }
            _ => {
                // A VC's frames are counted as delivered by another agent than counts them as offered.
                let refresh = (self.lag, dice.between(0, self.lag));
                meter.refresh = [if self.of_ports { refresh } else { (1, 0) }, refresh];
                span = 0..plan.end;
                with(self.declares_lag, "counter_lag")
            }
        };
        collector.note(fault, Some(vc), span, &detail);
    }

    fn polls(&self, collector: &mut Collector) -> Vec<Row<Poll>> {
        use Fault::{AbsurdRise, CachedCounters, Discontinuity, WidthChange, ZeroPoll};
        let (plan, mut meters) = (collector.plan, self.meters(collector));
        for fault in [ZeroPoll, Discontinuity, WidthChange, AbsurdRise, CachedCounters] {
            for vc in collector.victims(fault) {
                self.spoil(collector, fault, vc, &mut meters[vc]);
            }
        }
        let is_doubled = collector.always(Fault::TwoPollers, &with(self.has_origin, "origin"));
        let mut rows = Vec::new();
        for (delay, origin) in (0..=i64::from(is_doubled)).zip(["main", "standby"]) {
            for start in plan.blocks().chain([plan.end]) {
                for (vc, meters) in meters.iter().enumerate() {
                    for (side, meter) in meters.iter().enumerate() {
                        let at = start + delay + side as i64 * self.skew;
                        let in_flight = collector.setup.pick([0, 0, 0, 0, 1, 3]);
                        let poll =
                            Poll { side, origin, reading: meter.read(at, in_flight, delay == 0) };
                        rows.push(Row { file: origin, ..Row::new(vc, at, poll) });
                    }
                }
            }
        }
        rows
    }
}

fn sheets(collector: &mut Collector, of_ports: bool) -> Export {
    let (plan, setup) = (collector.plan, Setup::new(collector, of_ports));
    let mut rows = setup.polls(collector);
    stop(collector, &mut rows);
    misdate(collector, &mut rows);
    contradict(collector, &mut rows, |row| {
        let delivered = &mut row.value.reading.counts[1];
        *delivered = (*delivered - plan.vcs[row.vc].rate * plan.block / 2).max(1);
    });

    let optional = [
        (!of_ports && setup.sides == 2, "direction"),
        (setup.has_uptime, "uptime_s"),
        (setup.has_origin, "origin"),
        (setup.has_discontinuity, "discontinuity"),
    ];
    let line = |first: String, cells: [&dyn std::fmt::Display; 4]| {
        let wanted = cells.into_iter().zip(optional).filter(|(_, (is_there, _))| *is_there);
        wanted.fold(first, |line, (cell, _)| format!("{line},{cell}"))
    };
    let first =
        if of_ports { "port,time,sent,received" } else { "vc_id,time,offered_c,delivered_c" };
    let header = line(first.into(), optional.each_ref().map(|(_, name)| name as _));
    Export::new(setup.keys()).daily(plan, &header, rows, |row| {
        let (vc, Poll { side, origin, reading }) = (&plan.vcs[row.vc], &row.value);
        let subject = if of_ports { vc.port(*side) } else { vc.id.clone() };
        let [offered, delivered] = reading.counts;
        line(
            format!("{subject},{},{offered},{delivered}", stamp(row.time)),
            [&["forward", "backward"][*side], &reading.uptime_s, origin, &reading.discontinuity],
        )
    })
}

/// One device's walk, a column at a time as an agent gives it.
fn walk(device: &str, ports: &[(&str, Reading)], setup: &Setup) -> Vec<String> {
    let mut lines = vec![
        format!("SNMPv2-MIB::sysUpTime.0 = Timeticks: ({})", ports[0].1.uptime_s * 100),
        format!("SNMPv2-MIB::sysName.0 = STRING: {device}"),
    ];
    let mut column = |name: &str, value: &dyn Fn(&str, &Reading) -> String| {
        for (index, (interface, reading)) in (1..).zip(ports) {
            lines.push(format!("IF-MIB::{name}.{index} = {}", value(interface, reading)));
        }
    };
    column("ifDescr", &|interface, _| format!("STRING: {interface}"));
    column("ifInUcastPkts", &|_, it| format!("Counter32: {}", narrow(it.counts[1])));
    column("ifOutUcastPkts", &|_, it| format!("Counter32: {}", narrow(it.counts[0])));
    if !setup.wraps {
        column("ifHCInUcastPkts", &|_, it| format!("Counter64: {}", it.counts[1]));
        column("ifHCOutUcastPkts", &|_, it| format!("Counter64: {}", it.counts[0]));
    }
    if setup.has_discontinuity {
        column("ifCounterDiscontinuityTime", &|_, it| format!("Timeticks: ({})", it.discontinuity));
    }
    lines
}

fn walks(collector: &mut Collector) -> Export {
    // No agent restarts: that would clear all of its ports, which share one uptime.
    let setup = Setup { has_uptime: false, ..Setup::new(collector, true) };
    let (plan, mut rows) = (collector.plan, setup.polls(collector));
    let device = |row: &Row<Poll>| plan.vcs[row.vc].devices[row.value.side];
    let mut cuts = Vec::new();
    for vc in collector.victims(Fault::CutWalk) {
        let (blocks, side) = (collector.luck.pick([1, 1, 3]), collector.luck.pick([0, 1]));
        let (span, device) = (collector.span(vc, blocks), plan.vcs[vc].devices[side]);
        collector.note(Fault::CutWalk, None, span.clone(), device);
        cuts.push((device, span));
    }
    rows.sort_by_key(|row| (device(row), row.at));
    let mut export = Export::new(format!(", format: snmpwalk{}", setup.keys()));
    for polls in rows.chunk_by(|a, b| (device(a), a.at) == (device(b), b.at)) {
        let (device, at) = (device(&polls[0]), polls[0].at);
        let port = |row: &Row<Poll>| (plan.vcs[row.vc].interface.as_str(), row.value.reading);
        let mut lines = walk(device, &Vec::from_iter(polls.iter().map(port)), &setup);
        if cuts.iter().any(|(cut, span)| *cut == device && span.contains(&at)) {
            let count = lines.len() as i64;
            lines.truncate(collector.luck.between(count / 2, count - 1) as usize);
        }
        let text = format!("# {}\n{}", strftime(at, "%F %T"), lines.join("\n"));
        export.add(format!("{device}.walk"), "", &text);
    }
    export
}
