//! `shared_risks`: the VCs that fail and recover together.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use x147_assess::history::{self, History};
use x147_assess::view::View;
use x147_core::tally::Tally;
use x147_core::time::{Duration, Interval};
use x147_models::shared_risk::{self, DEFAULT_TOLERANCE, Event, Group};
use x147_store::names::NameId;
use x147_store::partition::Partition;
use x147_store::{Error, Result, columns};

use crate::Argument;
use crate::relations::{self, Native};
use crate::scan::Relation;
use crate::signature::Signature;

const BATCH_ROWS: usize = 8192;

pub const NATIVES: &[Native] = &[Native {
    signature: Signature {
        name: "shared_risks",
        parameters: &["period", "tolerance?"],
        about: "Groups of two or more VCs whose outages began and ended together, within `tolerance` ('1m' by default): a row for each VC of each group, with the `outages` that took down exactly that group.",
        example: "SELECT group_id, outages, string_agg(vc_id, ' ' ORDER BY vc_id) AS vc_ids FROM shared_risks('2026-Q3', '5m') GROUP BY 1, 2 ORDER BY 2 DESC, 1",
    },
    open,
}];

/// A VC's tally and outages, as `outages` gives them.
pub fn events(vc: &history::Vc, bridge: Duration) -> (Tally, Vec<Event>) {
    let mut events = Vec::new();
    let tally = Tally::with_outages(vc.timeline.iter().copied(), bridge, |outage| {
        events.push(Event { span: outage.span, unavailable: outage.unavailable });
    });
    (tally, events)
}

fn open(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, arguments)?.interval();
    let tolerance = match arguments.get(1) {
        None | Some(Argument::Null) => DEFAULT_TOLERANCE,
        Some(Argument::Text(text)) => text.parse::<Duration>()?,
        Some(_) => return Err(Error::Query("give the tolerance as text, such as '30s'".into())),
    };
    let view = Arc::clone(view);
    // A group may span any VCs, so this is never divided, and a filter on one VC does not narrow it.
    Ok(Relation::new(batch(&[])?.schema(), move |_, emit| {
        let (names, groups) = find(&view, period, tolerance)?;
        let mut rows = Vec::new();
        for (group, id) in groups.iter().filter(|group| group.circuits.len() > 1).zip(1..) {
            let spans = group.events.iter().map(|event| event.span);
            let span = spans.reduce(Interval::hull).unwrap_or(period);
            let (vcs, outages) = (group.circuits.len() as i64, group.events.len() as i64);
            let unavailable = group.unavailable();
            for &circuit in &group.circuits {
                rows.push(Member { id, vc_id: &names[circuit], vcs, outages, unavailable, span });
                if rows.len() == BATCH_ROWS {
                    emit(batch(&std::mem::take(&mut rows))?)?;
                }
            }
        }
        emit(batch(&rows)?)
    }))
}

/// The VCs that had outages, by name, and their groups.
fn find(
    view: &Arc<View>,
    period: Interval,
    tolerance: Duration,
) -> Result<(Vec<String>, Vec<Group>)> {
    let bridge = view.pipeline.assess.bridge;
    let work = move |history: &History, ids: Range<NameId>| {
        let mut failed = Vec::new();
        history.each(ids, |vc| {
            let (_, events) = events(&vc, bridge);
            if !events.is_empty() {
                failed.push((vc.name.to_owned(), events));
            }
            Ok(())
        })?;
        Ok(failed)
    };
    let mut failed = Vec::new();
    history::scan(view, period, &Partition::ALL, &[], work, &mut |more| {
        failed.extend(more);
        Ok(())
    })?;
    // The scan's order depends on the memory limit, and the groups' numbers must not.
    failed.sort_unstable_by(|a, b| a.0.cmp(&b.0));
    let (names, events): (Vec<_>, Vec<_>) = failed.into_iter().unzip();
    Ok((names, shared_risk::groups_of(events, tolerance)))
}

struct Member<'a> {
    id: i64,
    vc_id: &'a str,
    vcs: i64,
    outages: i64,
    unavailable: Duration,
    span: Interval,
}

fn batch(rows: &[Member]) -> Result<RecordBatch> {
    let all = |of: fn(&Member) -> i64| Vec::from_iter(rows.iter().map(of));
    let counts = |of| Arc::new(Int64Array::from(all(of))) as ArrayRef;
    let seconds = rows.iter().map(|row| row.unavailable.seconds());
    columns::batch([
        ("group_id", counts(|row| row.id)),
        ("vc_id", Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.vc_id)))),
        ("vcs", counts(|row| row.vcs)),
        ("outages", counts(|row| row.outages)),
        ("unavailable_s", Arc::new(Float64Array::from_iter_values(seconds))),
        ("first_start", columns::times(rows.iter().map(|row| row.span.start))),
        ("last_end", columns::times(rows.iter().map(|row| row.span.end))),
    ])
}
