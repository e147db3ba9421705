//! Verdicts from tickets.

use arrow::array::{Array, Float64Array, StringArray};
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline};
use x147_pipeline::{Initial, Source};

use super::{Evidence, events};
use crate::Result;
use crate::catalog::SourceId;
use crate::columns::{Times, cell, optional, required};
use crate::grouped::Timelines;
use crate::inventory::Term;
use crate::names::{Key, Names};
use crate::storage::records::Selection;
use crate::storage::standing::Standing;
use crate::view::View;

pub(crate) struct Ticket {
    /// Cut to the period, and to the time that its source covers.
    pub span: Interval,
    pub degradation: f64,
    /// Empty if none was given.
    pub cause: String,
    /// Whether the pipeline excludes its cause.
    pub excluded: bool,
}

/// The time that a source covers, and the `wanted` of its standing tickets over `period`, each with its VC.
pub(crate) fn read(
    view: &View,
    id: SourceId,
    source: &Source,
    period: Interval,
    wanted: &dyn Fn(&str, &Ticket) -> bool,
) -> Result<(Interval, Vec<(String, Ticket)>)> {
    let mut files = view.catalog.records(Table::Tickets, Interval::ALWAYS)?;
    files.retain(|file| file.source == Some(id));
    let selection = Selection::new(Table::Tickets, files, Interval::ALWAYS);
    let (mut tickets, mut recorded): (_, Option<Interval>) = (Vec::new(), None);
    let standing =
        Standing { lake: &view.catalog.lake, workers: &view.workers, selection: &selection };
    standing.each(&mut Names::default(), &|_| true, &mut |rows, names| {
        let (starts, ends) =
            (required::<Times>(&rows.batch, "start")?, optional::<Times>(&rows.batch, "end"));
        let degradations = optional::<Float64Array>(&rows.batch, "degradation");
        let causes = optional::<StringArray>(&rows.batch, "cause");
        for (row, vc) in rows.subjects.iter().enumerate() {
            let (start, end) = (starts.value(row), cell(ends, row));
            let seen = Interval::new(start, end.unwrap_or(start) + 1);
            recorded = Some(recorded.map_or(seen, |all| all.hull(seen)));
            let span = Interval::new(start, end.unwrap_or(Interval::ALWAYS.end));
            let cause =
                causes.filter(|causes| causes.is_valid(row)).map(|causes| causes.value(row));
            let ticket = Ticket {
                span: span.intersect(period),
                degradation: cell(degradations, row).unwrap_or(1.0),
                cause: cause.unwrap_or_default().to_owned(),
                excluded: view
                    .pipeline
                    .excluded_causes()
                    .iter()
                    .any(|name| Some(name.as_str()) == cause),
            };
            if !ticket.span.is_empty() && wanted(names.name(*vc), &ticket) {
                tickets.push((names.name(*vc).to_owned(), ticket));
            }
        }
        Ok(())
    })?;
    let covered = events::covered(view, source, recorded)?;
    tickets.iter_mut().for_each(|(_, ticket)| ticket.span = ticket.span.intersect(covered));
    Ok((covered, tickets))
}

pub(super) struct Tickets {
    /// What holds where there is no ticket.
    otherwise: Timeline,
    outages: Timelines,
}

impl Tickets {
    pub fn load(
        view: &View,
        id: SourceId,
        source: &Source,
        period: Interval,
        names: &Names,
    ) -> Result<Self> {
        let is_outage = |_: &str, ticket: &Ticket| ticket.degradation == 1.0 && !ticket.excluded;
        let (covered, tickets) = read(view, id, source, period, &is_outage)?;
        let outage = |(vc, ticket): &(String, Ticket)| {
            Some((names.find(vc)?, Segment::new(ticket.span, Marks::TICKET)))
        };
        let otherwise = Marks::AVAILABLE.when(events::initial(view, source) == Initial::Available);
        Ok(Self {
            otherwise: Timeline::from_iter([Segment::new(covered, otherwise)]),
            outages: Timelines::superimposed(vec![tickets.iter().filter_map(outage).collect()]),
        })
    }
}

impl Evidence for Tickets {
    fn table(&self) -> Table {
        Table::Tickets
    }

    fn marks(&self, vc: Key, _: &[Term], out: &mut Timeline) {
        out.overlay(self.otherwise.segments(), self.outages.get(vc));
    }
}
