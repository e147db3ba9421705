//! `x147 init`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde_json::Value;
use x147_core::zone::Zone;
use x147_ingest::{Guess, Specimen};
use x147_pipeline::Pipeline;
use x147_sql::RowSql;

use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output;

/// Write a commented pipeline file, guessing each source's table and columns from sample files
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  x147 init circuits.xlsx exports/*.csv logs/pe1.log --timezone Europe/Berlin
  x147 init")]
pub struct Arguments {
    /// Files of the kinds that you will deliver, or folders of them. With none, write an outline to fill in
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The zone of periods, schedules and times that have no offset [default: UTC]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Zone>,
    /// Replace the pipeline file if there is one
    #[arg(long)]
    force: bool,
}

/// Of files whose names differ only in their digits, this many are read.
const SAMPLES: usize = 3;

const DIGIT: &str = "[0-9]";

const OUTLINE: &str =
    "  # Which VCs there are: vc_id, and perhaps cir_bps, customer, a_port and z_port.
  - table: inventory
    path: inventory.csv

  # One row for each VC and interval: vc_id, start, duration_s, offered_c, delivered_c.
  # Other tables take counters, port_counters, status, probes, tickets and maintenance.
  - table: accounting
    path: \"accounting/*.csv\"
    # columns: {vc_id: Circuit}    # our name: theirs
    # defaults: {duration_s: 300}  # for a column that the files lack
";

const POLICIES: &str = "
audit: {doubts: fail}  # no report is filed while `doubts(period)` has a row that nobody has settled

# These are the defaults.
# assess:
#   thresholds: {c1: 0.1, c2: 0.25}  # a block that loses more of its committed, or excess, frames is unavailable
#   idle: unknown                    # or available: time in which nothing was sent
#   unknown: exclude                 # or available, unavailable: time that nothing observed
#   maintenance: exclude             # or available, ignore
";

/// One entry of `sources`.
struct Entry {
    path: String,
    guess: Guess,
}

/// The files that were named, and those in the folders that were.
fn expand(named: &[PathBuf]) -> Result<BTreeSet<PathBuf>> {
    let mut files = BTreeSet::new();
    for path in named {
        let failed = |cause| Failure::Failed(format!("cannot read {}: {cause}", path.display()));
        if !path.metadata().map_err(failed)?.is_dir() {
            files.insert(path.clone());
            continue;
        }
        for entry in path.read_dir().map_err(failed)? {
            let entry = entry.map_err(failed)?;
            let is_hidden = entry.file_name().to_string_lossy().starts_with(['.', '~']);
            files.extend(Some(entry.path()).filter(|path| path.is_file() && !is_hidden));
        }
    }
    Ok(files)
}

/// As the pipeline file must name it: from its own folder, if the file is below that.
fn relative(file: &Path, folder: &Path) -> Result<String> {
    let file = std::path::absolute(file)?;
    let path = file.strip_prefix(folder).unwrap_or(&file);
    Ok(path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
}

/// A glob for a name and its like: everything from its first digit to its last is `*`.
fn family(path: &str) -> String {
    let name_start = path.rfind('/').map_or(0, |slash| slash + 1);
    let (folder, name) = path.split_at(name_start);
    let stem = &name[..name
        .find('.')
        .filter(|dot| name[..*dot].contains(char::is_numeric))
        .unwrap_or(name.len())];
    let digits =
        stem.find(|c: char| c.is_ascii_digit()).zip(stem.rfind(|c: char| c.is_ascii_digit()));
    match digits.filter(|_| !path.contains(['*', '?', '[', '{'])) {
        Some((0, last)) => format!("{folder}{DIGIT}*{}", &name[last + 1..]),
        Some((first, last)) => format!("{folder}{}*{}", &name[..first], &name[last + 1..]),
        None => path.to_owned(),
    }
}

/// Whether a family's glob takes in no other file that lies beside `member`.
fn takes_only_its_own(glob: &str, member: &Path) -> bool {
    let glob = glob.rsplit('/').next().unwrap_or(glob);
    let Some((head, tail)) = glob.split_once('*') else { return true };
    let matches = |name: &String| match head {
        DIGIT => name.starts_with(|c: char| c.is_ascii_digit()) && name.ends_with(tail),
        _ => name.strip_prefix(head).is_some_and(|rest| rest.ends_with(tail)),
    };
    let beside = member.with_file_name(".").read_dir().into_iter().flatten().flatten();
    let names = beside.map(|entry| entry.file_name().to_string_lossy().into_owned());
    names.filter(matches).all(|name| family(&name) == glob)
}

fn entries(files: &BTreeSet<PathBuf>, folder: &Path) -> Result<(Vec<Entry>, Vec<String>)> {
    let paths = files.iter().map(|file| relative(file, folder)).collect::<Result<Vec<_>>>()?;
    let mut families: Vec<(String, Vec<(&PathBuf, &String)>)> = Vec::new();
    for (file, path) in files.iter().zip(&paths) {
        let glob = family(path);
        match families.iter_mut().find(|(known, _)| *known == glob) {
            Some((_, members)) => members.push((file, path)),
            None => families.push((glob, vec![(file, path)])),
        }
    }
    let guess = |(file, name): &(&PathBuf, &String)| {
        let modified = file.metadata().and_then(|it| it.modified()).ok();
        let modified = modified.and_then(|at| at.duration_since(std::time::UNIX_EPOCH).ok());
        let modified = x147_core::time::Timestamp::from_micros(
            modified.map_or(0, |since| since.as_micros() as i64),
        );
        x147_ingest::guess(&Specimen { file, name, modified, sql: Arc::new(RowSql) })
    };
    let (mut entries, mut unread) = (Vec::new(), Vec::new());
    for (glob, members) in &families {
        let settings =
            |guesses: &Vec<Guess>| guesses.iter().map(|it| it.settings.clone()).collect::<Vec<_>>();
        let sampled: Vec<_> = members.iter().take(SAMPLES).map(guess).collect();
        let read: Vec<_> = sampled.iter().flatten().collect();
        // An export with a date in its name has successors. A list has versions, which must not add up.
        let is_dated = members[0]
            .1
            .rsplit('/')
            .next()
            .is_some_and(|name| name.matches(char::is_numeric).count() >= 6);
        let is_list =
            read.first().is_some_and(|guesses| guesses[0].settings["table"] == "inventory");
        let are_alike = read.windows(2).all(|pair| settings(pair[0]) == settings(pair[1]));
        let is_feed = members.len() > 1 || (is_dated && !is_list);
        let found = match read
            .first()
            .filter(|_| is_feed && are_alike && takes_only_its_own(glob, members[0].0))
        {
            Some(guesses) => vec![(glob.as_str(), Ok((*guesses).clone()))],
            None => {
                let all = sampled.into_iter().chain(members.iter().skip(SAMPLES).map(guess));
                members.iter().map(|(_, path)| path.as_str()).zip(all).collect()
            }
        };
        for (path, guesses) in found {
            match guesses {
                Ok(guesses) => entries.extend(
                    guesses.into_iter().map(|guess| Entry { path: path.to_owned(), guess }),
                ),
                Err(error) => unread.push(error.to_string()),
            }
        }
    }
    entries.sort_by_key(|entry| entry.guess.settings["table"] != "inventory");
    Ok((entries, unread))
}

/// Text as YAML, in quotes unless it can be nothing but text.
fn scalar(text: &str) -> String {
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-./".contains(c))
        && !["true", "false", "null", "yes", "no", "on", "off", "y", "n"]
            .contains(&&*text.to_lowercase());
    match text {
        _ if is_plain => text.to_owned(),
        _ if text.contains('"') && !text.contains(char::is_control) => {
            format!("'{}'", text.replace('\'', "''"))
        }
        _ => Value::from(text).to_string(),
    }
}

fn write_key(yaml: &mut String, indent: &str, key: &str, value: &Value) {
    let about = match (indent.len(), key) {
        (4, "columns") => "  # our name: the file's",
        (4, "derive") => "  # SQL over the file's columns",
        (4, "defaults") => "  # for what the file lacks or leaves empty",
        (4, "values") => "  # the file's word: ours",
        _ => "",
    };
    let text = match value {
        Value::Object(_) => String::new(),
        Value::String(text) => format!(" {}", scalar(text)),
        other => format!(" {other}"),
    };
    yaml.push_str(&format!("{indent}{}:{text}{about}\n", scalar(key)));
    for (key, value) in value.as_object().into_iter().flatten() {
        write_key(yaml, &format!("{indent}  "), key, value);
    }
}

fn pipeline(entries: &[Entry], zone: &Zone) -> String {
    let mut yaml = format!(
        "# An x147 pipeline. `x147 run` reads what is new, and `x147 report` gives the figures.\n\
         version: 1\n\
         lake: lake  # where records and results are kept: a folder, or s3://bucket/prefix\n\
         timezone: {zone}  # of periods, schedules and times that have no offset\n\
         \nsources:\n"
    );
    let entry = |Entry { path, guess }: &Entry| {
        let checks = guess
            .warnings
            .iter()
            .map(|warning| format!("  # Check: {}\n", output::harmless(warning, &[])));
        let table = guess.settings["table"].as_str().unwrap_or_default();
        let mut yaml = format!(
            "{}  - table: {table}\n    path: {}\n",
            checks.collect::<String>(),
            scalar(path)
        );
        for (key, value) in
            guess.settings.as_object().into_iter().flatten().filter(|(key, _)| *key != "table")
        {
            write_key(&mut yaml, "    ", key, value);
        }
        yaml
    };
    yaml += &if entries.is_empty() {
        OUTLINE.to_owned()
    } else {
        entries.iter().map(entry).collect::<Vec<_>>().join("\n")
    };
    yaml + POLICIES
}

pub fn run(arguments: &Arguments, context: &Context) -> Result {
    let target = &context.pipeline;
    if target.exists() && !arguments.force {
        let problem = format!(
            "{} exists; name another file with -p, or replace it with --force",
            target.display()
        );
        return Err(Failure::Failed(problem));
    }
    let absolute = std::path::absolute(target)?;
    let mut files = expand(&arguments.files)?;
    files.retain(|file| std::path::absolute(file).is_ok_and(|file| file != absolute));
    let (entries, unread) = entries(&files, absolute.parent().unwrap_or(&absolute))?;
    if entries.is_empty() && !arguments.files.is_empty() {
        let problems =
            if unread.is_empty() { vec!["those folders hold no files".to_owned()] } else { unread };
        return Err(Failure::Failed(problems.join("\n")));
    }
    let yaml = pipeline(&entries, &arguments.timezone.clone().unwrap_or_default());
    Pipeline::parse(&yaml, target)?;
    output::file::replace(target, |out| Ok(out.write_all(yaml.as_bytes())?))?;

    unread.iter().for_each(|problem| output::warn(&format!("left out {problem}")));
    for Entry { path, guess } in &entries {
        guess
            .warnings
            .iter()
            .for_each(|warning| output::tell("check", &format!("{path}: {warning}")));
    }
    if let Some(local) =
        entries.iter().find(|entry| entry.guess.has_local_times && arguments.timezone.is_none())
    {
        output::tell(
            "check",
            &format!(
                "{}: its times have no offset and are read as UTC; set `timezone:` if they are local",
                local.path
            ),
        );
    }
    output::print(|out| {
        for Entry { path, guess } in &entries {
            let table = guess.settings["table"].as_str().unwrap_or_default();
            writeln!(out, "{table:14}{}", output::harmless(path, &[]))?;
        }
        Ok(writeln!(out, "Wrote {}. Look it over, then `x147 run`.", target.display())?)
    })
}

#[cfg(test)]
mod tests {
    use super::family;

    #[test]
    fn names_that_differ_in_their_digits_are_one_family() {
        assert_eq!(family("2026/acct-2026-07-01T0005.csv.gz"), "2026/acct-*.csv.gz");
        assert_eq!(family("20260701T0005.csv"), "[0-9]*.csv");
        assert_eq!(family("pe1.log"), "pe*.log");
        assert_eq!(family("polls.20260701.csv"), "polls.*.csv");
        assert_eq!(family("inventory.csv"), "inventory.csv");
    }
}
