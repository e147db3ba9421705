//! Reads one cell as a value of its column, and settles what its spelling leaves open.

use std::sync::Arc;

use x147_core::table::{Column, Kind, Table};
use x147_core::time::{DAY, Duration, Interval, Timestamp};
use x147_core::zone::Occurrence;
use x147_pipeline::DateOrder;

use crate::context::Context;
use crate::error::{ReadError, quoted};
use crate::header::Origin;
use crate::value::ambiguity::{Ambiguity, Evidence};
use crate::value::clock::{self, Clock, Unplaced};
use crate::value::number::{self, Decimal, Mark, Number};
use crate::value::time::{self, Date, Suffix};
use crate::value::{length, word};

pub const LONGEST_BLOCK: Duration = DAY.times(366);

/// What a column's cells stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// The VC or port: any text is an id.
    Subject,
    /// Text where `N/A` means empty.
    Text,
    Label,
    /// A label that `types` calls a number. It is kept as text, in one plain spelling.
    Quantity,
    Time,
    /// A time, where the year 9999 means never.
    Until,
    Count,
    Number,
    /// From 0 to 1.
    Ratio,
    /// A block's length, held in microseconds.
    Seconds,
    /// How long a row lasts, held as a number of seconds.
    Hold,
    Flag,
    Choice(&'static [&'static str]),
}

impl Meaning {
    pub fn of(table: Table, column: &Column) -> Self {
        match (column.kind, column.name) {
            (Kind::Text, name) if name == table.subject() => Self::Subject,
            (Kind::Text, _) => Self::Text,
            (Kind::Time, "to") => Self::Until,
            (Kind::Time, "end") if !column.required => Self::Until,
            (Kind::Time, _) => Self::Time,
            (Kind::Count, _) => Self::Count,
            (Kind::Number, "degradation") => Self::Ratio,
            (Kind::Number, "hold_s") => Self::Hold,
            (Kind::Number, _) => Self::Number,
            (Kind::Flag, _) => Self::Flag,
            (Kind::Choice(words), _) => Self::Choice(words),
        }
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Subject | Self::Text | Self::Label)
    }
}

/// The 64 bits of a value that is not text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Empty,
    One(u64),
    /// A local time that occurred again this much later.
    Twice(u64, Duration),
}

/// What is wrong with a value, worded to follow it.
#[derive(Debug)]
pub enum Fault {
    Row(String),
    /// The whole file can be read in two ways.
    File(String),
    Other(ReadError),
}

fn reject<T>(why: impl Into<String>) -> Result<T, Fault> {
    Err(Fault::Row(why.into()))
}

pub struct Reader<'a> {
    pub context: &'a Arc<Context>,
    origin: Origin,
    pub ambiguity: Ambiguity,
    pub clock: Clock<'a>,
    pub evidence: Evidence,
    noted_mark: bool,
}

impl<'a> Reader<'a> {
    pub fn new(context: &'a Arc<Context>, origin: Origin, ambiguity: Ambiguity) -> Self {
        let clock = Clock::new(&context.request.zone);
        Self { context, origin, ambiguity, clock, evidence: Evidence::default(), noted_mark: false }
    }

    /// `typed` says that the file held a number here, so that a point in it is a decimal point.
    pub fn read(&mut self, meaning: Meaning, text: &str, typed: bool) -> Result<Value, Fault> {
        if text.is_empty() || word::is_nothing(text) {
            return Ok(Value::Empty);
        }
        let value = match meaning {
            Meaning::Subject | Meaning::Text | Meaning::Label => None,
            Meaning::Time | Meaning::Until => return self.time(text, meaning == Meaning::Until),
            Meaning::Count => Some(self.count(text, typed)?),
            Meaning::Number | Meaning::Ratio => Some(self.float(meaning, text, typed)?.to_bits()),
            Meaning::Quantity => Some(match text.strip_prefix(['-', '−']) {
                Some(size) => (0.0 - self.float(meaning, size, typed)?).to_bits(),
                None => self.float(meaning, text, typed)?.to_bits(),
            }),
            Meaning::Seconds => Some(self.seconds(text, typed)?.micros() as u64),
            Meaning::Hold => match self.seconds(text, typed)? {
                hold if hold > DAY => return reject("is over a day"),
                Duration::ZERO => return reject("is no time at all"),
                hold => Some(hold.seconds().to_bits()),
            },
            Meaning::Flag => match word::flag(text) {
                Some(flag) => Some(u64::from(flag)),
                None => return reject("is not true or false; `values:` can say what it means"),
            },
            Meaning::Choice(choices) => match word::choice(text, choices) {
                Some(position) => position.map(|at| at as u64),
                None => {
                    let choices = choices.join(", ");
                    return reject(format!(
                        "is none of {choices}; `values:` can say what it means"
                    ));
                }
            },
        };
        Ok(value.map_or(Value::Empty, Value::One))
    }

    fn count(&mut self, text: &str, typed: bool) -> Result<u64, Fault> {
        let value = self.number(text, typed, true)?;
        if !value.is_whole() && self.origin == Origin::Series {
            self.context.note("rounded counts that have fractions; if they are rates, multiply them by `step_s` in `derive`");
            // An average above 0 means that something came.
            return value
                .nearest()
                .map_or_else(|| reject("is too large"), |it| Ok(it.max(1) as u64));
        } else if !value.is_whole() {
            return reject("is not a whole number");
        }
        value.count().map_or_else(|| reject("is too large for 64 bits"), Ok)
    }

    fn float(&mut self, meaning: Meaning, text: &str, typed: bool) -> Result<f64, Fault> {
        let value = match text.strip_suffix('%').filter(|_| meaning == Meaning::Ratio) {
            Some(percent) => self.number(percent.trim_end(), typed, false)?.times_ten_to(-2),
            // No ratio is over a thousand, so `1.000` is 1.
            None => self.number(text, typed || meaning == Meaning::Ratio, false)?,
        };
        match value.float() {
            Some(value) if meaning == Meaning::Ratio && value > 1.0 => reject("is not from 0 to 1"),
            Some(value) => Ok(value),
            None => reject("is too large"),
        }
    }

    fn seconds(&mut self, text: &str, typed: bool) -> Result<Duration, Fault> {
        let length = match length::read(text) {
            Some(length) => Some(length),
            None => self.number(text, typed, false)?.duration(),
        };
        length.filter(|it| *it <= LONGEST_BLOCK).map_or_else(|| reject("is over 366 days"), Ok)
    }

    /// A number that is not negative.
    fn number(&mut self, text: &str, typed: bool, is_count: bool) -> Result<Decimal, Fault> {
        let value = match number::read(text) {
            None => return reject("is not a number"),
            Some(Number::Sure(value, _) | Number::Either(value, _)) if value.is_negative() => {
                return reject("is negative");
            }
            Some(Number::Sure(value, _)) if value.rounded && !typed => return reject(ROUNDED),
            Some(Number::Sure(value, mark)) => {
                if !typed && (!is_count || value.is_whole()) {
                    self.evidence.mark = self.evidence.mark.or(mark);
                }
                value
            }
            Some(Number::Either(value, _)) if typed => value,
            Some(Number::Either(value, mark)) => {
                if is_count && !value.is_whole() {
                    self.evidence.likely_mark.get_or_insert(mark.other());
                }
                let is_decimal = self.decimal_mark(mark, is_count)? == mark;
                if is_decimal { value } else { value.times_ten_to(3) }
            }
        };
        Ok(value)
    }

    /// The file's decimal mark, asked because of a number like `1,234` with the mark `seen`.
    fn decimal_mark(&mut self, seen: Mark, is_count: bool) -> Result<Mark, Fault> {
        if let Some(set) = self.context.source().decimal {
            return Ok(if set == ',' { Mark::Comma } else { Mark::Point });
        }
        if self.ambiguity != Ambiguity::AskFile {
            return Ok(seen);
        }
        let evidence = self.context.numbers().map_err(Fault::Other)?;
        if let Some(mark) = evidence.mark {
            return Ok(mark);
        }
        // Spreadsheets separate with semicolons where the comma is the decimal mark.
        let commas = self.origin == Origin::Csv(b',');
        let usual = if self.origin == Origin::Csv(b';') { Mark::Comma } else { Mark::Point };
        let mark = match evidence.likely_mark {
            Some(Mark::Comma) if commas => None,
            Some(likely) => Some(likely),
            None => (is_count != (seen == usual) || (commas && !is_count)).then_some(usual),
        };
        let (symbol, other) = (seen.symbol(), seen.other().symbol());
        let mark = mark.ok_or_else(|| {
            Fault::File(format!(
                "can be read in two ways, and no number in the file settles it; set `decimal: \"{symbol}\"` \
                 if the mark is a decimal mark, or `decimal: \"{other}\"` if it marks thousands"
            ))
        })?;
        let is_a_guess = !commas || mark != Mark::Point;
        if is_a_guess && !std::mem::replace(&mut self.noted_mark, true) {
            self.context.note(format!(
                "took \"{}\" for the decimal mark and \"{}\" for thousands; if that is wrong, set `decimal:`",
                mark.symbol(),
                mark.other().symbol()
            ));
        }
        Ok(mark)
    }

    fn time(&mut self, text: &str, open_ended: bool) -> Result<Value, Fault> {
        let (wall_time, suffix) = match (time::read(text), number::read(text)) {
            (Some(written), _) => (
                time::midnight(self.date(written.date, text)?) + written.time_of_day,
                written.suffix,
            ),
            (None, Some(Number::Sure(value, _) | Number::Either(value, _))) => {
                let instant = unix(value)?;
                if instant < time::midnight(365) && self.ambiguity == Ambiguity::AskFile {
                    self.context.note_once("read as Unix seconds, which puts it in 1970:", text);
                }
                (instant, Suffix::Offset(Duration::ZERO))
            }
            (None, None) => return reject("is not a time such as 2026-07-01 00:05:00"),
        };
        let year_9999 = time::midnight(time::day(9999, 1, 1).unwrap_or_default());
        if open_ended && (year_9999..year_9999 + 366 * DAY).contains(&wall_time) {
            return Ok(Value::Empty);
        }
        let implausible = "is not in the years 1900 to 2199";
        if !Interval::PLAUSIBLE.widen(DAY, DAY).contains(wall_time) {
            return reject(implausible);
        }
        match self.occurrence(wall_time, suffix) {
            Some(Occurrence::Once(at)) if Interval::PLAUSIBLE.contains(at) => {
                Ok(Value::One(at.micros() as u64))
            }
            Some(Occurrence::Once(_)) => reject(implausible),
            Some(Occurrence::Twice(first, second)) => {
                Ok(Value::Twice(first.micros() as u64, second - first))
            }
            Some(Occurrence::Never(_)) => reject(format!(
                "never occurred in {}, where the clocks jumped over it; check `timezone:`",
                self.clock.zone()
            )),
            None => reject(
                "names a time zone that is unknown or ambiguous; set the source's `timezone:` to it",
            ),
        }
    }

    /// The user hears of each zone's name that could have been taken otherwise.
    fn occurrence(&mut self, wall_time: Timestamp, suffix: Suffix<'_>) -> Option<Occurrence> {
        let found = self.clock.occurrence(wall_time, suffix);
        let Suffix::Name(name) = suffix else { return found.ok().map(|it| it.0) };
        let remedy = "if that is wrong, set the source's `timezone:`";
        match found {
            Ok((Occurrence::Once(at), true)) => {
                let hours = (wall_time - at).seconds() / 3600.0;
                self.context.note(format!(
                    "took {name}, which has several meanings, for UTC{hours:+}; {remedy}"
                ));
                Some(Occurrence::Once(at))
            }
            Ok((occurrence, _)) => Some(occurrence),
            Err(Unplaced::Unknown) if !name.contains('/') => {
                let zone = self.context.source().timezone.as_ref()?;
                self.context
                    .note(format!("took the unknown zone {} for {zone}; {remedy}", quoted(name)));
                Some(self.clock.local(wall_time))
            }
            Err(_) => None,
        }
    }

    fn date(&mut self, date: Date, text: &str) -> Result<i64, Fault> {
        let (dmy, mdy) = match date {
            Date::Sure(day) => return Ok(day),
            Date::YearLast { dmy, mdy } => (dmy, mdy),
        };
        let in_order = |order| if order == DateOrder::Dmy { dmy } else { mdy };
        if let Some(order) = self.context.source().date_order {
            return in_order(order)
                .map_or_else(|| reject(format!("does not fit `date_order: {order}`")), Ok);
        }
        let only = [DateOrder::Dmy, DateOrder::Mdy]
            .into_iter()
            .find(|order| in_order(*order).is_some() && dmy.is_some() != mdy.is_some());
        let own = only.map(|order| (order, text.to_owned()));
        let settled = match self.ambiguity {
            Ambiguity::AskFile => &self.context.dates().map_err(Fault::Other)?.order,
            Ambiguity::Refuse => &own,
            Ambiguity::Prescan => {
                self.evidence.order = self.evidence.order.take().or(own);
                return Ok(dmy.or(mdy).unwrap_or_default());
            }
        };
        let Some((order, example)) = settled else {
            return Err(Fault::File(
                "could have the day or the month first, and no date in the file settles it; \
                 set `date_order: dmy` or `date_order: mdy`"
                    .to_owned(),
            ));
        };
        let clash = || format!("has day and month in the other order than {}", quoted(example));
        in_order(*order).map_or_else(|| reject(clash()), Ok)
    }
}

const ROUNDED: &str =
    "lost its last digits in a spreadsheet; format the column as a number and export it again";

fn unix(value: Decimal) -> Result<Timestamp, Fault> {
    if value.rounded {
        return reject(ROUNDED);
    }
    // As Unix seconds these are one morning of 1970; as a spreadsheet's days, 1982 to 2064.
    if value.count().is_some_and(|whole| (30_000..60_000).contains(&whole)) {
        return reject("looks like a spreadsheet's day number; format the column as dates");
    }
    Ok(clock::unix(value).unwrap_or(Timestamp::MAX))
}
