//! A list of circuits: its ids, rates and ports, and how those ports are spelt in the logs.

use std::collections::{BTreeMap, BTreeSet};

use super::sample::{Column, Kind};
use super::sheet::{Sheet, literal};
use super::times::{Role, Time};
use super::{Guess, Outcome, subject, whole, words};
use crate::error::quoted;
use crate::header;

fn at_end<'a>(sheet: &Sheet<'a>, thing: &str, end: &str) -> Option<&'a Column> {
    let other = if end == "a_end" { "z_end" } else { "a_end" };
    let is_it = |it: &&Column| {
        words::is(&it.name, thing, &format!("{end} end site"))
            && !words::says(&it.name, other)
            && it.kind != Kind::Empty
    };
    let mut found = sheet
        .free()
        .into_iter()
        .filter(is_it)
        .filter(|it| end == "a_end" || words::says(&it.name, end));
    found.clone().find(|it| it.kind == Kind::Text).or(found.next())
}

/// Whether its columns are ones that only a list of circuits has.
pub fn is_likely(sheet: &Sheet<'_>) -> bool {
    sheet.sample.has_any("cir_bps eir_bps schedule portion a_port z_port")
        || !sheet.named("cir", Kind::Number).is_empty()
        || at_end(sheet, "interface", "z_end").is_some()
}

fn fill_port(sheet: &mut Sheet<'_>, ours: &str, end: &str) {
    let whole = sheet.free().into_iter().find(|it| {
        words::is(&it.name, end, "end")
            && it.kind == Kind::Text
            && it.mostly(|it| it.contains([':', '/']))
    });
    let Some(port) = sheet.sample.column(ours).or(at_end(sheet, "interface", end)).or(whole) else {
        return;
    };
    let is_whole = port.kind == Kind::Empty
        || port.mostly(|it| it.split_once(':').is_some_and(|(device, _)| !device.contains('/')));
    match at_end(sheet, "device", end) {
        _ if is_whole => sheet.fill(ours, port),
        Some(device) => {
            sheet.derive(ours, &[port], format!("{} || ':' || {}", device.sql(), port.sql()))
        }
        None if port.mostly(|it| it.contains(' ')) => {
            sheet.derive(ours, &[port], format!("regexp_replace({}, ' +', ':')", port.sql()))
        }
        None => sheet.guess.warn(format!(
            "{} names no device; logs are joined by `{ours}`, as device:interface",
            quoted(&port.name)
        )),
    }
}

pub fn fill<'a>(sheet: &mut Sheet<'a>, times: &[Time<'a>]) -> Outcome<()> {
    for (ours, role) in [("from", Role::Start), ("to", Role::End)] {
        let is_ceased = |it: &Time<'a>| {
            ["ceas", "decom", "baja"].iter().any(|word| it.name().to_lowercase().contains(word))
        };
        let is_it = |it: &&Time<'a>| match it.role {
            _ if it.columns[0].is_called(ours) => true,
            Role::Unknown | Role::Plain => {
                words::has(it.name(), "in_force") && is_ceased(it) == (role == Role::End)
            }
            // A circuit stays in service when its contract's term ends.
            found => found == role && !it.name().to_lowercase().contains("contract"),
        };
        if let Some(time) = times.iter().find(is_it) {
            time.fill(ours, sheet);
        }
    }
    let free = sheet.free();
    let is_unique =
        |it: &&Column| it.values().len() == sheet.sample.rows() && it.kind != Kind::Date;
    let of = |thing| {
        free.iter().copied().filter(|it| subject::thing(it) == Some(thing)).collect::<Vec<_>>()
    };
    let bare = free.iter().copied().filter(|it| words::is(&it.name, "filler", "")).collect();
    let mut ranked = [of("circuit"), of("link"), bare, of("device"), of("site")].into_iter();
    let has_versions = sheet.guess.names("from") || sheet.sample.has_any("from");
    let likely = ranked.find_map(|it| {
        it.into_iter()
            .find(|it| is_unique(it) || (has_versions && subject::thing(it) == Some("circuit")))
    });
    let likely = Vec::from_iter(sheet.sample.column("vc_id").or(likely));
    let id = sheet.column("id", "Which column names each circuit?", &likely, &free)?;
    sheet.fill("vc_id", id);
    fill_port(sheet, "a_port", "a_end");
    fill_port(sheet, "z_port", "z_end");
    for (ours, role) in [("cir_bps", "cir"), ("eir_bps", "eir")] {
        let Some(rate) = sheet.named(role, Kind::Number).first().copied() else { continue };
        match [("kilo", 1000), ("mega", 1_000_000)]
            .into_iter()
            .find(|(unit, _)| words::says(&rate.name, unit))
        {
            Some((_, scale)) => {
                sheet.derive(ours, &[rate], format!("round({} * {scale})", sheet.number(rate)))
            }
            None => sheet.fill(ours, rate),
        }
    }
    let customer = sheet.free().into_iter().find(|it| words::is(&it.name, "customer", ""));
    customer.into_iter().for_each(|it| sheet.fill("customer", it));
    for label in sheet.free() {
        let is_label =
            label.is_plain && sheet.table().column(&header::snake(&label.name)).is_none();
        if is_label
            && subject::thing(label).is_none()
            && whole::holds_numbers(&label.name, label.filled())
        {
            sheet.guess.set("types", &header::snake(&label.name), "number");
        }
    }
    Ok(())
}

/// A port's device, the letters of its interface, and the numbers after them.
fn parts(port: &str) -> Option<(&str, &str, &str)> {
    let (device, interface) = port.split_once(':')?;
    let (letters, numbers) = interface.split_at(interface.find(|c: char| c.is_ascii_digit())?);
    Some((device, letters, numbers))
}

/// Has an inventory spell its interfaces out as the logs do, where it has `Gi0/1` for their `GigabitEthernet0/1`.
pub fn spell_ports_out(inventory: &mut Guess, logged: &BTreeSet<String>) {
    let by_place: BTreeSet<_> = logged
        .iter()
        .filter_map(|it| parts(it))
        .map(|(device, long, numbers)| (device, numbers, long))
        .collect();
    let (mut spellings, mut spelt) = (BTreeMap::new(), Vec::new());
    for (device, short, numbers) in inventory.subjects.difference(logged).filter_map(|it| parts(it))
    {
        let alike = by_place
            .range((device, numbers, "")..)
            .take_while(|it| (it.0, it.1) == (device, numbers));
        let stem = short.trim().to_lowercase();
        let longs: Vec<_> = alike
            .map(|it| it.2)
            .filter(|long| stem.len() >= 2 && long.to_lowercase().starts_with(&stem))
            .collect();
        if let [long] = longs[..] {
            spellings.insert(short.to_owned(), long.to_owned());
            spelt.push(format!("{device}:{long}{numbers}"));
        }
    }
    for ours in ["a_port", "z_port"]
        .into_iter()
        .filter(|it| inventory.filled.contains(*it) && !spellings.is_empty())
        .collect::<Vec<_>>()
    {
        let column = inventory.settings["columns"][ours].as_str().unwrap_or(ours);
        let mut sql = inventory.settings["derive"][ours]
            .as_str()
            .map_or(format!("\"{}\"", column.replace('"', "\"\"")), str::to_owned);
        for (short, long) in &spellings {
            let (from, to) = (format!(":{}([0-9])", regex::escape(short)), format!(":{long}\\1"));
            sql = format!("regexp_replace({sql}, {}, {})", literal(&from), literal(&to));
        }
        inventory.unset("columns", ours);
        inventory.set("derive", ours, sql);
    }
    inventory.subjects.extend(spelt);
}
