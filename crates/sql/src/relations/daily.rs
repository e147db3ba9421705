//! The totals of each local day, for `daily_availability`.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Date32Array};
use arrow::datatypes::DataType;
use x147_assess::view::View;
use x147_core::figures::Totals;
use x147_core::marks::Marks;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, clip};
use x147_store::{Result, columns};

use super::{Native, periods};
use crate::Argument;
use crate::functions::totals;
use crate::scan::Relation;
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] =
    &[Native { signature: Signature::internal("_daily_totals", &["period"]), open }];

/// Rows of `day` and the `totals` of some of its VCs. Nearly all days are uneventful and are only counted,
/// so the cost follows the segments and not VCs times days.
fn open(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let period = super::period(view, arguments)?.interval();
    let epoch = jiff::civil::date(1970, 1, 1);
    let days = view
        .pipeline
        .timezone
        .days(period)
        .map(|(date, day)| ((date.duration_since(epoch).as_hours() / 24) as i32, day));
    let days: Arc<[(i32, Interval)]> = days.collect();
    let schema = columns::schema([("day", DataType::Date32), ("totals", DataType::Utf8)]);
    let assess = view.pipeline.assess;
    Ok(periods::per_vc(view, period, schema, move |history, ids| {
        // For each set of marks, how many more VCs had them all day than on the day before.
        let mut whole_days: BTreeMap<Marks, Vec<i64>> = BTreeMap::new();
        let (mut others, mut pieces): (foldhash::HashMap<Vec<Segment>, (usize, i64)>, _) =
            (Default::default(), Vec::new());
        history.each(ids, |vc| {
            let mut next = 0;
            for segment in vc.timeline {
                next += days[next..].partition_point(|(_, day)| day.end <= segment.start);
                while let Some((_, day)) = days.get(next).filter(|(_, day)| day.start < segment.end)
                {
                    let whole = if segment.start <= day.start {
                        days[next..].partition_point(|(_, day)| day.end <= segment.end)
                    } else {
                        0
                    };
                    if whole > 0 {
                        let changes = whole_days
                            .entry(segment.marks)
                            .or_insert_with(|| vec![0; days.len() + 1]);
                        changes[next] += 1;
                        changes[next + whole] -= 1;
                    } else {
                        pieces.clear();
                        pieces.extend(clip(vc.timeline, *day));
                        match others.get_mut(&pieces) {
                            Some((_, vcs)) => *vcs += 1,
                            None => _ = others.insert(pieces.clone(), (next, 1)),
                        }
                    }
                    next += whole.max(1);
                }
            }
            Ok(())
        })?;
        let mut rows: Vec<_> = others.into_iter().collect();
        for (marks, changes) in whole_days {
            let counts = changes
                .into_iter()
                .scan(0, |vcs, change| Some(*vcs + change).inspect(|now| *vcs = *now));
            let counted = days.iter().zip(counts).enumerate().filter(|(_, (_, vcs))| *vcs > 0);
            rows.extend(
                counted.map(|(index, ((_, day), vcs))| {
                    (vec![Segment::new(*day, marks)], (index, vcs))
                }),
            );
        }
        rows.retain(|(timeline, _)| {
            timeline.iter().any(|segment| segment.marks.has(Marks::SCHEDULED))
        });
        let mut by_day: BTreeMap<i32, Totals> = BTreeMap::new();
        for (timeline, (index, vcs)) in rows {
            by_day.entry(days[index].0).or_default().add_alike(&assess.measure(timeline), vcs);
        }
        columns::batch([
            ("day", Arc::new(Date32Array::from_iter_values(by_day.keys().copied())) as ArrayRef),
            ("totals", totals::column(by_day.values())?),
        ])
    }))
}
