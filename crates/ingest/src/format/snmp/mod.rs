//! SNMP walks, as net-snmp prints them or as snmprec. A walk is one poll of one device.

mod object;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use x147_core::table::Table;

use self::object::{Binding, FIRST_REMOTE_POINT};
use super::log::{self, Found, Interpreter, Line};
use super::{Reader, stamped_name};
use crate::context::Context;
use crate::error::{ReadError, Result, quoted};
use crate::input::Text;
use crate::value::time;

pub fn begins(head: &[u8]) -> bool {
    let mut lines =
        log::first_lines(head, 10).filter(|line| !line.starts_with('#') && stamp(line).is_none());
    lines.next().and_then(Binding::read).is_some()
}

/// A line that is only a time, as `date` prints it, perhaps as a comment.
fn stamp(line: &str) -> Option<&str> {
    let text = line.trim_start_matches(['#', ' ']);
    let is_unix = text.len() == 10 && text.bytes().all(|byte| byte.is_ascii_digit());
    (is_unix || (text.contains([':', 'T']) && time::read(text).is_some())).then_some(text)
}

/// One row of a MIB's table.
#[derive(Default)]
struct Entry {
    line: u64,
    numbers: HashMap<&'static str, u64>,
    descr: String,
    name: String,
    /// It had a value that could not be read, and a sum without it would be wrong.
    is_broken: bool,
}

impl Entry {
    /// Every frame in one direction (`In` or `Out`), and whether its counters are 32 bits wide.
    fn frames(&self, way: &str) -> Option<(u64, bool)> {
        let get = |width: &str, kind: &str| {
            self.numbers.get(format!("if{width}{way}{kind}Pkts").as_str()).copied()
        };
        let others = |width| {
            get(width, "Multicast").unwrap_or(0).wrapping_add(get(width, "Broadcast").unwrap_or(0))
        };
        let wide = get("HC", "Ucast").map(|unicast| (unicast.wrapping_add(others("HC")), false));
        // Cut to 32 bits, a sum of counters wraps like one counter.
        let narrow = || {
            Some((
                get("", "Ucast")?.wrapping_add(get("", "NUcast").unwrap_or(others("")))
                    & 0xffff_ffff,
                true,
            ))
        };
        let circuit = if way == "In" { "frCircuitReceivedFrames" } else { "frCircuitSentFrames" };
        // What comes in at a switch's end point is what that end sends across the network.
        let end_point = if way == "In" { "frPVCEndptOutFrames" } else { "frPVCEndptInFrames" };
        let of_pvc = self.numbers.get(circuit).or(self.numbers.get(end_point));
        wide.or_else(narrow).or(of_pvc.map(|frames| (*frames, true)))
    }

    /// One of FRSLD's counts, and whether it is 32 bits wide.
    fn service_count(&self, name: &str) -> Option<(u64, bool)> {
        let get = |width: &str| self.numbers.get(format!("frsldPvcData{width}Fr{name}").as_str());
        get("HC").map(|count| (*count, false)).or(get("").map(|count| (*count, true)))
    }

    /// Changes when two polls cannot be compared: the agent cleared its counters (RFC 2863, 3.1.5), or
    /// the sums are of other objects, as after a walk that was cut short or a change of width.
    fn discontinuity(&self, port: &Self) -> u64 {
        let has_wide =
            ["ifHCInUcastPkts", "ifHCOutUcastPkts"].iter().all(|it| self.numbers.contains_key(it));
        let is_summed = |name: &str| match name.ends_with("Pkts") {
            true => !has_wide || name.starts_with("ifHC"),
            false => name.ends_with("Frames") || name.starts_with("frsld"),
        };
        let terms =
            self.numbers.keys().filter(|name| is_summed(name)).map(|name| object::bit(name));
        let cleared = [
            port.numbers.get("ifCounterDiscontinuityTime"),
            self.numbers.get("frCircuitCreationTime"),
        ];
        let ticks = cleared.into_iter().flatten().max().map_or(0, |ticks| ticks & 0xffff_ffff);
        // Two sets of terms could give one number only by a chance in a billion.
        (terms.sum::<u64>() % 1_000_000_007) << 32 | ticks
    }

    /// The origin and the state.
    fn state(&self) -> Option<[&'static str; 2]> {
        let port = self.numbers.get("ifOperStatus").map(|state| match state {
            1 => ["ifOperStatus", "active"],
            2 | 3 | 6 | 7 => ["ifOperStatus", "inactive"],
            _ => ["ifOperStatus", "unknown"],
        });
        port.or(self.numbers.get("frCircuitState").map(|state| match state {
            2 => ["frCircuitState", "active"],
            3 => ["frCircuitState", "inactive"],
            _ => ["frCircuitState", "unknown"],
        }))
        .or(match self.numbers.get("frPVCEndptRcvdSigStatus") {
            Some(2) => Some(["frPVCEndptRcvdSigStatus", "active"]),
            Some(1 | 3) => Some(["frPVCEndptRcvdSigStatus", "inactive"]),
            // No status is signalled to this end point.
            _ => None,
        })
    }
}

#[derive(Default)]
struct Walk {
    time: Option<String>,
    device: Option<String>,
    uptime_ticks: Option<u64>,
    /// By ifIndex; or ifIndex and DLCI; or those and FRSLD's two reference points.
    entries: BTreeMap<Vec<u64>, Entry>,
}

struct Snmp {
    context: Arc<Context>,
    walk: Walk,
}

pub fn open(context: &Arc<Context>, text: Text) -> Result<Box<dyn Reader>> {
    log::open(context, text, Snmp { context: context.clone(), walk: Walk::default() })
}

impl Snmp {
    /// The device and time of a walk, from the walk itself, else the source and the file.
    fn place(&self, walk: &Walk) -> (String, String) {
        let (context, source) = (&self.context, self.context.source());
        let stamped = stamped_name::find(context.file_name());
        let named = stamped.as_ref().map(|it| it.before).filter(|name| !name.is_empty());
        let device = walk.device.clone().or(source.device.clone()).unwrap_or_else(|| {
            let folder = stamped.as_ref().and_then(|_| context.request.name.rsplit('/').nth(1));
            let device = named.or(folder).unwrap_or(context.file_stem());
            if !source.derive.contains_key(source.table.subject()) {
                context.note(format!("has no sysName, so the device is taken to be {}; if that is wrong, set `device:`", quoted(device)));
            }
            device.to_owned()
        });
        let time = walk.time.clone().or(stamped.and_then(|it| it.time)).unwrap_or_else(|| {
            if source.defaults.contains_key("time") || source.derive.contains_key("time") {
                return String::new();
            }
            context.note("has no time in its name or above its walk, so it is dated by its last change, which copying may alter");
            context.request.modified.to_string()
        });
        (device, time)
    }

    fn flush(&mut self, found: &mut Found) {
        let walk = std::mem::take(&mut self.walk);
        if walk.entries.is_empty() {
            return;
        }
        let (source, (device, time)) = (self.context.source(), self.place(&walk));
        let uptime = walk
            .uptime_ticks
            .map_or(String::new(), |ticks| format!("{}.{:02}", ticks / 100, ticks % 100));
        let mut descriptions = HashMap::new();
        walk.entries.values().for_each(|entry| *descriptions.entry(&entry.descr).or_insert(0) += 1);
        let mut entries: Vec<_> =
            walk.entries.iter().filter(|(_, entry)| !entry.is_broken).collect();
        entries.sort_by_key(|(_, entry)| entry.line);
        let (unnamed, mut directions, mut rows) = (Entry::default(), BTreeSet::new(), 0);
        for (index, entry) in entries {
            let mut is_narrow = false;
            let mut cell = |count: Option<(u64, bool)>| {
                is_narrow |= count.is_some_and(|(_, narrow)| narrow);
                count.map_or(String::new(), |(count, _)| count.to_string())
            };
            let own: Vec<String> = match (source.table, &index[..]) {
                (Table::Counters, &[port, dlci, transmitted, _]) => {
                    let is_outgoing = transmitted < FIRST_REMOTE_POINT;
                    if !directions.insert((port, dlci, is_outgoing)) {
                        self.context.note("measures a PVC between several reference points; took the first pair in each direction");
                        continue;
                    }
                    let counts = ["OfferedC", "DeliveredC", "OfferedE", "DeliveredE"]
                        .map(|name| cell(entry.service_count(name)));
                    [if is_outgoing { "forward" } else { "backward" }.to_owned()]
                        .into_iter()
                        .chain(counts)
                        .collect()
                }
                (Table::PortCounters, [_] | [_, _]) => {
                    vec![cell(entry.frames("Out")), cell(entry.frames("In"))]
                }
                (Table::Status, [_] | [_, _]) => {
                    entry.state().into_iter().flatten().map(str::to_owned).collect()
                }
                _ => continue,
            };
            if own.iter().all(String::is_empty) {
                continue;
            }
            if is_narrow && !source.counter_rules().wraps_at_32_bits {
                self.context.note("has 32-bit counters; set `counter_bits: 32`, or each wrap is taken for a reset");
            }
            // ifDescr is the name that syslog uses, unless it is a description of the hardware.
            let port = walk.entries.get(&index[..1]).unwrap_or(&unnamed);
            let is_name = !port.descr.contains(' ') && descriptions.get(&port.descr) == Some(&1);
            let number = index[0].to_string();
            let names = [if is_name { &port.descr } else { &port.name }, &port.name, &port.descr];
            let interface = names.into_iter().find(|name| !name.is_empty()).unwrap_or(&number);
            let dlci = index.get(1).map_or(String::new(), u64::to_string);
            let id =
                format!("{device}:{interface}{}{dlci}", if dlci.is_empty() { "" } else { "." });
            let discontinuity = entry.discontinuity(port).to_string();
            let cells = [
                &id,
                &time,
                &uptime,
                &discontinuity,
                &device,
                interface,
                &dlci,
                &number,
                &port.name,
            ]
            .into_iter()
            .chain(&own);
            found.row(
                Line { number: entry.line, text: "" },
                &cells.map(String::as_str).collect::<Vec<_>>(),
            );
            rows += 1;
        }
        if source.table == Table::Status && source.hold.is_none() {
            self.context.note("a polled state lasts until the next walk, however late that is; set `hold:` to a little over the time between walks");
        }
        if rows == 0 {
            self.context.note(format!("has none of the objects that fill {}", source.table));
        }
    }
}

impl Interpreter for Snmp {
    fn columns(&self) -> Vec<&str> {
        macro_rules! columns {
            ($subject:literal, $($own:literal),*) => {
                vec![$subject, "time", "uptime_s", "discontinuity", "device", "interface", "dlci", "if_index", "if_name", $($own),*]
            };
        }
        match self.context.source().table {
            Table::Counters => columns!(
                "vc_id",
                "direction",
                "offered_c",
                "delivered_c",
                "offered_e",
                "delivered_e"
            ),
            Table::PortCounters => columns!("port", "sent", "received"),
            _ => columns!("vc_id", "origin", "state"),
        }
    }

    fn line(&mut self, line: Line<'_>, found: &mut Found) -> Result<()> {
        let binding = Binding::read(line.text);
        let Some((binding, (object, index))) =
            binding.and_then(|it| it.object().map(|object| (it, object)))
        else {
            if let Some(time) = stamp(line.text) {
                self.flush(found);
                self.walk.time = Some(time.to_owned());
            } else if line.text.starts_with("Timeout: No Response") {
                self.context.note("a walk timed out, and gives only what it had reached");
            }
            return Ok(());
        };
        match object {
            "sysName" => self.walk.device = binding.text().filter(|name| !name.is_empty()),
            "sysUpTime" => match binding.number(object) {
                Some(ticks) => self.walk.uptime_ticks = self.walk.uptime_ticks.or(Some(ticks)),
                None => found.reject(line, "sysUpTime is not a number"),
            },
            _ if index.is_empty() => {}
            _ => {
                let entry = self
                    .walk
                    .entries
                    .entry(index)
                    .or_insert_with(|| Entry { line: line.number, ..Entry::default() });
                match (object, binding.number(object)) {
                    ("ifDescr", _) => entry.descr = binding.text().unwrap_or_default(),
                    ("ifName", _) => entry.name = binding.text().unwrap_or_default(),
                    _ if found.is_unended && !object.contains("Stat") => {
                        entry.is_broken = true;
                        self.context.note("its last line has no line end and may be cut short, so that count was not used");
                    }
                    (_, Some(number))
                        if *entry.numbers.entry(object).or_insert(number) == number => {}
                    (_, Some(_)) => {
                        let problem = format!(
                            "{object} has a second value; put a line with its time above each walk"
                        );
                        return Err(ReadError::at(line.number, problem));
                    }
                    (_, None) => {
                        entry.is_broken = true;
                        found.reject(line, format!("{object} is not a number"));
                    }
                }
            }
        }
        Ok(())
    }

    fn end(&mut self, found: &mut Found) {
        // Half a walk would give sums that lack some of their terms.
        if self.context.request.growing {
            self.context.note("its last walk is still being written, and waits for the next run");
        } else {
            self.flush(found);
        }
    }
}
