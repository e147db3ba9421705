//! Reading deliveries into record files and, on the way, into timelines.
//!
//! Workers open, parse and encode. The calling thread takes their output in order, so that ids,
//! row order and timelines are the same at any number of threads.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, PoisonError, RwLock};

use arrow::array::{ArrayRef, RecordBatch, UInt8Array, UInt64Array};
use serde::{Deserialize, Serialize};
use x147_assess::evidence;
use x147_assess::reduce::{Judging, Reduction};
use x147_assess::update::{Assessor, NewRecords};
use x147_core::block::Direction;
use x147_core::status::FileOrder;
use x147_core::table::Table;
use x147_core::time::{Interval, Timestamp};
use x147_ingest::{Chunk, Chunks, Parsed, Part, ReadError, Reject, Request, Sequencer};
use x147_lake::{Blob, Lake, LocalFile};
use x147_pipeline::{Pipeline, Source};
use x147_store::catalog::{Delivery, DeliveryState, SourceId};
use x147_store::columns::{self, optional, timestamps};
use x147_store::files::records::Rows;
use x147_store::files::rejects;
use x147_store::files::writer::RecordWriter;
use x147_store::names::{NameId, Names};
use x147_store::workers::Workers;
use x147_store::{Error, Result};

use crate::discovery::{Candidate, settings_hash};
use crate::source_files::SourceFiles;
use crate::summary::Progress;

/// The rejects that one file holds.
const REJECTS_PER_FILE: usize = 50_000;

/// What came of one candidate.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Outcome {
    pub delivery: Delivery,
    /// Set if the file changed while it was read. The delivery then means nothing.
    pub deferred: bool,
    pub unused_columns: Vec<String>,
    pub notes: Vec<String>,
    /// A bit for each direction code that its rows named.
    pub directions: u8,
    #[serde(skip)]
    order: FileOrder,
}

#[derive(Default)]
pub struct IngestResult {
    /// One for each candidate, in order.
    pub outcomes: Vec<Outcome>,
    pub new_records: BTreeMap<Table, NewRecords>,
}

/// Reads records somewhere else, such as on a cluster.
pub trait RemoteIngest {
    /// Reads `candidates`, none of which is inventory. `ran` hears which executor did each task.
    fn ingest(
        &self,
        assessor: &mut Assessor,
        candidates: &[Candidate],
        ran: &mut dyn FnMut(String),
    ) -> Result<IngestResult>;
}

/// Everything that reading needs.
pub struct Ingest<'a> {
    pub lake: &'a Lake,
    pub workers: &'a Workers,
    pub pipeline: &'a Pipeline,
    pub judging: &'a Judging,
    /// Rows of expiring tables dated before this are not used.
    pub retention_cutoff: Timestamp,
    pub expressions: Arc<dyn x147_ingest::Sql>,
    pub progress: &'a dyn Progress,
}

type SharedNames = Arc<RwLock<Names>>;

/// A parsed chunk, with the ids of the subjects that were known when it was parsed.
type Numbered = (Parsed, Vec<NameId>);

struct Opened {
    _local: LocalFile,
    growing: bool,
    chunks: Chunks,
    sequencer: Sequencer,
    first: Option<Numbered>,
}

/// Why a delivery is left out.
enum Failure {
    Refused(String),
    Changed,
    /// Not the file's fault: the run cannot go on.
    Fatal(Error),
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::Refused(error.to_string())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

fn parse(chunk: Chunk, names: &SharedNames) -> std::result::Result<Numbered, ReadError> {
    let parsed = chunk.parse()?;
    let ids = names.read().unwrap_or_else(PoisonError::into_inner).find_all(parsed.subjects());
    Ok((parsed, ids))
}

/// Where one table's accepted rows go.
struct Sink {
    records: NewRecords,
    reduction: Option<Reduction>,
    /// The reduction outgrew its memory, so its days will be assessed from the files.
    overflowed: bool,
}

/// One source's part in an ingest.
struct SourceReader<'a> {
    ingest: &'a Ingest<'a>,
    source: &'a Source,
    id: SourceId,
    files: Arc<SourceFiles>,
    names: &'a SharedNames,
    sink: &'a mut Sink,
    writer: RecordWriter,
}

impl Ingest<'_> {
    /// Reads `candidates`, which are in order of source.
    pub fn read_all(&self, candidates: &[Candidate], names: &mut Names) -> Result<IngestResult> {
        let shared = Arc::new(RwLock::new(std::mem::take(names)));
        let mut left_out = BTreeMap::new();
        let result = loop {
            // A large file can fail after some of its rows have been taken. Then all is read again without it.
            if let Some(outcome) = self.attempt(candidates, &shared, &mut left_out).transpose() {
                break outcome;
            }
        };
        *names = std::mem::take(&mut *shared.write().unwrap_or_else(PoisonError::into_inner));
        result
    }

    fn attempt(
        &self,
        candidates: &[Candidate],
        names: &SharedNames,
        left_out: &mut BTreeMap<u64, Outcome>,
    ) -> Result<Option<IngestResult>> {
        let (mut sinks, mut outcomes, mut spoilt) = (BTreeMap::new(), Vec::new(), false);
        for group in candidates.chunk_by(|a, b| a.source == b.source) {
            let (id, table) = (group[0].source, group[0].table);
            let source = self
                .judging
                .sources
                .get(id as usize)
                .ok_or_else(|| Error::Internal(format!("no source {id}")))?;
            let sink = sinks.entry(table).or_insert_with(|| Sink {
                records: NewRecords::default(),
                reduction: evidence::of(table)
                    .and_then(|kind| kind.reducer())
                    .map(|reducer| Reduction::new(table, reducer)),
                overflowed: false,
            });
            let files = SourceFiles::new(self.pipeline, source, Arc::clone(&self.expressions))?;
            let writer = RecordWriter::new(self.lake, self.workers, table, id);
            let mut reader = SourceReader { ingest: self, source, id, files, names, sink, writer };
            let files: Vec<Candidate> = group
                .iter()
                .filter(|candidate| !left_out.contains_key(&candidate.id))
                .cloned()
                .collect();
            let bytes: u64 = files.iter().map(Candidate::bytes).sum();
            let (name, rows) = (source.label(), tracing::field::Empty);
            let phase =
                tracing::info_span!("read", source = name, files = files.len(), bytes, rows)
                    .entered();
            let mut opened = self.workers.map(files, reader.opener());
            for candidate in group {
                if let Some(outcome) = left_out.get(&candidate.id) {
                    outcomes.push(outcome.clone());
                    continue;
                }
                let opened = opened
                    .next()
                    .ok_or_else(|| Error::Internal("a file was not opened".into()))??;
                let (outcome, partly_taken) = reader.deliver(candidate, opened)?;
                if outcome.deferred || outcome.delivery.state == DeliveryState::Refused {
                    left_out.insert(candidate.id, outcome.clone());
                    spoilt |= partly_taken;
                }
                outcomes.push(outcome);
            }
            let written = reader.writer.finish()?;
            phase.record("rows", written.iter().map(|file| file.rows).sum::<u64>());
            reader.sink.records.files.extend(written);
        }
        let finish = |Sink { records, reduction, overflowed }| NewRecords {
            reduced: reduction.filter(|_| !overflowed).map(Reduction::finish),
            ..records
        };
        Ok((!spoilt).then(|| IngestResult {
            outcomes,
            new_records: sinks.into_iter().map(|(table, sink)| (table, finish(sink))).collect(),
        }))
    }
}

impl SourceReader<'_> {
    /// Opens a file and parses its first chunk, which for most files is the whole.
    fn opener(
        &self,
    ) -> impl Fn(Candidate) -> Result<std::result::Result<Opened, Failure>> + Send + Sync + use<>
    {
        let (files, names) = (Arc::clone(&self.files), Arc::clone(self.names));
        let chunk_bytes = self.ingest.workers.chunk_bytes();
        let open = move |Candidate { file, growing, is_log, content, continues, .. }| {
            let (request, local) = files.request(&file, chunk_bytes)?.ok_or(Failure::Changed)?;
            let growing =
                growing || (is_log && content.is_none() && files.inbox.has_changed(&file));
            let part = Part {
                after: continues.map(|before| before.after),
                until: content.map(|content| content.bytes),
            };
            let (mut chunks, sequencer) =
                x147_ingest::open_part(Request { growing, ..request }, part)?;
            let first = chunks.next_chunk()?.map(|chunk| parse(chunk, &names)).transpose()?;
            Ok(Opened { _local: local, growing, chunks, sequencer, first })
        };
        move |candidate| Ok(open(candidate))
    }

    /// Also returns whether any of its rows were taken.
    fn deliver(
        &mut self,
        candidate: &Candidate,
        opened: std::result::Result<Opened, Failure>,
    ) -> Result<(Outcome, bool)> {
        let file = &candidate.file;
        self.ingest.progress.doing(&file.path);
        let delivery = Delivery {
            id: candidate.id,
            source: self.id,
            path: file.path.clone(),
            bytes: file.bytes,
            stamp: file.stamp.clone(),
            continues: candidate.continues.clone(),
            settings_hash: settings_hash(self.source, self.ingest.pipeline),
            ..Delivery::default()
        };
        let (mut outcome, mut rejects) = (Outcome { delivery, ..Outcome::default() }, Vec::new());
        match opened.and_then(|opened| self.read(candidate, opened, &mut outcome, &mut rejects)) {
            Ok(()) => {}
            Err(Failure::Fatal(error)) => return Err(error),
            // A half-written file is often unreadable, which is no fault of its contents.
            Err(Failure::Refused(problem)) if !self.is_disturbed(candidate) => {
                (outcome.delivery.state, outcome.delivery.problem) =
                    (DeliveryState::Refused, Some(problem));
            }
            Err(_) => outcome.deferred = true,
        }
        let taken = outcome.delivery.time_range.is_some();
        if outcome.delivery.state == DeliveryState::Refused {
            (outcome.delivery.rows, outcome.delivery.time_range) = (0, None);
        }
        let told_before = was_refused_alike(candidate, &outcome.delivery);
        if !rejects.is_empty() && !outcome.deferred && !told_before {
            outcome.delivery.rejects.push(save_rejects(self.ingest.lake, &rejects)?);
        }
        Ok((outcome, taken))
    }

    /// Whether a file has changed since it was listed, other than a log by growing.
    fn is_disturbed(&self, Candidate { file, is_log, .. }: &Candidate) -> bool {
        let inbox = &self.files.inbox;
        if *is_log { inbox.was_replaced(file) } else { inbox.has_changed(file) }
    }

    fn read(
        &mut self,
        candidate: &Candidate,
        opened: Opened,
        outcome: &mut Outcome,
        rejects: &mut Vec<Reject>,
    ) -> std::result::Result<(), Failure> {
        let Opened { _local, growing, mut chunks, mut sequencer, first } = opened;
        let Ingest { lake, workers, progress, pipeline, .. } = self.ingest;
        let known = candidate.file.bytes - candidate.bytes();
        let (mut parsing, mut next, mut reported) = (VecDeque::new(), first, known);
        let (mut first_reject, mut last_rows) = (None, None);
        while let Some((parsed, mut ids)) = next {
            while parsing.len() < workers.lookahead()
                && !chunks.is_done()
                && let Some(chunk) = chunks.next_chunk()?
            {
                let names = Arc::clone(self.names);
                parsing.push_back(workers.spawn(move || Ok(parse(chunk, &names))));
            }
            progress.read(
                chunks
                    .bytes_read()
                    .saturating_sub(std::mem::replace(&mut reported, chunks.bytes_read())),
            );
            if ids.contains(&x147_store::names::ABSENT) {
                self.names
                    .write()
                    .unwrap_or_else(PoisonError::into_inner)
                    .intern_absent(parsed.subjects(), &mut ids);
            }
            let records = sequencer.settle(parsed)?;
            let delivery = &mut outcome.delivery;
            delivery.filtered += records.filtered;
            delivery.rejected += records.rejects.len() as u64;
            first_reject = first_reject.or_else(|| {
                records
                    .rejects
                    .first()
                    .map(|reject| format!("line {}: {}", reject.line, reject.reason))
            });
            rejects.extend(records.rejects);
            if rejects.len() >= REJECTS_PER_FILE {
                delivery.rejects.push(save_rejects(lake, &std::mem::take(rejects))?);
            }
            delivery.rows += ids.len() as u64;
            let rows = Rows {
                source: self.id,
                batch: with_delivery(&records.batch, candidate.id)?,
                subjects: ids.into(),
            };
            // The last chunk waits for the verdict on its file, so a small file that fails leaves no trace.
            if parsing.is_empty() {
                last_rows = Some(rows);
            } else {
                self.take(rows, outcome)?;
            }
            next = parsing.pop_front().map(|task| task.wait()).transpose()?.transpose()?;
        }
        let (finished, delivery) = (chunks.finish()?, &mut outcome.delivery);
        // A reader that jumped over a plain file's known lines has not hashed them.
        let whole = candidate.content.as_ref().filter(|content| content.bytes == finished.bytes);
        delivery.blake3 = whole.map_or(finished.blake3, |content| content.blake3.clone());
        delivery.content = candidate.content.clone().or(Some(finished.content));
        (delivery.bytes, delivery.bookmark, delivery.growing) =
            (finished.bytes, finished.bookmark, growing);
        if self.is_disturbed(candidate) {
            return Err(Failure::Changed);
        }
        // The limit is on the whole file, or a night's few new lines could never have a bad one.
        let (rejected_before, read_before) = candidate.rejected_before;
        let (rejected, read) =
            (rejected_before + delivery.rejected, read_before + delivery.rows + delivery.rejected);
        if let Some(first) = first_reject
            .filter(|_| pipeline.audit.max_rejects.exceeded_by(rejected.into(), read.into()))
        {
            let (path, limit) = (&candidate.file.path, pipeline.audit.max_rejects);
            return Err(Failure::Refused(format!(
                "{path}, {first} ({rejected} of {read} rows were rejected, above `audit.max_rejects: {limit}`)"
            )));
        }
        let remarks = sequencer.finish();
        outcome.delivery.caveats = remarks.caveats;
        outcome.unused_columns = remarks.unused_columns;
        outcome.notes.extend(remarks.notes);
        Ok(last_rows.map_or(Ok(()), |rows| self.take(rows, outcome))?)
    }

    fn take(&mut self, mut rows: Rows, outcome: &mut Outcome) -> Result<()> {
        let (table, delivery) = (self.source.table, &mut outcome.delivery);
        if rows.is_empty() {
            return Ok(());
        }
        if table == Table::Status {
            let times = timestamps(&rows.batch, "time")?;
            outcome.order.push(rows.subjects.iter().copied().zip(times.iter().copied()));
            delivery.newest_first = outcome.order.is_newest_first();
        }
        if table.expires() && self.ingest.retention_cutoff > Interval::ALWAYS.start {
            let batch = rows.batch.clone();
            let times = timestamps(&batch, table.time())?;
            rows = rows.filter(|row| times[row] >= self.ingest.retention_cutoff)?;
            let dropped = times
                .iter()
                .filter(|time| **time < self.ingest.retention_cutoff)
                .map(|time| Interval::at(*time));
            delivery.too_old_range = dropped.chain(delivery.too_old_range).reduce(Interval::hull);
            delivery.too_old += (times.len() - rows.len()) as u64;
            delivery.rows -= (times.len() - rows.len()) as u64;
        }
        let vcs = self.names.read().unwrap_or_else(PoisonError::into_inner).len();
        if table.is_evidence() {
            self.sink.records.first_seen.note(
                &rows.subjects,
                timestamps(&rows.batch, table.time())?,
                vcs,
            );
        }
        if let Some(reduction) = &mut self.sink.reduction {
            let oddities = reduction.push(&rows, self.ingest.judging, vcs)?;
            delivery.odd_blocks += oddities.odd_length;
            delivery.excess_blocks += oddities.excessive;
            outcome.notes.extend(oddities.warning);
            outcome.directions |= directions(&rows.batch);
            if reduction.backlog_bytes() > self.ingest.workers.sort_bytes() {
                reduction.shed();
                self.sink.overflowed = true;
            }
        }
        if let Some(extent) = self.writer.push(rows)? {
            delivery.time_range = Some(
                delivery.time_range.map_or(extent.time_range, |ids| ids.hull(extent.time_range)),
            );
            delivery.longest = delivery.longest.max(extent.longest);
        }
        Ok(())
    }
}

fn save_rejects(lake: &Lake, all: &[Reject]) -> Result<Blob> {
    rejects::write(lake, all.iter().map(|reject| (reject.line, &*reject.text, &*reject.reason)))
}

/// Whether a refusal says nothing that the ledger's last one did not.
pub(crate) fn was_refused_alike(candidate: &Candidate, now: &Delivery) -> bool {
    now.state == DeliveryState::Refused
        && candidate.refusals.iter().any(|before| {
            (&before.stamp, &before.settings_hash, &before.problem)
                == (&now.stamp, &now.settings_hash, &now.problem)
        })
}

fn with_delivery(batch: &RecordBatch, id: u64) -> Result<RecordBatch> {
    let names = batch.schema_ref().fields().iter().map(|field| field.name().as_str());
    let ids: ArrayRef = Arc::new(UInt64Array::from_value(id, batch.num_rows()));
    columns::batch(names.zip(batch.columns().iter().cloned()).chain([("delivery", ids)]))
}

fn directions(batch: &RecordBatch) -> u8 {
    match optional::<UInt8Array>(batch, "direction")
        .filter(|codes| arrow::array::Array::null_count(*codes) == 0)
    {
        Some(codes) => {
            let (all, any) =
                codes.values().iter().fold((1, 0), |(all, any), code| (all & code, any | code));
            (1 - all) << Direction::Forward as u8 | any << Direction::Backward as u8
        }
        None => 1 << Direction::Both as u8,
    }
}
