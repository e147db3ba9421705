//! Guesses how to read a sample file, for `x147 init`.

mod names;
mod sample;
mod tables;
mod whole;

use std::path::Path;
use std::sync::Arc;

use serde_json::{Value, json};
use x147_core::table::Table;
use x147_core::time::Timestamp;
use x147_core::zone::Zone;
use x147_pipeline::{Format, Source};

use self::sample::Sample;
use crate::context::Context;
use crate::error::{ReadError, Result};
use crate::value::ambiguity::Ambiguity;
use crate::{Request, Sql, format};

/// How much of a file is looked at.
const SAMPLE_BYTES: usize = 256 << 10;

/// A file to guess about.
pub struct Specimen<'a> {
    pub file: &'a Path,
    pub name: &'a str,
    pub modified: Timestamp,
    pub sql: Arc<dyn Sql>,
}

/// One entry for a pipeline's `sources`, less its `path`.
#[derive(Clone, Debug, PartialEq)]
pub struct Guess {
    /// Its keys, beginning with `table`.
    pub settings: Value,
    /// What a person should check, each with the setting that decides it.
    pub warnings: Vec<String>,
    /// Whether some of its times have no offset, and so depend on `timezone`.
    pub has_local_times: bool,
}

impl Guess {
    fn new(table: Table) -> Self {
        Self {
            settings: json!({"table": table.name()}),
            warnings: Vec::new(),
            has_local_times: false,
        }
    }

    fn set(&mut self, key: &str, column: &str, value: impl Into<Value>) {
        self.settings[key][column] = value.into();
    }

    fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }
}

impl Specimen<'_> {
    fn context(&self, settings: &Value, peeking: bool) -> Result<Arc<Context>> {
        let mut settings = settings.clone();
        settings["path"] = "sample".into();
        let source =
            Source::from_json(&settings).map_err(|error| ReadError::new(error.to_string()))?;
        let mut context = Context::new(
            Request {
                source: Arc::new(source),
                zone: Zone::UTC,
                name: self.name.to_owned(),
                file: self.file.to_owned(),
                modified: self.modified,
                growing: false,
                sql: self.sql.clone(),
                chunk_bytes: SAMPLE_BYTES,
            },
            format::prescan,
        );
        context.peeking = peeking;
        Ok(Arc::new(context))
    }

    /// The format, and the first rows as they would be offered to `table`.
    fn peek(&self, table: Table) -> Result<(Format, Sample, Vec<String>)> {
        let context = self.context(&json!({"table": table.name()}), true)?;
        let (format, mut reader) = format::open_as(&context)?;
        // A file with only a header gives no chunk, and a log may say nothing for a long while.
        let mut sample = Sample::of_header(context.header.get().map_or(&[], Vec::as_slice));
        while sample.is_empty()
            && let Some(work) = reader.next(SAMPLE_BYTES)?
        {
            sample = Sample::of(&work(Ambiguity::Refuse)?.records.batch);
        }
        Ok((format, sample, context.remarks().notes))
    }

    /// Reads the first rows as the guess says, and adds what goes wrong to its warnings.
    fn try_out(&self, guess: &mut Guess) {
        let attempt = || -> Result<Vec<String>> {
            let context = self.context(&guess.settings, false)?;
            let work = format::open(&context)?.next(SAMPLE_BYTES)?;
            let records =
                work.map(|work| work(Ambiguity::AskFile)).transpose()?.map(|it| it.records);
            let rejected = records.and_then(|records| {
                let (first, count) = (records.rejects.first()?, records.rejects.len());
                let all = count + records.batch.num_rows();
                Some(format!(
                    "{count} of its first {all} rows are rejected; line {}: {}",
                    first.line, first.reason
                ))
            });
            Ok(rejected.into_iter().chain(context.remarks().notes).collect())
        };
        let found = attempt()
            .unwrap_or_else(|error| vec![format!("cannot be read yet: {}", error.unnamed())]);
        guess.warnings.extend(found);
    }

    fn sources(&self) -> Result<Vec<Guess>> {
        let (format, sample, _) = self.peek(Table::Status)?;
        let of_format = |table: Table, sample: &Sample| {
            let mut guess = Guess::new(table);
            guess.settings["format"] = format.name().into();
            guess.has_local_times = sample.column("time").is_some_and(|it| it.has_local_times());
            guess
        };
        let mut guesses = Vec::new();
        match format {
            Format::RipeAtlas => guesses.push(of_format(Table::Probes, &sample)),
            Format::Syslog => {
                let mut guess = of_format(Table::Status, &sample);
                if sample.column("device").is_some_and(|device| device.has_empty_cells()) {
                    let stem = self.context(&guess.settings, true)?.file_stem().to_owned();
                    guess.warn("its lines name no device, so `device:` is the file's name; make it the inventory's");
                    guess.settings["device"] = stem.into();
                }
                guess.warn("a quiet day proves nothing unless the log is known to be complete: set `covers:` to the period that it spans");
                guesses.push(guess);
            }
            Format::Snmpwalk | Format::Nagios => {
                for table in format.tables() {
                    let (_, sample, notes) = self.peek(*table)?;
                    let mut guess = of_format(*table, &sample);
                    if notes.iter().any(|note| note.contains("`counter_bits: 32`")) {
                        guess.settings["counter_bits"] = 32.into();
                    }
                    guesses.extend((!sample.is_empty()).then_some(guess));
                }
            }
            _ => guesses.push(tables::guess(&sample, self.name)),
        }
        if guesses.is_empty() {
            return Err(ReadError::new(format!("is {format}, but has nothing that fills a table")));
        }
        guesses.iter_mut().for_each(|guess| self.try_out(guess));
        Ok(guesses)
    }
}

/// The sources that would read a file. One walk or monitor's log can fill several tables.
pub fn guess(specimen: &Specimen<'_>) -> std::result::Result<Vec<Guess>, ReadError> {
    specimen.sources().map_err(|error| error.of(specimen.name))
}
