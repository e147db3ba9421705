//! Reading a sample file: as text to see what it holds, and then as a guess says, to see what goes wrong.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::TimestampMicrosecondType;
use serde_json::Value;
use x147_core::time::{Duration, Timestamp};
use x147_core::zone::Zone;
use x147_pipeline::{Format, Source};

use super::Guess;
use super::sample::Sample;
use crate::context::Context;
use crate::error::{ReadError, Result};
use crate::value::ambiguity::Ambiguity;
use crate::{Request, Sql, format};

pub const CHUNK_BYTES: usize = 128 << 10;
/// A log may say nothing of links for a long while. This much of one is searched.
const MOST_CHUNKS: usize = 256;

/// A file to guess about.
pub struct Specimen<'a> {
    pub file: &'a Path,
    pub name: &'a str,
    pub modified: Timestamp,
    pub zone: Zone,
    pub sql: Arc<dyn Sql>,
}

pub struct Peek {
    pub format: Format,
    pub header: Vec<String>,
    pub sample: Sample,
    pub notes: Vec<String>,
}

impl Specimen<'_> {
    pub(super) fn context(&self, settings: &Value, peeking: bool) -> Result<Arc<Context>> {
        let mut settings = settings.clone();
        settings["path"] = "sample".into();
        let source =
            Source::from_json(&settings).map_err(|error| ReadError::new(error.to_string()))?;
        let request = Request {
            zone: source.timezone.clone().unwrap_or_else(|| self.zone.clone()),
            source: Arc::new(source),
            name: self.name.to_owned(),
            file: self.file.to_owned(),
            modified: self.modified,
            growing: false,
            sql: self.sql.clone(),
            chunk_bytes: CHUNK_BYTES,
        };
        let mut context = Context::new(request, format::prescan);
        context.peeking = peeking;
        Ok(Arc::new(context))
    }

    pub(super) fn file_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    /// The first lines, or nothing if it is not text.
    pub(super) fn head(&self, settings: &Value) -> String {
        let text = self.context(settings, true).and_then(|context| format::text(&context));
        text.map(|it| String::from_utf8_lossy(it.ahead()).into_owned()).unwrap_or_default()
    }

    /// At least `rows` rows, if it has so many, with every column as text.
    pub(super) fn peek(&self, settings: &Value, rows: usize) -> Result<Peek> {
        let context = self.context(settings, true)?;
        let ((format, mut reader), mut sample) = (format::open_as(&context)?, Sample::default());
        for _ in 0..MOST_CHUNKS {
            let is_wanted = sample.rows() < rows || context.header.get().is_none();
            let Some(work) = is_wanted.then(|| reader.next(CHUNK_BYTES)).transpose()?.flatten()
            else {
                break;
            };
            sample.extend(Sample::of(&work(Ambiguity::Refuse)?.records.batch));
        }
        let header = context.header.get().cloned().unwrap_or_default();
        if sample.columns.is_empty() {
            sample = Sample::of_header(&header);
        }
        if let Some(first) = context.first_metric.get() {
            if header.is_empty() {
                return Err(ReadError::new("has no samples"));
            }
            sample.is_series = true;
            sample
                .columns
                .iter_mut()
                .take(header.len())
                .skip(*first)
                .for_each(|it| it.is_metric = true);
        }
        Ok(Peek { format, header, sample, notes: context.remarks().notes })
    }

    /// Reads the first rows as the guess says, and adds what it learns to it. Gives the usual time between a VC's rows.
    pub(super) fn try_out(&self, guess: &mut Guess) -> Result<Option<Duration>> {
        let (context, table) = (self.context(&guess.settings, false)?, guess.table());
        let (mut reader, mut last, mut steps) =
            (format::open(&context)?, BTreeMap::new(), Vec::new());
        let (mut rows, mut rejects) = (0, Vec::new());
        for _ in 0..MOST_CHUNKS {
            let is_wanted =
                rows + rejects.len() < 2000 || table == x147_core::table::Table::Inventory;
            let Some(work) = is_wanted.then(|| reader.next(CHUNK_BYTES)).transpose()?.flatten()
            else {
                break;
            };
            let parsed = work(Ambiguity::AskFile)?;
            let batch = &parsed.records.batch;
            let ids = [table.subject(), "a_port", "z_port"]
                .into_iter()
                .filter_map(|it| batch.column_by_name(it));
            guess.subjects.extend(
                ids.flat_map(|it| it.as_string::<i32>().iter().flatten().map(str::to_owned)),
            );
            guess.filled.extend(batch.schema_ref().fields().iter().map(|it| it.name().clone()));
            let times = batch
                .column_by_name(table.time())
                .map(|it| it.as_primitive::<TimestampMicrosecondType>().values());
            for (subject, time) in
                parsed.subjects().iter().flatten().zip(times.into_iter().flatten())
            {
                steps.extend(
                    last.insert(subject.to_owned(), *time)
                        .map(|before| (time - before).abs())
                        .filter(|it| *it > 0),
                );
            }
            rows += batch.num_rows();
            rejects.extend(parsed.records.rejects);
        }
        if let Some(first) = rejects.first() {
            let (count, all) = (rejects.len(), rejects.len() + rows);
            if 2 * count > all {
                return Err(ReadError::at(first.line, first.reason.clone()));
            }
            guess.warn(format!(
                "{count} of the first {all} rows of {} are rejected; line {}: {}",
                self.name, first.line, first.reason
            ));
        }
        context.remarks().notes.into_iter().for_each(|note| guess.warn(note));
        steps.sort_unstable();
        Ok(steps.get(steps.len().saturating_sub(1) / 2).map(|it| Duration::from_micros(*it)))
    }
}
