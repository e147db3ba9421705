//! Accounting records and counter differences with the contract in force, for `blocks` to judge.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, RecordBatch, StringArray, UInt32Array};
use arrow::compute::{filter_record_batch, take_record_batch};
use arrow::datatypes::DataType;
use x147_assess::evidence::counters::Polls;
use x147_assess::evidence::replay_window;
use x147_assess::reduce::Observers;
use x147_assess::view::View;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_store::Result;
use x147_store::catalog::SourceId;
use x147_store::columns::{self, required, timestamps};
use x147_store::corrections::LatestWins;
use x147_store::inventory::Inventory;
use x147_store::names::Names;
use x147_store::partition::Partition;

use super::{Native, records};
use crate::Argument;
use crate::scan::{Emit, Relation, Scan};
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] =
    &[Native { signature: Signature::internal("_blocks", &["period"]), open }];

fn open(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let period = super::period(view, arguments)?.interval();
    let mut fields = records::shown_columns(view, Table::Accounting)?;
    let more = [
        ("cir_bps", DataType::UInt64),
        ("kind", DataType::Utf8),
        ("one_direction", DataType::Boolean),
        ("table_name", DataType::Utf8),
        ("delivery", DataType::UInt64),
        ("file", DataType::Utf8),
        ("line", DataType::UInt64),
    ];
    fields.extend(more.map(|(name, kind)| (name.to_owned(), kind)));
    let view = Arc::clone(view);
    Ok(Relation::new(columns::schema(fields), move |scan, emit| produce(&view, period, scan, emit))
        .divisible())
}

fn produce(view: &View, period: Interval, scan: &Scan, emit: Emit<'_>) -> Result<()> {
    let (catalog, workers, only) = (&view.catalog, &view.workers, scan.partition.vc.as_deref());
    let mut listed = Names::default();
    let inventory = Inventory::load(
        catalog,
        workers,
        &mut listed,
        &Partition { vc: scan.partition.vc.clone(), ..Partition::ALL },
        &["cir_bps", "kind"],
    )?;
    // `starts` keeps a counter block that two days can both see from coming twice.
    let mut pass_on = |table: Table, source: SourceId, blocks: &RecordBatch, starts: Interval| {
        let settings = &view.sources[source as usize];
        let (vcs, start, end) = (
            required::<StringArray>(blocks, "vc_id")?,
            timestamps(blocks, "start")?,
            timestamps(blocks, "end")?,
        );
        let wanted = |row| {
            starts.contains(start[row])
                && end[row] > period.start
                && only.is_none_or(|vc| vc == vcs.value(row))
        };
        let blocks = filter_record_batch(
            blocks,
            &(0..blocks.num_rows()).map(|row| Some(wanted(row))).collect::<BooleanArray>(),
        )?;
        // A source with a consecutive-interval rule is not judged block by block.
        if blocks.num_rows() == 0 || settings.consecutive.is_some() {
            return Ok(());
        }
        let mut columns = records::shown(Table::Accounting, &blocks)?;
        if inventory.rows.num_rows() > 0 {
            let blocks = listed
                .find_all(required(&blocks, "vc_id")?)
                .into_iter()
                .zip(timestamps(&blocks, "start")?);
            let rows = blocks.map(|(vc, start)| {
                inventory
                    .terms(vc)
                    .iter()
                    .find(|term| term.interval().contains(*start))
                    .map(|term| term.row)
            });
            let contracts = records::shown(
                Table::Inventory,
                &take_record_batch(&inventory.rows, &rows.collect::<UInt32Array>())?,
            )?;
            columns.extend(
                contracts.into_iter().filter(|(name, _)| name == "cir_bps" || name == "kind"),
            );
        }
        columns.extend([
            (
                "one_direction".to_owned(),
                Arc::new(BooleanArray::from(vec![settings.one_direction(); blocks.num_rows()]))
                    as ArrayRef,
            ),
            (
                "table_name".to_owned(),
                Arc::new(StringArray::from(vec![table.name(); blocks.num_rows()])),
            ),
            ("file".to_owned(), records::files(view, &blocks)?),
        ]);
        emit(columns::batch(columns)?)
    };

    let before_end = Interval::new(Interval::ALWAYS.start, period.end);
    let accounting = replay_window(Table::Accounting, &view.sources).selection(catalog, period)?;
    records::each_latest(view, &accounting, &scan.partition, &mut |source, batch| {
        pass_on(Table::Accounting, source, &batch, before_end)
    })?;

    let window = replay_window(Table::Counters, &view.sources);
    let recorded = window
        .files(catalog, period)?
        .into_iter()
        .flat_map(|file| window.of_file(&file).intersect(period).days());
    for (day, number) in std::collections::BTreeSet::from_iter(recorded).into_iter().zip(0..) {
        let span = day.interval().intersect(period);
        let starts = if span.start == period.start {
            Interval::new(Interval::ALWAYS.start, span.end)
        } else {
            span
        };
        let (selection, mut names, mut polls) =
            (window.selection(catalog, span)?, Names::default(), Polls::default());
        let mut observers = Observers::default();
        let only = only.map(|vc| names.intern(vc));
        if scan.partition.has(number) {
            let latest = LatestWins { catalog, workers, selection: &selection };
            latest.each(&mut names, &|vc| only.is_none_or(|only| only == vc), &mut |rows, _| {
                let (blocks, _) = polls.blocks(
                    &observers.renumber(&rows),
                    view.sources[rows.source as usize].counter_rules(),
                    observers.ids(),
                    |_| {},
                )?;
                pass_on(Table::Counters, rows.source, &blocks.batch, starts)
            })?;
        }
    }
    Ok(())
}
