//! Routers' logs, as status events.

mod head;
mod message;

use std::sync::Arc;

use x147_core::time::Day;

use self::head::Stamp;
use super::log::{self, Found, Interpreter, Line};
use super::{Reader, stamped_name};
use crate::context::Context;
use crate::error::Result;
use crate::input::Text;
use crate::value::{time, trim};

/// Whether most first lines begin as syslog's do, or, if `eager`, any of many is a link message.
pub fn begins(head: &[u8], eager: bool) -> bool {
    let is_plain = |text: &str| !text.contains([',', ';', '|', '"']);
    let is_logged = |line: &&str| {
        head::split(line).is_some_and(|(before, stamp, after)| {
            let is_first =
                before.is_empty() || before.starts_with(['<', '*']) || before.contains(':');
            let has_program =
                !matches!(stamp, Stamp::Iso(_)) || before.starts_with('<') || after.contains(": ");
            is_plain(before) && is_first && has_program && !after.starts_with([',', ';', '|'])
        })
    };
    let is_link = |line: &str| message::find(line).is_some_and(|it| is_plain(&line[..it.start]));
    let lines = log::first_lines(head, 20);
    2 * lines.clone().filter(is_logged).count() > lines.count()
        || (eager && log::first_lines(head, 500).any(is_link))
}

/// Counts the New Years in lines that have no year.
#[derive(Default)]
struct Calendar {
    years_passed: i64,
    /// Days of the year: the last line's, and that of the last line before New Year.
    previous: Option<i64>,
    before_new_year: Option<i64>,
}

impl Calendar {
    fn advance(&mut self, month: i64, day: i64) {
        let today = (month - 1) * 366 / 12 + day;
        match self.previous.replace(today) {
            Some(previous) if previous - today > 183 => {
                self.years_passed += 1;
                self.before_new_year = Some(previous);
            }
            // A line from December that came late, or the end of a spell with an unset clock.
            Some(previous) if today - previous > 183 => {
                let resumes =
                    self.before_new_year.take().is_some_and(|then| (today - then).abs() <= 7);
                self.years_passed -= i64::from(resumes || today - previous >= 366 - 7);
            }
            _ => {}
        }
    }
}

/// The year of the first line, worked back from the date in the file's name or its last change.
fn first_year(context: &Arc<Context>) -> Result<i64> {
    let (mut text, mut calendar, mut last) = (super::text(context)?, Calendar::default(), (1, 1));
    while let Some(piece) = text.lines(1 << 20)? {
        for (_, line) in piece.lines() {
            if let Some((_, Stamp::Named { year: None, month, day, .. }, _)) =
                head::split(trim(line))
            {
                calendar.advance(month, day);
                last = (month, day);
            }
        }
    }
    let named = stamped_name::find(context.file_name()).map(|stamped| stamped.day);
    // A name may give the day that the log began, so its last line can be well after that.
    let modified = i64::from(Day::of(context.request.modified).0);
    let latest = named.map_or(modified + 2, |day| day + 183);
    let fits =
        |year: &i64| time::day(*year, last.0, 1).is_some_and(|first| first + last.1 - 1 <= latest);
    let year = (1970..2200).rev().find(fits).unwrap_or(1970);
    let basis =
        if named.is_some() { "the date in the file's name" } else { "when the file last changed" };
    context.note(format!(
        "its lines have no year; took the last for {year}, from {basis}; if that is wrong, set `year:`"
    ));
    Ok(year - calendar.years_passed)
}

struct Syslog {
    context: Arc<Context>,
    calendar: Calendar,
    first_year: Option<i64>,
}

pub fn open(context: &Arc<Context>, text: Text) -> Result<Box<dyn Reader>> {
    let first_year = context.source().year.map(i64::from);
    log::open(
        context,
        text,
        Syslog { context: context.clone(), calendar: Calendar::default(), first_year },
    )
}

impl Syslog {
    fn time(&mut self, stamp: Stamp<'_>) -> Result<String> {
        let (year, month, day, clock, zone) = match stamp {
            Stamp::Iso(text) => return Ok(text.to_owned()),
            Stamp::Named { year, month, day, clock, zone } => (year, month, day, clock, zone),
        };
        let year = match (year, self.first_year) {
            (Some(year), _) => year,
            (None, Some(first)) => first + self.calendar.years_passed,
            (None, None) => {
                *self.first_year.insert(first_year(&self.context)?) + self.calendar.years_passed
            }
        };
        Ok(format!("{year:04}-{month:02}-{day:02} {clock} {zone}").trim_end().to_owned())
    }
}

impl Interpreter for Syslog {
    fn columns(&self) -> &'static [&'static str] {
        &["vc_id", "time", "state", "origin", "device", "interface", "dlci", "message"]
    }

    fn line(&mut self, line: Line<'_>, found: &mut Found) -> Result<()> {
        let head = head::split(line.text);
        if let Some((_, Stamp::Named { year: None, month, day, .. }, _)) = head {
            self.calendar.advance(month, day);
        }
        let Some(message) = message::find(line.text) else {
            found.skipped += 1;
            return Ok(());
        };
        let text = &line.text[message.start..];
        let head = head.and_then(|(before, stamp, after)| {
            Some((before, stamp, &after[..after.len().checked_sub(text.len())?]))
        });
        let (change, (before, stamp, after)) = match (message.change, head) {
            (Ok(change), Some(head)) => (change, head),
            (Err(why), _) => {
                found.reject(line, why);
                return Ok(());
            }
            (_, None) => {
                found.reject(
                    line,
                    "the line has no date; have the device or its collector stamp its messages",
                );
                return Ok(());
            }
        };
        let time = self.time(stamp)?;
        let source = self.context.source();
        let device = head::device(before, after).or(source.device.as_deref()).unwrap_or_default();
        if device.is_empty() && !source.derive.contains_key("vc_id") && !self.context.peeking {
            found.reject(line, "the line names no device; set `device:`");
            return Ok(());
        }
        let dot = if change.dlci.is_empty() { "" } else { "." };
        let vc_id = format!("{device}:{}{dot}{}", change.interface, change.dlci);
        let state = if change.is_up { "active" } else { "inactive" };
        found.row(
            line,
            &[&vc_id, &time, state, &change.origin, device, change.interface, change.dlci, text],
        );
        Ok(())
    }
}
