//! Column names: how they are matched, and which row of a sheet holds them.

use std::collections::BTreeSet;

use crate::context::{Context, Pass};
use crate::error::{ReadError, Result, quoted};

/// Where a header came from, which says how far it can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A CSV file with this separator.
    Csv(u8),
    /// A sheet or a Parquet file.
    Typed,
    /// The keys in one chunk of JSON. Other chunks may have more.
    SomeKeys,
    AllKeys,
    /// One of our own readers, which offers more columns than most sources use.
    Ours,
    /// The labels and metrics of time series, whose counts may be averages.
    Series,
}

/// A header is looked for in this many rows.
pub const SEARCHED_ROWS: usize = 100;

/// A name less its case, spaces and punctuation, so that `VC ID` and `vcId` are `vc_id`.
pub fn squash(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// A name in lower snake case.
pub fn snake(name: &str) -> String {
    let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect::<Vec<_>>().join("_")
}

/// The names as SQL knows them: none empty, and none like another.
pub fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let distinct = (1..).zip(names).map(|(number, name)| {
        let mut name = if name.is_empty() { format!("column_{number}") } else { name.to_owned() };
        while !taken.insert(name.to_lowercase()) {
            name = format!("{name}_{number}");
        }
        name
    });
    distinct.collect()
}

/// The column called `name`: as written, else in any case, else with any spacing.
pub fn find(header: &[String], name: &str) -> Result<Option<usize>> {
    let name = name.trim();
    let spellings: [fn(&str) -> String; 3] = [str::to_owned, str::to_lowercase, squash];
    for spell in spellings {
        let wanted = spell(name);
        let mut found = (0..header.len()).filter(|at| spell(&header[*at]) == wanted);
        match (found.next(), found.next()) {
            _ if wanted.is_empty() => break,
            (Some(at), None) => return Ok(Some(at)),
            (Some(first), Some(second)) => {
                return Err(ReadError::new(format!(
                    "columns {} and {} are both called {}; rename one",
                    first + 1,
                    second + 1,
                    quoted(name)
                )));
            }
            (None, _) => {}
        }
    }
    Ok(None)
}

/// The names that a source expects to find.
pub struct Expected(BTreeSet<String>);

impl Expected {
    pub fn of(context: &Context) -> Self {
        let source = context.source();
        if context.pass == Pass::Wide {
            return Self(
                [squash(source.columns.get("time").map_or("time", String::as_str))].into(),
            );
        } else if context.peeking {
            return Self(BTreeSet::new());
        }
        let ours = source.table.columns().map(|column| column.name).chain(["duration_s"]);
        let outside_literals =
            source.derive.values().chain(&source.filter).flat_map(|sql| sql.split('\'').step_by(2));
        let in_sql = outside_literals.flat_map(|sql| {
            let names = sql.split(|c: char| !c.is_alphanumeric() && c != '_');
            names
                .filter(|name| !name.starts_with(char::is_numeric))
                .chain(sql.split('"').skip(1).step_by(2))
        });
        let names = ours.chain(source.columns.values().map(String::as_str)).chain(in_sql);
        Self(names.map(squash).filter(|name| !name.is_empty()).collect())
    }

    /// How many different expected names a row holds.
    pub fn score(&self, row: &[String]) -> usize {
        let found = row.iter().filter_map(|cell| self.0.get(&squash(cell)));
        found.collect::<BTreeSet<_>>().len()
    }

    /// Which row is the header, and its score: the first with the most expected names. If none has
    /// any, it is the first that is about as full as the rows below it.
    pub fn choose(&self, rows: &[Vec<String>]) -> Option<(usize, usize)> {
        let scores = rows.iter().map(|row| self.score(row)).enumerate();
        let best = scores.rev().max_by_key(|(_, score)| *score)?;
        if best.1 > 0 {
            return Some(best);
        }
        let filled = |row: &Vec<String>| row.iter().filter(|cell| !cell.is_empty()).count();
        let mut counts: Vec<_> = rows.iter().map(filled).filter(|count| *count > 0).collect();
        counts.sort_unstable();
        let usual = *counts.get(counts.len() * 3 / 4)?;
        let is_remark = |row: &[String]| row.first().is_some_and(|cell| cell.starts_with("# "));
        let fits = |row: &Vec<String>| 4 * filled(row) >= 3 * usual;
        let plain = rows.iter().position(|row| fits(row) && !is_remark(row));
        plain.or(rows.iter().position(fits)).map(|at| (at, 0))
    }
}

/// Whether a row is the header over again, as where exports were joined end to end.
pub fn repeats<'a>(header: &[String], mut row: impl Iterator<Item = &'a str>) -> bool {
    let same =
        |name: &String| row.next().unwrap_or("").trim_matches('"').eq_ignore_ascii_case(name);
    header.iter().all(same) && row.all(str::is_empty)
}

/// Refuses a row that is a header with other columns: the rows below it would be misread.
pub fn refuse_second<'a>(
    header: &[String],
    row: impl Iterator<Item = &'a str>,
    line: u64,
) -> Result<()> {
    let (mut filled, mut names) = (0, 0);
    for cell in row.filter(|cell| !cell.is_empty()).take(64) {
        filled += 1;
        names += usize::from(header.iter().any(|name| name.eq_ignore_ascii_case(cell)));
    }
    if names >= 2 && 2 * names > filled {
        let problem = "a second header names other columns than the first; split the file here";
        return Err(ReadError::at(line, problem));
    }
    Ok(())
}

/// Tells the user of rows with content that were passed over on the way to a guessed header.
pub fn note_skipped(context: &Context, above: &[Vec<String>], header_line: u64) {
    let has_content = |row: &Vec<String>| {
        row.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| !cell.starts_with('#'))
    };
    if above.iter().any(has_content) {
        context.note(format!(
            "took line {header_line} for the header and skipped what is above it; if that is wrong, set `header_line:`"
        ));
    }
}
