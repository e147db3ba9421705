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
    /// `list` is the first word of a line in a list of states: `CURRENT` or `INITIAL`.
    State {
        subject: Subject,
        word: &'a str,
        is_hard: bool,
        list: Option<&'a str>,
    },
    Downtime {
        subject: Subject,
        has_started: bool,
    },
    Stopping,
    Reloading,
    Starting,
    /// A second copy of the monitor found the first one running.
    Duplicate,
    /// Only a monitor that is running writes this.
    Routine,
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
                list: kind.split(' ').next().filter(|_| kind.ends_with("STATE")),
            },
            _ => Event::CutShort,
        },
        "HOST DOWNTIME ALERT" | "SERVICE DOWNTIME ALERT" => match (subject(), fields.next()) {
            (Some(subject), Some(step @ ("STARTED" | "STOPPED" | "CANCELLED"))) => {
                Event::Downtime { subject, has_started: step == "STARTED" }
            }
            _ => Event::CutShort,
        },
        "HOST NOTIFICATION" | "SERVICE NOTIFICATION" | "LOG ROTATION" => Event::Routine,
        _ if kind.starts_with("Auto-save of retention data") => Event::Routine,
        // These quote what people and plugins wrote, which may be any words.
        _ if !details.is_empty() && kind.contains(' ') && !kind.contains(char::is_lowercase) => {
            Event::Other
        }
        _ if text.contains("held by another instance") => Event::Duplicate,
        _ if text.contains("Bailing out")
            || text.trim_start_matches("Error: ").starts_with("Aborting") =>
        {
            Event::Stopping
        }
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
                list: Vec::new(),
                is_list_whole: true,
                has_just_started: false,
            },
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Monitor {
    Running,
    /// Since this time.
    Reloading(i64),
    Stopped,
    /// Running, while a second copy gives up.
    Duplicated,
}

/// The most seconds that a reload, or the writing of a list of states, takes.
const BRIEFLY: i64 = 300;

struct Listed {
    line: u64,
    text: String,
    time: i64,
    subject: Subject,
    state: String,
}

struct States {
    context: Arc<Context>,
    /// Each subject's last hard state, which the monitor takes up again when it starts.
    known: BTreeMap<Subject, String>,
    monitor: Monitor,
    last_time: Option<i64>,
    /// The list of states that is being read.
    list: Vec<Listed>,
    is_list_whole: bool,
    /// Initial states name everything only after a start. After a reload they may name only what is new.
    has_just_started: bool,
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

    /// Gives the rows of a list one time, so that they are one list.
    fn end_list(&mut self, found: &mut Found) {
        let is_whole = std::mem::replace(&mut self.is_list_whole, true);
        let Some(time) = self.list.first().map(|first| first.time.to_string()) else { return };
        if is_whole {
            self.known.clear();
        }
        for Listed { line, text, subject, state, .. } in self.list.drain(..) {
            let (id, flag) = (vc_id(&subject), if is_whole { "true" } else { "" });
            found.row(
                Line { number: line, text: &text },
                &[&id, &time, &state, &subject.0, &subject.1, flag],
            );
            self.known.insert(subject, state);
        }
        self.has_just_started = false;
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
    fn columns(&self) -> Vec<&str> {
        vec!["vc_id", "time", "state", "host", "service", "in_full_list"]
    }

    fn line(&mut self, line: Line<'_>, found: &mut Found) -> Result<()> {
        let Some((time, text)) = entry(line.text) else {
            found.skipped += 1;
            return Ok(());
        };
        let (last_time, event) = (self.last_time.replace(time), event(text));
        let is_listed = matches!(event, Event::State { list: Some(_), .. });
        if matches!(event, Event::CutShort) && text.contains(" STATE") {
            self.is_list_whole = false;
        } else if !is_listed || self.list.first().is_some_and(|it| (time - it.time).abs() > BRIEFLY)
        {
            self.end_list(found);
        }
        if matches!(event, Event::State { .. } | Event::Routine) {
            if self.monitor == Monitor::Stopped && !is_listed {
                self.restate(line, time, true, found);
            }
            self.monitor = Monitor::Running;
        }
        match (event, self.monitor) {
            (Event::State { subject, word, is_hard, list }, _) => {
                // A problem is soft only while the last hard state was a good one.
                let word = if is_hard || list.is_none() { word } else { "OK" };
                let Some(state) = self.state(word) else {
                    found
                        .reject(line, format!("the state {} is not one of Nagios's", quoted(word)));
                    self.is_list_whole = list.is_none();
                    return Ok(());
                };
                // A recovery may be logged as soft, with no hard one after it.
                let is_good = state == "active" || ["OK", "UP"].contains(&word);
                let recovers = is_good && self.known.get(&subject).is_none_or(|it| it != state);
                let state = state.to_owned();
                if let Some(list) = list {
                    self.is_list_whole &= list == "CURRENT" || self.has_just_started;
                    let (line, text) = (line.number, line.text.to_owned());
                    self.list.push(Listed { line, text, time, subject, state });
                } else if is_hard || recovers {
                    found.row(
                        line,
                        &[&vc_id(&subject), &time.to_string(), &state, &subject.0, &subject.1],
                    );
                    self.known.insert(subject, state);
                } else {
                    found.skipped += 1;
                }
            }
            (Event::CutShort, _) => found.reject(line, CUT_SHORT),
            (Event::Duplicate, Monitor::Running) => self.monitor = Monitor::Duplicated,
            (Event::Stopping, Monitor::Duplicated) if text.contains("Bailing out") => {}
            (Event::Stopping, was) if was != Monitor::Stopped => {
                self.restate(line, time, false, found);
                self.monitor = Monitor::Stopped;
            }
            (Event::Reloading, Monitor::Running) => self.monitor = Monitor::Reloading(time),
            (Event::Starting, was) => {
                // A start with no stop follows a crash, some time after the last line.
                let died = match was {
                    Monitor::Running | Monitor::Duplicated => last_time.filter(|last| *last < time),
                    Monitor::Reloading(since) => Some(since).filter(|_| time - since > BRIEFLY),
                    Monitor::Stopped => None,
                };
                died.into_iter().for_each(|died| self.restate(line, died, false, found));
                if died.is_some() || was == Monitor::Stopped {
                    self.restate(line, time, true, found);
                }
                (self.monitor, self.has_just_started) = (Monitor::Running, true);
            }
            _ => found.skipped += 1,
        }
        Ok(())
    }

    fn end(&mut self, found: &mut Found) {
        self.is_list_whole &= !self.context.request.growing;
        self.end_list(found);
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
    fn columns(&self) -> Vec<&str> {
        vec!["vc_id", "start", "end", "reason", "host", "service"]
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
