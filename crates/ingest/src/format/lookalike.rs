//! Lines that look like link messages and that nothing read. Each may be an outage that no figure shows.

use std::collections::HashMap;
use std::sync::LazyLock;

use regex::RegexSet;
use x147_core::doubt::{Caveat, DoubtKind};
use x147_core::time::{Duration, Interval, SECOND, Timestamp};

use super::log::Line;
use crate::context::Context;

/// A device often reports one change in several ways, within this time.
const ECHO: Duration = SECOND.times(5);

/// Whether a line speaks of a link going up or down, and not of a protocol on it or of a typed command.
pub fn is_about_a_link(line: &str) -> bool {
    static WORDS: LazyLock<Option<RegexSet>> = LazyLock::new(|| {
        RegexSet::new([
            r"(?i-u)(?:\b|_)(?:link|interface|intf|port|line ?protocol|carrier|circuit|pvc|dlci|if|ifOperStatus|oper[ _-]?stat[a-z]+)[_-]?(?:up|down)(?:\b|_)",
            r"(?i-u)\b(?:link|interface|intf|port|line ?protocol|carrier|circuit|pvc|dlci|ifOperStatus|oper[ _-]?stat[a-z]+)\b[ -~]{0,100}\b(?:up|down|inactive|operational|off-?line|on-line)\b",
            r"(?i-u)\b(?:(?:lost|gained) carrier|carrier (?:lost|acquired)|loss of signal)\b",
            r"(?i-u)(?:\b|_)(?:ospf|bgp|is-?is|ldp|rsvp|pim|bfd|eigrp|dual|hsrp|vrrp|lldp|cdp|[mr]?stp|spantree|ntp|dhcp|sshd?|neighbou?r|adjacency|cmdline|cmdrecord|command|config_i|cfglog|login|(?:set|look|start|back|clean)(?:ing|s)? up)(?:v[23])?(?:\b|_)",
        ])
        .ok()
    });
    const OTHER_MATTERS: usize = 3;
    let found = WORDS.as_ref().map(|words| words.matches(line));
    found.is_some_and(|found| found.matched_any() && !found.matched(OTHER_MATTERS))
}

struct Tally {
    count: u64,
    line: u64,
    text: String,
    /// None if a line had no time.
    span: Option<Interval>,
}

fn merge(into: &mut Option<Tally>, more: Tally) {
    *into = Some(match into.take() {
        None => more,
        Some(known) => {
            let (count, spans) = (known.count + more.count, known.span.zip(more.span));
            let first = if known.line < more.line { known } else { more };
            Tally { count, span: spans.map(|(one, other)| one.hull(other)), ..first }
        }
    });
}

#[derive(Default)]
struct Device {
    last_read: Option<Timestamp>,
    /// Lines that a message which is about to be read may yet explain.
    recent: Option<Tally>,
}

#[derive(Default)]
pub struct Unread {
    devices: HashMap<String, Device>,
    all: Option<Tally>,
}

impl Unread {
    /// Sets aside a device's recent lines that are too long before `time` to be echoes of it.
    fn device(&mut self, name: &str, time: Timestamp) -> &mut Device {
        let device = self.devices.entry(name.to_owned()).or_default();
        let is_old = |it: &mut Tally| it.span.is_none_or(|span| (time - span.start).abs() > ECHO);
        device.recent.take_if(is_old).into_iter().for_each(|old| merge(&mut self.all, old));
        device
    }

    /// Hears of a link message that was read.
    pub fn read(&mut self, device: &str, time: Timestamp) {
        *self.device(device, time) = Device { last_read: Some(time), recent: None };
    }

    pub fn add(&mut self, line: Line<'_>, device: &str, time: Option<Timestamp>) {
        let text = line.text[..line.text.floor_char_boundary(200)].to_owned();
        let span = time.map(|time| Interval::new(time, time + SECOND));
        let tally = Tally { count: 1, line: line.number, text, span };
        let Some(time) = time else { return merge(&mut self.all, tally) };
        let device = self.device(device, time);
        if device.last_read.is_none_or(|read| (time - read).abs() > ECHO) {
            merge(&mut device.recent, tally);
        }
    }

    pub fn report(&mut self, context: &Context) {
        let recent = self.devices.drain().filter_map(|(_, device)| device.recent);
        recent.for_each(|tally| merge(&mut self.all, tally));
        let Some(Tally { count, line, text, span }) = self.all.take() else { return };
        let detail = match count {
            1 => format!("line {line} looks like a link message and was not read: {text:?}"),
            _ => format!(
                "{count} lines look like link messages and were not read, the first being line {line}: {text:?}"
            ),
        };
        context
            .note(format!("{}: {detail}; `patterns:` can read such lines", context.request.name));
        context.caveat(Caveat { kind: DoubtKind::UnreadMessages, subject: None, span, detail });
    }
}
