//! Finds the sample files, and puts those of one layout under one glob.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::failure::{Failure, Result};

/// A file, and its path as the pipeline must spell it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct File {
    pub name: String,
    pub path: PathBuf,
}

/// The files that were named, and those in and below the folders that were, less `skipped` and what is in it.
pub fn find(named: &[PathBuf], folder: &Path, skipped: &[PathBuf]) -> Result<BTreeSet<File>> {
    let (mut files, mut pending) = (BTreeSet::new(), named.to_vec());
    while let Some(path) = pending.pop() {
        let failed = |cause| Failure::Failed(format!("cannot read {}: {cause}", path.display()));
        let absolute = std::path::absolute(&path)?;
        if skipped.contains(&absolute) {
            continue;
        } else if !path.metadata().map_err(failed)?.is_dir() {
            let name = absolute.strip_prefix(folder).unwrap_or(&absolute).to_string_lossy();
            files.insert(File {
                name: name.replace(std::path::MAIN_SEPARATOR, "/"),
                path: absolute.clone(),
            });
            continue;
        }
        for entry in path.read_dir().map_err(failed)? {
            let entry = entry.map_err(failed)?;
            // Spark marks its folders with files such as _SUCCESS.
            let is_hidden = entry.file_name().to_string_lossy().starts_with(['.', '~', '_']);
            let is_plain = entry.path().is_file() || entry.file_type().is_ok_and(|it| it.is_dir());
            pending.extend((is_plain && !is_hidden).then(|| entry.path()));
        }
    }
    Ok(files)
}

fn escape(text: &str) -> String {
    text.chars()
        .map(|c| if "*?[]{},".contains(c) { format!("[{c}]") } else { c.to_string() })
        .collect()
}

/// A glob for a folder and its like: those named for a date, or for a partition's value.
pub fn folder_glob(path: &str) -> String {
    let folders = path.split_inclusive('/').filter(|part| part.ends_with('/'));
    let like = |part: &str| match part.split_once('=') {
        Some((key, _)) => format!("{}=*/", escape(key)),
        None if [3, 5, 7, 8, 9, 11].contains(&part.len())
            && part.starts_with(char::is_numeric)
            && part.chars().all(|c| c.is_numeric() || "-_/".contains(c)) =>
        {
            "[0-9]*/".to_owned()
        }
        None => escape(part),
    };
    folders.map(like).collect()
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// What comes before a name's first digit and after its last, unless it has none. An ending such as `.bz2` is kept.
fn around_digits(name: &str) -> Option<(&str, &str)> {
    let is_ending = |dot: &usize| {
        name[..*dot].contains(char::is_numeric) && name[dot + 1..].starts_with(char::is_alphabetic)
    };
    let stem =
        &name[..name.match_indices('.').map(|(at, _)| at).find(is_ending).unwrap_or(name.len())];
    let (first, last) =
        (stem.find(|c: char| c.is_ascii_digit())?, stem.rfind(|c: char| c.is_ascii_digit())?);
    // Spark's names hold a UUID, whose last characters may be letters.
    Some((&name[..first], &name[if name.starts_with("part-") { stem.len() } else { last + 1 }..]))
}

/// Text that is the same for paths that differ only in their digits.
pub fn family(path: &str) -> String {
    let name = file_name(path);
    folder_glob(path)
        + &around_digits(name).map_or(name.to_owned(), |(head, tail)| format!("{head}/{tail}"))
}

/// What all the names begin with and end with, cut back to the edge of a word or a number.
fn common<'a>(names: &[&'a str]) -> (&'a str, &'a str) {
    let first = names[0];
    let edges = || (0..=first.len()).filter(|at| first.is_char_boundary(*at));
    let head =
        edges().rfind(|at| names.iter().all(|it| it.starts_with(&first[..*at]))).unwrap_or(0);
    let head = first[..head].find(|c: char| c.is_ascii_digit()).unwrap_or_else(|| {
        match names.iter().all(|it| !it[head..].starts_with(char::is_alphabetic)) {
            true => head,
            false => first[..head].trim_end_matches(char::is_alphabetic).len(),
        }
    });
    let tail = edges()
        .find(|at| *at >= head && names.iter().all(|it| it[head..].ends_with(&first[*at..])))
        .unwrap_or(first.len());
    let tail = &first[tail..];
    let after_digits = around_digits(tail)
        .filter(|_| !tail.starts_with('.') || names.len() == 1)
        .map_or(tail, |(_, rest)| rest);
    (&first[..head], after_digits.trim_start_matches(char::is_alphanumeric))
}

/// A glob for `members` and their successors, which takes in none of the other files that lie beside them.
pub fn glob(members: &[&File], has_successors: bool) -> String {
    let names: Vec<_> = members.iter().map(|it| file_name(&it.name)).collect();
    let is_dated = |it: &&str| it.matches(char::is_numeric).count() >= 6;
    if let [only] = members
        && !(has_successors && (is_dated(&names[0]) || only.name.contains('=')))
    {
        return only.name.clone();
    }
    let families: BTreeSet<_> = names.iter().map(|it| family(it)).collect();
    let folders: BTreeSet<_> = members.iter().filter_map(|it| it.path.parent()).collect();
    let beside = folders.into_iter().flat_map(|it| it.read_dir().into_iter().flatten().flatten());
    let beside: Vec<_> = beside
        .map(|it| it.file_name().to_string_lossy().into_owned())
        .filter(|it| !it.starts_with('.'))
        .collect();
    let pattern = |(head, tail): (&str, &str)| {
        let is_numbered = head.is_empty()
            && names.iter().all(|it| it.starts_with(|c: char| c.is_ascii_digit()))
            && names.iter().all(is_dated);
        let is_taken = |it: &&String| {
            it.strip_prefix(head).is_some_and(|rest| rest.ends_with(tail))
                && (!is_numbered || it.starts_with(char::is_numeric))
        };
        let is_safe = !(head.is_empty() && tail.is_empty() && !is_numbered)
            && beside.iter().filter(is_taken).all(|it| families.contains(&family(it)));
        is_safe.then(|| {
            format!("{}{}*{}", escape(head), if is_numbered { "[0-9]" } else { "" }, escape(tail))
        })
    };
    let whole = match (families.len(), around_digits(names[0])) {
        (1, Some(around)) => pattern(around),
        (1, None) => Some(escape(names[0])),
        _ => pattern(common(&names)),
    };
    folder_glob(&members[0].name)
        + &whole.unwrap_or_else(|| {
            let each: BTreeSet<_> = names
                .iter()
                .map(|it| around_digits(it).and_then(pattern).unwrap_or(escape(it)))
                .collect();
            let each: Vec<_> = each.into_iter().collect();
            if let [only] = &each[..] { only.clone() } else { format!("{{{}}}", each.join(",")) }
        })
}

/// The members by name, for a layout that shares a family with another.
pub fn list(members: &[&File]) -> String {
    match members {
        [only] => only.name.clone(),
        _ => {
            let names: BTreeSet<_> = members.iter().map(|it| escape(file_name(&it.name))).collect();
            format!("{}{{{}}}", folder_glob(&members[0].name), Vec::from_iter(names).join(","))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn files_of_one_layout_share_a_glob() {
        for (names, wanted) in [
            ("2026/acct-2026-07-01T0005.csv.gz", "[0-9]*/acct-*.csv.gz"),
            ("20260701T0005.csv", "[0-9]*.csv"),
            ("pe1.log", "pe1.log"),
            ("pe1.log pe2.log", "pe*.log"),
            ("oak.csv elm.csv", "*.csv"),
            ("polls.20260701.csv", "polls.*.csv"),
            ("messages messages.1 messages.2.gz", "messages*"),
            ("nagios.log nagios-07-14-2026-00.log", "nagios*.log"),
            ("in/day=2026-07-13/part-0000-9f3a.snappy.parquet", "in/day=*/part-*.snappy.parquet"),
        ] {
            let files: Vec<_> = names
                .split(' ')
                .map(|it| File { name: it.into(), path: Path::new("/nowhere").join(it) })
                .collect();
            assert_eq!(glob(&files.iter().collect::<Vec<_>>(), true), wanted);
        }
    }
}
