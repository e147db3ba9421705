//! Alarm lists in which one row raises an alarm and another, with the same id, clears it.

use std::collections::HashMap;

use arrow::array::{Array, AsArray};
use arrow::datatypes::TimestampMicrosecondType;
use x147_core::doubt::{Caveat, DoubtKind};
use x147_core::time::{Duration, Interval, SECOND, Timestamp};

use crate::Records;
use crate::error::{ReadError, Result, quoted};
use crate::limits;

pub const ID: &str = "alarm_id";
pub const IS_CLEAR: &str = "is_clear";

#[derive(Clone, Copy)]
struct Entry {
    time: Timestamp,
    /// How much later the same local time occurred again.
    shift: Duration,
    is_clear: bool,
    line: u64,
    /// For a raise, once the file is read.
    end: Option<Timestamp>,
}

/// Every raise and clear of a file, by alarm.
#[derive(Default)]
pub struct Alarms {
    entries: HashMap<String, Vec<Entry>>,
    bytes: usize,
}

impl Alarms {
    /// Takes rows of an id, whether it clears, and a time. `shift` says how much later a row's time came again.
    pub fn add(&mut self, records: &Records, shift: impl Fn(usize) -> Duration) -> Result<()> {
        let columns = records.batch.columns();
        let (ids, clears) = (columns[0].as_string::<i32>(), columns[1].as_boolean());
        let times =
            Timestamp::slice(columns[2].as_primitive::<TimestampMicrosecondType>().values());
        for (row, line) in records.lines().iter().enumerate().filter(|(row, _)| ids.is_valid(*row))
        {
            let entry = Entry {
                time: times[row],
                shift: shift(row),
                is_clear: clears.value(row),
                line: *line,
                end: None,
            };
            self.entries.entry(ids.value(row).to_owned()).or_default().push(entry);
            self.bytes += 2 * size_of::<Entry>() + ids.value(row).len() + 32;
            if self.bytes > limits::ALARM_BYTES {
                return Err(ReadError::at(
                    *line,
                    "has more alarms than can be paired in memory; export a shorter time",
                ));
            }
        }
        Ok(())
    }

    /// Gives each raise the first clear after it, and tells of the clears that end nothing.
    pub fn pair(&mut self) -> Option<Caveat> {
        let mut strays = Vec::new();
        for (id, entries) in &mut self.entries {
            // A clear in the hour that repeats is the later one if its only raise would otherwise follow it.
            if let [one, other] = &mut entries[..]
                && one.is_clear != other.is_clear
            {
                let (clear, raise) = if one.is_clear { (one, other) } else { (other, one) };
                if clear.time < raise.time {
                    clear.time += clear.shift;
                }
            }
            entries.sort_by_key(|entry| (entry.time, entry.is_clear));
            let (mut open_since, mut has_raise) = (0, false);
            for at in 0..entries.len() {
                let Entry { time, is_clear, line, .. } = entries[at];
                has_raise |= !is_clear;
                if is_clear && !has_raise {
                    strays.push((line, id, time));
                } else if is_clear {
                    // An alarm that is cleared and raised again within one second stays raised.
                    let earlier =
                        entries[open_since..at].iter().take_while(|it| it.time < time).count();
                    let until = if earlier > 0 { open_since + earlier } else { at };
                    entries[open_since..until]
                        .iter_mut()
                        .for_each(|it| _ = it.end.get_or_insert(time));
                    open_since = until;
                }
                while open_since <= at && entries[open_since].is_clear {
                    open_since += 1;
                }
            }
        }
        let (line, id, _) = strays.iter().min()?;
        let span = strays
            .iter()
            .map(|(_, _, time)| Interval::new(*time - SECOND, *time))
            .reduce(Interval::hull);
        let detail = format!(
            "{} of its rows clear an alarm that it never raises, the first being {} on line {line}",
            strays.len(),
            quoted(id)
        );
        Some(Caveat { kind: DoubtKind::UnreadMessages, subject: None, span, detail })
    }

    /// When the alarm that was raised at `start` was cleared.
    pub fn end(&self, id: &str, start: Timestamp) -> Option<Timestamp> {
        let entries = self.entries.get(id)?;
        entries.get(entries.partition_point(|entry| entry.time < start))?.end
    }
}
