//! Which table a sheet of rows fills, and from which columns.

use serde_json::Value;
use x147_core::table::Table;

use super::counts::{self, Counts};
use super::sample::{Column, Kind};
use super::sheet::{Sheet, ask};
use super::times::{self, Role, Time};
use super::{Outcome, inventory, states, subject, words};

const FEEDS: [Role; 4] = [Role::Plain, Role::Start, Role::Opened, Role::Unknown];

/// What a file's name says that it lists, if it says one thing.
pub fn named_in(file_name: &str) -> Option<Table> {
    match ["planned", "fault", "inventory"].map(|role| words::has(file_name, role)) {
        [true, false, _] => Some(Table::Maintenance),
        [false, true, _] => Some(Table::Tickets),
        [false, false, true] => Some(Table::Inventory),
        _ => None,
    }
}

/// Whether rows that have a start and an end are faults or planned work.
fn faults_or_plans(sheet: &Sheet<'_>, times: &[Time<'_>]) -> Outcome<Table> {
    let says = |role| sheet.sample.columns.iter().any(|it| words::has(&it.name, role));
    let is_mended = |it: &Time<'_>| {
        [
            "resol",
            "recover",
            "restor",
            "clear",
            "repair",
            "恢复",
            "清除",
            "восстан",
            "устран",
            "behob",
            "retabl",
        ]
        .iter()
        .any(|word| words::split(it.name()).concat().contains(word))
    };
    let is_fault =
        says("fault severity") || times.iter().any(|it| is_mended(it) || it.role == Role::Opened);
    match (named_in(sheet.file_name), says("planned"), is_fault) {
        (Some(Table::Maintenance), ..) | (None, true, false) => Ok(Table::Maintenance),
        (Some(Table::Tickets), false, _) | (None, false, true) => Ok(Table::Tickets),
        (None, false, false)
            if ["vc_id", "start", "end", "reason"].iter().all(|it| sheet.sample.has_any(it)) =>
        {
            Ok(Table::Maintenance)
        }
        _ => {
            let question = "Each row has a start and an end. Are they faults, planned work, or the lives of circuits?";
            ask("table", question, ["tickets", "maintenance", "inventory", "skip"])
        }
    }
}

/// None for counts, whose table depends on how they change within a series.
fn choose<'a>(
    sheet: &Sheet<'a>,
    times: &[Time<'a>],
    counts: Counts<'a>,
    states: &[&'a Column],
) -> Outcome<Option<Table>> {
    let (sample, has) = (sheet.sample, |role| times.iter().any(|it| it.role == role));
    let has_counts = counts.are_both_ways() || sample.has_any(counts::OTHERS);
    let is_listed =
        inventory::is_likely(sheet) || named_in(sheet.file_name) == Some(Table::Inventory);
    let (has_changes, has_end) =
        (states.iter().any(|it| states::has_both(it)), has(Role::End) || has(Role::Closed));
    let is_in_force = |it: &Time<'_>| {
        words::has(it.name(), "in_force")
            || ["from", "to"].iter().any(|own| it.columns[0].is_called(own))
    };
    let is_a_life = |it: &Time<'_>| {
        is_in_force(it)
            || it.role == Role::Other
            || (it.columns[0].kind == Kind::Date && it.columns.len() == 1 && !has(Role::Closed))
    };
    let is_one_moment =
        times.len() == 1 || times.iter().all(|it| matches!(it.role, Role::Plain | Role::Other));
    let all = Table::ALL
        .map(Table::name)
        .into_iter()
        .filter(|it| *it != "tests" && *it != "adjustments")
        .chain(["skip"]);
    Ok(Some(match () {
        _ if sample.has_any("interval_id follow_up") => Table::Tests,
        _ if ["action", "reason", "start", "end"].iter().all(|it| sample.has_any(it)) => {
            Table::Adjustments
        }
        _ if times.is_empty() => {
            let is_timed = |it: &Column| {
                it.kind == Kind::TimeOfDay
                    || (words::is(&it.name, "time", "start end")
                        && !words::is(&it.name, "state", ""))
            };
            let is_named = |it: &Column| {
                subject::thing(it) == Some("circuit") || words::is(&it.name, "customer", "")
            };
            match has_counts || sample.columns.iter().any(is_timed) {
                true => {
                    return ask(
                        "table",
                        "No column holds times that x147 can read. Write its source by hand, with `derive`",
                        ["skip"],
                    );
                }
                false if is_listed || sample.columns.iter().any(is_named) => Table::Inventory,
                false => {
                    return ask(
                        "table",
                        "No column holds times, so it is no evidence; a log needs a source with `patterns`. Is it the list of circuits?",
                        ["inventory", "skip"],
                    );
                }
            }
        }
        _ if has_counts => return Ok(None),
        _ if is_listed && times.iter().all(is_a_life) => Table::Inventory,
        _ if sample.has_any("vc_id")
            && sample.has_any("from")
            && times.iter().all(is_in_force)
            && named_in(sheet.file_name).is_none()
            && !has_changes =>
        {
            Table::Inventory
        }
        _ if inventory::is_likely(sheet) && !has_changes => {
            return ask(
                "table",
                "It has circuits' rates or ports, and times too. Which is it?",
                all,
            );
        }
        _ if has_end && times.len() > 1 => faults_or_plans(sheet, times)?,
        _ if has_changes && is_one_moment && times::duration(sheet).is_none() => Table::Status,
        _ if states.iter().any(|it| states::has_both(it) && !states::is_raise_or_clear(it))
            && times.len() == 1 =>
        {
            Table::Status
        }
        _ if !has_changes && counts.lacks_its_other_half(sheet, times) => return Ok(None),
        _ if times::duration(sheet).is_some() && counts::readings(sheet).is_empty() => {
            faults_or_plans(sheet, times)?
        }
        _ if !counts::readings(sheet).is_empty()
            && !states.iter().any(|it| it.name.to_lowercase().contains("oper")) =>
        {
            Table::Probes
        }
        _ if sample.has_any("received") => Table::Probes,
        _ if !states.is_empty() && times.len() == 1 && !has(Role::Opened) => Table::Status,
        _ if times.iter().any(|it| matches!(it.role, Role::Start | Role::Opened)) => {
            faults_or_plans(sheet, times)?
        }
        _ => {
            return ask(
                "table",
                "Nothing in it is plainly a state, a count, or a start and an end. Which table does it fill?",
                all,
            );
        }
    }))
}

fn fill_time<'a>(sheet: &mut Sheet<'a>, times: &[Time<'a>]) -> Outcome<Time<'a>> {
    let time =
        times::pick(sheet, times, "time", "Which column says when each row happened?", &FEEDS)?;
    sheet.instants.clone_from(&time.instants);
    times.iter().flat_map(|it| &it.columns).for_each(|it| sheet.take(it));
    Ok(time.clone())
}

fn fill_text(sheet: &mut Sheet<'_>, ours: &str) {
    let is_cause = |it: &&Column| it.kind == Kind::Text && words::has(&it.name, "cause alarm");
    let found = sheet.sample.column(ours).or(sheet.free().into_iter().find(is_cause));
    found.into_iter().for_each(|it| sheet.fill(ours, it));
}

fn list<'a>(sheet: &mut Sheet<'a>, times: &[Time<'a>], states: &[&'a Column]) -> Outcome<()> {
    times::span(sheet, times)?;
    if sheet.table() == Table::Tickets {
        // Some lists have a row for each spell of time, up or down.
        let spells = states
            .iter()
            .copied()
            .find(|it| states::has_both(it) && !states::is_raise_or_clear(it));
        match spells.or_else(|| states::kinds(sheet)) {
            Some(kinds) if !sheet.sample.has_any("degradation") => {
                states::keep_outages(sheet, kinds)?
            }
            _ => {}
        }
    }
    let names_none = sheet.sample.columns.iter().all(|it| subject::thing(it).is_none())
        && sheet.hints.answer("id").is_none();
    let is_prose = |it: &&Column| it.kind != Kind::Text || words::has(&it.name, "cause");
    match sheet.table() {
        _ if sheet.sample.has_any("vc_id") => {}
        Table::Maintenance if names_none && sheet.free().iter().all(is_prose) => {
            sheet.guess.warn("names no VC, so each window is for every VC")
        }
        _ => subject::fill(sheet, &[], None)?,
    }
    fill_text(sheet, if sheet.table() == Table::Tickets { "cause" } else { "reason" });
    Ok(())
}

fn events<'a>(sheet: &mut Sheet<'a>, times: &[Time<'a>], likely: &[&'a Column]) -> Outcome<()> {
    let time = fill_time(sheet, times)?;
    let alarms =
        likely.first().copied().filter(|it| likely.len() == 1 && states::is_raise_or_clear(it));
    if let Some((state, id)) =
        alarms.and_then(|state| Some((state, states::alarm_id(sheet, state)?)))
    {
        sheet.guess.settings["table"] = Table::Tickets.name().into();
        time.fill("start", sheet);
        states::fill_pairs(sheet, id, state);
        let ranks =
            Some(state).filter(|it| words::has(&it.name, "severity") && sheet.values(it).len() > 1);
        states::kinds(sheet)
            .or(ranks)
            .into_iter()
            .try_for_each(|kinds| states::keep_outages(sheet, kinds))?;
        subject::fill(sheet, &[], None)?;
        fill_text(sheet, "cause");
        return Ok(());
    }
    time.fill("time", sheet);
    let state = states::fill(sheet, likely)?;
    if let Some(kinds) = states::kinds(sheet).filter(|it| words::has(&it.name, "alarm")) {
        // Each kind of alarm is cleared by a row of its own.
        states::keep_outages(sheet, kinds)?;
        sheet.fill("origin", kinds);
        sheet.key.push(kinds);
    }
    subject::fill(sheet, &[], Some(state))?;
    states::check_sequence(sheet, state)
}

fn counted<'a>(
    sheet: &mut Sheet<'a>,
    times: &[Time<'a>],
    counts: Counts<'a>,
    table: Option<Table>,
) -> Outcome<()> {
    let is_plain = |it: &&Time<'a>| it.role == Role::End && times.len() > 1;
    let end =
        times.iter().find(is_plain).filter(|_| table.is_none_or(|it| it.column("end").is_some()));
    let time = match (end, sheet.sample.has_any("start")) {
        (None, false) => fill_time(sheet, times)?,
        _ => times::pick(
            sheet,
            times,
            "start",
            "Which column says when each interval began?",
            &[Role::Start, Role::Plain],
        )?
        .clone(),
    };
    sheet.instants.clone_from(&time.instants);
    times.iter().flat_map(|it| &it.columns).for_each(|it| sheet.take(it));
    counts.take(sheet);
    if !counts.are_both_ways()
        && !sheet.sample.has_any(counts::OTHERS)
        && table != Some(Table::Tests)
    {
        let numbers =
            sheet.free().into_iter().filter(|it| it.kind == Kind::Number).map(|it| &it.name);
        let key = if counts.sent.is_none() { "sent" } else { "received" };
        return ask(key, format!("Which column counts the frames {key}?"), numbers);
    }
    let direction = counts::direction(sheet)?;
    // The id is found as a poll's would be, and filled in again once the table is known.
    let mut trial = sheet.clone();
    trial.guess.settings["table"] = Table::Counters.name().into();
    let has_length = end.is_some()
        || times::duration(sheet).is_some()
        || sheet.guess.settings["format"] == "3gpp-xml";
    let table = match table {
        Some(table) => table,
        None => {
            subject::fill(&mut trial, &[], None).and_then(|()| counts.table(&trial, has_length))?
        }
    };
    sheet.guess.settings["table"] = table.name().into();
    if !sheet.sample.is_series {
        time.fill(table.time(), sheet);
    }
    end.into_iter().for_each(|end| end.fill("end", sheet));
    subject::fill(sheet, &[], None)?;
    match direction.filter(|_| table.column("direction").is_some()) {
        Some((column, meanings)) => {
            sheet.fill("direction", column);
            if column.values().len() == 1 && sheet.sample.rows() > 1 {
                sheet
                    .guess
                    .warn("has only one direction; if that is all there is, set `directions: one`");
            }
            if !meanings.is_empty() {
                sheet.guess.set("values", "direction", Value::Object(meanings));
            }
        }
        None if table.column("direction").is_some() => {
            sheet.guess.warn("has no direction, so each row speaks for both")
        }
        None => {}
    }

    counts.fill(sheet)?;
    counts::fill_lengths(sheet, end.is_some())
}

pub fn guess(sheet: &mut Sheet<'_>) -> Outcome<()> {
    let (times, states) = (times::find(sheet), states::find(sheet));
    // Our own `origin` and `sequence` are used as they are.
    for own in ["origin", "sequence"].iter().filter_map(|it| sheet.sample.column(it)) {
        sheet.take(own);
        sheet.key.extend(own.is_called("origin").then_some(own));
    }
    let given = sheet.answer("table", &Table::ALL.map(Table::name))?.map(|at| Table::ALL[at]);
    let may_count = given.is_none_or(|it| it.column("sent").or(it.column("offered_c")).is_some());
    let counts = if may_count { Counts::find(sheet)? } else { Counts::default() };
    let table = if given.is_some() { given } else { choose(sheet, &times, counts, &states)? };
    sheet.guess.settings["table"] = table.unwrap_or(Table::Counters).name().into();
    match table {
        Some(Table::Inventory) => inventory::fill(sheet, &times),
        Some(Table::Tickets | Table::Maintenance | Table::Adjustments) => {
            list(sheet, &times, &states)
        }
        Some(Table::Status) => events(sheet, &times, &states),
        Some(Table::Probes) if !counts.are_both_ways() => {
            fill_time(sheet, &times)?.fill("time", sheet);
            let reading = counts::fill_reading(sheet, &counts::readings(sheet))?;
            subject::fill(sheet, &[], Some(reading).filter(|it| it.values().len() <= 2))?;
            counts::fill_lengths(sheet, false)
        }
        _ => counted(sheet, &times, counts, table),
    }
}
