//! Tickets for what a timeline does not keep of them: partial faults, and causes.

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

pub struct Ticket {
    /// Cut to the period, and to the time that its source covers.
    pub span: Interval,
    pub degradation: f64,
    /// Empty if none was given.
    pub cause: String,
    pub excluded: bool,
}

/// By VC.
#[derive(Default)]
pub struct Tickets(foldhash::HashMap<String, Vec<Ticket>>);

impl Tickets {
    pub fn of(&self, vc: &str) -> &[Ticket] {
        self.0.get(vc).map_or(&[], Vec::as_slice)
    }

    /// Those over the period that are `wanted`, given their VC.
    pub fn load(
        view: &View,
        period: Interval,
        wanted: impl Fn(&str, &Ticket) -> bool,
    ) -> Result<Self> {
        let mut all = Self::default();
        for (id, source) in view.sources_of(Table::Tickets) {
            let mut files = view.catalog.records(Table::Tickets, Interval::ALWAYS)?;
            files.retain(|file| file.source == Some(id));
            let selection = Selection::new(Table::Tickets, files, Interval::ALWAYS);
            let (mut found, mut recorded) = (Vec::new(), None::<Interval>);
            records::each_standing(view, &selection, &Share::ALL, &mut |_, batch| {
                let (vcs, causes) = (
                    required::<StringArray>(&batch, "vc_id")?,
                    optional::<StringArray>(&batch, "cause"),
                );
                let (ends, degradations) = (
                    optional::<Times>(&batch, "end"),
                    optional::<Float64Array>(&batch, "degradation"),
                );
                for (row, start) in required::<Times>(&batch, "start")?.values().iter().enumerate()
                {
                    let seen = Interval::new(*start, cell(ends, row).unwrap_or(*start) + 1);
                    recorded = Some(recorded.map_or(seen, |all| all.hull(seen)));
                    let cause = causes
                        .filter(|causes| causes.is_valid(row))
                        .map(|causes| causes.value(row));
                    let ticket = Ticket {
                        span: Interval::new(*start, cell(ends, row).unwrap_or(period.end))
                            .intersect(period),
                        degradation: cell(degradations, row).unwrap_or(1.0),
                        cause: cause.unwrap_or_default().to_owned(),
                        excluded: view
                            .pipeline
                            .excluded_causes()
                            .iter()
                            .any(|name| Some(name.as_str()) == cause),
                    };
                    if !ticket.span.is_empty() && wanted(vcs.value(row), &ticket) {
                        found.push((vcs.value(row).to_owned(), ticket));
                    }
                }
                Ok(())
            })?;
            let covered = events::covered(view, source, recorded)?;
            for (vc, ticket) in found {
                all.0
                    .entry(vc)
                    .or_default()
                    .push(Ticket { span: ticket.span.intersect(covered), ..ticket });
            }
        }
        Ok(all)
    }
}
