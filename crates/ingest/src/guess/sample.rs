//! Some files' first rows as text, and what their values look like.

use std::collections::BTreeSet;

use arrow::array::{AsArray, RecordBatch};
use x147_core::time::{Duration, Timestamp};

use crate::header::{self, squash};
use crate::value::number::{self, Decimal, Number};
use crate::value::time::{self, Date, Suffix};
use crate::value::{clock, word};

#[derive(Clone, Default)]
pub struct Sample {
    pub columns: Vec<Column>,
    pub is_series: bool,
}

/// What nearly all of a column's cells are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Empty,
    Time,
    Date,
    TimeOfDay,
    Number,
    Text,
}

#[derive(Clone)]
pub struct Column {
    /// As `derive` knows it: never empty, and like no other.
    pub name: String,
    /// Whether that is also its name in the file, and no other column's, so that `columns` can name it.
    pub is_plain: bool,
    /// In time series: a metric, rather than a label.
    pub is_metric: bool,
    pub cells: Vec<String>,
    pub kind: Kind,
}

impl Sample {
    pub fn of_header(names: &[String]) -> Self {
        let column = |(name, given): (String, &String)| {
            let is_plain = name == *given
                && names.iter().filter(|it| it.eq_ignore_ascii_case(given)).count() == 1;
            Column { name, is_plain, is_metric: false, cells: Vec::new(), kind: Kind::Empty }
        };
        let columns =
            header::distinct(names.iter().map(String::as_str)).into_iter().zip(names).map(column);
        Self { columns: columns.collect(), is_series: false }
    }

    pub fn of(batch: &RecordBatch) -> Self {
        let fields = batch.schema_ref().fields().iter().take(batch.num_columns() - 1);
        let mut sample = Self::of_header(&fields.map(|it| it.name().clone()).collect::<Vec<_>>());
        for (column, cells) in sample.columns.iter_mut().zip(batch.columns()) {
            let filled =
                cells.as_string::<i32>().iter().map(|cell| cell.filter(|it| !word::is_nothing(it)));
            column.cells = filled.map(|cell| cell.unwrap_or_default().to_owned()).collect();
        }
        sample
    }

    /// Adds the rows of another chunk or file, whose columns may be others.
    pub fn extend(&mut self, more: Self) {
        let (before, after) = (self.rows(), self.rows() + more.rows());
        self.is_series |= more.is_series;
        for column in more.columns {
            match self.columns.iter_mut().find(|known| known.name == column.name) {
                Some(known) => known.cells.extend(column.cells),
                None => self.columns.push(Column {
                    cells: [vec![String::new(); before], column.cells].concat(),
                    ..column
                }),
            }
        }
        for column in &mut self.columns {
            column.cells.resize(after, String::new());
            column.kind = column.measure();
        }
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.cells.len())
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        let exact = self.columns.iter().find(|column| column.name == name);
        exact.or_else(|| self.columns.iter().find(|column| column.is_called(name)))
    }

    pub fn has_any(&self, names: &str) -> bool {
        names.split(' ').any(|name| self.column(name).is_some())
    }
}

fn decimal(cell: &str) -> Option<Decimal> {
    number::read(cell).map(|(Number::Sure(value, _) | Number::Either(value, _))| value)
}

/// A number, less any unit after it such as `%` or ` ms`.
pub fn amount(cell: &str) -> Option<f64> {
    let bare = ["%", "ms", "msec"].iter().find_map(|unit| cell.strip_suffix(unit));
    decimal(bare.unwrap_or(cell).trim_end())?.float()
}

/// A Unix time of this century's first decades, which few counts look like.
pub fn unix(cell: &str) -> Option<Timestamp> {
    clock::unix(decimal(cell)?)
        .filter(|time| (1_000_000_000..2_200_000_000).contains(&(time.micros() / 1_000_000)))
}

pub fn is_time_of_day(cell: &str) -> bool {
    cell.contains(':') && time::clock(cell).is_some_and(|(_, rest)| rest.trim().is_empty())
}

/// Near enough to put rows in order and to measure the time between them.
pub fn instant(cell: &str, is_month_first: bool) -> Option<Timestamp> {
    let Some(written) = time::read(cell) else { return unix(cell) };
    let day = match written.date {
        Date::Sure(day) => day,
        Date::YearLast { dmy, mdy } => mdy.filter(|_| is_month_first).or(dmy).or(mdy)?,
    };
    let offset = if let Suffix::Offset(offset) = written.suffix { offset } else { Duration::ZERO };
    Some(time::midnight(day) + written.time_of_day - offset)
}

impl Column {
    pub fn is_called(&self, name: &str) -> bool {
        squash(&self.name) == squash(name) && !squash(name).is_empty()
    }

    pub fn sql(&self) -> String {
        format!("\"{}\"", self.name.replace('"', "\"\""))
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> + Clone {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// Whether it has cells, and four in five of the first pass.
    pub fn mostly(&self, passes: impl Fn(&str) -> bool) -> bool {
        let (cells, all) = (self.filled().take(100), self.filled().take(100).count());
        all > 0 && 5 * cells.filter(|cell| passes(cell)).count() >= 4 * all
    }

    fn measure(&self) -> Kind {
        let is_written = |cell: &str| {
            time::read(cell).is_some() && (decimal(cell).is_none() || cell.contains(' '))
        };
        match () {
            _ if self.filled().next().is_none() => Kind::Empty,
            _ if self
                .mostly(|cell| is_written(cell) && cell.len() <= 12 && !cell.contains(':')) =>
            {
                Kind::Date
            }
            _ if self.mostly(is_written) => Kind::Time,
            _ if self.mostly(is_time_of_day) => Kind::TimeOfDay,
            _ if self.mostly(|cell| amount(cell).is_some()) => Kind::Number,
            _ => Kind::Text,
        }
    }

    pub fn has_local_times(&self) -> bool {
        self.filled()
            .take(100)
            .any(|cell| time::read(cell).is_some_and(|it| it.suffix == Suffix::None))
    }

    pub fn has_month_first(&self) -> bool {
        let is_it = |cell| {
            matches!(time::read(cell).map(|it| it.date), Some(Date::YearLast { dmy: None, .. }))
        };
        matches!(self.kind, Kind::Time | Kind::Date) && self.filled().take(2000).any(is_it)
    }

    pub fn values(&self) -> BTreeSet<&str> {
        self.filled().collect()
    }
}
