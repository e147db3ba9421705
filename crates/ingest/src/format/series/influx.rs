//! InfluxDB's line protocol and annotated CSV. A field is a metric, and a tag or the `measurement` is a label.

use x147_core::time::Timestamp;

use super::labels::{Labels, VALUE};
use super::samples::{self, Samples};
use crate::error::{ReadError, Result, quoted};
use crate::format::{csv, log};
use crate::input::Text;
use crate::value::time;

const MEASUREMENT: &str = "measurement";

/// The text up to the first of `ends` that has no backslash before it, and the rest from there.
fn until<'a>(text: &'a str, ends: &[char]) -> (String, &'a str) {
    let (mut part, mut rest) = (String::new(), text.chars());
    loop {
        let from_here = rest.as_str();
        match rest.next() {
            Some('\\') if rest.as_str().starts_with([',', '=', ' ', '"', '\\']) => {
                part.extend(rest.next())
            }
            Some(other) if !ends.contains(&other) => part.push(other),
            _ => return (part, from_here),
        }
    }
}

fn flag(value: &str) -> Option<&'static str> {
    match value {
        "t" | "T" | "true" | "True" | "TRUE" => Some("1"),
        "f" | "F" | "false" | "False" | "FALSE" => Some("0"),
        _ => None,
    }
}

/// A line's labels, its fields with their values, and its time.
fn point(line: &str) -> Option<(Labels, Labels, &str)> {
    let (measurement, mut rest) = until(line, &[',', ' ']);
    let (mut labels, mut fields) = (vec![(MEASUREMENT.to_owned(), measurement)], Labels::new());
    while let Some(tag) = rest.strip_prefix(',') {
        let (name, after) = until(tag, &['=', ',', ' ']);
        let (value, after) = until(after.strip_prefix('=')?, &[',', ' ']);
        labels.push((name, value));
        rest = after;
    }
    while let Some(field) = rest.strip_prefix(if fields.is_empty() { ' ' } else { ',' }) {
        let (name, after) = until(field, &['=', ',', ' ']);
        let after = after.strip_prefix('=')?;
        let value;
        if let Some(inside) = after.strip_prefix('"') {
            (value, rest) = until(inside, &['"']);
            rest = rest.strip_prefix('"')?;
        } else {
            let (bare, after) = until(after, &[',', ' ']);
            let number =
                Some(bare.trim_end_matches(['i', 'u'])).filter(|it| it.parse::<f64>().is_ok());
            (value, rest) = (flag(&bare).or(number)?.to_owned(), after);
        }
        fields.push((name, value));
    }
    (!fields.is_empty()).then_some((labels, fields, rest.trim()))
}

/// What `influx_inspect export` puts between points.
fn is_remark(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("CREATE ")
}

pub fn is_lines(head: &[u8]) -> bool {
    let first = log::first_lines(head, 20).find(|line| !is_remark(line));
    first.and_then(point).is_some_and(|(_, _, time)| samples::unix(time).is_some())
}

pub fn lines(text: &mut Text, samples: &mut Samples) -> Result<()> {
    super::each_line(text, |line| match point(line.text) {
        _ if is_remark(line.text) => Ok(()),
        None => samples
            .reject(line, "is not a point such as `ping,url=a received=5i 1783900800000000000`"),
        Some((labels, fields, time)) => match samples::unix(time) {
            Some(time) => fields
                .iter()
                .try_for_each(|(name, it)| samples.push(line.number, &labels, name, time, it)),
            None => samples.reject(line, "the point has no Unix time at its end"),
        },
    })
}

/// The separator of a line that is an annotation or a header.
fn separator(line: &str) -> Option<u8> {
    let line = line.replace('"', "");
    let annotation =
        ["#group", "#datatype", "#default"].iter().find_map(|it| line.strip_prefix(it));
    let is_header = |mark: &u8| line.starts_with(&format!("{0}result{0}table{0}", *mark as char));
    let marks = b",;\t|";
    annotation
        .and_then(|rest| rest.bytes().next())
        .filter(|it| marks.contains(it))
        .or(marks.iter().copied().find(is_header))
}

pub fn is_csv(head: &[u8]) -> bool {
    log::first_lines(head, 3).any(|line| separator(line).is_some())
}

/// One of a reply's tables.
#[derive(Default)]
struct Layout {
    header: Vec<String>,
    /// From the annotations, if there are any.
    groups: Vec<String>,
    defaults: Vec<String>,
}

fn instant(text: &str) -> Option<Timestamp> {
    let with_offset =
        time::iso(text.as_bytes()).and_then(|(wall_time, offset)| Some(wall_time - offset?));
    with_offset
        .or_else(|| samples::unix(text))
        .filter(|it| x147_core::time::Interval::PLAUSIBLE.contains(*it))
}

impl Layout {
    fn row(&self, line: log::Line<'_>, cells: &[String], samples: &mut Samples) -> Result<()> {
        let cell = |at: usize| {
            self.defaults.get(at).filter(|_| cells[at].is_empty()).unwrap_or(&cells[at]).as_str()
        };
        let named = |name: &str| self.header.iter().position(|it| it == name).map(cell);
        if cells.len() != self.header.len() {
            return samples.reject(
                line,
                format!(
                    "the header has {} fields and the row has {}",
                    self.header.len(),
                    cells.len()
                ),
            );
        } else if let Some(why) = named("error").filter(|_| named("_time").is_none()) {
            return Err(ReadError::at(
                line.number,
                format!("the query failed: {}; query again", quoted(why)),
            ));
        }
        let Some(time) = named("_time").and_then(instant) else {
            return samples.reject(line, "its `_time` is not an RFC 3339 time with an offset");
        };
        let (mut labels, mut fields) = (Labels::new(), Vec::new());
        fields.extend(named("_value").map(|value| (named("_field").unwrap_or(VALUE), value)));
        let is_pivoted = fields.is_empty();
        for (at, name) in self.header.iter().enumerate().skip(1) {
            let looks_like_value = || cell(at).parse::<f64>().is_ok() || cell(at).is_empty();
            match name.as_str() {
                "result" | "table" | "_start" | "_stop" | "_time" | "_value" | "_field" => {}
                "_measurement" => labels.push((MEASUREMENT.to_owned(), cell(at).to_owned())),
                _ if is_pivoted
                    && self.groups.get(at).map_or_else(looks_like_value, |it| it != "true") =>
                {
                    fields.push((name, cell(at)));
                }
                _ => labels.push((name.clone(), cell(at).to_owned())),
            }
        }
        fields.into_iter().try_for_each(|(name, it)| {
            samples.push(line.number, &labels, name, time, flag(it).unwrap_or(it))
        })
    }
}

pub fn csv(text: &mut Text, samples: &mut Samples) -> Result<()> {
    let mark = log::first_lines(text.ahead(), 3).find_map(separator).unwrap_or(b',');
    let mut layout = Layout::default();
    csv::each_record(text, mark, |line, cells| {
        let first = cells.first().map_or("", String::as_str);
        let is_header =
            cells.get(1).is_some_and(|it| it == "result" || it == "error") && first.is_empty();
        if cells.iter().all(String::is_empty) {
            return Ok(());
        } else if (first.starts_with('#') || is_header) && !layout.header.is_empty() {
            layout = Layout::default();
        }
        match first {
            "#group" => layout.groups = cells.iter().map(|it| it.to_lowercase()).collect(),
            "#default" => layout.defaults = cells,
            _ if first.starts_with('#') => {}
            _ if layout.header.is_empty() => layout.header = cells,
            _ => layout.row(line, &cells, samples)?,
        }
        Ok(())
    })
}
