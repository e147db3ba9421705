//! Gathers a file's samples, whatever its format: a value of one metric, with some labels, at one time.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use regex::Regex;
use x147_core::time::{Duration, Interval, MICROSECOND, Timestamp};

use super::labels::{self, Labels, VALUE};
use super::sort::{Sample, Sorter};
use crate::context::Context;
use crate::error::{ReadError, Result, quoted};
use crate::format::log::Line;
use crate::header::Expected;
use crate::value::clock::{self, PLAIN_SECONDS};
use crate::value::number::{self, Number};
use crate::value::word;
use crate::{Reject, limits};

/// Numbers the names of labels or of metrics.
#[derive(Default)]
pub struct Names {
    pub all: Vec<String>,
    numbers: HashMap<String, u32>,
}

impl Names {
    fn number(&mut self, name: &str, line: u64) -> Result<u32> {
        if let Some(number) = self.numbers.get(name) {
            return Ok(*number);
        } else if self.all.len() >= limits::COLUMNS || name.len() > limits::NAME_BYTES {
            return Err(limits::many_columns(line));
        }
        self.numbers.insert(name.to_owned(), self.all.len() as u32);
        self.all.push(name.to_owned());
        Ok(self.all.len() as u32 - 1)
    }
}

/// The samples that have the same labels.
pub struct Series {
    pub labels: Vec<(u32, String)>,
    /// If the file states it. Such a sample is dated at the end of its step.
    pub step: Option<Duration>,
    pub metrics: Vec<u32>,
    pub span: Interval,
    /// The time of the last sample of its first metric.
    last: Option<Timestamp>,
}

pub struct Samples {
    pub context: Arc<Context>,
    pub labels: Names,
    pub metrics: Names,
    pub series: Vec<Series>,
    pub sorter: Sorter,
    pub rejects: Vec<Reject>,
    /// The step of the samples that come next, if the file states it.
    pub step: Option<Duration>,
    expected: Expected,
    /// Whether the source uses each metric.
    is_wanted: Vec<bool>,
    numbers: HashMap<(Labels, Option<Duration>), u32>,
    previous: Option<(Labels, u32)>,
    label_bytes: usize,
    /// How often each time between two samples of a series occurs.
    gaps: BTreeMap<Duration, u64>,
}

/// A Unix time of any unit. A smaller number is most likely one that was cut short.
pub fn unix(text: &str) -> Option<Timestamp> {
    let (Number::Sure(value, _) | Number::Either(value, _)) = number::read(text)?;
    let is_sound = !value.is_negative() && value.count()? >= PLAIN_SECONDS.start;
    clock::unix(value).filter(|time| is_sound && Interval::PLAUSIBLE.contains(*time))
}

fn is_no_data(value: &str) -> bool {
    let unsigned = value.trim_start_matches(['+', '-']);
    let others = ["nan", "inf", "infinity", "undefined", "no data"];
    value.starts_with(|c: char| !c.is_ascii_digit())
        && (word::is_nothing(value) || others.iter().any(|it| it.eq_ignore_ascii_case(unsigned)))
}

impl Samples {
    pub fn new(context: &Arc<Context>) -> Self {
        Self {
            context: context.clone(),
            labels: Names::default(),
            metrics: Names::default(),
            series: Vec::new(),
            sorter: Sorter::default(),
            rejects: Vec::new(),
            step: None,
            expected: Expected::of(context),
            is_wanted: Vec::new(),
            numbers: HashMap::new(),
            previous: None,
            label_bytes: 0,
            gaps: BTreeMap::new(),
        }
    }

    /// The commonest time between samples in the whole file.
    pub fn usual_step(&self) -> Option<Duration> {
        self.gaps.iter().rev().max_by_key(|(_, count)| **count).map(|(gap, _)| *gap)
    }

    pub fn reject(&mut self, line: Line<'_>, reason: impl Into<String>) -> Result<()> {
        let text = line.text[..line.text.floor_char_boundary(limits::NAME_BYTES / 8)].to_owned();
        self.rejects.push(Reject { line: line.number, text, reason: reason.into() });
        match self.rejects.first().filter(|_| self.rejects.len() > limits::CHUNK_REJECTS) {
            Some(first) => Err(limits::many_rejects(first)),
            None => Ok(()),
        }
    }

    fn series_of(&mut self, labels: &Labels, line: u64) -> Result<u32> {
        if let Some((known, number)) = &self.previous
            && known == labels
            && self.series[*number as usize].step == self.step
        {
            return Ok(*number);
        }
        let mut key = (labels.clone(), self.step);
        key.0.retain(|(_, value)| !value.is_empty());
        key.0.sort();
        let number = match self.numbers.get(&key) {
            Some(number) => *number,
            None => {
                let bytes = key.0.iter().map(|(name, value)| name.len() + 2 * value.len() + 96);
                self.label_bytes += 256 + bytes.sum::<usize>();
                if self.label_bytes > limits::SERIES_BYTES {
                    let limit = limits::SERIES_BYTES >> 20;
                    let problem = format!(
                        "its series' labels take more than the limit of {limit} MiB; export fewer series to a file"
                    );
                    return Err(ReadError::at(line, problem));
                }
                let numbered = key
                    .0
                    .iter()
                    .map(|(name, it)| Ok((self.labels.number(name, line)?, it.clone())));
                let labels = numbered.collect::<Result<_>>()?;
                let (step, metrics, span) = (self.step, Vec::new(), Interval::EMPTY);
                self.series.push(Series { labels, step, metrics, span, last: None });
                *self.numbers.entry(key).or_insert(self.series.len() as u32 - 1)
            }
        };
        self.previous = Some((labels.clone(), number));
        Ok(number)
    }

    pub fn push(
        &mut self,
        line: u64,
        labels: &Labels,
        metric: &str,
        time: Timestamp,
        value: &str,
    ) -> Result<()> {
        let number = self.metrics.number(metric, line)?;
        if number as usize == self.is_wanted.len() {
            let is_wanted = self.context.peeking || self.expected.score(&[metric.to_owned()]) > 0;
            self.is_wanted.push(is_wanted);
            if !is_wanted {
                self.context.note_unused(metric);
            }
        }
        if !self.is_wanted[number as usize] {
            return Ok(());
        }
        let at = self.series_of(labels, line)?;
        let series = &mut self.series[at as usize];
        let instant = Interval::new(time, time + MICROSECOND);
        series.span = if series.metrics.is_empty() { instant } else { series.span.hull(instant) };
        if !series.metrics.contains(&number) {
            series.metrics.push(number);
        }
        if series.metrics[0] == number
            && let Some(last) = series.last.replace(time).filter(|last| *last != time)
            && self.gaps.len() < 10_000
        {
            *self.gaps.entry((time - last).abs()).or_default() += 1;
        }
        let value = if is_no_data(value) { "" } else { value };
        Ok(self.sorter.push(Sample {
            series: at,
            time,
            line,
            metric: number,
            value: value.into(),
        })?)
    }

    /// The metric and labels of each column of a wide table: from the source's `patterns`, else from a name like
    /// `metric{label="value"}`. The label `series` is the whole name. None for a column that no pattern matches.
    pub fn columns(&self, names: &[String]) -> Result<Vec<Option<(String, Labels)>>> {
        let patterns = self.context.source().patterns.iter().flatten();
        let patterns: Vec<_> = patterns.filter_map(|it| Regex::new(it).ok()).collect();
        let describe = |name: &String| {
            if patterns.is_empty() {
                let parsed = labels::read(name).filter(|it| name.contains('{') && it.2.is_empty());
                let whole = || (VALUE.to_owned(), vec![("series".to_owned(), name.clone())]);
                return Some(parsed.map_or_else(whole, |(metric, labels, _)| (metric, labels)));
            }
            let (pattern, groups) =
                patterns.iter().find_map(|it| Some((it, it.captures(name)?)))?;
            let named = pattern.capture_names().flatten().filter(|group| *group != "metric");
            let labels =
                named.filter_map(|it| Some((it.to_owned(), groups.name(it)?.as_str().to_owned())));
            Some((
                groups.name("metric").map_or(VALUE, |it| it.as_str()).to_owned(),
                labels.collect(),
            ))
        };
        let mut columns: Vec<Option<(String, Labels)>> = Vec::new();
        for name in names {
            let column = describe(name).filter(|_| !name.is_empty());
            if column.is_none() && !name.is_empty() {
                self.context.note_unused(name);
            } else if column.is_some() && columns.contains(&column) {
                let problem = format!(
                    "two columns are both the series {}; give each its own name",
                    quoted(name)
                );
                return Err(ReadError::new(problem));
            }
            columns.push(column);
        }
        Ok(columns)
    }
}
