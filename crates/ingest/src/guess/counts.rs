//! Columns of numbers: counts of frames, and readings such as a round-trip time or a share lost.

use serde_json::{Map, Value};
use x147_core::table::Table;
use x147_core::time::{MINUTE, SECOND};

use super::sample::{self, Column, Kind};
use super::sheet::{Sheet, ask};
use super::times::Time;
use super::{Outcome, subject, times, words};
use crate::error::quoted;
use crate::value::word;

/// Our own names for counts that have no other.
pub const OTHERS: &str = "offered_e delivered_e errored extra setup_attempts disconnects bit_errors block_errors physical_down";

#[derive(Clone, Copy, Default)]
pub struct Counts<'a> {
    pub sent: Option<&'a Column>,
    pub received: Option<&'a Column>,
    lost: Option<&'a Column>,
}

impl<'a> Counts<'a> {
    pub fn find(sheet: &Sheet<'a>) -> Outcome<Self> {
        let numbers: Vec<_> =
            sheet.free().into_iter().filter(|it| sheet.holds(it, Kind::Number)).collect();
        let one = |key: &'static str, own: &str| {
            let is_it = |it: &&Column| {
                words::is(&it.name, key, "frames")
                    && words::has(&it.name, key)
                    && !it.mostly(|it| it.ends_with('%'))
            };
            let mut likely: Vec<_> = numbers.iter().copied().filter(is_it).collect();
            if likely.iter().any(|it| it.name.contains("HC")) {
                likely.retain(|it| it.name.contains("HC"));
            }
            match sheet.sample.column(own) {
                None if likely.is_empty() && sheet.hints.answer(key).is_none() => Ok(None),
                None => sheet
                    .column(
                        key,
                        &format!("Which column counts the frames {key}?"),
                        &likely,
                        &numbers,
                    )
                    .map(Some),
                own => Ok(own),
            }
        };
        let (sent, received) = (one("sent", "offered_c")?, one("received", "delivered_c")?);
        let lost = if sent.is_some() && received.is_none() { one("lost", "lost")? } else { None };
        Ok(Self { sent, received, lost })
    }

    pub fn are_both_ways(&self) -> bool {
        self.sent.is_some() && self.received.or(self.lost).is_some()
    }

    /// Whether there is one count, and another column could be the count to compare it with.
    pub fn lacks_its_other_half(&self, sheet: &Sheet<'a>, times: &[Time<'a>]) -> bool {
        let Some(known) = self.sent.or(self.received) else { return false };
        let is_other =
            |it: &&Column| it.name != known.name && times.iter().all(|time| time.name() != it.name);
        let is_count = |it: &Column| {
            it.kind == Kind::Number
                && it.mostly(|cell| cell.parse::<u64>().is_ok())
                && subject::thing(it).is_none()
        };
        let is_a_reading = |it: &Column| words::has(&it.name, "rtt success percent");
        sheet.free().into_iter().filter(is_other).any(|it| is_count(it) && !is_a_reading(it))
            || known.filled().filter_map(sample::amount).any(|it| it > 100.0)
    }

    fn columns(&self) -> impl Iterator<Item = &'a Column> {
        [self.sent, self.received, self.lost].into_iter().flatten()
    }

    /// Which table they fill. The sheet must know its series and their times.
    pub fn table(&self, sheet: &Sheet<'a>, has_length: bool) -> Outcome<Table> {
        let sample = sheet.sample;
        let count = self.sent.or(self.received).or(sample.column("offered_e"));
        let value = |column: Option<&Column>, row: usize| sample::amount(&column?.cells[row]);
        let changes: Vec<_> = sheet
            .successions()
            .iter()
            .filter_map(|(a, b, _)| value(count, *a).zip(value(count, *b)))
            .collect();
        let (rises, falls) = (
            changes.iter().filter(|(a, b)| b > a).count(),
            changes.iter().filter(|(a, b)| b < a).count(),
        );
        let rises_only = (changes.len() >= 2).then_some(rises >= 2 && 8 * falls <= rises);
        let is_small = sheet
            .rows
            .iter()
            .filter_map(|row| value(count, *row))
            .all(|it| it <= 100.0 && it.fract() == 0.0);
        let is_ours = sample.has_any(OTHERS) || sample.has_any("offered_c delivered_c");
        // What one port sends and receives are two flows, and their difference is no loss.
        let surplus = sheet
            .rows
            .iter()
            .filter(|row| value(self.received, **row) > value(self.sent, **row))
            .count();
        let is_port = !sample.has_any("vc_id")
            && sheet.key.iter().any(|it| subject::thing(it) == Some("interface"));
        let is_two_flows = !is_ours
            && self.sent.is_some()
            && (is_port
                || 5 * surplus > sheet.rows.len()
                || self.columns().any(|it| words::says(&it.name, "ports_own")));
        let is_rates = sheet.guess.settings["format"] == "rrd-xport";
        let is_cumulative = match rises_only {
            _ if has_length => Some(false),
            _ if !sheet.named("uptime", Kind::Number).is_empty()
                || (sample.rows() == 0 && is_port) =>
            {
                Some(true)
            }
            found => found,
        };
        match (is_cumulative, is_two_flows) {
            _ if is_rates => ask(
                "table",
                "Are these rates of frames (accounting), or counts of pings?",
                ["accounting", "probes", "skip"],
            ),
            (Some(true), true) if is_port => Ok(Table::PortCounters),
            (_, true) => {
                let question = "These may be what one end sent and received, which are two flows and show no loss. If they are the two ends of one flow, do the counts run on (counters) or start afresh in each row?";
                ask("table", question, ["port_counters", "counters", "accounting", "skip"])
            }
            (Some(true), _) => Ok(Table::Counters),
            _ if is_small && !is_ours && !has_length => Ok(Table::Probes),
            (Some(false), _) => Ok(Table::Accounting),
            (None, _) => ask(
                "table",
                "Do the counts run on from row to row (counters), or does each row count its own interval (accounting)?",
                ["counters", "accounting"],
            ),
        }
    }

    pub fn take(&self, sheet: &mut Sheet<'a>) {
        self.columns().for_each(|it| sheet.take(it));
        if let Some(first) = self.columns().next().filter(|_| sheet.sample.is_series) {
            sheet.rows.retain(|row| !first.cells[*row].is_empty());
        }
    }

    pub fn fill(&self, sheet: &mut Sheet<'a>) -> Outcome<()> {
        let table = sheet.table();
        let [sent, received] = if table.column("sent").is_some() {
            ["sent", "received"]
        } else {
            ["offered_c", "delivered_c"]
        };
        let is_rates = sheet.guess.settings["format"] == "rrd-xport" && table == Table::Accounting;
        let scale = if is_rates { " * CAST(step_s AS DOUBLE)" } else { "" };
        for (ours, column) in [(sent, self.sent), (received, self.received)] {
            match column {
                Some(column) if is_rates => {
                    sheet.derive(ours, &[column], format!("round({}{scale})", sheet.number(column)))
                }
                Some(column) => sheet.fill(ours, column),
                None => {}
            }
        }
        if let Some((sent, lost)) = self.sent.zip(self.lost) {
            let is_whole = |it: &Column| it.filled().all(|cell| cell.parse::<u64>().is_ok());
            let sql = match is_whole(sent) && is_whole(lost) && !is_rates {
                true => format!("CAST({} AS BIGINT) - CAST({} AS BIGINT)", sent.sql(), lost.sql()),
                false if sheet.sample.is_series => {
                    format!("round(({} - {}){scale})", sheet.number(sent), sheet.number(lost))
                }
                false => {
                    return ask(
                        "table",
                        format!(
                            "{} is not all plain whole numbers, so what arrived cannot be worked out. Write its source by hand",
                            quoted(&lost.name)
                        ),
                        ["skip"],
                    );
                }
            };
            sheet.derive(received, &[lost], sql);
        }
        if let Some(uptime) = sheet
            .named("uptime", Kind::Number)
            .first()
            .filter(|_| table.column("uptime_s").is_some())
        {
            let scale = [("ticks", 100), ("milliseconds", 1000)]
                .into_iter()
                .find(|(unit, _)| words::has(&uptime.name, unit));
            match scale {
                Some((_, scale)) => sheet.derive(
                    "uptime_s",
                    &[uptime],
                    format!("{} / {scale}", sheet.number(uptime)),
                ),
                None => sheet.fill("uptime_s", uptime),
            }
        }
        Ok(())
    }
}

/// Makes the column of directions part of each series' key, and says what its words mean.
pub fn direction<'a>(sheet: &mut Sheet<'a>) -> Outcome<Option<(&'a Column, Map<String, Value>)>> {
    let found = sheet
        .free()
        .into_iter()
        .find(|it| words::is(&it.name, "direction", "") && it.values().len() <= 3);
    let Some(column) = found else { return Ok(None) };
    let theirs: Vec<_> = column
        .values()
        .into_iter()
        .filter(|it| word::choice(it, &["forward", "backward"]).is_none())
        .collect();
    let mut meanings = Map::new();
    for value in &theirs {
        // Of `A-Z`, it is the first end that tells.
        let first = words::split(value).into_iter().next().unwrap_or_default();
        let ours = match ["forward", "backward"].into_iter().find(|it| words::says(&first, it)) {
            Some(ours) => ours,
            None if theirs[sheet.choose(
                "forward",
                format!("Which value of {} is the forward direction?", quoted(&column.name)),
                &theirs,
            )?] == *value =>
            {
                "forward"
            }
            None => "backward",
        };
        meanings.insert((*value).to_owned(), ours.into());
    }
    sheet.take(column);
    sheet.key.push(column);
    Ok(Some((column, meanings)))
}

/// Says how long each row lasts, where the file does not.
pub fn fill_lengths(sheet: &mut Sheet<'_>, has_end: bool) -> Outcome<()> {
    let step = sheet.step().map(|(step, _)| step);
    match (sheet.table(), step) {
        (Table::Counters | Table::PortCounters, Some(step)) if step > 15 * MINUTE => {
            sheet.guess.settings["max_gap"] = (step + step / 2).to_string().into();
        }
        _ if sheet.sample.is_series => {}
        (Table::Probes, Some(step)) => sheet.hold_for(step),
        (Table::Accounting | Table::Tests, _) if !has_end => match (times::duration(sheet), step) {
            (Some(column), _) => times::fill_duration(sheet, column)?,
            (None, step) => {
                let given = sheet.hints.answer("step").and_then(crate::value::length::read);
                let Some(length) = given.or(step) else {
                    return ask(
                        "step",
                        "How long is the interval that each row counts?",
                        ["1m", "5m", "15m", "1h"],
                    );
                };
                let seconds = if length.micros() % SECOND.micros() == 0 {
                    Value::from(length / SECOND)
                } else {
                    length.seconds().into()
                };
                sheet.guess.set("defaults", "duration_s", seconds);
                sheet.guess.warn(format!(
                    "took each row for the {length} that begin at its time; check `duration_s`"
                ));
            }
        },
        _ => {}
    }
    Ok(())
}

/// The columns whose number may say whether a probe was answered, or only the likeliest.
pub fn readings<'a>(sheet: &Sheet<'a>) -> Vec<&'a Column> {
    let is_metric = |it: &Column| it.is_metric || !sheet.sample.is_series;
    let numbers: Vec<_> = sheet
        .free()
        .into_iter()
        .filter(|it| is_metric(it) && it.kind == Kind::Number && subject::thing(it).is_none())
        .collect();
    let named =
        |role| numbers.iter().copied().filter(|it| words::has(&it.name, role)).collect::<Vec<_>>();
    let is_any = |it: &&Column| it.is_called("value") || it.is_called("received");
    let likely = ["success", "lost", "rtt"].map(named).into_iter().chain([numbers
        .iter()
        .copied()
        .filter(is_any)
        .collect()]);
    likely.into_iter().find(|it: &Vec<_>| !it.is_empty()).unwrap_or(if sheet.sample.is_series {
        numbers
    } else {
        Vec::new()
    })
}

/// Makes each row a probe, answered or not as one number says.
pub fn fill_reading<'a>(sheet: &mut Sheet<'a>, likely: &[&'a Column]) -> Outcome<&'a Column> {
    let numbers: Vec<_> =
        sheet.free().into_iter().filter(|it| sheet.holds(it, Kind::Number)).collect();
    let column =
        sheet.column("state", "Which column shows whether the circuit is up?", likely, &numbers)?;
    let (name, amounts) =
        (quoted(&column.name), column.filled().filter_map(sample::amount).collect::<Vec<_>>());
    let count = |wanted: f64| amounts.iter().filter(|it| **it == wanted).count();
    let is_flag = count(0.0) + count(1.0) == amounts.len();
    // A column that is merely called `value` is described by its series' and its file's names.
    let series = sheet.sample.column("series").map(Column::values).unwrap_or_default();
    let about = series.into_iter().take(50).chain([sheet.file_name]).collect::<Vec<_>>().join(" ");
    let [is_loss, is_bad] =
        ["lost", "down fault negation"].map(|role| words::has(&column.name, role));
    let is_value =
        column.is_called("value") && (sheet.sample.is_series || sheet.sample.has_any("series"));
    let is_loss = is_loss || (is_value && words::has(&about, "lost"));
    let is_percent = words::has(&column.name, "percent") || column.mostly(|it| it.ends_with('%'));
    let is_rtt = words::has(&column.name, "rtt") && !is_loss && !is_bad;
    let is_up_flag = is_flag
        && !is_loss
        && !is_bad
        && (words::has(&column.name, "success")
            || (is_value
                && (1..count(1.0)).contains(&count(0.0))
                && !words::has(&about, "down fault")));
    let meaning = match sheet.hints.answer("meaning") {
        Some(given) => given,
        None if is_loss && is_percent && !(is_flag && count(1.0) > 0) => "loss/100",
        None if is_rtt || is_up_flag || column.is_called("received") => "up",
        None => "",
    };
    let number = sheet.number(column);
    let is_down = match (
        meaning,
        meaning.strip_prefix("loss/").and_then(|it| it.parse::<f64>().ok()),
    ) {
        ("up", _) => format!("{number} <= 0"),
        ("down", _) => format!("{number} > 0"),
        (_, Some(all)) if all.is_finite() => format!("{number} >= {all}"),
        _ => {
            let question = format!(
                "What does {name} mean? With `up` a number above 0 is up, and with `down` it is down. With `loss/N` it is what was lost out of N"
            );
            return ask("meaning", question, ["up", "down", "loss/100", "loss/1", "loss/20"]);
        }
    };
    let has_gaps =
        !sheet.sample.is_series && column.cells.iter().any(|it| sample::amount(it).is_none());
    let question = format!("Is a row with no number in {name} a probe that was lost, or no data?");
    let gaps_are_down =
        has_gaps && is_rtt && sheet.choose("empty", question, &["down", "unknown"])? == 0;
    if has_gaps && !gaps_are_down {
        sheet.only_where(format!("{number} IS NOT NULL"));
    }
    match (
        is_flag && meaning == "up" && !has_gaps && column.filled().all(|it| !it.ends_with('%')),
        gaps_are_down,
    ) {
        (true, _) => sheet.fill("received", column),
        (_, true) => sheet.derive(
            "received",
            &[column],
            format!("CASE WHEN NOT {is_down} THEN 1 ELSE 0 END"),
        ),
        _ => sheet.derive(
            "received",
            &[column],
            format!("CASE {is_down} WHEN true THEN 0 WHEN false THEN 1 END"),
        ),
    }
    if meaning == "up" && sheet.hints.answer("meaning").is_none() && !column.is_called("received") {
        sheet.guess.warn(format!("took a probe for answered when {name} is above 0"));
    }
    sheet.rows.retain(|row| gaps_are_down || !column.cells[*row].is_empty());
    Ok(column)
}
