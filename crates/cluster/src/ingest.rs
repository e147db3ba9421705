//! Ingest as a Ballista job.
//!
//! Each task reads a run of consecutive files with the embedded engine's own code, writes their Parquet, and gives
//! its timelines as rows, which the cluster unites by VC. A file that a lost or repeated task wrote is in no
//! surviving task's report, so it never enters a snapshot.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray, UInt64Array,
};
use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};
use x147_assess::evidence::{self, Evidence};
use x147_assess::reduce::Reduced;
use x147_assess::update::{Assessor, NewRecords};
use x147_assess::view::View;
use x147_core::table::Table;
use x147_core::time::{Interval, Timestamp};
use x147_core::timeline::Segment;
use x147_run::ingest::{Ingest, IngestResult, Outcome};
use x147_run::{Argument, Candidate};
use x147_sql::functions::timelines::{self, TimelineBuilder, TimelineColumn};
use x147_sql::scan::{Call, Emit, LakeTable, Relation, Scan};
use x147_sql::{RemoteQuery, RowSql};
use x147_store::catalog::{Catalog, DataFile, KnownSource};
use x147_store::columns::{self, required};
use x147_store::files::BATCH_ROWS;
use x147_store::files::days::Layer;
use x147_store::grouped::Timelines;
use x147_store::names::{IdSet, NameId, Names};
use x147_store::{Error, Result};

/// It writes to the lake, so it is not among the relations that SQL can name.
pub(crate) const NAME: &str = "_ingest";

const UNITE: &str =
    include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../sql/cluster/unite.sql"));

/// The work, left in the lake so that it need not travel with every task.
#[derive(Serialize, Deserialize)]
struct Job {
    sources: Vec<KnownSource>,
    inventory: Vec<DataFile>,
    retention_cutoff: Timestamp,
    tasks: Vec<Vec<Candidate>>,
}

/// What one task did, besides its timelines.
#[derive(Serialize, Deserialize)]
struct Report {
    task: u64,
    executor: String,
    outcomes: Vec<Outcome>,
    files: Vec<DataFile>,
    /// The tables whose timelines it could not keep in memory, or that have none.
    unreduced: BTreeSet<Table>,
}

/// A layer as one number, which is cheap to group by.
fn code(Layer { table, source }: Layer) -> u64 {
    source.map_or(0, |id| u64::from(id) + 1) << 8 | table as u64
}

fn layer(code: u64) -> Result<Layer> {
    let table = Table::ALL
        .into_iter()
        .find(|table| *table as u64 == code & 0xff)
        .ok_or_else(|| Error::internal("no such layer"))?;
    Ok(Layer { table, source: (code >> 8).checked_sub(1).map(|id| id as u32) })
}

pub(crate) fn open(view: &Arc<View>, call: Call, partitions: usize) -> Result<LakeTable> {
    let [Argument::Text(job)] = &call.arguments[..] else { return Err(Error::internal("no job")) };
    let (job, own) = (serde_json::from_str(job).map_err(Error::internal)?, Arc::clone(view));
    let schema = columns::schema([
        ("layer", DataType::UInt64),
        ("vc_id", DataType::Utf8),
        ("timeline", timelines::data_type()),
        ("first", DataType::Int64),
        ("disordered", DataType::Boolean),
        ("report", DataType::Utf8),
    ]);
    let relation = Relation::new(schema, move |scan, emit| {
        run_task(&own, own.catalog.lake.read_page(&job)?, scan, emit)
    })
    .divisible();
    Ok(LakeTable { view: Arc::clone(view), call, relation: Arc::new(relation), partitions })
}

fn run_task(view: &View, job: Job, scan: &Scan, emit: Emit<'_>) -> Result<()> {
    let (lake, workers) = (&view.catalog.lake, &view.workers);
    let candidates = job
        .tasks
        .get(scan.partition.index as usize)
        .ok_or_else(|| Error::internal("no such task"))?;
    let mut catalog = Catalog::empty(lake);
    catalog.head.sources = job.sources;
    job.inventory.into_iter().try_for_each(|file| catalog.add(file))?;
    let mut assessor = Assessor::new(&mut catalog, workers, view.pipeline.assess.rules)?;
    if candidates.iter().any(|candidate| evidence::is(candidate.table, Evidence::uses_contracts)) {
        assessor.load_contracts()?;
    }
    let ingest = Ingest {
        lake,
        workers,
        pipeline: &view.pipeline,
        judging: &assessor.judging,
        expressions: Arc::new(RowSql),
        retention_cutoff: job.retention_cutoff,
        progress: &(),
    };
    let IngestResult { outcomes, new_records } =
        ingest.read_all(candidates, &mut assessor.names)?;
    // The client will publish these files, and cannot sync them for us.
    lake.sync()?;

    let host = std::fs::read_to_string("/etc/hostname").unwrap_or_default();
    let executor = format!("{}/{}", host.trim(), std::process::id());
    let mut report = Report {
        task: scan.partition.index,
        executor,
        outcomes,
        files: Vec::new(),
        unreduced: BTreeSet::new(),
    };
    for (table, records) in new_records {
        let vcs: Vec<NameId> = records.first_seen.named().collect();
        let stored = records.reduced.iter().flat_map(|reduced| reduced.layers.keys().copied());
        for layer in BTreeSet::from_iter(stored.chain([Layer { table, source: None }])) {
            vcs.chunks(BATCH_ROWS)
                .try_for_each(|vcs| emit(rows(layer, vcs, &records, &assessor.names)?))?;
        }
        report.unreduced.extend(records.reduced.is_none().then_some(table));
        report.files.extend(records.files);
    }
    let report: ArrayRef =
        Arc::new(StringArray::from(vec![serde_json::to_string(&report).map_err(Error::internal)?]));
    emit(columns::batch([("report", report)])?)
}

fn rows(layer: Layer, vcs: &[NameId], records: &NewRecords, names: &Names) -> Result<RecordBatch> {
    let (reduced, mut timelines) = (records.reduced.as_ref(), TimelineBuilder::default());
    let own = reduced.and_then(|reduced| reduced.layers.get(&layer));
    vcs.iter().for_each(|vc| timelines.push(own.map_or(&[], |own| own.get(*vc))));
    let disordered: Vec<bool> =
        vcs.iter().map(|vc| reduced.is_some_and(|reduced| reduced.disordered.has(*vc))).collect();
    columns::batch([
        ("layer", Arc::new(UInt64Array::from_value(code(layer), vcs.len())) as ArrayRef),
        ("vc_id", Arc::new(StringArray::from_iter_values(vcs.iter().map(|vc| names.name(*vc))))),
        ("timeline", timelines.finish(None)?),
        (
            "first",
            Arc::new(Int64Array::from_iter_values(
                vcs.iter().map(|vc| records.first_seen.get(*vc).micros()),
            )),
        ),
        ("disordered", Arc::new(BooleanArray::from(disordered))),
    ])
}

/// The candidates in up to `parts` consecutive runs of about equal size.
fn tasks(candidates: &[Candidate], parts: usize) -> Vec<Vec<Candidate>> {
    let size = |candidate: &Candidate| u128::from(candidate.bytes()) + 1;
    let (total, mut before) = (candidates.iter().map(size).sum::<u128>(), 0);
    let mut tasks = vec![Vec::new(); parts];
    for candidate in candidates {
        tasks[(before * parts as u128 / total) as usize].push(candidate.clone());
        before += size(candidate);
    }
    tasks.retain(|task| !task.is_empty());
    tasks
}

/// The united rows of a job.
#[derive(Default)]
struct Gathered {
    reports: Vec<Report>,
    new_records: BTreeMap<Table, NewRecords>,
    segments: BTreeMap<Layer, Vec<(NameId, Segment)>>,
    disordered: BTreeMap<Table, IdSet>,
    /// The VCs that more than one task saw.
    divided: BTreeMap<Table, IdSet>,
}

impl Gathered {
    fn take(&mut self, batch: &RecordBatch, names: &mut Names) -> Result<()> {
        let (layers, vcs) =
            (required::<UInt64Array>(batch, "layer")?, required::<StringArray>(batch, "vc_id")?);
        let (first_seen, tasks) =
            (required::<Int64Array>(batch, "first")?, required::<Int64Array>(batch, "tasks")?);
        let (disordered, reports) = (
            required::<BooleanArray>(batch, "disordered")?,
            required::<StringArray>(batch, "report")?,
        );
        let timelines =
            TimelineColumn::new(batch.column(batch.schema_ref().index_of("timeline")?))?;
        for row in 0..batch.num_rows() {
            if reports.is_valid(row) {
                self.reports
                    .push(serde_json::from_str(reports.value(row)).map_err(Error::internal)?);
                continue;
            }
            let (layer, vc) = (layer(layers.value(row))?, names.intern(vcs.value(row)));
            self.new_records.entry(layer.table).or_default().first_seen.note(
                &[vc],
                &[Timestamp::from_micros(first_seen.value(row))],
                names.len(),
            );
            self.segments
                .entry(layer)
                .or_default()
                .extend(timelines.get(row).map(|segment| (vc, segment)));
            if disordered.value(row) {
                self.disordered.entry(layer.table).or_default().insert(vc);
            }
            if tasks.value(row) > 1 {
                self.divided.entry(layer.table).or_default().insert(vc);
            }
        }
        Ok(())
    }
}

/// Has the cluster read `candidates`. `ran` hears which executor did each task.
pub fn read_all(
    view: &Arc<View>,
    query: &mut RemoteQuery,
    partitions: usize,
    assessor: &mut Assessor,
    candidates: &[Candidate],
    ran: &mut dyn FnMut(String),
) -> Result<IngestResult> {
    let (catalog, tasks) = (&*assessor.catalog, tasks(candidates, partitions));
    let (partitions, inventory) =
        (tasks.len(), catalog.records(Table::Inventory, Interval::ALWAYS)?);
    let job = Job {
        sources: catalog.head.sources.clone(),
        inventory,
        retention_cutoff: catalog.unexpired().start,
        tasks,
    };
    let job = view.catalog.lake.write_page("drafts", &job)?;
    let call = Call {
        name: NAME.into(),
        arguments: vec![Argument::Text(serde_json::to_string(&job).map_err(Error::internal)?)],
    };

    let table = open(view, call, partitions)?;

    let mut gathered = Gathered::default();
    query(table, UNITE, &mut |batch| gathered.take(&batch, &mut assessor.names))?;
    // Left behind, it would only wait for the next expiry.
    view.catalog.lake.sync().and_then(|()| view.catalog.lake.delete(vec![job.path])).ok();
    let Gathered { mut reports, mut new_records, mut segments, mut disordered, mut divided } =
        gathered;
    reports.sort_by_key(|report| report.task);
    if !reports.iter().map(|report| report.task).eq(0..partitions as u64) {
        return Err(Error::internal("the cluster did not run each task exactly once"));
    }

    for table in BTreeSet::from_iter(candidates.iter().map(|candidate| candidate.table)) {
        let (records, window) = (new_records.entry(table).or_default(), assessor.window(table));
        // No task saw another's records, so where they meet they are treated as late data is.
        let mut seams = Vec::new();
        for report in &reports {
            let own = || report.files.iter().filter(|file| file.table == table);
            seams.extend(own().flat_map(|new| {
                records.files.iter().filter_map(move |earlier| window.overlap(earlier, new))
            }));
            records.files.extend(own().cloned());
        }
        assessor.redo(table, seams, Some(Arc::new(divided.remove(&table).unwrap_or_default())));
        if reports.iter().all(|report| !report.unreduced.contains(&table)) {
            let own = segments.extract_if(.., |layer, _| layer.table == table);
            let layers =
                own.map(|(layer, segments)| (layer, Timelines::new(vec![segments]))).collect();
            records.reduced =
                Some(Reduced { layers, disordered: disordered.remove(&table).unwrap_or_default() });
        }
    }
    reports.iter().for_each(|report| ran(report.executor.clone()));
    Ok(IngestResult {
        outcomes: reports.into_iter().flat_map(|report| report.outcomes).collect(),
        new_records,
    })
}
