//! The log of Nagios, Icinga 1 or Naemon: hard states as status events, or downtime as maintenance.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::table::Table;
use x147_core::time::{DAY, HOUR, SECOND, Timestamp};
use x147_core::zone::Zone;

use super::Reader;
use super::log::{self, Found, Interpreter, Line};
use crate::context::Context;
use crate::error::{Result, quoted};
use crate::input::Text;
use crate::value::time;

/// The Unix time that begins a line, and the rest.
fn entry(line: &str) -> Option<(i64, &str)> {
    let (time, rest) = line.strip_prefix('[')?.split_once("] ")?;
    Some((time.parse().ok().filter(|_| (9..=10).contains(&time.len()))?, rest))
}

pub fn begins(head: &[u8]) -> bool {
    let lines = log::first_lines(head, 10);
    2 * lines.clone().filter_map(entry).count() > lines.count()
}

/// A host, and one of its services or nothing.
type Subject = (String, String);

fn vc_id((host, service): &Subject) -> String {
    if service.is_empty() { host.clone() } else { format!("{host}:{service}") }
}

enum Event<'a> {
    /// `is_current` for the list of all states that begins each file.
    State {
        subject: Subject,
        word: &'a str,
        is_hard: bool,
        is_current: bool,
    },
    Downtime {
        subject: Subject,
        has_started: bool,
    },
    Stopping,
    Reloading,
    Starting,
    CutShort,
    Other,
}

fn event(text: &str) -> Event<'_> {
    let (kind, details) = text.split_once(": ").unwrap_or((text, ""));
    let mut fields = details.split(';').map(str::trim);
    let mut subject = || {
        let host = fields.next()?.to_owned();
        Some((
            host,
            if kind.contains("SERVICE") { fields.next()?.to_owned() } else { String::new() },
        ))
    };
    match kind {
        "HOST ALERT"
        | "SERVICE ALERT"
        | "CURRENT HOST STATE"
        | "CURRENT SERVICE STATE"
        | "INITIAL HOST STATE"
        | "INITIAL SERVICE STATE" => match (subject(), fields.next(), fields.next()) {
            (Some(subject), Some(word), Some(firmness @ ("HARD" | "SOFT"))) => Event::State {
                subject,
                word,
                is_hard: firmness == "HARD",
                is_current: kind.ends_with("STATE"),
            },
            _ => Event::CutShort,
        },
        "HOST DOWNTIME ALERT" | "SERVICE DOWNTIME ALERT" => match (subject(), fields.next()) {
            (Some(subject), Some(step @ ("STARTED" | "STOPPED" | "CANCELLED"))) => {
                Event::Downtime { subject, has_started: step == "STARTED" }
            }
            _ => Event::CutShort,
        },
        _ if kind.starts_with("Caught ") && kind.contains("restarting") => Event::Reloading,
        _ if kind.starts_with("Caught ") && kind.contains("shutting down") => Event::Stopping,
        _ if ["Successfully shutdown", "PROGRAM_SHUTDOWN"]
            .iter()
            .any(|it| kind.starts_with(it)) =>
        {
            Event::Stopping
        }
        _ if kind.starts_with("PROGRAM_RESTART") => Event::Reloading,
        _ if kind.contains(" starting... (PID") => Event::Starting,
        _ => Event::Other,
    }
}

const CUT_SHORT: &str = "the entry is cut short";

pub fn open(context: &Arc<Context>, text: Text) -> Result<Box<dyn Reader>> {
    let shared = context.clone();
    if context.source().table == Table::Maintenance {
        let (services, open) = Default::default();
        log::open(
            context,
            text,
            Downtimes { context: shared, services, open, span: None, last_line: 0 },
        )
    } else {
        log::open(
            context,
            text,
            States {
                context: shared,
                known: BTreeMap::new(),
                monitor: Monitor::Running,
                last_time: None,
            },
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Monitor {
    Running,
    Reloading,
    Stopped,
}

struct States {
    context: Arc<Context>,
    /// Each subject's last hard state, which the monitor takes up again when it starts.
    known: BTreeMap<Subject, String>,
    monitor: Monitor,
    last_time: Option<i64>,
}

impl States {
    /// Our state for the monitor's word. A word that the source's `values` maps is left to that.
    fn state<'a>(&self, word: &'a str) -> Option<&'a str> {
        let mapped = self.context.source().values.get("state");
        if mapped.is_some_and(|words| words.keys().any(|theirs| theirs.eq_ignore_ascii_case(word)))
        {
            return Some(word);
        }
        match word {
            "UP" | "OK" | "WARNING" => Some("active"),
            "DOWN" | "CRITICAL" => Some("inactive"),
            "UNREACHABLE" | "UNKNOWN" => Some("unknown"),
            _ => None,
        }
    }

    /// A row for every subject: its last hard state if the monitor is watching, else unknown.
    fn restate(&self, line: Line<'_>, time: i64, is_watching: bool, found: &mut Found) {
        let (time, line) = (time.to_string(), Line { text: "", ..line });
        for (subject, state) in &self.known {
            let state = if is_watching { state } else { "unknown" };
            found.row(line, &[&vc_id(subject), &time, state, &subject.0, &subject.1]);
        }
    }
}

impl Interpreter for States {
    fn columns(&self) -> &'static [&'static str] {
        &["vc_id", "time", "state", "host", "service"]
    }

    fn line(&mut self, line: Line<'_>, found: &mut Found) -> Result<()> {
        let Some((time, text)) = entry(line.text) else {
            found.skipped += 1;
            return Ok(());
        };
        let last_time = self.last_time.replace(time);
        match (event(text), self.monitor) {
            (Event::State { subject, word, is_hard, is_current }, _) if is_hard || is_current => {
                // A problem is soft only while the last hard state was a good one.
                let word = if is_hard { word } else { "OK" };
                let Some(state) = self.state(word) else {
                    found
                        .reject(line, format!("the state {} is not one of Nagios's", quoted(word)));
                    return Ok(());
                };
                found.row(
                    line,
                    &[&vc_id(&subject), &time.to_string(), state, &subject.0, &subject.1],
                );
                self.known.insert(subject, state.to_owned());
            }
            (Event::CutShort, _) => found.reject(line, CUT_SHORT),
            (Event::Stopping, Monitor::Running | Monitor::Reloading) => {
                self.restate(line, time, false, found);
                self.monitor = Monitor::Stopped;
            }
            (Event::Reloading, Monitor::Running) => self.monitor = Monitor::Reloading,
            (Event::Starting, was) => {
                // A start with no stop follows a crash, some time after the last line.
                if let Some(last_time) =
                    last_time.filter(|last| was == Monitor::Running && *last < time)
                {
                    self.restate(line, last_time, false, found);
                }
                if was != Monitor::Reloading {
                    self.restate(line, time, true, found);
                }
                self.monitor = Monitor::Running;
            }
            _ => found.skipped += 1,
        }
        Ok(())
    }
}

struct Downtimes {
    context: Arc<Context>,
    /// Each host's services, which its downtime covers too.
    services: BTreeMap<String, std::collections::BTreeSet<String>>,
    /// When each downtime started, or None if it has stopped.
    open: BTreeMap<Subject, Option<i64>>,
    /// The times of the file's first and last lines.
    span: Option<(i64, i64)>,
    last_line: u64,
}

impl Downtimes {
    fn window(
        &self,
        line: Line<'_>,
        subject: &Subject,
        (start, end): (i64, i64),
        found: &mut Found,
    ) {
        let (host, service) = subject;
        let covered = self.services.get(host).filter(|_| service.is_empty()).into_iter().flatten();
        for service in [service].into_iter().chain(covered) {
            let id = vc_id(&(host.clone(), service.clone()));
            found.row(
                line,
                &[&id, &start.to_string(), &end.to_string(), "scheduled downtime", host, service],
            );
        }
    }

    /// The Unix second at which an archive was rotated, from a name like `nagios-07-14-2026-00.log`.
    fn rotated(&self) -> Option<i64> {
        let parts = self.context.file_stem().rsplit('-').take(4).map(|part| part.parse().ok());
        let [hour @ 0..24, year, day, month] = parts.collect::<Option<Vec<i64>>>()?[..] else {
            return None;
        };
        let wall_time = time::midnight(time::day(year, month, day)?) + hour * HOUR;
        let instant = self.context.request.zone.first_reaching(Zone::UTC.local(wall_time));
        Some((instant - Timestamp::EPOCH) / SECOND)
    }
}

impl Interpreter for Downtimes {
    fn columns(&self) -> &'static [&'static str] {
        &["vc_id", "start", "end", "reason", "host", "service"]
    }

    fn line(&mut self, line: Line<'_>, found: &mut Found) -> Result<()> {
        let Some((time, text)) = entry(line.text) else {
            found.skipped += 1;
            return Ok(());
        };
        let first = self.span.map_or(time, |(first, _)| first);
        (self.span, self.last_line) = (Some((first, time)), line.number);
        match event(text) {
            // The monitor says it again after each restart.
            Event::Downtime { subject, has_started: true } => {
                self.open.entry(subject).or_default().get_or_insert(time);
            }
            // One that never started in this file was running when the file began.
            Event::Downtime { subject, has_started: false } => {
                if let Some(start) = self.open.insert(subject.clone(), None).unwrap_or(Some(first))
                {
                    self.window(line, &subject, (start, time), found);
                }
            }
            Event::CutShort if text.contains("DOWNTIME ALERT") => found.reject(line, CUT_SHORT),
            Event::State { subject: (host, service), .. } if !service.is_empty() => {
                self.services.entry(host).or_default().insert(service);
                found.skipped += 1;
            }
            _ => found.skipped += 1,
        }
        Ok(())
    }

    fn end(&mut self, found: &mut Found) {
        let Some((_, last)) = self.span else { return };
        let end = self.rotated().filter(|rotated| (last..last + DAY / SECOND).contains(rotated));
        for (subject, start) in
            self.open.iter().filter_map(|(subject, start)| Some((subject, (*start)?)))
        {
            self.context.note(
                "a downtime is still running where the file ends, so it is taken up to there",
            );
            self.window(
                Line { number: self.last_line, text: "" },
                subject,
                (start, end.unwrap_or(last)),
                found,
            );
        }
    }
}
