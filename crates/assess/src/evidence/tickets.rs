//! Verdicts from tickets.

use arrow::array::{Array, Float64Array, StringArray};
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_core::timeline::{Segment, Timeline};
use x147_pipeline::{Initial, Source};
use x147_store::Result;
use x147_store::catalog::{Catalog, SourceId};
use x147_store::columns::{Times, cell, optional, time_cell, timestamps};
use x147_store::corrections::LatestWins;
use x147_store::files::records::Selection;
use x147_store::grouped::Timelines;
use x147_store::inventory::Term;
use x147_store::names::{NameId, Names};

use super::{Derived, Evidence, Scope, Verdicts, covered, initial};
use crate::view::View;

pub struct Tickets;

impl Evidence for Tickets {
    fn table(&self) -> Table {
        Table::Tickets
    }

    fn derived(&self) -> Derived {
        Derived::Nothing
    }

    fn load(&self, scope: &Scope) -> Result<Vec<Box<dyn Verdicts>>> {
        let load =
            |(id, source)| Ok(Box::new(Outages::load(scope, id, source)?) as Box<dyn Verdicts>);
        scope.view.sources_of(Table::Tickets).map(load).collect()
    }

    fn rows_to_load(&self, _: &Catalog, _: Interval) -> Result<u64> {
        Ok(0)
    }

    fn declared(&self, view: &View, source: &Source) -> Vec<(&'static str, String)> {
        vec![("initial", initial(view, source).name().to_owned())]
    }
}

/// Every source's tickets, for what timelines do not hold: causes, partial faults and exclusions.
#[derive(Default)]
pub struct TicketsByVc(foldhash::HashMap<String, Vec<Ticket>>);

impl TicketsByVc {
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
            for (vc, ticket) in read(view, id, source, period, &wanted)?.1 {
                all.0.entry(vc).or_default().push(ticket);
            }
        }
        Ok(all)
    }
}

pub struct Ticket {
    /// Cut to the period, and to the time that its source covers.
    pub span: Interval,
    pub degradation: f64,
    /// Empty if none was given.
    pub cause: String,
    /// Whether the pipeline excludes its cause.
    pub excluded: bool,
}

/// The time that a source covers, and the `wanted` of its tickets over `period`, each with its VC.
fn read(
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
    let latest =
        LatestWins { lake: &view.catalog.lake, workers: &view.workers, selection: &selection };
    latest.each(&mut Names::default(), &|_| true, &mut |rows, names| {
        let (starts, ends) =
            (timestamps(&rows.batch, "start")?, optional::<Times>(&rows.batch, "end"));
        let degradations = optional::<Float64Array>(&rows.batch, "degradation");
        let causes = optional::<StringArray>(&rows.batch, "cause");
        for (row, vc) in rows.subjects.iter().enumerate() {
            let (start, end) = (starts[row], time_cell(ends, row));
            let seen = Interval::at(start).hull(Interval::at(end.unwrap_or(start)));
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
    let covered = covered(view, source, recorded)?;
    tickets.iter_mut().for_each(|(_, ticket)| ticket.span = ticket.span.intersect(covered));
    Ok((covered, tickets))
}

/// One source's verdicts.
struct Outages {
    /// What holds where there is no ticket.
    otherwise: Timeline,
    outages: Timelines,
}

impl Outages {
    fn load(
        &Scope { view, period, names, .. }: &Scope,
        id: SourceId,
        source: &Source,
    ) -> Result<Self> {
        let is_outage = |_: &str, ticket: &Ticket| ticket.degradation == 1.0 && !ticket.excluded;
        let (covered, tickets) = read(view, id, source, period, &is_outage)?;
        let outage = |(vc, ticket): &(String, Ticket)| {
            Some((names.find(vc)?, Segment::new(ticket.span, Marks::TICKET)))
        };
        let otherwise = Marks::AVAILABLE.when(initial(view, source) == Initial::Available);
        Ok(Self {
            otherwise: Timeline::from_iter([Segment::new(covered, otherwise)]),
            outages: Timelines::superimposed(vec![tickets.iter().filter_map(outage).collect()]),
        })
    }
}

impl Verdicts for Outages {
    fn table(&self) -> Table {
        Table::Tickets
    }

    fn marks(&self, vc: NameId, _: &[Term], out: &mut Timeline) {
        out.overlay(self.otherwise.segments(), self.outages.get(vc));
    }
}
