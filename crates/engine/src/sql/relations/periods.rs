//! The table functions that lay out each VC's history over a period.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, Float64Array, RecordBatch, StringArray, StringBuilder, UInt32Array,
};
use arrow::compute::take_record_batch;
use arrow::datatypes::{DataType, SchemaRef};
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::tally::Tally;
use x147_core::time::{self, Interval};
use x147_core::timeline::{Segment, Timeline, clip};

use super::{Native, Signature, records};
use crate::history::{self, History};
use crate::names::Key;
use crate::sql::Argument;
use crate::sql::functions::timelines::{self, TimelineBuilder};
use crate::sql::scan::Relation;
use crate::view::View;
use crate::{Result, columns};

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
            name: "outages",
            parameters: &["period"],
            about: "Each run of unavailable time. From `start` to `end` it may span unscheduled or briefly unobserved time, which `unavailable_s` leaves out.",
            example: "SELECT * FROM outages('2026-Q3') ORDER BY unavailable_s DESC LIMIT 10",
        },
        open: outages,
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
pub(crate) fn per_vc(
    view: &Arc<View>,
    period: Interval,
    schema: SchemaRef,
    work: impl Fn(&History, Range<Key>) -> Result<RecordBatch> + Clone + Send + Sync + 'static,
) -> Relation {
    let view = Arc::clone(view);
    let relation = Relation::new(schema, move |scan, emit| {
        let wanted: Vec<&str> = scan.columns().map(records::stored_name).collect();
        history::scan(&view, period, &scan.share, &wanted, work.clone(), emit)
    });
    relation.divisible()
}

/// The loaded inventory columns of these rows, as SQL shows them.
pub(crate) fn inventory_columns(
    history: &History,
    rows: Vec<Option<u32>>,
) -> Result<Vec<(String, ArrayRef)>> {
    match &history.inventory {
        Some(inventory) if !rows.is_empty() => records::shown(
            Table::Inventory,
            &take_record_batch(&inventory.rows, &UInt32Array::from(rows))?,
        ),
        _ => Ok(Vec::new()),
    }
}

fn vc_timelines(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let schema = columns::schema(
        records::shown_columns(view, Table::Inventory)?
            .into_iter()
            .chain([("timeline".into(), timelines::data_type())]),
    );
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, |history, keys| {
        let (mut names, mut rows, mut timelines) =
            (StringBuilder::new(), Vec::new(), TimelineBuilder::default());
        history.each(keys, |vc| {
            names.append_value(vc.name);
            rows.push(vc.row);
            timelines.push(vc.timeline);
            Ok(())
        })?;
        let own = [
            ("vc_id".into(), Arc::new(names.finish()) as ArrayRef),
            ("timeline".into(), timelines.finish(None)?),
        ];
        columns::batch(own.into_iter().chain(inventory_columns(history, rows)?))
    }))
}

/// `vc_id`, `start` and `end`, then `more`.
fn stretch_schema(more: &[(&str, DataType)]) -> SchemaRef {
    let stretch =
        [("vc_id", DataType::Utf8), ("start", columns::time_type()), ("end", columns::time_type())];
    columns::schema(stretch.into_iter().chain(more.iter().cloned()))
}

fn stretch_batch(
    history: &History,
    rows: &[(Key, Segment)],
    more: Vec<(&str, ArrayRef)>,
) -> Result<RecordBatch> {
    let stretch = [
        (
            "vc_id",
            Arc::new(StringArray::from_iter_values(
                rows.iter().map(|(vc, _)| history.names.name(*vc)),
            )) as ArrayRef,
        ),
        (
            "start",
            columns::times(rows.iter().map(|(_, segment)| segment.start).collect::<Vec<_>>()),
        ),
        ("end", columns::times(rows.iter().map(|(_, segment)| segment.end).collect::<Vec<_>>())),
        (
            "state",
            Arc::new(StringArray::from_iter_values(
                rows.iter().map(|(_, segment)| segment.marks.state().name()),
            )),
        ),
        ("causes", timelines::causes(rows.iter().map(|(_, segment)| segment.marks))),
    ];
    debug_assert!(more.iter().all(|(_, column)| column.len() == rows.len()));
    columns::batch(stretch.into_iter().chain(more))
}

fn timeline(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let schema = stretch_schema(&[("state", DataType::Utf8)]);
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, |history, keys| {
        let mut rows: Vec<(Key, Segment)> = Vec::new();
        history.each(keys, |vc| {
            for segment in vc.timeline.iter().filter(|segment| !segment.marks.has(Marks::EXCLUDED))
            {
                match rows.last_mut() {
                    Some((key, last))
                        if *key == vc.key
                            && last.end == segment.start
                            && last.marks.state() == segment.marks.state() =>
                    {
                        last.end = segment.end
                    }
                    _ => rows.push((vc.key, *segment)),
                }
            }
            Ok(())
        })?;
        stretch_batch(history, &rows, Vec::new())
    }))
}

fn outages(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let (schema, bridge) = (
        stretch_schema(&[("unavailable_s", DataType::Float64), ("causes", DataType::Utf8)]),
        view.pipeline.assess.bridge,
    );
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, move |history, keys| {
        let (mut rows, mut lengths) = (Vec::new(), Vec::new());
        history.each(keys, |vc| {
            Tally::with_outages(vc.timeline.iter().copied(), bridge, |outage| {
                rows.push((vc.key, Segment::new(outage.span, outage.causes)));
                lengths.push(time::seconds(outage.unavailable));
            });
            Ok(())
        })?;
        stretch_batch(
            history,
            &rows,
            vec![("unavailable_s", Arc::new(Float64Array::from(lengths)))],
        )
    }))
}

fn verdicts(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let schema = stretch_schema(&[
        ("table_name", DataType::Utf8),
        ("state", DataType::Utf8),
        ("causes", DataType::Utf8),
    ]);
    Ok(per_vc(view, super::period(view, arguments)?.interval(), schema, |history, keys| {
        let (mut rows, mut tables, mut said, mut verdicts) =
            (Vec::new(), Vec::new(), Timeline::default(), Timeline::default());
        history.each(keys, |vc| {
            for evidence in &history.evidence {
                evidence.marks(vc.key, vc.terms, &mut said);
                verdicts.combine(said.segments(), &[], |marks, _| marks.verdict());
                rows.extend(
                    clip(verdicts.segments(), history.period).map(|segment| (vc.key, segment)),
                );
                tables.resize(rows.len(), evidence.table().name());
            }
            Ok(())
        })?;
        stretch_batch(history, &rows, vec![("table_name", Arc::new(StringArray::from(tables)))])
    }))
}
