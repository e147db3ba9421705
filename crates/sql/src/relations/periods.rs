//! The table functions that lay out each VC's history over a period.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringArray, StringBuilder, UInt32Array};
use arrow::compute::take_record_batch;
use arrow::datatypes::{DataType, SchemaRef};
use x147_assess::history::{self, History};
use x147_assess::view::View;
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline, clip};
use x147_store::names::NameId;
use x147_store::{Result, columns};

use super::{Native, records};
use crate::Argument;
use crate::functions::timelines::{self, TimelineBuilder};
use crate::scan::{Relation, Scan};
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] = &[
    Native {
        signature: Signature {
            name: "vc_timelines",
            parameters: &["period"],
            about: "Each VC with scheduled time in the period: its inventory columns, and its `timeline` as one value for the timeline functions.",
            example: "SELECT vc_id, unavailable_s(timeline) FROM vc_timelines('2026-Q3')",
        },
        open: vc_timelines,
    },
    Native {
        signature: Signature {
            name: "timeline",
            parameters: &["period"],
            about: "Each VC's scheduled time, cut into stretches of one `state`: available, unavailable or unknown.",
            example: "SELECT * FROM timeline('2026-07-01') WHERE state <> 'available'",
        },
        open: timeline,
    },
    Native {
        signature: Signature {
            name: "verdicts",
            parameters: &["period"],
            about: "What each input table said of each VC, before the tables are combined and schedules and maintenance apply.",
            example: "SELECT * FROM verdicts('2026-07-01') WHERE state = 'unavailable'",
        },
        open: verdicts,
    },
];

/// A relation whose rows come from the VCs' histories. `work` turns a chunk of VCs into a batch.
/// The inventory's columns that the query wants are loaded for it, if `schema` has them.
pub fn per_vc(
    view: &Arc<View>,
    period: Interval,
    schema: SchemaRef,
    work: impl Fn(&History, Range<NameId>) -> Result<RecordBatch> + Clone + Send + Sync + 'static,
) -> Relation {
    let view = Arc::clone(view);
    let relation = Relation::new(schema, move |scan, emit| {
        history::scan(&view, period, &scan.partition, &stored_columns(scan), work.clone(), emit)
    });
    relation.divisible()
}

/// The stored columns that a scan may want of the inventory. [`beside`] may have added to a name.
pub(super) fn stored_columns(scan: &Scan) -> Vec<&str> {
    scan.columns()
        .flat_map(|name| [Some(records::stored_name(name)), name.strip_suffix('_')])
        .flatten()
        .collect()
}

/// A relation's own columns, by name and type.
type Own = [(String, DataType)];

/// A label gains an underscore where the relation has a column of its name.
fn beside<T>(own: &Own, (name, column): (String, T)) -> (String, T) {
    let is_taken =
        name != "vc_id" && own.iter().any(|(other, _)| other == name.trim_end_matches('_'));
    (if is_taken { name + "_" } else { name }, column)
}

pub(super) fn inventory_schema(view: &View, own: &Own) -> Result<Vec<(String, DataType)>> {
    Ok(records::shown_columns(view, Table::Inventory)?
        .into_iter()
        .map(|column| beside(own, column))
        .collect())
}

/// The loaded inventory columns of these rows, as SQL shows them.
pub fn inventory_columns(
    history: &History,
    rows: Vec<Option<u32>>,
    own: &Own,
) -> Result<Vec<(String, ArrayRef)>> {
    let Some(inventory) = history.inventory.as_ref().filter(|_| !rows.is_empty()) else {
        return Ok(Vec::new());
    };
    let rows = take_record_batch(&inventory.rows, &UInt32Array::from(rows))?;
    Ok(records::shown(Table::Inventory, &rows)?
        .into_iter()
        .map(|column| beside(own, column))
        .collect())
}

fn vc_timelines(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let schema = columns::schema(
        records::shown_columns(view, Table::Inventory)?
            .into_iter()
            .chain([("timeline".into(), timelines::data_type())]),
    );
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, |history, ids| {
        let (mut names, mut rows, mut timelines) =
            (StringBuilder::new(), Vec::new(), TimelineBuilder::default());
        history.each(ids, |vc| {
            names.append_value(vc.name);
            rows.push(vc.row);
            timelines.push(vc.timeline);
            Ok(())
        })?;
        let own = [
            ("vc_id".into(), Arc::new(names.finish()) as ArrayRef),
            ("timeline".into(), timelines.finish(None)?),
        ];
        columns::batch(own.into_iter().chain(inventory_columns(history, rows, &[])?))
    }))
}

/// `vc_id`, `start` and `end`, then `more`.
pub(super) fn stretch_schema(more: &[(&str, DataType)]) -> SchemaRef {
    let stretch =
        [("vc_id", DataType::Utf8), ("start", columns::time_type()), ("end", columns::time_type())];
    columns::schema(stretch.into_iter().chain(more.iter().cloned()))
}

pub(super) fn stretch_batch(
    history: &History,
    rows: &[(NameId, Segment)],
    more: Vec<(&str, ArrayRef)>,
) -> Result<RecordBatch> {
    let stretch = [
        (
            "vc_id",
            Arc::new(StringArray::from_iter_values(
                rows.iter().map(|(vc, _)| history.names.name(*vc)),
            )) as ArrayRef,
        ),
        ("start", columns::times(rows.iter().map(|(_, segment)| segment.start))),
        ("end", columns::times(rows.iter().map(|(_, segment)| segment.end))),
        (
            "state",
            Arc::new(StringArray::from_iter_values(
                rows.iter().map(|(_, segment)| segment.marks.state().name()),
            )),
        ),
        ("causes", timelines::causes(rows.iter().map(|(_, segment)| segment.marks))),
    ];
    debug_assert!(more.iter().all(|(_, column)| column.len() == rows.len()));
    // An inventory may have a label `state`, and the first column of a name is the one that counts.
    columns::batch(more.into_iter().chain(stretch))
}

fn timeline(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let schema = stretch_schema(&[("state", DataType::Utf8)]);
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, |history, ids| {
        let mut rows: Vec<(NameId, Segment)> = Vec::new();
        history.each(ids, |vc| {
            for segment in vc.timeline.iter().filter(|segment| !segment.marks.has(Marks::EXCLUDED))
            {
                match rows.last_mut() {
                    Some((id, last))
                        if *id == vc.id
                            && last.end == segment.start
                            && last.marks.state() == segment.marks.state() =>
                    {
                        last.end = segment.end
                    }
                    _ => rows.push((vc.id, *segment)),
                }
            }
            Ok(())
        })?;
        stretch_batch(history, &rows, Vec::new())
    }))
}

fn verdicts(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let schema = stretch_schema(&[
        ("table_name", DataType::Utf8),
        ("state", DataType::Utf8),
        ("causes", DataType::Utf8),
    ]);
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, |history, ids| {
        let (mut rows, mut tables, mut verdicts) = (Vec::new(), Vec::new(), Timeline::default());
        history.each(ids, |vc| {
            for (evidence, said) in history.verdicts.iter().zip(&vc.evidence.each) {
                verdicts.combine(said.segments(), &[], |marks, _| marks.verdict());
                rows.extend(
                    clip(verdicts.segments(), history.period).map(|segment| (vc.id, segment)),
                );
                tables.resize(rows.len(), evidence.table().name());
            }
            Ok(())
        })?;
        stretch_batch(history, &rows, vec![("table_name", Arc::new(StringArray::from(tables)))])
    }))
}
