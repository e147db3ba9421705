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
use x147_core::table::Table;
use x147_core::time::{Interval, Micros};
use x147_core::timeline::Segment;

use super::Cluster;
use crate::assess::fold::{Folded, Vcs};
use crate::assess::reach::Reach;
use crate::assess::{Arrival, Assessor, JUDGED_BY_BLOCK};
use crate::catalog::{Catalog, DataFile, KnownSource};
use crate::columns::{self, required};
use crate::grouped::Timelines;
use crate::names::{Key, Names};
use crate::run::ingest::{Harvest, Ingest, Outcome};
use crate::run::plan::Candidate;
use crate::sql::Argument;
use crate::sql::functions::timelines::{self, TimelineBuilder, TimelineColumn};
use crate::sql::scan::{Call, Emit, LakeTable, Relation, Scan};
use crate::storage::BATCH_ROWS;
use crate::storage::days::Layer;
use crate::view::View;
use crate::{Engine, Error, Result, Session};

/// It writes to the lake, so it is not among the relations that SQL can name.
pub(super) const NAME: &str = "_harvest";

const UNITE: &str =
    include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../sql/cluster/unite.sql"));

/// The work, left in the lake so that it need not travel with every task.
#[derive(Serialize, Deserialize)]
struct Job {
    sources: Vec<KnownSource>,
    inventory: Vec<DataFile>,
    horizon: Micros,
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
    unfolded: BTreeSet<Table>,
}

fn internal(cause: impl ToString) -> Error {
    Error::Internal(cause.to_string())
}

/// A layer as one number, which is cheap to group by.
fn code(Layer { table, source }: Layer) -> u64 {
    source.map_or(0, |id| u64::from(id) + 1) << 8 | table as u64
}

fn layer(code: u64) -> Result<Layer> {
    let table = Table::ALL
        .into_iter()
        .find(|table| *table as u64 == code & 0xff)
        .ok_or_else(|| internal("no such layer"))?;
    Ok(Layer { table, source: (code >> 8).checked_sub(1).map(|id| id as u32) })
}

pub(super) fn open(view: &Arc<View>, call: Call, shares: usize) -> Result<LakeTable> {
    let [Argument::Text(job)] = &call.arguments[..] else { return Err(internal("no job")) };
    let (job, own) = (serde_json::from_str(job).map_err(internal)?, Arc::clone(view));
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
    Ok(LakeTable { view: Arc::clone(view), call, relation: Arc::new(relation), shares })
}

fn run_task(view: &View, job: Job, scan: &Scan, emit: Emit<'_>) -> Result<()> {
    let (lake, workers) = (&view.catalog.lake, &view.workers);
    let candidates =
        job.tasks.get(scan.share.index as usize).ok_or_else(|| internal("no such task"))?;
    let mut catalog = Catalog::empty(lake);
    catalog.head.sources = job.sources;
    job.inventory.into_iter().try_for_each(|file| catalog.add(file))?;
    let mut assessor = Assessor::new(&mut catalog, workers, view.pipeline.assess.rules)?;
    if candidates.iter().any(|candidate| JUDGED_BY_BLOCK.contains(&candidate.table)) {
        assessor.load_contracts()?;
    }
    let ingest = Ingest {
        lake,
        workers,
        pipeline: &view.pipeline,
        judging: &assessor.judging,
        horizon: job.horizon,
        progress: &(),
    };
    let Harvest { outcomes, arrivals } = ingest.harvest(candidates, &mut assessor.names)?;
    // The client will publish these files, and cannot sync them for us.
    lake.sync()?;

    let host = std::fs::read_to_string("/etc/hostname").unwrap_or_default();
    let executor = format!("{}/{}", host.trim(), std::process::id());
    let mut report = Report {
        task: scan.share.index,
        executor,
        outcomes,
        files: Vec::new(),
        unfolded: BTreeSet::new(),
    };
    for (table, arrival) in arrivals {
        let vcs: Vec<Key> = arrival.firsts.named().collect();
        let stored = arrival.folded.iter().flat_map(|folded| folded.layers.keys().copied());
        for layer in BTreeSet::from_iter(stored.chain([Layer { table, source: None }])) {
            vcs.chunks(BATCH_ROWS)
                .try_for_each(|vcs| emit(rows(layer, vcs, &arrival, &assessor.names)?))?;
        }
        report.unfolded.extend(arrival.folded.is_none().then_some(table));
        report.files.extend(arrival.files);
    }
    let report: ArrayRef =
        Arc::new(StringArray::from(vec![serde_json::to_string(&report).map_err(internal)?]));
    emit(columns::batch([("report", report)])?)
}

fn rows(layer: Layer, vcs: &[Key], arrival: &Arrival, names: &Names) -> Result<RecordBatch> {
    let (folded, mut timelines) = (arrival.folded.as_ref(), TimelineBuilder::default());
    let own = folded.and_then(|folded| folded.layers.get(&layer));
    vcs.iter().for_each(|vc| timelines.push(own.map_or(&[], |own| own.get(*vc))));
    let disordered: Vec<bool> =
        vcs.iter().map(|vc| folded.is_some_and(|folded| folded.disordered.has(*vc))).collect();
    columns::batch([
        ("layer", Arc::new(UInt64Array::from_value(code(layer), vcs.len())) as ArrayRef),
        ("vc_id", Arc::new(StringArray::from_iter_values(vcs.iter().map(|vc| names.name(*vc))))),
        ("timeline", timelines.finish(None)?),
        (
            "first",
            Arc::new(Int64Array::from_iter_values(vcs.iter().map(|vc| arrival.firsts.get(*vc)))),
        ),
        ("disordered", Arc::new(BooleanArray::from(disordered))),
    ])
}

/// The candidates in up to `parts` consecutive runs of about equal size.
fn tasks(candidates: &[Candidate], parts: usize) -> Vec<Vec<Candidate>> {
    let size = |candidate: &Candidate| u128::from(candidate.file.bytes) + 1;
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
    arrivals: BTreeMap<Table, Arrival>,
    segments: BTreeMap<Layer, Vec<(Key, Segment)>>,
    disordered: BTreeMap<Table, Vcs>,
    /// The VCs that more than one task saw.
    divided: BTreeMap<Table, Vcs>,
}

impl Gathered {
    fn take(&mut self, batch: &RecordBatch, names: &mut Names) -> Result<()> {
        let (layers, vcs) =
            (required::<UInt64Array>(batch, "layer")?, required::<StringArray>(batch, "vc_id")?);
        let (firsts, tasks) =
            (required::<Int64Array>(batch, "first")?, required::<Int64Array>(batch, "tasks")?);
        let (disordered, reports) = (
            required::<BooleanArray>(batch, "disordered")?,
            required::<StringArray>(batch, "report")?,
        );
        let timelines =
            TimelineColumn::new(batch.column(batch.schema_ref().index_of("timeline")?))?;
        for row in 0..batch.num_rows() {
            if reports.is_valid(row) {
                self.reports.push(serde_json::from_str(reports.value(row)).map_err(internal)?);
                continue;
            }
            let (layer, vc) = (layer(layers.value(row))?, names.intern(vcs.value(row)));
            self.arrivals.entry(layer.table).or_default().firsts.note(
                &[vc],
                &[firsts.value(row)],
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
pub(crate) fn harvest(
    engine: &Engine,
    cluster: &Cluster,
    assessor: &mut Assessor,
    candidates: &[Candidate],
    ran: &mut dyn FnMut(String),
) -> Result<Harvest> {
    let (catalog, tasks) = (&*assessor.catalog, tasks(candidates, cluster.partitions));
    let (shares, inventory) = (tasks.len(), catalog.records(Table::Inventory, Interval::ALWAYS)?);
    let job = Job {
        sources: catalog.head.sources.clone(),
        inventory,
        horizon: catalog.unexpired().start,
        tasks,
    };
    let job = engine.lake.write_page("drafts", &job)?;
    let call = Call {
        name: NAME.into(),
        arguments: vec![Argument::Text(serde_json::to_string(&job).map_err(internal)?)],
    };
    let view = Arc::new(View::new(
        Catalog::empty(&engine.lake),
        engine.pipeline().clone(),
        BTreeMap::new(),
        engine.workers.clone(),
    )?);
    let session = Session::new(Arc::clone(&view), engine.runtime()?, Some(cluster))?;
    session.add_table(open(&view, call, shares)?)?;

    let mut gathered = Gathered::default();
    session.query(UNITE, &[])?.try_for_each(|batch| gathered.take(&batch?, &mut assessor.names))?;
    // Left behind, it would only wait for the next expiry.
    engine.lake.sync().and_then(|()| engine.lake.delete(vec![job.path])).ok();
    let Gathered { mut reports, mut arrivals, mut segments, mut disordered, mut divided } =
        gathered;
    reports.sort_by_key(|report| report.task);
    if !reports.iter().map(|report| report.task).eq(0..shares as u64) {
        return Err(internal("the cluster did not run each task exactly once"));
    }

    for table in BTreeSet::from_iter(candidates.iter().map(|candidate| candidate.table)) {
        let (arrival, reach) =
            (arrivals.entry(table).or_default(), Reach::of(table, &assessor.judging.sources));
        // No task saw another's records, so where they meet they are treated as late data is.
        let mut seams = Vec::new();
        for report in &reports {
            let own = || report.files.iter().filter(|file| file.table == table);
            seams.extend(own().flat_map(|new| {
                arrival.files.iter().filter_map(move |earlier| reach.shared(earlier, new))
            }));
            arrival.files.extend(own().cloned());
        }
        assessor.redo(table, seams, Some(Arc::new(divided.remove(&table).unwrap_or_default())));
        if reports.iter().all(|report| !report.unfolded.contains(&table)) {
            let own = segments.extract_if(.., |layer, _| layer.table == table);
            let layers =
                own.map(|(layer, segments)| (layer, Timelines::new(vec![segments]))).collect();
            arrival.folded =
                Some(Folded { layers, disordered: disordered.remove(&table).unwrap_or_default() });
        }
    }
    reports.iter().for_each(|report| ran(report.executor.clone()));
    Ok(Harvest {
        outcomes: reports.into_iter().flat_map(|report| report.outcomes).collect(),
        arrivals,
    })
}
