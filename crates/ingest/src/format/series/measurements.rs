//! The measurement files of 3GPP TS 32.435. A measurement type is a metric; `element` and `object` are the labels.

use std::collections::HashMap;

use memchr::memmem;
use x147_core::time::{DAY, Duration, Interval, Timestamp};
use x147_core::zone::{Occurrence, Zone};

use super::samples::Samples;
use super::tree::{self, Event};
use crate::error::{ReadError, Result, quoted};
use crate::format::log::Line;
use crate::input::Text;
use crate::limits;
use crate::value::{length, time};

pub fn begins(head: &[u8]) -> bool {
    head.trim_ascii_start().starts_with(b"<")
        && memmem::find(&head[..head.len().min(2048)], b"measCollecFile").is_some()
}

#[derive(Default)]
struct File {
    is_one: bool,
    sender: String,
    element: String,
    end: Option<Timestamp>,
    /// By their position `p`, or by their place in a list.
    types: HashMap<String, String>,
    position: Option<String>,
    object: String,
    results: Vec<(String, String)>,
    is_suspect: bool,
}

fn instant(text: &str, zone: &Zone) -> Option<Timestamp> {
    let (wall_time, offset) =
        time::iso(text.as_bytes()).filter(|it| Interval::PLAUSIBLE.contains(it.0))?;
    match (offset, zone.occurrence(Zone::UTC.local(wall_time))) {
        (Some(offset), _) => Some(wall_time - offset),
        (None, Occurrence::Once(at) | Occurrence::Twice(at, _)) => Some(at),
        (None, Occurrence::Never(_)) => None,
    }
}

fn numbered(list: &str) -> impl Iterator<Item = (String, String)> {
    list.split_whitespace()
        .zip(1..)
        .map(|(item, place): (_, u32)| (place.to_string(), item.to_owned()))
}

impl File {
    fn end_object(&mut self, samples: &mut Samples, line: u64) -> Result<()> {
        let (results, object) =
            (std::mem::take(&mut self.results), std::mem::take(&mut self.object));
        let is_suspect = std::mem::take(&mut self.is_suspect);
        let Some(end) = self.end.filter(|_| samples.step.is_some()) else {
            return Err(ReadError::at(
                line,
                "no `granPeriod` with a `duration` and an `endTime` comes before these results",
            ));
        };
        if results.iter().any(|(position, _)| !self.types.contains_key(position)) {
            return samples.reject(
                Line { number: line, text: &object },
                "it has a result that no `measType` names",
            );
        } else if is_suspect {
            samples.context.note("results that are marked suspect were taken as no data");
        }
        let element = if self.element.is_empty() { &self.sender } else { &self.element };
        let labels = vec![("element".to_owned(), element.clone()), ("object".to_owned(), object)];
        for (position, value) in &results {
            samples.push(
                line,
                &labels,
                &self.types[position],
                end,
                if is_suspect { "" } else { value },
            )?;
        }
        Ok(())
    }
}

pub fn parse(text: &mut Text, samples: &mut Samples) -> Result<()> {
    let mut file = File::default();
    tree::xml(text, |path, event, line| {
        let unreadable =
            |value, what| ReadError::at(line, format!("{} is not {what}", quoted(value)));
        match (path, event) {
            _ if file.types.len().max(file.results.len()) > limits::COLUMNS => {
                return Err(limits::many_columns(line));
            }
            (["measCollecFile"], Event::Open) => file.is_one = true,
            ([.., "fileSender", "localDn"], Event::Value(name)) => file.sender = name.to_owned(),
            ([.., "measData"], Event::Open) => file.element.clear(),
            ([.., "managedElement", "localDn"], Event::Value(name)) => {
                file.element = name.to_owned()
            }
            ([.., "measInfo"], Event::Open) => {
                (file.types, file.end, samples.step) = Default::default()
            }
            ([.., "granPeriod", "duration"], Event::Value(text)) => {
                let step = length::read(text).filter(|it| *it > Duration::ZERO && *it <= DAY);
                samples.step = Some(step.ok_or_else(|| {
                    unreadable(text, "a duration such as PT900S, of up to a day")
                })?);
            }
            ([.., "granPeriod", "endTime"], Event::Value(text)) => {
                let end = instant(text, &samples.context.request.zone);
                file.end =
                    Some(end.ok_or_else(|| {
                        unreadable(text, "a time such as 2026-07-01T00:15:00+02:00")
                    })?);
            }
            ([.., "measType" | "r", "p"], Event::Value(position)) => {
                file.position = Some(position.to_owned())
            }
            ([.., "measType"], Event::Value(name)) => {
                let position =
                    file.position.take().unwrap_or_else(|| (file.types.len() + 1).to_string());
                file.types.insert(position, name.to_owned());
            }
            ([.., "measTypes"], Event::Value(names)) => file.types.extend(numbered(names)),
            ([.., "measValue", "measObjLdn"], Event::Value(name)) => file.object = name.to_owned(),
            ([.., "measValue", "r"], Event::Value(value)) => {
                let position =
                    file.position.take().unwrap_or_else(|| (file.results.len() + 1).to_string());
                file.results.push((position, value.to_owned()));
            }
            ([.., "measResults"], Event::Value(values)) => file.results.extend(numbered(values)),
            ([.., "suspect"], Event::Value(flag)) => file.is_suspect = matches!(flag, "true" | "1"),
            ([.., "measValue"], Event::Close) => file.end_object(samples, line)?,
            _ => {}
        }
        Ok(())
    })?;
    if file.is_one {
        Ok(())
    } else {
        Err(ReadError::new("is not a `measCollecFile`; correct `format:`"))
    }
}
