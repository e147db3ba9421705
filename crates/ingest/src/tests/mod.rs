//! Whole files, read through the crate's interface.

mod files;
mod fuzz;
mod logs;
mod parts;
mod series;
mod texts;
mod untidy;
mod values;

use std::io::Write;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::compute::kernels::cmp::neq;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Schema};
use arrow::util::display::array_value_to_string;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};
use x147_core::time::{DAY, Timestamp};
use x147_pipeline::Source;

use crate::{Expression, Remarks, Request, Sql, open};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(147), failure_persistence: None, ..Config::default() }
}

/// Stands in for the engine. It knows `name`, `int name` and `name <> text`.
struct Toy;

struct Compiled(usize, Vec<String>);

impl Sql for Toy {
    fn compile(&self, sql: &str, columns: &Schema) -> Result<Arc<dyn Expression>, String> {
        let words: Vec<_> = sql.split(' ').map(str::to_owned).collect();
        let name = &words[usize::from(words[0] == "int")];
        let at = columns.index_of(name).map_err(|_| format!("no column {name}"))?;
        Ok(Arc::new(Compiled(at, words)))
    }
}

impl Expression for Compiled {
    fn evaluate(&self, rows: &RecordBatch) -> Result<ArrayRef, String> {
        let (column, strict) =
            (rows.column(self.0), CastOptions { safe: false, ..Default::default() });
        match &self.1[..] {
            [_, _] => {
                cast_with_options(column, &DataType::Int64, &strict).map_err(|_| "bad cast".into())
            }
            [_, _, text] => {
                Ok(Arc::new(neq(column, &arrow::array::StringArray::new_scalar(text)).unwrap()))
            }
            _ => Ok(column.clone()),
        }
    }

    fn columns(&self) -> Vec<usize> {
        vec![self.0]
    }
}

/// A file and how to read it.
#[derive(Clone)]
pub struct Case {
    source: Value,
    pub name: &'static str,
    pub growing: bool,
    pub modified: Timestamp,
}

#[derive(Debug, Default, PartialEq)]
pub struct Outcome {
    /// Each row as `name=value` for its filled columns, less `line`.
    pub rows: Vec<String>,
    pub lines: Vec<u64>,
    /// As `line: reason`.
    pub rejects: Vec<String>,
    pub reject_texts: Vec<String>,
    pub filtered: u64,
    pub remarks: Remarks,
}

pub fn source(settings: Value) -> Case {
    let mut source = json!({"path": "x"});
    source.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
    // The file was last written on 2026-12-01.
    Case {
        source,
        name: "in/site.a.txt",
        growing: false,
        modified: Timestamp::EPOCH + 20_788 * DAY,
    }
}

pub fn table(name: &str) -> Case {
    source(json!({"table": name}))
}

impl Outcome {
    pub fn add(&mut self, records: crate::Records) {
        let batch = &records.batch;
        let last = batch.num_columns() - 1;
        assert!(batch.columns().iter().all(|it| it.nulls().is_none() || it.null_count() > 0));
        self.lines
            .extend(batch.column(last).as_primitive::<arrow::datatypes::UInt64Type>().values());
        for row in 0..batch.num_rows() {
            let cells = (0..last).filter(|at| batch.column(*at).is_valid(row)).map(|at| {
                let value = array_value_to_string(batch.column(at), row).unwrap();
                format!("{}={value}", batch.schema().field(at).name())
            });
            self.rows.push(cells.collect::<Vec<_>>().join(" "));
        }
        for reject in records.rejects {
            self.rejects.push(format!("{}: {}", reject.line, reject.reason));
            self.reject_texts.push(reject.text);
        }
        self.filtered += records.filtered;
    }
}

impl Case {
    pub fn request(&self, file: &std::path::Path, chunk_bytes: usize) -> Request {
        let source = Arc::new(Source::from_json(&self.source).unwrap());
        Request {
            zone: source.timezone.clone().unwrap_or_default(),
            source,
            name: self.name.to_owned(),
            file: file.to_owned(),
            modified: self.modified,
            growing: self.growing,
            sql: Arc::new(Toy),
            chunk_bytes,
        }
    }

    pub fn in_chunks(&self, bytes: &[u8], chunk_bytes: usize) -> Result<Outcome, String> {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(bytes).unwrap();
        let read = || {
            let (mut chunks, mut sequencer) = open(self.request(file.path(), chunk_bytes))?;
            let mut outcome = Outcome::default();
            while let Some(chunk) = chunks.next_chunk()? {
                assert!(chunks.is_done() || 8 * bytes.len() > chunk_bytes || !bytes.is_ascii());
                let parsed = chunk.parse()?;
                let subjects = parsed.subjects().len();
                let records = sequencer.settle(parsed)?;
                assert_eq!(records.batch.num_rows(), subjects);
                outcome.add(records);
            }
            // Time series come out by series and time.
            let is_series = chunks.context.first_metric.get().is_some();
            assert!(chunks.is_done() && (outcome.lines.is_sorted() || is_series));
            assert_eq!(chunks.finish()?.blake3, blake3::hash(bytes).to_hex().as_str());
            // Rejects that share a line come in no set order.
            let mut rejects: Vec<_> =
                outcome.rejects.drain(..).zip(outcome.reject_texts.drain(..)).collect();
            rejects.sort_by_key(|it| {
                (it.0.split(':').next().unwrap().parse::<u64>().unwrap(), it.clone())
            });
            (outcome.rejects, outcome.reject_texts) = rejects.into_iter().unzip();
            Ok(Outcome { remarks: sequencer.finish(), ..outcome })
        };
        read().map_err(|error: crate::ReadError| error.to_string())
    }

    /// Reads the file whole and in tiny chunks, which must agree.
    pub fn try_read(&self, bytes: impl AsRef<[u8]>) -> Result<Outcome, String> {
        let whole = self.in_chunks(bytes.as_ref(), 1 << 20);
        let parts = self.in_chunks(bytes.as_ref(), 40);
        assert_eq!(whole.as_ref().ok(), parts.as_ref().ok(), "{:?}", parts.as_ref().err());
        whole
    }

    pub fn read(&self, bytes: impl AsRef<[u8]>) -> Outcome {
        self.try_read(bytes).unwrap()
    }

    /// The rows of a file that has no rejects.
    pub fn rows(&self, bytes: impl AsRef<[u8]>) -> Vec<String> {
        let outcome = self.read(bytes);
        assert_eq!(outcome.rejects, [""; 0]);
        outcome.rows
    }

    pub fn refusal(&self, bytes: impl AsRef<[u8]>) -> String {
        self.try_read(bytes).unwrap_err()
    }
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in {text:?}");
}
