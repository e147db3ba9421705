//! The tickets that are in no timeline: partial faults, and those of an excluded cause.

use arrow::array::{Array, Float64Array, StringArray};
use x147_core::table::Table;
use x147_core::time::Interval;

use crate::Result;
use crate::columns::{Times, cell, optional, required};
use crate::history::events;
use crate::share::Share;
use crate::sql::relations::records;
use crate::storage::records::Selection;
use crate::view::View;

#[derive(Default)]
pub struct Tickets {
    /// By VC, with the degradation.
    pub partial: foldhash::HashMap<String, Vec<(Interval, f64)>>,
    /// By VC, with the cause.
    pub excluded: foldhash::HashMap<String, Vec<(Interval, String)>>,
}

impl Tickets {
    /// Each is cut to the period, and to the time that its source covers.
    pub fn load(view: &View, period: Interval) -> Result<Self> {
        let mut all = Self::default();
        for (id, source) in view.sources_of(Table::Tickets) {
            let mut files = view.catalog.records(Table::Tickets, Interval::ALWAYS)?;
            files.retain(|file| file.source == Some(id));
            let (mut found, mut recorded) = (Vec::new(), None::<Interval>);
            records::each_standing(
                view,
                &Selection::new(Table::Tickets, files, Interval::ALWAYS),
                &Share::ALL,
                &mut |_, batch| {
                    let (vcs, causes) = (
                        required::<StringArray>(&batch, "vc_id")?,
                        optional::<StringArray>(&batch, "cause"),
                    );
                    let (ends, degradations) = (
                        optional::<Times>(&batch, "end"),
                        optional::<Float64Array>(&batch, "degradation"),
                    );
                    for (row, start) in
                        required::<Times>(&batch, "start")?.values().iter().enumerate()
                    {
                        let seen = Interval::new(*start, cell(ends, row).unwrap_or(*start) + 1);
                        recorded = Some(recorded.map_or(seen, |all| all.hull(seen)));
                        let span =
                            Interval::new(*start, cell(ends, row).unwrap_or(Interval::ALWAYS.end));
                        let cause = causes
                            .filter(|causes| causes.is_valid(row))
                            .map(|causes| causes.value(row));
                        let excluded_as = view
                            .pipeline
                            .excluded_causes()
                            .iter()
                            .find(|excluded| Some(excluded.as_str()) == cause);
                        let degradation = cell(degradations, row).unwrap_or(1.0);
                        if span.overlaps(period) && (degradation < 1.0 || excluded_as.is_some()) {
                            found.push((
                                vcs.value(row).to_owned(),
                                span,
                                degradation,
                                excluded_as.cloned(),
                            ));
                        }
                    }
                    Ok(())
                },
            )?;
            let covered = events::covered(view, source, recorded)?;
            for (vc, span, degradation, excluded_as) in found {
                let span = span.intersect(covered).intersect(period);
                match excluded_as {
                    Some(cause) => all.excluded.entry(vc).or_default().push((span, cause)),
                    None => all.partial.entry(vc).or_default().push((span, degradation)),
                }
            }
        }
        Ok(all)
    }
}
