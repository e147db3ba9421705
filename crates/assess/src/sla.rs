//! Each contract judged in each of its billing cycles.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_core::figures::{Mean, Totals, time_ratio};
use x147_core::marks::{Marks, State};
use x147_core::period::Period;
use x147_core::service::UnknownPolicy;
use x147_core::sla::{self, Basis, Service, Settlement, Terms, Window};
use x147_core::time::{Duration, Interval};
use x147_core::timeline::{Segment, Timeline, clip};
use x147_store::Result;
use x147_store::partition::Partition;

use crate::evidence::tickets::{TicketsByVc, Treatment};
use crate::history::Vc;
use crate::history::visit::{self, Labels, Visitor};
use crate::view::View;

/// One contract over the part of one billing cycle that lies in the period.
pub struct Cycle {
    pub sla: String,
    pub currency: Option<String>,
    pub terms: Arc<Terms>,
    pub window: Window,
    pub totals: Totals,
    /// On the contract's basis, as are the next three.
    pub service: Service,
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// ITU-T E.860: availability, less each ticket's time × its degradation.
    pub service_availability: Option<f64>,
    pub settlement: Settlement,
}

impl Cycle {
    pub fn basis(&self) -> &'static str {
        match self.terms.basis {
            Basis::Worst => "worst",
            Basis::Average => "average",
        }
    }

    /// `None` if nothing was observed.
    pub fn is_met(&self) -> Option<bool> {
        self.service.availability.map(|_| self.settlement.breaches.is_empty())
    }

    pub fn credit_ratio(&self) -> Option<f64> {
        self.settlement.credit_ratio.and_then(|ratio| ratio.to_string().parse().ok())
    }
}

/// A figure of each VC, on either basis.
#[derive(Default)]
struct Figure {
    mean: Mean,
    least: Option<f64>,
}

impl Figure {
    fn add(&mut self, value: Option<f64>) {
        self.mean.add(value, 1);
        self.least = self.least.into_iter().chain(value).min_by(f64::total_cmp);
    }

    fn on(&self, basis: Basis) -> Option<f64> {
        if basis == Basis::Worst { self.least } else { self.mean.value().map(sla::steady) }
    }
}

/// What a contract's VCs got in one window.
#[derive(Default)]
struct Delivered {
    totals: Totals,
    availability: Figure,
    low: Figure,
    high: Figure,
    service: Figure,
    most_outages: i64,
    longest_outage: Duration,
}

struct Contract {
    name: String,
    currency: Option<String>,
    terms: Arc<Terms>,
    windows: Vec<(Window, Delivered)>,
}

struct Judge {
    view: Arc<View>,
    period: Interval,
    contracts: Vec<Contract>,
    /// By the columns that they select on, and then their values: a VC finds its few among thousands at once.
    index: BTreeMap<Vec<String>, foldhash::HashMap<Vec<String>, Vec<usize>>>,
    tickets: TicketsByVc,
}

/// Under a session that sees one customer, only the contracts that name that customer.
pub fn judge(view: &Arc<View>, period: &Period) -> Result<Vec<Cycle>> {
    let (mut contracts, mut index) =
        (Vec::new(), BTreeMap::<_, foldhash::HashMap<_, Vec<_>>>::new());
    for (name, sla) in &view.pipeline.slas {
        if view.only.iter().any(|(column, value)| sla.select.get(column) != Some(value)) {
            continue;
        }
        let (columns, values): (Vec<_>, Vec<_>) = sla.select.clone().into_iter().unzip();
        if !index.contains_key(&columns) {
            columns
                .iter()
                .try_for_each(|column| view.check_column(column, &format!("slas.{name}.select")))?;
        }
        index.entry(columns).or_default().entry(values).or_default().push(contracts.len());
        let terms = Arc::new(sla.terms());
        let windows = terms
            .cycle
            .windows(period, &view.pipeline.timezone)
            .into_iter()
            .map(|window| (window, Delivered::default()))
            .collect();
        contracts.push(Contract {
            name: name.clone(),
            currency: sla.currency.clone(),
            terms,
            windows,
        });
    }
    if contracts.is_empty() {
        return Ok(Vec::new());
    }
    let period = period.interval();
    let tickets = TicketsByVc::load(view, period, |_, ticket| {
        ticket.degradation < 1.0 && ticket.treatment == Treatment::Counted
    })?;
    let judge = Judge { view: Arc::clone(view), period, contracts, index, tickets };
    let contracts = visit::all(view, period, &Partition::ALL, judge)?.contracts;
    Ok(contracts.into_iter().flat_map(settle).collect())
}

impl Visitor for Judge {
    fn columns(&self) -> Vec<String> {
        self.index.keys().flatten().cloned().collect()
    }

    fn visit(&mut self, vc: &Vc, labels: &Labels) -> Result<()> {
        // A VC is under a contract only while its inventory row in force matches.
        let mut held: BTreeMap<usize, Vec<Interval>> = BTreeMap::new();
        for (span, row) in visit::stretches(vc, self.period) {
            for (columns, by_values) in &self.index {
                let values: Vec<_> = columns
                    .iter()
                    .map(|column| labels.selectable(column, vc, row).into_owned())
                    .collect();
                by_values
                    .get(&values)
                    .into_iter()
                    .flatten()
                    .for_each(|contract| held.entry(*contract).or_default().push(span));
            }
        }
        let assess = &self.view.pipeline.assess;
        // Time in maintenance is credited by agreement, so no ticket can degrade it.
        let degradable = |segment: &&Segment| match segment.marks.state() {
            _ if segment.marks.has(Marks::MAINTENANCE) => false,
            State::Unknown => assess.unknown == UnknownPolicy::Available,
            state => state == State::Available,
        };
        let partial: Vec<_> = self
            .tickets
            .of(vc.name)
            .iter()
            .map(|ticket| (ticket.span, ticket.degradation))
            .collect();
        for (contract, spans) in held {
            let Contract { name, windows, .. } = &mut self.contracts[contract];
            let mut ruled = Timeline::from_iter(vc.timeline.iter().copied());
            vc.history.rulings.apply(vc.name, Some(name), &mut ruled);
            for (window, got) in windows {
                let timeline: Vec<_> = spans
                    .iter()
                    .flat_map(|span| clip(ruled.segments(), span.intersect(window.span)))
                    .collect();
                let measure = assess.measure(timeline.iter().copied());
                if measure.tally.scheduled() == Duration::ZERO {
                    continue;
                }
                let up = timeline.iter().filter(|_| !partial.is_empty()).filter(degradable);
                let degraded =
                    sla::degraded_time(&partial, &up.map(Segment::interval).collect::<Vec<_>>());
                got.totals.add(vc.name, &measure);
                got.availability.add(measure.availability());
                got.low.add(measure.low());
                got.high.add(measure.high());
                got.service.add(time_ratio(
                    (measure.credited - degraded).max(Duration::ZERO),
                    measure.counted,
                ));
                got.most_outages = got.most_outages.max(measure.tally.outages);
                got.longest_outage = got.longest_outage.max(measure.tally.longest_outage);
            }
        }
        Ok(())
    }
}

fn settle(Contract { name, currency, terms, windows }: Contract) -> impl Iterator<Item = Cycle> {
    windows.into_iter().map(move |(window, got)| {
        let counted_s = match (terms.basis, &got.totals.worst) {
            (Basis::Worst, worst) => worst.as_ref().map_or(0.0, |worst| worst.counted.seconds()),
            (Basis::Average, _) => got.totals.mean_counted_s(),
        };
        let service = Service {
            availability: got.availability.on(terms.basis),
            counted_s,
            most_outages: got.most_outages,
            longest_outage: got.longest_outage,
        };
        Cycle {
            sla: name.clone(),
            currency: currency.clone(),
            settlement: terms.settle(service, window.whole),
            low: got.low.on(terms.basis),
            high: got.high.on(terms.basis),
            service_availability: got.service.on(terms.basis),
            terms: Arc::clone(&terms),
            totals: got.totals,
            window,
            service,
        }
    })
}
