//! What `rrdtool xport` prints, as XML or JSON: a wide table whose columns its legend names.

use memchr::memmem;
use x147_core::time::{DAY, Duration, Interval, SECOND, Timestamp};

use super::labels::Labels;
use super::samples::{self, Samples};
use super::tree::{self, Event};
use crate::error::{ReadError, Result, quoted};
use crate::input::Text;
use crate::limits;

pub fn begins(head: &[u8]) -> bool {
    let has = |text: &str| memmem::find(&head[..head.len().min(512)], text.as_bytes()).is_some();
    has("<xport>") || (head.trim_ascii_start().starts_with(b"{") && has("RRDtool") && has("meta"))
}

#[derive(Default)]
struct Export {
    /// Where the next row's step ends, unless it gives its own time.
    time: Option<Timestamp>,
    legend: Vec<String>,
    columns: Option<Vec<Option<(String, Labels)>>>,
    row: Vec<String>,
}

impl Export {
    fn end_row(&mut self, samples: &mut Samples, line: u64) -> Result<()> {
        let columns = match &self.columns {
            Some(columns) => columns,
            None => self.columns.insert(samples.columns(&self.legend)?),
        };
        // `--showtime` puts the time first.
        let (time, values) = match self.row.len().checked_sub(columns.len()) {
            Some(0) => (self.time, &self.row[..]),
            Some(1) => (samples::unix(&self.row[0]), &self.row[1..]),
            _ => {
                return Err(ReadError::at(
                    line,
                    "a row has not one value for each entry of the legend; export it again",
                ));
            }
        };
        let Some((time, step)) =
            time.filter(|it| Interval::PLAUSIBLE.contains(*it)).zip(samples.step)
        else {
            return Err(ReadError::at(
                line,
                "no `start` and `step` come before the data; export it again",
            ));
        };
        for ((metric, labels), value) in
            columns.iter().zip(values).filter_map(|(it, value)| Some((it.as_ref()?, value)))
        {
            samples.push(line, labels, metric, time, value)?;
        }
        self.time = Some(time + step);
        self.row.clear();
        Ok(())
    }
}

pub fn parse(text: &mut Text, samples: &mut Samples) -> Result<()> {
    let mut export = Export::default();
    let visit = |path: &[&str], event: Event<'_>, line| {
        match (path, event) {
            _ if export.row.len().max(export.legend.len()) > limits::COLUMNS => {
                return Err(limits::many_columns(line));
            }
            ([_, "meta", "start"], Event::Value(start)) => export.time = samples::unix(start),
            ([_, "meta", "step"], Event::Value(step)) => {
                let length = step.parse::<u32>().ok().map(|seconds| i64::from(seconds) * SECOND);
                let length = length.filter(|it| *it > Duration::ZERO && *it <= DAY);
                let too_long = || {
                    format!(
                        "its step of {} seconds is not from 1 to a day; export a finer archive",
                        quoted(step)
                    )
                };
                samples.step = Some(length.ok_or_else(|| ReadError::at(line, too_long()))?);
            }
            ([_, "meta", "legend", _], Event::Value(name)) => {
                let number = export.legend.len() + 1;
                export.legend.push(if name.is_empty() {
                    format!("column_{number}")
                } else {
                    name.trim().to_owned()
                });
            }
            ([_, "data", _, _], Event::Value(value)) => export.row.push(value.to_owned()),
            ([_, "data", _], Event::Close) => export.end_row(samples, line)?,
            _ => {}
        }
        Ok(())
    };
    let is_xml = text.ahead().trim_ascii_start().starts_with(b"<");
    if is_xml { tree::xml(text, visit) } else { tree::json(text, visit) }?;
    match export.legend.is_empty() {
        true => Err(ReadError::new(
            "has no legend, as the output of `rrdtool xport` has; correct `format:`",
        )),
        false => Ok(()),
    }
}
