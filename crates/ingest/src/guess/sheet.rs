//! A guess in the making: which columns have been given a part, and the questions that stop it.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value;
use x147_core::table::Table;
use x147_core::time::{Duration, Timestamp};

use super::sample::{Column, Kind, Sample};
use super::{Guess, Hints, Outcome, Question, Unsure, words};
use crate::error::quoted;

#[derive(Clone)]
pub struct Sheet<'a> {
    pub sample: &'a Sample,
    pub hints: &'a Hints,
    pub file_name: &'a str,
    pub guess: Guess,
    /// The rows that matter, and the time of each row that has one.
    pub rows: Vec<usize>,
    pub instants: Vec<Option<Timestamp>>,
    /// The columns that tell one series from another.
    pub key: Vec<&'a Column>,
    taken: Vec<&'a str>,
}

pub fn ask<T>(
    key: &'static str,
    text: impl Into<String>,
    choices: impl IntoIterator<Item = impl ToString>,
) -> Outcome<T> {
    let choices = choices.into_iter().map(|it| it.to_string()).collect();
    Err(Unsure::Question(Question { key, text: text.into(), choices }))
}

/// Text as an SQL literal.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

impl<'a> Sheet<'a> {
    pub fn new(sample: &'a Sample, hints: &'a Hints, file_name: &'a str, guess: Guess) -> Self {
        let (rows, instants) = ((0..sample.rows()).collect(), vec![None; sample.rows()]);
        // A series' step is ours, and no part of what it says.
        let taken = Vec::from_iter(sample.is_series.then_some("step_s"));
        Self { sample, hints, file_name, guess, rows, instants, key: Vec::new(), taken }
    }

    pub fn table(&self) -> Table {
        self.guess.table()
    }

    pub fn free(&self) -> Vec<&'a Column> {
        self.sample.columns.iter().filter(|it| !self.taken.contains(&it.name.as_str())).collect()
    }

    /// Whether a column's values are of a kind, or there is no row to tell by.
    pub fn holds(&self, column: &Column, kind: Kind) -> bool {
        column.kind == kind || self.sample.rows() == 0
    }

    /// The free columns of a kind whose name has a word of `role`.
    pub fn named(&self, role: &str, kind: Kind) -> Vec<&'a Column> {
        self.free()
            .into_iter()
            .filter(|it| self.holds(it, kind) && words::has(&it.name, role))
            .collect()
    }

    /// The different values of a column in the rows that matter.
    pub fn values(&self, column: &'a Column) -> BTreeSet<&'a str> {
        self.rows
            .iter()
            .map(|row| column.cells[*row].as_str())
            .filter(|it| !it.is_empty())
            .collect()
    }

    pub fn take(&mut self, column: &'a Column) {
        self.taken.push(&column.name);
    }

    pub fn fill(&mut self, ours: &str, column: &'a Column) {
        self.take(column);
        if !column.is_plain {
            self.guess.set("derive", ours, column.sql());
        } else if !column.is_called(ours) {
            self.guess.set("columns", ours, column.name.as_str());
        }
    }

    pub fn derive(&mut self, ours: &str, from: &[&'a Column], sql: String) {
        from.iter().for_each(|column| self.take(column));
        self.guess.set("derive", ours, sql);
    }

    /// SQL for a column's number, whichever decimal mark and unit its cells have.
    pub fn number(&self, column: &Column) -> String {
        match column.filled().all(|cell| cell.parse::<f64>().is_ok()) {
            true => format!("CAST({} AS DOUBLE)", column.sql()),
            false => format!(
                "TRY_CAST(regexp_replace(replace({}, ',', '.'), ' *(%|ms|msec)$', '') AS DOUBLE)",
                column.sql()
            ),
        }
    }

    pub fn only_where(&mut self, condition: String) {
        let before = self.guess.settings["where"].as_str().map(|it| format!("({it}) AND "));
        self.guess.settings["where"] = Value::from(before.unwrap_or_default() + &condition);
    }

    /// The user's choice, which must be one of those offered.
    pub fn answer(&self, key: &'static str, choices: &[impl AsRef<str>]) -> Outcome<Option<usize>> {
        let Some(given) = self.hints.answer(key) else { return Ok(None) };
        match choices.iter().position(|it| it.as_ref().eq_ignore_ascii_case(given)) {
            None => ask(
                key,
                format!("{} is none of the choices for `{key}`", quoted(given)),
                choices.iter().map(AsRef::as_ref),
            ),
            found => Ok(found),
        }
    }

    /// The user's choice, or else the question.
    pub fn choose(
        &self,
        key: &'static str,
        question: impl Into<String>,
        choices: &[impl AsRef<str>],
    ) -> Outcome<usize> {
        self.answer(key, choices)?
            .map_or_else(|| ask(key, question, choices.iter().map(AsRef::as_ref)), Ok)
    }

    /// The column that the user names, else the only likely one, else the question.
    pub fn column(
        &self,
        key: &'static str,
        question: &str,
        likely: &[&'a Column],
        all: &[&'a Column],
    ) -> Outcome<&'a Column> {
        let names: Vec<_> = all.iter().map(|it| it.name.as_str()).collect();
        match (self.answer(key, &names)?, likely) {
            (Some(at), _) => Ok(all[at]),
            (None, [only]) => Ok(only),
            (None, []) => ask(key, question, names),
            (None, several) => ask(key, question, several.iter().map(|it| &it.name)),
        }
    }

    /// The rows of each series, in order of time.
    pub fn series(&self, key: &[&Column]) -> Vec<Vec<usize>> {
        let mut all = HashMap::<Vec<&str>, Vec<usize>>::new();
        for row in &self.rows {
            all.entry(key.iter().map(|it| it.cells[*row].as_str()).collect())
                .or_default()
                .push(*row);
        }
        all.values_mut().for_each(|rows| rows.sort_by_key(|row| self.instants[*row]));
        all.into_values().collect()
    }

    /// Each row that has an earlier one in its series, after that one, and the time between them.
    pub fn successions(&self) -> Vec<(usize, usize, Duration)> {
        let series = self.series(&self.key);
        let pairs = series.iter().flat_map(|rows| rows.windows(2));
        let timed = pairs.filter_map(|pair| {
            Some((pair[0], pair[1], self.instants[pair[1]]? - self.instants[pair[0]]?))
        });
        timed.filter(|(_, _, step)| *step > Duration::ZERO).collect()
    }

    /// The usual time between a series' rows, and the share of rows that keep to it within a tenth.
    pub fn step(&self) -> Option<(Duration, f64)> {
        let mut steps: Vec<_> = self.successions().into_iter().map(|it| it.2).collect();
        steps.sort_unstable();
        let usual = *steps.get(steps.len().checked_sub(1)? / 2)?;
        let near = steps.iter().filter(|step| 10 * (**step - usual).abs() <= usual).count();
        Some((usual, near as f64 / steps.len() as f64))
    }

    /// Sets `hold` to the step of rows that were polled, with a margin if their times wander.
    pub fn hold_for(&mut self, step: Duration) {
        let is_exact =
            self.successions().iter().all(|(_, _, gap)| gap.micros() % step.micros() == 0);
        let hold =
            if is_exact { step } else { Duration::from_seconds((1.5 * step.seconds()).ceil()) };
        self.guess.settings["hold"] = hold.to_string().into();
    }
}
