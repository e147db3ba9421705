//! Which columns are times, and which of them starts or ends a row.

use x147_core::time::Timestamp;

use super::sample::{self, Column, Kind};
use super::sheet::{Sheet, ask};
use super::{Outcome, words};
use crate::error::quoted;
use crate::value::{length, time};

/// What a time's name says of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    Start,
    Opened,
    End,
    Closed,
    /// When a row was changed, is due, and so on.
    Other,
    Unknown,
}

/// One column, or a date and its time of day.
#[derive(Clone)]
pub struct Time<'a> {
    pub columns: Vec<&'a Column>,
    pub role: Role,
    pub instants: Vec<Option<Timestamp>>,
}

fn role(name: &str) -> Role {
    let roles = [
        ("other_time", Role::Other),
        ("end", Role::End),
        ("closed", Role::Closed),
        ("opened", Role::Opened),
        ("start", Role::Start),
    ];
    // German runs its words together, as in Endzeit, Startdatum and Ausfallende.
    let whole = words::split(name).concat();
    let is_end = ["endzeit", "enddat"].iter().any(|it| whole.starts_with(it))
        || (whole.len() > 8 && whole.ends_with("ende"));
    match roles.iter().find(|(words, _)| words::has(name, words) || words::is(name, words, "time"))
    {
        _ if is_end => Role::End,
        Some((_, Role::Other)) => Role::Other,
        _ if words::is(name, "time", "") => Role::Plain,
        found => found.map_or(Role::Unknown, |(_, role)| *role),
    }
}

impl<'a> Time<'a> {
    pub fn name(&self) -> &'a str {
        &self.columns[0].name
    }

    fn sql(&self) -> String {
        self.columns.iter().map(|it| it.sql()).collect::<Vec<_>>().join(" || ' ' || ")
    }

    fn shares_date(&self, other: &Self) -> bool {
        self.columns.len() == 2 && other.columns.len() == 2 && self.name() == other.name()
    }

    fn says_its_zone(&self) -> bool {
        !self.columns[0].has_local_times()
            || words::split(self.name()).iter().any(|it| it == "utc" || it == "gmt")
    }

    /// Whether it is the same time as another, perhaps in another zone.
    fn repeats(&self, other: &Self) -> bool {
        let mut shifts =
            self.instants.iter().zip(&other.instants).filter_map(|(a, b)| Some((*a)? - (*b)?));
        let is_zone = |shift: &x147_core::time::Duration| {
            shift.micros() == 0 || self.says_its_zone() != other.says_its_zone()
        };
        self.role == other.role
            && shifts.next().filter(is_zone).is_some_and(|first| shifts.all(|it| it == first))
    }

    pub fn fill(&self, ours: &str, sheet: &mut Sheet<'a>) {
        match self.columns[..] {
            [only] => sheet.fill(ours, only),
            _ => sheet.derive(ours, &self.columns, self.sql()),
        }
        if self.columns[0].has_local_times() && self.says_its_zone() {
            sheet.guess.settings["timezone"] = "UTC".into();
        }
        sheet.guess.has_local_times |= !self.says_its_zone();
        if ours == sheet.table().time() {
            sheet.instants.clone_from(&self.instants);
        }
    }
}

pub fn find<'a>(sheet: &Sheet<'a>) -> Vec<Time<'a>> {
    let all = &sheet.sample.columns;
    let is_month_first = all.iter().any(Column::has_month_first);
    let is_named = |it: &Column| {
        !matches!(role(&it.name), Role::Unknown)
            && !words::has(&it.name, "duration sent received lost")
            || words::is(&it.name, "time start end", "")
    };
    let has_written = all.iter().any(|it| matches!(it.kind, Kind::Time | Kind::Date));
    let (mut times, mut clocks) = (Vec::<Time<'a>>::new(), sheet.free());
    clocks.retain(|it| {
        it.kind == Kind::TimeOfDay && !words::is(&it.name, "duration", "hours minutes seconds")
    });
    for (at, column) in all.iter().enumerate() {
        let is_time = match column.kind {
            _ if sheet.sample.is_series => at == 0,
            Kind::Empty | Kind::Number
                if words::split(&column.name).concat().contains("uptime") =>
            {
                false
            }
            Kind::Time | Kind::Date => true,
            Kind::Number if is_named(column) => {
                column.mostly(|it| sample::unix(it).is_some() || time::compact(it).is_some())
            }
            Kind::Number => {
                !has_written
                    && !words::has(&column.name, "sent received frames")
                    && column.mostly(|it| sample::unix(it).is_some())
            }
            Kind::Empty if sheet.sample.rows() > 0 => {
                matches!(role(&column.name), Role::End | Role::Closed)
                    && words::is(&column.name, "end closed", "time start")
            }
            Kind::Empty => {
                words::is(&column.name, "time start opened end closed", "")
                    && !words::is(&column.name, "state", "")
            }
            _ => false,
        };
        if !is_time {
            continue;
        }
        // A date's time of day is the one whose name has the same role, or else the next column.
        let (own, mut columns) = (role(&column.name), vec![column]);
        let next =
            clocks.iter().position(|it| all.get(at + 1).is_some_and(|next| next.name == it.name));
        let next = next.filter(|at| matches!(role(&clocks[*at].name), Role::Plain | Role::Unknown));
        let is_day = column.kind == Kind::Date
            || column.mostly(|it| it.len() == 8 && time::compact(it).is_some());
        let clock = clocks
            .iter()
            .position(|it| role(&it.name) == own && own != Role::Unknown)
            .filter(|_| own != Role::Plain || next.is_none());
        columns.extend(clock.or(next).filter(|_| is_day).map(|at| clocks.remove(at)));
        // A start and an end may share one date.
        let shared = (is_day && columns.len() == 1 && own == Role::Plain)
            .then(|| std::mem::take(&mut clocks));
        let groups = match shared.filter(|it| !it.is_empty()) {
            Some(clocks) => {
                clocks.into_iter().map(|it| (role(&it.name), vec![column, it])).collect()
            }
            None => vec![(own, columns)],
        };
        for (role, columns) in groups {
            let text = |row: usize| {
                columns.iter().map(|it| it.cells[row].as_str()).collect::<Vec<_>>().join(" ")
            };
            let instants = (0..sheet.sample.rows())
                .map(|row| sample::instant(&text(row), is_month_first))
                .collect();
            let time = Time { columns, role, instants };
            match times.iter_mut().find(|known| known.repeats(&time)) {
                Some(known) if time.says_its_zone() && !known.says_its_zone() => *known = time,
                Some(_) => {}
                None => times.push(time),
            }
        }
    }
    times
}

fn with<'t, 'a>(times: &'t [Time<'a>], role: Role) -> Vec<&'t Time<'a>> {
    times.iter().filter(|it| it.role == role).collect()
}

/// The time that the user names, else the only one of the first role that has any, else the question.
pub fn pick<'t, 'a>(
    sheet: &Sheet<'a>,
    times: &'t [Time<'a>],
    key: &'static str,
    question: &str,
    roles: &[Role],
) -> Outcome<&'t Time<'a>> {
    let names: Vec<_> =
        times.iter().map(|it| it.columns[it.columns.len() - 1].name.as_str()).collect();
    let likely =
        roles.iter().map(|role| with(times, *role)).find(|it| !it.is_empty()).unwrap_or_default();
    let has_rival = times.iter().any(|it| it.role == Role::Unknown) && times.len() > 1;
    match (
        sheet.answer(key, &names)?,
        times.iter().find(|it| it.columns[0].is_called(key)),
        &likely[..],
    ) {
        (Some(at), ..) => Ok(&times[at]),
        (_, Some(own), _) => Ok(own),
        (_, _, [only]) if !has_rival || matches!(only.role, Role::Start) => Ok(only),
        _ if times.is_empty() => ask(
            "table",
            "No column holds times that x147 can read. Write its source by hand, with `derive`",
            ["skip"],
        ),
        _ => ask(key, question, names),
    }
}

/// The column that says how long each row lasts.
pub fn duration<'a>(sheet: &Sheet<'a>) -> Option<&'a Column> {
    let is_length = |it: &&Column| {
        let has_units = matches!(it.kind, Kind::Text | Kind::TimeOfDay)
            && it.mostly(|cell| length::read(cell).is_some());
        let units = "seconds minutes hours milliseconds";
        (has_units || sheet.holds(it, Kind::Number))
            && (words::is(&it.name, "duration", &format!("{units} start time"))
                || words::is(&it.name, "seconds minutes", "start") && it.name.len() > 3)
    };
    let found: Vec<_> = sheet.free().into_iter().filter(is_length).collect();
    found.iter().find(|it| it.kind != Kind::Number || unit(it).is_some()).or(found.first()).copied()
}

const UNITS: [(&str, &str); 4] =
    [("milliseconds", " / 1000"), ("minutes", " * 60"), ("hours", " * 3600"), ("seconds", "")];

fn unit(column: &Column) -> Option<usize> {
    UNITS.iter().position(|(unit, _)| words::says(&column.name, unit))
}

pub fn fill_duration<'a>(sheet: &mut Sheet<'a>, column: &'a Column) -> Outcome<()> {
    let is_the_step = |(step, _): (x147_core::time::Duration, f64)| {
        column.mostly(|it| sample::amount(it) == Some(step.seconds()))
    };
    let at = match unit(column) {
        _ if column.kind != Kind::Number || sheet.step().is_some_and(is_the_step) => {
            UNITS.len() - 1
        }
        Some(at) => at,
        None => sheet.choose(
            "unit",
            format!("What unit is {} in?", quoted(&column.name)),
            &UNITS.map(|it| it.0),
        )?,
    };
    match UNITS[at].1 {
        "" => sheet.fill("duration_s", column),
        scale => sheet.derive("duration_s", &[column], format!("{}{scale}", sheet.number(column))),
    }
    // Beside a column called `end`, a duration counts only if it is named.
    if column.is_called("duration_s") && sheet.sample.has_any("end") && sheet.table().is_register()
    {
        sheet.guess.set("columns", "duration_s", column.name.as_str());
    }
    Ok(())
}

/// Gives a ticket or a window its start and its end.
pub fn span<'a>(sheet: &mut Sheet<'a>, times: &[Time<'a>]) -> Outcome<()> {
    let start = pick(
        sheet,
        times,
        "start",
        "Which column says when each one began?",
        &[Role::Start, Role::Opened, Role::Plain],
    )?;
    start.fill("start", sheet);
    let follows = |end: &Time<'a>| {
        let lengths = start
            .instants
            .iter()
            .zip(&end.instants)
            .filter_map(|(start, end)| Some((*end)? - (*start)?));
        let lengths = lengths.filter(|_| !end.shares_date(start));
        10 * lengths.clone().filter(|it| it.micros() < 0).count() <= lengths.count()
    };
    let others: Vec<_> = times.iter().filter(|it| !std::ptr::eq(*it, start)).cloned().collect();
    let (ends, closes, length) =
        (with(&others, Role::End), with(&others, Role::Closed), duration(sheet));
    let own = others.iter().find(|it| it.columns[0].is_called("end"));
    let has_rival = others.iter().any(|it| it.role == Role::Unknown);
    let likely = match (own, &ends[..], &closes[..]) {
        (Some(own), ..) => Some(own),
        (_, [only], _) => Some(*only),
        // A ticket is often closed days after its fault was mended.
        (_, [], [only]) if !has_rival && length.is_none() => Some(*only),
        _ => None,
    };
    let mut names: Vec<_> =
        others.iter().map(|it| it.columns[it.columns.len() - 1].name.as_str()).collect();
    let numbers: Vec<_> = sheet
        .free()
        .into_iter()
        .filter(|it| it.kind == Kind::Number && !names.contains(&&*it.name))
        .collect();
    let lengths: Vec<_> = length.map_or(numbers, |it| vec![it]);
    names.extend(lengths.iter().map(|it| it.name.as_str()));
    let is_filled =
        |end: &&Time<'a>| sheet.sample.rows() == 0 || end.columns[0].kind != Kind::Empty;
    let chosen = match (
        sheet.answer("end", &names)?,
        likely.filter(|it| follows(it)).filter(is_filled),
        length,
    ) {
        (Some(at), ..) => at,
        (_, Some(end), _) => others.iter().position(|it| std::ptr::eq(it, end)).unwrap_or_default(),
        (_, None, Some(_)) if ends.is_empty() && closes.is_empty() && !has_rival => others.len(),
        _ if names.is_empty() => {
            return ask(
                "table",
                "Nothing says when each one ended, so every one would last for ever. Export it with its end",
                ["skip"],
            );
        }
        _ => {
            return ask(
                "end",
                "Which column says when each one ended, or how long it lasted?",
                names,
            );
        }
    };
    match (others.get(chosen), &closes[..]) {
        (Some(end), [closed])
            if end.role == Role::End
                && end
                    .instants
                    .iter()
                    .zip(&closed.instants)
                    .any(|it| it.0.is_none() && it.1.is_some()) =>
        {
            end.fill("end", sheet);
            sheet.guess.unset("columns", "end");
            sheet.derive(
                "end",
                &closed.columns,
                format!("coalesce({}, {})", end.sql(), closed.sql()),
            );
        }
        (Some(end), _) if end.shares_date(start) => {
            // An end that is earlier in the day than its start is on the next day.
            let [from, to] = [start, end]
                .map(|it| format!("date_part('epoch', CAST({} AS TIME))", it.columns[1].sql()));
            sheet.derive(
                "end",
                &end.columns,
                format!("CASE WHEN {to} >= {from} THEN {} END", end.sql()),
            );
            sheet.derive("duration_s", &[], format!("({to} - {from} + 86400) % 86400"));
        }
        (Some(end), _) => end.fill("end", sheet),
        (None, _) => fill_duration(sheet, lengths[chosen - others.len()])?,
    }
    others.iter().flat_map(|it| &it.columns).for_each(|it| sheet.take(it));
    Ok(())
}
