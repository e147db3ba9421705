//! Which columns name the VC. An id must never put two series' rows together.

use std::collections::BTreeSet;

use super::sample::{Column, Kind};
use super::sheet::{Sheet, ask};
use super::{Outcome, words};
use crate::error::quoted;

/// The kinds of thing that a column may name, likeliest first.
const THINGS: [&str; 5] = ["circuit", "interface", "link", "device", "site"];
/// The answer that takes the file's name for the id.
pub const FILE: &str = "file";

pub fn thing(column: &Column) -> Option<&'static str> {
    let others = THINGS.join(" ");
    THINGS.into_iter().find(|thing| words::is(&column.name, thing, &others))
}

fn id(columns: &[&Column], row: usize) -> String {
    columns.iter().map(|it| it.cells[row].as_str()).collect::<Vec<_>>().join(":")
}

fn name(columns: &[&Column]) -> String {
    columns.iter().map(|it| it.name.as_str()).collect::<Vec<_>>().join("+")
}

/// The free columns that could be part of an id.
fn candidates<'a>(sheet: &Sheet<'a>) -> Vec<&'a Column> {
    let is_filled = |it: &Column| {
        2 * sheet.rows.iter().filter(|row| !it.cells[**row].is_empty()).count() >= sheet.rows.len()
    };
    let may_be = |it: &&Column| {
        matches!(it.kind, Kind::Text | Kind::Number | Kind::Empty) && is_filled(it) && !it.is_metric
    };
    sheet.free().into_iter().filter(may_be).collect()
}

/// Whether some id has two values of `other`.
fn divides(sheet: &Sheet<'_>, key: &[&Column], other: &Column) -> bool {
    sheet
        .series(key)
        .iter()
        .any(|rows| rows.iter().any(|row| other.cells[*row] != other.cells[rows[0]]))
}

/// Of some columns, the one that tells the most apart, if the others add nothing to it.
fn finest<'a>(sheet: &Sheet<'a>, columns: &[&'a Column]) -> Option<&'a Column> {
    let mut whole = columns
        .iter()
        .copied()
        .filter(|one| columns.iter().all(|other| !divides(sheet, &[one], other)));
    whole.clone().find(|it| it.kind == Kind::Text).or(whole.next())
}

fn likely<'a>(sheet: &Sheet<'a>, all: &[&'a Column]) -> Option<Vec<&'a Column>> {
    let of =
        |wanted| all.iter().copied().filter(|it| thing(it) == Some(wanted)).collect::<Vec<_>>();
    let (devices, interfaces) = (of("device"), of("interface"));
    let ports = devices
        .iter()
        .flat_map(|device| interfaces.iter().map(|interface| vec![*device, *interface]));
    let is_listed = |columns: &Vec<&Column>| {
        2 * sheet.rows.iter().filter(|row| sheet.hints.listed.contains(&id(columns, **row))).count()
            > sheet.rows.len()
    };
    let own = all.iter().find(|it| {
        it.is_called(sheet.table().subject()) && (it.is_called("vc_id") || devices.is_empty())
    });
    if let Some(found) = own
        .map(|it| vec![*it])
        .or_else(|| all.iter().map(|it| vec![*it]).chain(ports).find(is_listed))
    {
        return Some(found);
    }
    let (best, columns) =
        THINGS.into_iter().map(|it| (it, of(it))).find(|(_, columns)| !columns.is_empty())?;
    let column = finest(sheet, &columns)
        .or(columns.iter().copied().find(|it| best == "interface" && it.kind == Kind::Text))?;
    let is_whole =
        best != "interface" || devices.is_empty() || column.mostly(|it| it.contains(':'));
    Some(if is_whole { vec![column] } else { vec![finest(sheet, &devices)?, column] })
}

/// A column whose values take turns within one id, as they do where several series share it.
fn divider<'a>(sheet: &Sheet<'a>, id: &[&'a Column], state: Option<&Column>) -> Option<&'a Column> {
    let key = [id, &sheet.key].concat();
    let series = sheet.series(&key);
    let is_feed = !sheet.table().is_register();
    candidates(sheet).into_iter().filter(|it| id.iter().all(|own| own.name != it.name)).find(
        |column| {
            let cell = |row: &usize| column.cells[*row].as_str();
            let is_named = thing(column).is_some_and(|it| is_feed || it != "site")
                || (is_feed && words::is(&column.name, "origin", "device"));
            if is_named || sheet.sample.is_series {
                let is_circuit = !is_feed && id.iter().any(|it| thing(it) == Some("circuit"));
                return !is_circuit && divides(sheet, &key, column);
            }
            let at_one_time = |pair: &[usize]| {
                sheet.instants[pair[0]] == sheet.instants[pair[1]]
                    && cell(&pair[0]) != cell(&pair[1])
            };
            let takes_turns = |rows: &Vec<usize>| {
                rows.chunk_by(|a, b| cell(a) == cell(b)).count()
                    > rows.iter().map(cell).collect::<BTreeSet<_>>().len()
            };
            let describes = words::has(&column.name, "cause state severity duration")
                || state
                    .is_some_and(|it| !divides(sheet, &[column], it) && sheet.values(it).len() > 1);
            if !is_feed {
                // A column that never changes may be no id at all.
                let is_one = !id.is_empty()
                    && id
                        .iter()
                        .all(|it| sheet.values(it).len() == 1 && thing(it) != Some("circuit"));
                let is_of_the_row = describes || words::has(&column.name, "record filler");
                return is_one
                    && column.kind == Kind::Text
                    && !is_of_the_row
                    && sheet.values(column).len() > 1;
            }
            let pairs = series.iter().flat_map(|rows| rows.windows(2));
            !words::has(&column.name, "cause")
                && (5 * pairs.clone().filter(|pair| at_one_time(pair)).count() > pairs.count()
                    || (column.kind == Kind::Text && !describes && series.iter().any(takes_turns)))
        },
    )
}

/// Gives the rows their VC or port. `preferred` are a known product's columns for it, of which the first that is filled serves.
pub fn fill<'a>(
    sheet: &mut Sheet<'a>,
    preferred: &[String],
    state: Option<&Column>,
) -> Outcome<()> {
    let (all, ours) = (candidates(sheet), sheet.table().subject());
    let choices = || {
        all.iter()
            .filter(|it| it.kind == Kind::Text || thing(it).is_some())
            .map(|it| it.name.as_str())
            .chain([FILE])
    };
    let named = |given: &str| {
        let one = |name: &str| sheet.sample.column(name.trim());
        match sheet.sample.columns.iter().find(|it| it.name == given) {
            Some(whole) => Some(vec![whole]),
            None if given == FILE => Some(Vec::new()),
            None => given.split('+').map(one).collect(),
        }
    };
    let answer = sheet.hints.answer("id");
    let texts: Vec<_> = all
        .iter()
        .copied()
        .filter(|it| it.kind == Kind::Text && !words::has(&it.name, "cause state severity"))
        .collect();
    let is_filled = |found: &Vec<&Column>| {
        found.iter().all(|column| all.iter().any(|it| it.name == column.name))
    };
    let found = match answer {
        Some(given) => named(given),
        None => preferred
            .iter()
            .filter_map(|it| named(it))
            .find(is_filled)
            .or_else(|| likely(sheet, &all))
            .or_else(|| {
                let repeats = |it: &Column| 2 * sheet.values(it).len() <= sheet.rows.len();
                let is_plain = texts.len() <= 1
                    && texts.iter().all(|it| repeats(it))
                    && all.iter().all(|it| thing(it).is_none());
                (is_plain && !sheet.table().is_register()).then(|| texts.clone())
            }),
    };
    let Some(mut id) = found else {
        return ask(
            "id",
            "Which column names the circuit? Join several with +, or answer `file` for the file's name",
            choices(),
        );
    };
    while let Some(other) = divider(sheet, &id, state) {
        let has_origin = sheet.table().column("origin").is_some() && !sheet.guess.names("origin");
        let things = (id.last().and_then(|it| thing(it)), thing(other));
        if has_origin
            && (answer.is_some() || (words::is(&other.name, "origin", "device") && !id.is_empty()))
        {
            sheet.fill("origin", other);
            sheet.key.push(other);
        } else if answer.is_some() {
            break;
        } else if matches!(things, (Some("device" | "interface"), Some("interface"))) {
            id.push(other);
        } else {
            let alone = if id.is_empty() { FILE.to_owned() } else { name(&id) };
            let question = format!(
                "Rows of one {} differ in {}. Are they different circuits (the first choice), or views of one?",
                quoted(&alone),
                quoted(&other.name)
            );
            id.push(other);
            return ask("id", question, [name(&id), alone]);
        }
    }
    let is_bare_port = matches!(id[..], [only] if thing(only) == Some("interface") && !only.is_called(ours) && !only.mostly(|it| it.contains(':')));
    let parts = (id.is_empty() || is_bare_port)
        .then(|| "file_stem".to_owned())
        .into_iter()
        .chain(id.iter().map(|it| it.sql()));
    match id[..] {
        [only] if !is_bare_port => sheet.fill(ours, only),
        _ => sheet.derive(ours, &id, parts.collect::<Vec<_>>().join(" || ':' || ")),
    }
    if answer.is_none() && (id.is_empty() || is_bare_port) {
        sheet.guess.warn(format!(
            "took the file's name for {}`{ours}`",
            if is_bare_port { "the device in " } else { "" }
        ));
    } else if answer.is_none()
        && preferred.is_empty()
        && id.iter().all(|it| thing(it) != Some("circuit") && !it.is_called(ours))
    {
        sheet.guess.warn(format!("took {} for `{ours}`", quoted(&name(&id))));
    }
    sheet.key.extend(id);
    Ok(())
}
