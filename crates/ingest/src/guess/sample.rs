//! A file's first rows as text, and what their values look like.

use std::collections::{BTreeSet, HashMap};

use arrow::array::{AsArray, RecordBatch};
use x147_core::time::{Duration, Timestamp};

use crate::value::clock::{self, PLAIN_SECONDS};
use crate::value::number::{self, Decimal, Number};
use crate::value::time::{self, Date, Suffix};
use crate::value::word;

pub struct Sample {
    pub columns: Vec<Column>,
}

pub struct Column {
    pub name: String,
    pub cells: Vec<String>,
}

impl Sample {
    pub fn of_header(header: &[String]) -> Self {
        let columns = header.iter().map(|name| Column { name: name.clone(), cells: Vec::new() });
        Self { columns: columns.collect() }
    }

    pub fn of(batch: &RecordBatch) -> Self {
        let named = batch.schema_ref().fields().iter().zip(batch.columns());
        let columns = named.filter_map(|(field, cells)| {
            let cells = cells
                .as_string_opt::<i32>()?
                .iter()
                .map(|cell| cell.unwrap_or_default().to_owned());
            Some(Column { name: field.name().clone(), cells: cells.collect() })
        });
        Self { columns: columns.collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.columns.iter().all(|column| column.cells.is_empty())
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }
}

fn decimal(cell: &str) -> Option<Decimal> {
    number::read(cell).map(|(Number::Sure(value, _) | Number::Either(value, _))| value)
}

/// Near enough to put rows in order and to measure the step between them.
fn instant(cell: &str) -> Option<Timestamp> {
    let Some(written) = time::read(cell) else {
        return clock::unix(decimal(cell).filter(|it| it.count() >= Some(PLAIN_SECONDS.start))?);
    };
    let day = match written.date {
        Date::Sure(day) => day,
        Date::YearLast { dmy, mdy } => dmy.or(mdy)?,
    };
    Some(time::midnight(day) + written.time_of_day)
}

impl Column {
    fn filled(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells
            .iter()
            .map(String::as_str)
            .filter(|cell| !cell.is_empty() && !word::is_nothing(cell))
    }

    /// Whether nine in ten of the first filled cells pass, or there is none to tell by.
    fn mostly(&self, passes: impl Fn(&str) -> bool) -> bool {
        let cells = self.filled().take(200);
        10 * cells.clone().filter(|cell| passes(cell)).count() >= 9 * cells.count()
    }

    pub fn is_filled(&self) -> bool {
        self.filled().next().is_some()
    }

    pub fn has_empty_cells(&self) -> bool {
        self.cells.iter().any(String::is_empty)
    }

    pub fn may_be_times(&self) -> bool {
        self.mostly(|cell| instant(cell).is_some())
    }

    /// Unlike a large number, these can be nothing but times.
    pub fn is_dates(&self) -> bool {
        self.is_filled()
            && self.mostly(|cell| decimal(cell).is_none() && time::read(cell).is_some())
    }

    pub fn is_times_of_day(&self) -> bool {
        self.is_filled()
            && self.mostly(|cell| {
                cell.contains(':') && time::clock(cell).is_some_and(|(_, rest)| rest.is_empty())
            })
    }

    pub fn has_local_times(&self) -> bool {
        self.filled()
            .take(200)
            .any(|cell| time::read(cell).is_some_and(|it| it.suffix == Suffix::None))
    }

    pub fn may_be_numbers(&self) -> bool {
        self.mostly(|cell| decimal(cell).is_some())
    }

    pub fn largest(&self) -> Option<u64> {
        self.filled().filter_map(|cell| decimal(cell)?.count()).max()
    }

    /// The different values, if they are few.
    pub fn words(&self) -> Option<BTreeSet<&str>> {
        Some(self.filled().collect::<BTreeSet<_>>()).filter(|words| words.len() <= 12)
    }
}

/// Each row that has an earlier one in its series, after that one, and the time between them.
pub fn successions(series: &[&Column], times: &Column) -> Vec<(usize, usize, Duration)> {
    let timed =
        times.cells.iter().enumerate().filter_map(|(row, cell)| Some((instant(cell)?, row)));
    let mut last = HashMap::new();
    let pairs = timed.collect::<BTreeSet<_>>().into_iter().filter_map(|(time, row)| {
        let key: Vec<_> = series.iter().map(|column| &column.cells[row]).collect();
        last.insert(key, (time, row)).map(|(before, earlier)| (earlier, row, time - before))
    });
    pairs.filter(|(_, _, step)| *step > Duration::ZERO).collect()
}

/// Whether a count nearly only rises, as a cumulative one does. None if there is too little to tell.
pub fn is_cumulative(count: &Column, successions: &[(usize, usize, Duration)]) -> Option<bool> {
    let value = |row: usize| decimal(&count.cells[row])?.count();
    let changes =
        successions.iter().filter_map(|(earlier, later, _)| value(*earlier).zip(value(*later)));
    let rises = changes.clone().filter(|(earlier, later)| later > earlier).count();
    let falls = changes.clone().filter(|(earlier, later)| later < earlier).count();
    (changes.count() > 0).then_some(rises > 0 && falls * 8 <= rises)
}
