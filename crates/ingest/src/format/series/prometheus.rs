//! Replies of Prometheus's query API, and its text formats: OpenMetrics, the older exposition, and `promtool tsdb dump`.

use memchr::memmem;

use super::labels::{self, Labels, NAME, VALUE};
use super::samples::{self, Samples};
use super::tree::{self, Event};
use crate::error::{ReadError, Result, quoted};
use crate::format::log::{self, Line};
use crate::format::stamped_name;
use crate::input::Text;

pub fn is_reply(head: &[u8]) -> bool {
    let has = |key: &str| memmem::find(&head[..head.len().min(2048)], key.as_bytes()).is_some();
    has("\"resultType\"") || has("\"errorType\"") || (has("\"result\"") && has("\"__name__\""))
}

pub fn reply(text: &mut Text, samples: &mut Samples) -> Result<()> {
    let (mut named, mut pair) = (None::<(String, Labels)>, Vec::new());
    let (mut has_result, mut error) = (false, None);
    tree::json(text, |path, event, line| {
        match (path, event) {
            ([_, "error"], Event::Value(why)) => error = Some(quoted(why)),
            ([_, "warnings", _], Event::Value(why)) => {
                samples
                    .context
                    .note_once("the server warned that its reply may be incomplete:", why);
            }
            ([.., "resultType"], Event::Value(kind @ ("scalar" | "string"))) => {
                return Err(ReadError::at(
                    line,
                    format!("is a {kind}, which has no series; query a metric"),
                ));
            }
            ([.., "result"], Event::Open) => has_result = true,
            ([.., "result", ""], Event::Open) => named = None,
            ([.., "", "metric"], Event::Open) => named = Some((VALUE.to_owned(), Vec::new())),
            ([.., "", "metric", label], Event::Value(value)) => match &mut named {
                Some((metric, _)) if *label == NAME => value.clone_into(metric),
                Some((_, labels)) if labels.len() < crate::limits::COLUMNS => {
                    labels.push(((*label).to_owned(), value.to_owned()))
                }
                _ => return Err(crate::limits::many_columns(line)),
            },
            ([.., "", "values", "", ""] | [.., "", "value", ""], Event::Value(part))
                if pair.len() < 3 =>
            {
                pair.push(part.to_owned());
            }
            ([.., "", "values", ""] | [.., "", "value"], Event::Close) => {
                let Some((metric, labels)) = &named else {
                    return Err(ReadError::at(
                        line,
                        "a series has its values before its `metric`; save the reply as it came",
                    ));
                };
                let pair = std::mem::take(&mut pair);
                match (pair.first().and_then(|time| samples::unix(time)), &pair[..]) {
                    (Some(time), [_, value]) => samples.push(line, labels, metric, time, value)?,
                    _ => samples.reject(
                        Line { number: line, text: &pair.join(",") },
                        "a sample is not a Unix time and a value",
                    )?,
                }
            }
            _ => {}
        }
        Ok(())
    })?;
    match error {
        Some(why) => {
            Err(ReadError::new(format!("is the reply to a query that failed: {why}; query again")))
        }
        None if !has_result => {
            Err(ReadError::new("has no `result`, as a reply of Prometheus has; correct `format:`"))
        }
        None => Ok(()),
    }
}

/// A line's metric, labels, value and time.
fn sample(line: &str) -> Option<(String, Labels, &str, Option<&str>)> {
    let (metric, labels, rest) = labels::read(line)?;
    // An exemplar follows a hash.
    let mut words = rest.split_whitespace().take_while(|word| *word != "#");
    let (value, time) = (words.next().filter(|value| value.parse::<f64>().is_ok())?, words.next());
    (rest.starts_with([' ', '\t']) && words.next().is_none())
        .then_some((metric, labels, value, time))
}

pub fn is_text(head: &[u8]) -> bool {
    let mut lines = log::first_lines(head, 20);
    lines.clone().any(|line| line.starts_with("# TYPE ") || line.starts_with("# HELP "))
        || lines
            .find(|line| !line.starts_with('#'))
            .is_some_and(|it| it.contains("=\"") && sample(it).is_some())
}

pub fn text(text: &mut Text, samples: &mut Samples) -> Result<()> {
    let context = samples.context.clone();
    let named = stamped_name::instant(&context);
    super::each_line(text, |line| {
        if line.text.starts_with('#') {
            return Ok(());
        }
        let Some((metric, labels, value, time)) = sample(line.text) else {
            return samples
                .reject(line, "is not a sample such as `metric{label=\"value\"} 1 1783900800`");
        };
        match time.map_or(named, samples::unix) {
            Some(time) => samples.push(line.number, &labels, &metric, time, value),
            None if time.is_some() => samples.reject(line, "its time is not a Unix time"),
            None => samples.reject(line, "the sample has no time, nor has the file's name, as in `scrape-20260713T0005.prom`"),
        }
    })
}
