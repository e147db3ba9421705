//! Follows a log's clock: gives years to lines that have none, and finds spells in which it was not set.
//!
//! Lines that follow a jump of the clock are held until the next jump shows whether they were in sequence.

use serde::{Deserialize, Serialize};
use x147_core::time::{DAY, Duration, HOUR, MINUTE, Timestamp};

use super::head::Stamp;
use crate::value::time;

/// Lines further apart than any two time zones are on two sides of a jump.
const JUMP: Duration = HOUR.times(27);
const MONTH: Duration = DAY.times(31);
/// Lines that wait for a verdict on their clock.
const MOST_HELD: usize = 100_000;

/// What a line's clock showed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reading {
    pub line: u64,
    pub year: i64,
    pub month: i64,
    pub day: i64,
    pub time_of_day: Duration,
    pub zone: String,
    pub has_year: bool,
    is_marked: bool,
}

impl Reading {
    /// The instant at which a UTC clock shows this.
    pub fn wall_time(&self) -> Timestamp {
        let first = time::day(self.year, self.month, 1).unwrap_or_default();
        time::midnight(first + self.day - 1) + self.time_of_day
    }

    fn day_of_year(&self) -> i64 {
        (self.month - 1) * 366 / 12 + self.day
    }

    /// How long after `earlier` it is. Where either lacks a year, that is the shorter way round.
    fn since(&self, earlier: &Self) -> Duration {
        if self.has_year && earlier.has_year {
            return self.wall_time() - earlier.wall_time();
        }
        let in_year = |year| Self { year, zone: String::new(), ..*self }.wall_time();
        let lengths = [-1, 0, 1].map(|step| in_year(earlier.year + step) - earlier.wall_time());
        lengths.into_iter().min_by_key(|length| length.abs()).unwrap_or_default()
    }

    /// Likewise, but where a year is lacking time only runs forwards, but for a step between zones.
    fn ahead_of(&self, earlier: &Self) -> Duration {
        let (length, is_sure) = (self.since(earlier), self.has_year && earlier.has_year);
        if length < -JUMP && !is_sure { length + 365 * DAY } else { length }
    }

    fn is_impossible(&self) -> bool {
        self.has_year && !(1995..2090).contains(&self.year)
    }

    /// Clocks start from 1 January or, on Cisco's, 2 January or 1 March. West of Greenwich that is the day before.
    fn is_boot_day(&self) -> bool {
        matches!((self.month, self.day), (1, 1 | 2) | (3, 1) | (12, 31) | (2, 28))
    }

    fn is_boot_time(&self) -> bool {
        self.is_boot_day() && self.day <= 2 && self.time_of_day < 10 * MINUTE
    }
}

/// Lines that a clock which had not been set stamped one after another.
pub struct Spell<T> {
    /// The good lines on either side.
    pub before: Option<Reading>,
    pub after: Option<Reading>,
    /// By that clock, from its first line to its last, and to each item.
    pub length: Duration,
    pub items: Vec<(Duration, Reading, T)>,
}

pub enum Dated<T> {
    Good(Reading, T),
    Unset(Spell<T>),
}

/// The lines since a jump.
struct Run<T> {
    first: Reading,
    last: Reading,
    length: Duration,
    items: Vec<(Duration, Reading, T)>,
}

pub struct Calendar<T> {
    /// The year of the first good line that has none.
    pub first_year: i64,
    /// When the file last changed.
    modified: Timestamp,
    good: Option<Reading>,
    /// The last good line that had no year.
    pub yearless: Option<Reading>,
    run: Option<Run<T>>,
    /// In the order of their lines.
    pub dated: Vec<Dated<T>>,
}

#[derive(Serialize, Deserialize)]
pub struct Position(i64, Option<Reading>, Option<Reading>);

impl<T> Calendar<T> {
    pub fn new(first_year: i64, modified: Timestamp) -> Self {
        Self { first_year, modified, good: None, yearless: None, run: None, dated: Vec::new() }
    }

    /// All that it knows of the lines so far, unless it is holding some back.
    pub fn position(&self) -> Option<Position> {
        self.run
            .is_none()
            .then(|| Position(self.first_year, self.good.clone(), self.yearless.clone()))
    }

    pub fn go_to(&mut self, Position(first_year, good, yearless): Position) {
        (self.first_year, self.good, self.yearless) = (first_year, good, yearless);
    }

    /// A step back of over six months is New Year, and a line from December may come a week late.
    fn place(&self, reading: &mut Reading) {
        if !reading.has_year {
            reading.year = self.yearless.as_ref().map_or(self.first_year, |last| {
                let step = reading.day_of_year() - last.day_of_year();
                last.year + i64::from(step < -183) - i64::from(step >= 366 - 7)
            });
        }
    }

    fn trust(&mut self, mut reading: Reading, item: Option<T>) {
        self.place(&mut reading);
        self.dated.extend(item.map(|item| Dated::Good(reading.clone(), item)));
        if !reading.has_year {
            self.yearless = Some(reading.clone());
        }
        self.good = Some(reading);
    }

    /// Takes each line that has a time, with what it says if that is wanted.
    pub fn push(&mut self, line: u64, stamp: Stamp<'_>, item: Option<T>) {
        let Stamp { year, month, day, time_of_day, zone, is_marked } = stamp;
        let (has_year, year, zone) = (year.is_some(), year.unwrap_or(0), zone.to_uppercase());
        let mut now = Reading { line, year, month, day, time_of_day, zone, has_year, is_marked };
        self.place(&mut now);
        if self.run.as_ref().is_some_and(|run| !self.continues(run, &now)) {
            self.settle(Some(&now));
            self.place(&mut now);
        }
        let is_steady = match &self.good {
            Some(good) => !jumps(good, &now),
            None => !now.is_boot_day() && !now.is_marked && !now.is_impossible(),
        };
        if self.run.is_none() && is_steady {
            return self.trust(now, item);
        }
        let run = self.run.get_or_insert_with(|| Run {
            first: now.clone(),
            last: now.clone(),
            length: Duration::ZERO,
            items: Vec::new(),
        });
        let step = now.since(&run.last);
        if (Duration::ZERO..MONTH).contains(&step) {
            run.length += step;
        }
        run.items.extend(item.map(|item| (run.length, now.clone(), item)));
        run.last = now;
        let may_be_unset = run.first.is_boot_day() || run.first.is_impossible();
        if run.items.len() >= MOST_HELD || (run.length > JUMP && !may_be_unset) {
            self.settle(None);
        }
    }

    /// Settles the lines that are still held. If more may be written, those of an unset clock wait for them.
    pub fn end(&mut self, is_growing: bool) {
        if !(is_growing && self.run.as_ref().is_some_and(|run| self.is_unset(run, None))) {
            self.settle(None);
        }
    }

    fn continues(&self, run: &Run<T>, now: &Reading) -> bool {
        let (first, step) = (&run.first, now.since(&run.last));
        let from_good = self.good.as_ref().map(|good| now.since(good).abs());
        let is_back = from_good.is_some_and(|length| length < step.abs());
        let is_from_boot = first.is_boot_time() || first.is_impossible();
        let boots_again = now.is_impossible()
            || (now.is_boot_time()
                && (first.is_marked || first.is_impossible() || step.abs() < JUMP));
        let runs_on = now.is_marked == first.is_marked
            && !now.is_impossible()
            && (Duration::ZERO..MONTH).contains(&step);
        !is_back && (!jumps(&run.last, now) || (is_from_boot && (boots_again || runs_on)))
    }

    fn is_unset(&self, run: &Run<T>, next: Option<&Reading>) -> bool {
        let (first, last) = (&run.first, &run.last);
        let next = next.filter(|next| !next.is_impossible());
        let mut sides = self.good.iter().chain(next);
        let alone_marked = first.is_marked && sides.all(|side| !side.is_marked);
        match (&self.good, next) {
            _ if first.is_impossible() => true,
            (None, None) => first.is_marked && first.is_boot_time(),
            _ if alone_marked && first.is_boot_time() => true,
            (Some(before), Some(after)) => {
                let (into, across) = (first.ahead_of(before), after.ahead_of(before));
                let away = first.since(before).abs().min(after.since(last).abs());
                let is_out_of_sequence = across >= -JUMP && (into < -JUMP || into > across + JUMP);
                let is_telling = first.is_boot_day() || alone_marked;
                is_out_of_sequence
                    && ((is_telling && away > 2 * DAY && (across < 6 * MONTH || first.has_year))
                        || (away > MONTH && across < 7 * DAY)
                        || away > 24 * MONTH)
            }
            (Some(side), None) | (None, Some(side)) => {
                let away = first.since(side).abs().min(last.since(side).abs());
                let is_ahead = self.good.is_some() && first.wall_time() > self.modified + JUMP;
                let is_far = away > 3 * MONTH || (is_ahead && away > 2 * DAY);
                (alone_marked && first.is_boot_day() && away > 2 * DAY)
                    || (first.is_boot_time() && is_far && (first.is_marked || run.length < DAY))
            }
        }
    }

    fn settle(&mut self, next: Option<&Reading>) {
        let Some(run) = self.run.take() else { return };
        if self.is_unset(&run, next) {
            let mut after = next.filter(|next| !next.is_impossible()).cloned();
            after.iter_mut().for_each(|after| self.place(after));
            let (before, Run { length, items, .. }) = (self.good.clone(), run);
            let spell = Spell { before, after, length, items };
            return self.dated.extend((!spell.items.is_empty()).then_some(Dated::Unset(spell)));
        }
        // Lines that came late keep their own time, and the log goes on from where it was.
        let resumed = self.good.clone().zip(next).filter(|(good, next)| !jumps(good, next));
        let yearless = self.yearless.clone();
        self.trust(run.first, None);
        run.items.into_iter().for_each(|(_, reading, item)| self.trust(reading, Some(item)));
        self.trust(run.last, None);
        if let Some((good, _)) = resumed {
            (self.good, self.yearless) = (Some(good), yearless);
        }
    }
}

fn jumps(from: &Reading, to: &Reading) -> bool {
    let step = to.since(from).abs();
    let is_boot = |it: &Reading| it.is_marked && it.is_boot_day();
    step > JUMP
        || from.is_impossible() != to.is_impossible()
        || (from.is_marked != to.is_marked && (is_boot(from) || is_boot(to)) && step > 10 * MINUTE)
}
