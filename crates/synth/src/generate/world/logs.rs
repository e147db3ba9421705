//! The logs of routers and of a monitor.

use std::ops::Range;

use x147_core::table::Table;

use super::Feed;
use super::alarms::{events, lose_events};
use super::collector::{Collector, Fault};
use super::export::Export;
use super::plan::{DAY_S, from_unix, strftime};

pub(super) const SYSLOG: Feed = Feed {
    name: "syslog",
    table: Table::Status,
    faults: &[
        Fault::LostLinkUp,
        Fault::LostLinkDown,
        Fault::UnsetClock,
        Fault::ZoneName,
        Fault::UnknownVendor,
    ],
    record: syslog,
};

pub(super) const NAGIOS: Feed = Feed {
    name: "nagios",
    table: Table::Status,
    faults: &[Fault::SoftRecovery, Fault::Stopped, Fault::UnlistedHost],
    record: nagios,
};

/// How a make of router words a link's change, given the interface and `up` or `down`.
type Wording = fn(&str, &str) -> String;

const OTHER_VENDORS: [(&str, Wording); 4] = [
    ("Huawei", |interface, state| {
        let state = state.to_uppercase();
        format!(
            "%%01IFNET/4/LINK_STATE(l)[0]:The line protocol IP on the interface {interface} has entered the {state} state."
        )
    }),
    ("H3C", |interface, state| {
        format!(
            "%%10IFNET/3/PHY_UPDOWN: Physical state on the interface {interface} changed to {state}."
        )
    }),
    ("MikroTik", |interface, state| format!("interface,info {interface} link {state}")),
    ("Extreme", |interface, state| {
        let event = if state == "up" { "Up" } else { "Down" };
        format!("vlan.msgs.portLinkState{event}: Port {interface} link {state}")
    }),
];

/// A zone, what an operator may have called it, and its hours ahead of UTC from July to September.
const ZONES: [(&str, &str, i64); 3] =
    [("Europe/Berlin", " MEST", 2), ("Asia/Jakarta", " WIB", 7), ("Australia/Sydney", " EST", 10)];

/// A router that has restarted, and counts from its first date until it learns the time.
struct Restart {
    device: &'static str,
    unset: Range<i64>,
    date: &'static str,
}

fn syslog(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let is_central = collector.setup.one_in(2);
    let is_local = collector.is_prone_to(Fault::ZoneName);
    let (zone, name, hours) = if is_local { collector.setup.pick(ZONES) } else { ("UTC", "", 0) };
    let name = if collector.always(Fault::ZoneName, name.trim()) { name } else { "" };
    let mut events = events(collector, false);
    lose_events(collector, &mut events);

    let (vendor, wording) = collector.luck.pick(OTHER_VENDORS);
    let mut foreign: &[&str] = &[];
    if collector.has(Fault::UnknownVendor) {
        foreign = collector.luck.pick([&["pe1"][..], &["pe2"], &["pe1", "pe2"]]);
        collector.always(Fault::UnknownVendor, &format!("{vendor} on {}", foreign.join(" and ")));
    }

    let mut lines: Vec<(i64, &str, String)> = Vec::new();
    let mut restarts = Vec::new();
    let is_cisco = |vc: usize| !foreign.contains(&plan.vcs[vc].devices[0]);
    for vc in collector.victims_among(Fault::UnsetClock, is_cisco) {
        let Some(outage) = collector.outage_of(vc) else { continue };
        let unset =
            (outage.end - 3).max(outage.start + 1)..outage.end + collector.luck.between(20, 400);
        let (device, date) = (plan.vcs[vc].devices[0], collector.luck.pick(["*Mar  1", "*Jan  1"]));
        lines.push((unset.start, device, "%SYS-5-RESTART: System restarted --".into()));
        lines.push((unset.end, device, "%SYS-6-CLOCKUPDATE: System clock has been updated".into()));
        collector.note(Fault::UnsetClock, Some(vc), unset.clone(), date);
        restarts.push(Restart { device, unset, date });
    }
    for event in events {
        let vc = &plan.vcs[event.vc];
        let (interface, state) = (&vc.interface, if event.value { "up" } else { "down" });
        let mut log = |message| lines.push((event.at, vc.devices[0], message));
        if is_cisco(event.vc) {
            let change = format!("Interface {interface}, changed state to {state}");
            log(format!("%LINK-3-UPDOWN: {change}"));
            log(format!("%LINEPROTO-5-UPDOWN: Line protocol on {change}"));
        } else {
            log(wording(interface, state));
        }
    }
    for device in ["pe1", "pe2"] {
        let message = match foreign.contains(&device) {
            true => "user ops logged in",
            false => "%SYS-5-CONFIG_I: Configured from console by ops on vty0",
        };
        for _ in 0..=plan.end / 14_400 {
            lines.push((collector.setup.between(0, plan.end - 1), device, message.into()));
        }
    }

    lines.sort_by_key(|(at, ..)| *at);
    let covers = plan.period();
    let mut export =
        Export::new(format!(", format: syslog, year: 2026, timezone: {zone}, covers: {covers}"));
    for (number, (at, device, message)) in (1..).zip(lines) {
        let restart = restarts.iter().find(|it| it.device == device && it.unset.contains(&at));
        let time = match restart {
            Some(it) => format!("{} {}", it.date, strftime(38 + at - it.unset.start, "%T")),
            None => strftime(at + hours * 3600, "%b %e %T"),
        };
        let line = match foreign.contains(&device) {
            true => format!("<188>{time} {device} {message}"),
            false => format!("<189>{number}: {device}: {time}{name}: {message}"),
        };
        export.add(format!("{}.log", if is_central { "all" } else { device }), "", &line);
    }
    export
}

fn nagios(collector: &mut Collector) -> Export {
    let plan = collector.plan;
    let soft = collector.outages(Fault::SoftRecovery);
    for (vc, outage) in &soft {
        collector.note(Fault::SoftRecovery, Some(*vc), outage.end..outage.end, "");
    }
    // The host is not in the monitor's configuration on one day.
    let mut unlisted = Vec::new();
    for vc in collector.victims(Fault::UnlistedHost).into_iter().filter(|_| plan.vcs.len() > 1) {
        let day = collector.span(vc, 1).start / DAY_S;
        collector.note(Fault::UnlistedHost, Some(vc), day * DAY_S..(day + 1) * DAY_S, "");
        unlisted.push((vc, day));
    }
    // A reload with a bad configuration kills the monitor, until someone starts it later that day.
    let mut dead = 0..0;
    if let Some(&vc) = collector.victims(Fault::Stopped).first() {
        let span = collector.span(vc, 24);
        dead = span.start + 1..span.end.min((span.start / DAY_S + 1) * DAY_S) - 1;
        collector.note(Fault::Stopped, None, dead.clone(), "");
    }

    let mut lines: Vec<(i64, String)> = Vec::new();
    if !dead.is_empty() {
        lines.extend(
            [
                (dead.start, "Caught SIGHUP, restarting..."),
                (dead.start, "Nagios 4.5.9 starting... (PID=7)"),
                (dead.start, "Bailing out due to one or more errors encountered in the configuration files. (PID=7)"),
                (dead.end, "Nagios 4.5.9 starting... (PID=8)"),
            ]
            .map(|(at, message)| (at, message.to_owned())),
        );
    }
    for (number, vc) in plan.vcs.iter().enumerate() {
        let mut log = |at: i64, what: &str, up: bool| {
            let is_soft = soft.iter().any(|(vc, outage)| (*vc, outage.end) == (number, at));
            let kind = if is_soft { "SOFT" } else { "HARD" };
            let (state, output) = if up { ("UP", "PING OK") } else { ("DOWN", "No answer") };
            if !dead.contains(&at) && !unlisted.contains(&(number, at / DAY_S)) {
                lines.push((at, format!("{what}: {};{state};{kind};1;{output}", vc.id)));
            }
        };
        for midnight in (0..plan.end).step_by(DAY_S as usize) {
            log(midnight, "CURRENT HOST STATE", vc.is_up(midnight - 1));
        }
        // It starts with the states that it had saved, and its first checks find what has changed.
        if !dead.is_empty() && vc.is_up(dead.start - 1) != vc.is_up(dead.end - 1) {
            log(dead.end, "HOST ALERT", vc.is_up(dead.end - 1));
        }
        for outage in &vc.outages {
            log(outage.span.start, "HOST ALERT", false);
            log(outage.span.end, "HOST ALERT", true);
        }
    }
    let saves = (1800..plan.end).step_by(3600).filter(|at| !dead.contains(at));
    lines
        .extend(saves.map(|at| (at, "Auto-save of retention data completed successfully.".into())));

    lines.sort_by_key(|(at, _)| *at);
    let mut export = Export::new(", format: nagios".into());
    for (at, message) in lines {
        let line = format!("[{}] {message}", at - from_unix(0));
        export.add(format!("nagios-{}.log", plan.date(at)), "", &line);
    }
    export
}
