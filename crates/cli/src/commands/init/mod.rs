//! `x147 init`.

mod files;
mod preview;
mod yaml;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use x147_core::table::Table;
use x147_core::time::Timestamp;
use x147_core::zone::Zone;
use x147_ingest::{Guess, Hints, Product, Question, Specimen, Unsure};
use x147_pipeline::Pipeline;
use x147_sql::RowSql;

use self::files::File;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::output::{self, counted, harmless};

/// Write a commented pipeline file for some sample files and preview what it finds, or ask what cannot be told
#[derive(clap::Args)]
#[command(after_help = "\
If it has a question, it writes nothing and exits 3. Run it again with --answer.

Examples:
  x147 init circuits.xlsx exports/*.csv logs/pe1.log --timezone Europe/Berlin
  x147 init faults.csv --answer id=Site --answer 'faults.csv:end=Back at'
  x147 init")]
pub struct Arguments {
    /// Files of the kinds that you will deliver, or folders of them. With none, write an outline to fill in
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The zone of periods, schedules and times that have no offset [default: UTC]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Zone>,
    /// The answer to one of its questions, for every file or for those with one file's layout
    #[arg(long, value_name = "[FILE:]KEY=VALUE", value_parser = answer)]
    answer: Vec<Answer>,
    /// A YAML file that describes another product's exports
    #[arg(long, value_name = "FILE")]
    product: Vec<PathBuf>,
    /// Replace the pipeline file if there is one
    #[arg(long)]
    force: bool,
}

/// Of the files of one layout, this many are read for the guess.
const SAMPLES: usize = 8;
/// Of the files whose names differ only in their digits, this many must agree for all to be taken alike.
const AGREEING: usize = 40;
/// With more input than this there is no preview.
const PREVIEW_BYTES: u64 = 256 << 20;
const MOST_CHOICES: usize = 30;
/// The key of the one question that is about two files.
const JOIN: &str = "join";

#[derive(Clone)]
struct Answer {
    file: Option<String>,
    key: String,
    value: String,
}

fn answer(text: &str) -> std::result::Result<Answer, String> {
    let keys = || x147_ingest::QUESTIONS.into_iter().chain([JOIN]);
    let found = text.match_indices('=').find_map(|(at, _)| {
        let (file, key) = text[..at]
            .rsplit_once(':')
            .map_or((None, &text[..at]), |(file, key)| (Some(file), key));
        let (file, value) =
            (file.map(|it| it.trim_start_matches("./").to_owned()), text[at + 1..].to_owned());
        keys().any(|it| it == key).then(|| Answer { file, key: key.to_owned(), value })
    });
    found.ok_or_else(|| {
        format!("write KEY=VALUE, where KEY is one of {}", keys().collect::<Vec<_>>().join(", "))
    })
}

/// One entry of `sources`.
struct Entry {
    path: String,
    guess: Guess,
}

/// Files of one layout.
struct Group<'a> {
    members: Vec<&'a File>,
    /// Whether a file of another layout is named like them.
    has_lookalikes: bool,
}

struct Survey<'a> {
    arguments: &'a Arguments,
    hints: Hints,
    entries: Vec<Entry>,
    /// Each with the name of a file that it is about.
    questions: Vec<(String, Question)>,
    unread: Vec<String>,
}

/// At most `count` items, from the first to the last.
fn spread<T: Copy>(items: &[T], count: usize) -> Vec<T> {
    let count = count.min(items.len());
    (0..count).map(|at| items[at * (items.len() - 1) / (count - 1).max(1)]).collect()
}

impl Survey<'_> {
    fn specimen<'f>(&self, file: &'f File) -> Specimen<'f> {
        let modified = file.path.metadata().and_then(|it| it.modified()).ok();
        let modified = modified.and_then(|at| at.duration_since(std::time::UNIX_EPOCH).ok());
        let modified = Timestamp::from_micros(modified.map_or(0, |since| since.as_micros() as i64));
        let zone = self.arguments.timezone.clone().unwrap_or_default();
        Specimen { file: &file.path, name: &file.name, modified, zone, sql: Arc::new(RowSql) }
    }

    fn group<'f>(&mut self, all: &'f BTreeSet<File>) -> Vec<Group<'f>> {
        let (mut families, mut groups) =
            (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Group<'f>>::new());
        all.iter()
            .for_each(|file| families.entry(files::family(&file.name)).or_default().push(file));
        for family in families.into_values() {
            let layout = |file: &File| x147_ingest::layout(&self.specimen(file), &self.hints);
            let sampled: Vec<_> = spread(&family, AGREEING).into_iter().map(layout).collect();
            let mut known: BTreeSet<_> = sampled.iter().flatten().cloned().collect();
            let layouts = match (known.len(), family.len() <= AGREEING) {
                (_, true) => sampled,
                (1, _) => vec![Ok(known.pop_first().unwrap_or_default()); family.len()],
                _ => family.iter().copied().map(layout).collect(),
            };
            for (file, layout) in family.into_iter().zip(layouts) {
                match layout {
                    Err(error) => self.unread.push(error.to_string()),
                    Ok(layout) => {
                        let empty = Group { members: Vec::new(), has_lookalikes: false };
                        let group =
                            groups.entry((files::folder_glob(&file.name), layout)).or_insert(empty);
                        group.members.push(file);
                        group.has_lookalikes |= known.len() > 1;
                    }
                }
            }
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort_by_key(|group| group.members[0]);
        groups
    }

    fn answers(&self, group: &Group<'_>) -> Vec<(String, String)> {
        let is_for = |name: &String| {
            group
                .members
                .iter()
                .any(|it| it.name == *name || it.name.ends_with(&format!("/{name}")))
        };
        let (general, own): (Vec<_>, Vec<_>) =
            self.arguments.answer.iter().partition(|it| it.file.is_none());
        let own = own.into_iter().filter(|it| it.file.iter().all(is_for));
        general.into_iter().chain(own).map(|it| (it.key.clone(), it.value.clone())).collect()
    }

    fn guess(&mut self, group: &Group<'_>) -> std::result::Result<Vec<Guess>, Unsure> {
        self.hints.answers = self.answers(group);
        if self.hints.answer("table") == Some("skip") {
            return Ok(Vec::new());
        }
        // Files that follow each other show the time between polls, and later ones what the first lack.
        let (first, later) = group.members.split_at(group.members.len().min(SAMPLES - 2));
        let sampled = first.iter().copied().chain(spread(later, 2));
        let specimens: Vec<_> = sampled.map(|it| self.specimen(it)).collect();
        x147_ingest::guess(&specimens, &self.hints)
    }

    fn read(&mut self, all: &BTreeSet<File>) {
        let groups = self.group(all);
        let mut guessed: Vec<_> = groups.iter().map(|group| self.guess(group)).collect();
        let is_inventory = |it: &Guess| it.table() == Table::Inventory;
        let subjects = |guessed: &[std::result::Result<Vec<Guess>, Unsure>],
                        wanted: bool|
         -> BTreeSet<String> {
            let guesses =
                guessed.iter().flatten().flatten().filter(|it| is_inventory(it) == wanted);
            guesses.flat_map(|it| it.subjects.iter().cloned()).collect()
        };
        let logged = subjects(&guessed, false);
        let inventories = guessed.iter_mut().flatten().flatten().filter(|it| is_inventory(it));
        inventories.for_each(|it| x147_ingest::spell_ports_out(it, &logged));
        self.hints.listed = subjects(&guessed, true);
        for (group, mut found) in groups.iter().zip(guessed) {
            let listed = self.hints.listed.clone();
            let is_apart = |it: &Guess| {
                !listed.is_empty() && !it.subjects.is_empty() && it.subjects.is_disjoint(&listed)
            };
            // The inventory's ids may show which column holds them.
            if !listed.is_empty() && !found.as_ref().is_ok_and(|it| !it.iter().any(is_apart)) {
                found = self.guess(group);
            }
            let name = group.members[0].name.clone();
            let is_accepted = self.answers(group).iter().any(|(key, _)| key == JOIN);
            match found {
                Err(Unsure::Unreadable(error)) => self.unread.push(error.to_string()),
                Err(Unsure::Question(question)) => self.questions.push((name, question)),
                Ok(guesses)
                    if !is_accepted
                        && guesses.iter().any(is_apart)
                        && guesses.iter().all(|it| it.subjects.is_disjoint(&listed)) =>
                {
                    let example = |ids: &BTreeSet<String>| {
                        ids.iter()
                            .find(|it| it.contains(':'))
                            .or(ids.first())
                            .cloned()
                            .unwrap_or_default()
                    };
                    let theirs =
                        guesses.iter().map(|it| example(&it.subjects)).max().unwrap_or_default();
                    let text = format!(
                        "Its first rows name none of the inventory's VCs or ports, so they would count for nothing: it has {theirs:?} where the inventory has {:?}. Correct either file, or go on all the same?",
                        example(&listed)
                    );
                    self.questions.push((
                        name,
                        Question { key: JOIN, text, choices: vec!["ignore".to_owned()] },
                    ));
                }
                Ok(guesses) => self.entries.extend(guesses.into_iter().map(|guess| {
                    // An export with a date in its name has successors. A list has versions, which must not add up.
                    let path = match group.has_lookalikes {
                        true => files::list(&group.members),
                        false => files::glob(&group.members, !is_inventory(&guess)),
                    };
                    Entry { path, guess }
                })),
            }
        }
        self.entries.sort_by_key(|entry| !is_inventory(&entry.guess));
    }

    fn ask(&self) -> Failure {
        for (file, Question { key, text, choices }) in &self.questions {
            let mut shown: Vec<_> =
                choices.iter().take(MOST_CHOICES).map(|it| format!("{it:?}")).collect();
            shown.extend(
                (choices.len() > MOST_CHOICES)
                    .then(|| format!("and {} more", choices.len() - MOST_CHOICES)),
            );
            let stop = if text.ends_with('?') { "" } else { "." };
            output::tell("question", &format!("{file}: {text}{stop}"));
            let (key, choice) = match &choices[..] {
                [] => ("table", "skip"),
                [only] => (*key, only.as_str()),
                _ => (*key, "CHOICE"),
            };
            if choices.len() > 1 {
                output::tell("  choices", &shown.join(", "));
            }
            output::tell(
                "  answer with",
                &format!("--answer {}", for_shell(&format!("{file}:{key}={choice}"))),
            );
        }
        let questions = counted(self.questions.len() as u64, "question");
        Failure::Audit(format!(
            "nothing was written. Run `x147 init` again with the answer to {}",
            questions.replace("1 question", "this question")
        ))
    }
}

fn for_shell(word: &str) -> String {
    match word.chars().all(|c| c.is_alphanumeric() || "_-./:=".contains(c)) {
        true => word.to_owned(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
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
    let folder = absolute.parent().unwrap_or(&absolute);
    let own = arguments.product.iter().filter_map(|it| std::path::absolute(it).ok());
    let all = files::find(
        &arguments.files,
        folder,
        &own.chain([absolute.clone(), folder.join("lake")]).collect::<Vec<_>>(),
    )?;
    let mut products = arguments
        .product
        .iter()
        .map(|it| Product::load(it))
        .collect::<std::result::Result<Vec<_>, _>>()?;
    products.extend(Product::built_in()?);
    let hints = Hints { products, ..Hints::default() };
    let mut survey =
        Survey { arguments, hints, entries: Vec::new(), questions: Vec::new(), unread: Vec::new() };
    survey.read(&all);
    let Survey { entries, unread, .. } = &survey;
    if entries.is_empty() && survey.questions.is_empty() && !arguments.files.is_empty() {
        return Err(Failure::Failed(if unread.is_empty() {
            "there is no file to read".to_owned()
        } else {
            unread.join("\n")
        }));
    }
    unread.iter().for_each(|problem| output::warn(&format!("left out {problem}")));
    if !survey.questions.is_empty() {
        return Err(survey.ask());
    }
    let yaml = yaml::pipeline(entries, &arguments.timezone.clone().unwrap_or_default());
    let pipeline = Pipeline::parse(&yaml, target)?;
    output::file::replace(target, |out| Ok(out.write_all(yaml.as_bytes())?))?;

    let mut told = BTreeSet::new();
    for Entry { path, guess } in entries {
        let checks = guess.warnings.iter().map(|warning| format!("{path}: {warning}"));
        checks.filter(|it| told.insert(it.clone())).for_each(|it| output::tell("check", &it));
    }
    if let Some(Entry { path, .. }) =
        entries.iter().find(|it| it.guess.has_local_times && arguments.timezone.is_none())
    {
        output::tell(
            "check",
            &format!(
                "{path}: its times have no offset and are read as UTC; set `timezone:` if they are local"
            ),
        );
    }
    let bytes: u64 = all.iter().filter_map(|it| Some(it.path.metadata().ok()?.len())).sum();
    let preview = match bytes {
        _ if entries.is_empty() => preview::Preview::default(),
        ..=PREVIEW_BYTES => preview::run(pipeline, context)?,
        _ => preview::Preview {
            text: "There is too much input for a preview.\n".to_owned(),
            ..Default::default()
        },
    };
    output::print(|out| {
        for Entry { path, guess } in entries {
            let product = guess.product.as_ref().map(|it| format!("  ({it})")).unwrap_or_default();
            writeln!(
                out,
                "{:14}{}",
                guess.table().name(),
                harmless(&format!("{path}{product}"), &[])
            )?;
        }
        writeln!(out, "{}Wrote {}. Look it over, then:", preview.text, target.display())?;
        let option = if target == Path::new("x147.yaml") {
            String::new()
        } else {
            format!(" -p {}", for_shell(&target.to_string_lossy()))
        };
        writeln!(out, "  x147 run{option}")?;
        Ok(preview.period.iter().try_for_each(|period| {
            writeln!(out, "  x147 report{option} --period {period} --out report")
        })?)
    })?;
    preview.refusals.iter().for_each(|why| output::tell("left out", why));
    match preview.refusals.len() as u64 {
        0 => Ok(()),
        files => Err(Failure::Audit(format!(
            "a run would leave out {}. Correct them, or {}",
            counted(files, "file"),
            target.display()
        ))),
    }
}
