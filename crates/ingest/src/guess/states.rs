//! Which column gives a state, and which of its words, or which alarms, mean down.

use std::collections::BTreeSet;

use regex::RegexBuilder;
use serde_json::{Map, Value};
use x147_core::table::Table;

use super::sample::{Column, Kind};
use super::sheet::{Sheet, ask, literal};
use super::{Outcome, words};
use crate::error::quoted;
use crate::value::word;

/// A column of states has no more different values than this.
const MOST_WORDS: usize = 16;

/// Whether a column's words raise and clear alarms, rather than say up and down.
pub fn is_raise_or_clear(column: &Column) -> bool {
    let (values, clears) = (column.values(), |it: &str| words::says(it, "cleared"));
    values.iter().any(|it| clears(it))
        && values.iter().any(|it| !clears(it))
        && values.iter().all(|it| words::says(it, "raised cleared down"))
}

/// What each of a column's values means, as far as that is plain.
fn meaning(column: &Column, value: &str) -> Option<&'static str> {
    let name = &column.name;
    match (value.parse::<f64>(), word::flag(value)) {
        (Ok(code), _)
            if words::split(name).concat().ends_with("operstatus")
                && !column.values().contains("0") =>
        {
            Some(match code as u8 {
                1 => "active",
                2 | 3 | 6 | 7 => "inactive",
                _ => "unknown",
            })
        }
        (_, Some(flag)) => {
            let is_negative = words::has(name, "down negation")
                || words::split(name).iter().any(|it| it.starts_with("un"));
            (words::has(name, "success") != is_negative).then_some(if flag == is_negative {
                "inactive"
            } else {
                "active"
            })
        }
        _ if words::says(value, "raised")
            && !words::says(value, "cleared")
            && is_raise_or_clear(column) =>
        {
            Some("inactive")
        }
        _ => words::state(value),
    }
}

/// Whether a column says both up and down in plain words.
pub fn has_both(column: &Column) -> bool {
    let values = column.values();
    let says = |state| values.iter().any(|it| meaning(column, it) == Some(state));
    values.len() <= MOST_WORDS && says("active") && says("inactive")
}

/// The columns that may give a state, or only the best of them if that is plain.
pub fn find<'a>(sheet: &Sheet<'a>) -> Vec<&'a Column> {
    let is_state = |it: &&Column| {
        let is_named = words::has(&it.name, "state") && it.values().len() <= MOST_WORDS;
        let is_flag = it.kind == Kind::Text
            && words::is(&it.name, "success", "link")
            && it.mostly(|it| word::flag(it).is_some());
        let is_filled = matches!(it.kind, Kind::Text | Kind::Number) || sheet.sample.rows() == 0;
        is_filled
            && !words::has(&it.name, "wished")
            && (is_named || is_flag || (it.kind == Kind::Text && has_both(it)))
    };
    let mut found: Vec<_> = sheet.free().into_iter().filter(is_state).collect();
    let preferences: [&dyn Fn(&Column) -> bool; 4] = [
        &has_both,
        &|it| it.is_called("state"),
        &|it| words::has(&it.name, "state") && !words::has(&it.name, "cause"),
        &|it| words::split(&it.name).concat().contains("oper"),
    ];
    for is_better in preferences {
        if found.iter().any(|it| is_better(it)) {
            found.retain(|it| is_better(it));
        }
    }
    found
}

/// The values that the user says mean down.
fn answered<'a>(sheet: &Sheet<'a>, values: &BTreeSet<&'a str>) -> Outcome<Option<Vec<&'a str>>> {
    let find =
        |given: &str| values.iter().copied().find(|it| it.eq_ignore_ascii_case(given.trim()));
    let mut down = Vec::new();
    for given in sheet.hints.answers("down") {
        match find(given).map(|it| vec![it]).or_else(|| given.split(',').map(find).collect()) {
            Some(found) => down.extend(found),
            None if given == "all" => down.extend(values),
            None => {
                return ask(
                    "down",
                    format!("{} is none of the choices for `down`", quoted(given)),
                    values,
                );
            }
        }
    }
    Ok(Some(down).filter(|it| !it.is_empty()))
}

/// Gives the rows their state, and says which column that is.
pub fn fill<'a>(sheet: &mut Sheet<'a>, likely: &[&'a Column]) -> Outcome<&'a Column> {
    let all: Vec<_> =
        sheet.free().into_iter().filter(|it| it.values().len() <= MOST_WORDS).collect();
    let column = sheet.column(
        "state",
        "Which column says whether the circuit is up or down?",
        likely,
        &all,
    )?;
    let (values, name) = (column.values(), quoted(&column.name));
    let is_ours = |it: &str| word::choice(it, &["active", "inactive", "unknown"]).is_some();
    let is_sure = (column.is_called("state") && values.iter().all(|it| is_ours(it)))
        || sheet.sample.is_series;
    // An alarm that is active is a circuit that is not.
    let is_of_an_alarm = values.iter().any(|it| it.eq_ignore_ascii_case("active"))
        && !is_raise_or_clear(column)
        && !sheet.named("alarm", Kind::Text).is_empty();
    let is_plain = values.iter().all(|it| meaning(column, it).is_some()) && !is_of_an_alarm;
    let down =
        if is_plain && (values.len() > 1 || is_sure) { None } else { answered(sheet, &values)? };
    if down.is_none() && values.len() == 1 && !is_sure && sheet.hints.answer("state").is_none() {
        let question = format!(
            "{name} always says {}, so it shows no change of state. Which column does?",
            quoted(values.first().unwrap_or(&""))
        );
        return ask("state", question, all.iter().map(|it| &it.name));
    } else if down.is_none() && !is_plain {
        return ask(
            "down",
            format!(
                "Which values of {name} mean that the circuit is down? Name each, with commas between"
            ),
            values,
        );
    }
    let mut meanings = Map::new();
    for value in values {
        let plain = meaning(column, value);
        let ours = match &down {
            Some(down) if down.contains(&value) => "inactive",
            Some(_) => plain.filter(|it| *it == "unknown").unwrap_or("active"),
            None => plain.unwrap_or("unknown"),
        };
        if !is_ours(value) || words::state(value) != Some(ours) {
            meanings.insert(value.to_owned(), ours.into());
        }
    }
    if !meanings.is_empty() {
        if down.is_none() {
            sheet.guess.warn(format!("guessed what the words in {name} mean; check `values:`"));
        }
        sheet.guess.set("values", "state", Value::Object(meanings));
    }
    sheet.fill("state", column);
    sheet.rows.retain(|row| !column.cells[*row].is_empty());
    Ok(column)
}

/// The column that says what kind of alarm or ticket each row is, if they may not all be outages.
pub fn kinds<'a>(sheet: &Sheet<'a>) -> Option<&'a Column> {
    let texts: Vec<_> = sheet.free().into_iter().filter(|it| it.kind == Kind::Text).collect();
    let is_alarm = |it: &&Column| {
        words::is(&it.name, "alarm", "cause state")
            && !it.mostly(|cell| !cell.contains(' ') && cell.contains(char::is_numeric))
    };
    let is_mixed = |it: &&Column| {
        let values = sheet.values(it);
        let plans = values
            .iter()
            .filter(|it| words::says(it, "planned") && !words::says(it, "fault"))
            .count();
        values.len() <= MOST_WORDS
            && (plans > 0 || values.iter().any(|it| it.to_lowercase().starts_with("degrad")))
    };
    let ranks = sheet.free().into_iter().filter(|it| {
        words::has(&it.name, "severity") && (2..=MOST_WORDS).contains(&sheet.values(it).len())
    });
    texts
        .iter()
        .copied()
        .find(is_alarm)
        .or(texts.iter().copied().find(is_mixed))
        .or(ranks.into_iter().next())
}

/// Keeps only the rows whose kind, in `column`, is an outage.
pub fn keep_outages<'a>(sheet: &mut Sheet<'a>, column: &'a Column) -> Outcome<()> {
    let (values, name) = (sheet.values(column), quoted(&column.name));
    let is_one_rank = values.len() == 1 && words::has(&column.name, "severity");
    if let Some(down) = answered(sheet, &values)? {
        if sheet.hints.answer("down") != Some("all") {
            sheet.only_where(format!(
                "{} IN ({})",
                column.sql(),
                down.iter().map(|it| literal(it)).collect::<Vec<_>>().join(", ")
            ));
            sheet.rows.retain(|row| down.contains(&column.cells[*row].as_str()));
        }
        return Ok(());
    } else if is_one_rank || values.is_empty() {
        return Ok(());
    }
    let matcher = |pattern: &str| RegexBuilder::new(pattern).case_insensitive(true).build().ok();
    let [english, harmless] = ["outage", "harmless"].map(words::list);
    let is_foreign = matcher(words::list("outage_elsewhere"))
        .is_some_and(|it| values.iter().any(|value| it.is_match(value)));
    let pattern = if is_foreign {
        format!("{english}|{}", words::list("outage_elsewhere"))
    } else {
        english.to_owned()
    };
    let (Some(outage), Some(harmless)) = (matcher(&pattern), matcher(harmless)) else {
        return Ok(());
    };
    // One of a host's interfaces going down need not be the host's circuit.
    let is_of_a_part =
        |it: &str| it.to_lowercase().contains("interface ") || words::says(it, "planned");
    let is_plain = |it: &&str| {
        outage.is_match(it) != harmless.is_match(it) && !(outage.is_match(it) && is_of_a_part(it))
    };
    if !values.iter().all(is_plain) || !values.iter().any(|it| outage.is_match(it)) {
        let question = format!(
            "Which values of {name} mean that the circuit is down? Name each, with commas between, or answer `all`"
        );
        return ask("down", question, values);
    }
    sheet.only_where(format!("regexp_like({}, {}, 'i')", column.sql(), literal(&pattern)));
    sheet
        .guess
        .warn(format!("only rows whose {name} speaks of an outage are read; check `where:`"));
    sheet.rows.retain(|row| outage.is_match(&column.cells[*row]));
    Ok(())
}

/// The column whose ids join each row that clears an alarm to the one that raised it.
pub fn alarm_id<'a>(sheet: &Sheet<'a>, state: &Column) -> Option<&'a Column> {
    let clears = |row: &&usize| words::says(&state.cells[**row], "cleared");
    sheet.free().into_iter().filter(|it| it.name != state.name).find(|column| {
        let is_id = column.is_called("id")
            || (words::is(&column.name, "record", "")
                && column.mostly(|it| it.contains(char::is_numeric) && !it.contains(' ')));
        let raised: BTreeSet<_> =
            sheet.rows.iter().filter(|row| !clears(row)).map(|row| &column.cells[*row]).collect();
        let cleared = || sheet.rows.iter().filter(clears);
        is_id
            && 2 * cleared().filter(|row| raised.contains(&column.cells[**row])).count()
                >= cleared().count()
    })
}

pub fn fill_pairs<'a>(sheet: &mut Sheet<'a>, id: &'a Column, state: &'a Column) {
    for (ours, column) in [("alarm_id", id), ("is_clear", state)] {
        sheet.fill(ours, column);
        if !sheet.guess.names(ours) {
            sheet.guess.set("columns", ours, column.name.as_str());
        }
    }
    let flags = state
        .values()
        .into_iter()
        .map(|it| (it.to_owned(), Value::from(words::says(it, "cleared"))));
    sheet.guess.set("values", "is_clear", Value::Object(flags.collect()));
    sheet.rows.retain(|row| !words::says(&state.cells[*row], "cleared"));
}

/// Gives polled states their `hold`, and refuses a list whose rows are tickets rather than events.
pub fn check_sequence(sheet: &mut Sheet<'_>, state: &Column) -> Outcome<()> {
    let pairs = sheet.successions();
    let repeats = pairs
        .iter()
        .filter(|(earlier, later, _)| state.cells[*earlier] == state.cells[*later])
        .count();
    let clears = |row: usize| words::says(&state.cells[row], "cleared");
    let ended =
        pairs.iter().filter(|(earlier, later, _)| !clears(*earlier) && clears(*later)).count();
    let cleared = sheet.rows.iter().filter(|row| clears(**row)).count();
    if 2 * ended <= cleared && cleared > 0 && sheet.hints.answer("table").is_none() {
        let question = format!(
            "{} seems to say how each problem stands now, and not when it ended. Export it with its end, or are these events?",
            quoted(&state.name)
        );
        return ask("table", question, [Table::Status.name(), "skip"]);
    }
    match sheet
        .step()
        .filter(|(_, share)| *share >= 0.6 && 4 * repeats >= pairs.len() && pairs.len() > 1)
    {
        _ if sheet.sample.is_series => sheet.guess.settings["initial"] = "unknown".into(),
        Some((step, _)) => sheet.hold_for(step),
        None => {}
    }
    Ok(())
}
