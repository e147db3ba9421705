//! `sla(period)`: each contract judged in each of its billing cycles.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use x147_core::marks::{Marks, State};
use x147_core::period::Period;
use x147_core::sla::{self, Basis, Service, Terms, Window};
use x147_core::time::{self, Interval, Micros};
use x147_core::timeline::{Segment, clip};
use x147_pipeline::UnknownPolicy;
use x147_report::figures::{Instant, Sla};

use super::rollup::{Measure, Rollup};
use super::tickets::Tickets;
use super::visit::{self, Labels, Visitor};
use crate::history::Vc;
use crate::share::Share;
use crate::sql::functions::exact_ratio::ratio;
use crate::sql::functions::mean_ratio::Mean;
use crate::sql::relations::{self, Native, Signature};
use crate::sql::scan::Relation;
use crate::view::View;
use crate::{Result, columns};

pub(crate) const NATIVES: &[Native] = &[Native {
    signature: Signature {
        name: "sla",
        parameters: &["period"],
        about: "Each of the pipeline's `slas` in each billing cycle of the period: what was delivered, the error budget left, and the credit due.",
        example: "SELECT sla, cycle, availability, coverage, met, credit FROM sla('2026-Q3')",
    },
    open: |view, arguments| {
        let (view, period) = (Arc::clone(view), relations::period(view, arguments)?);
        let places =
            view.pipeline.slas.values().map(|sla| sla.terms().money_places()).max().unwrap_or(2);
        Ok(Relation::new(batch(&[], places)?.schema(), move |_, emit| {
            emit(batch(&judge(&view, &period)?, places)?)
        }))
    },
}];

/// A figure of each VC, on either basis.
#[derive(Default)]
struct Figure {
    mean: Mean,
    least: Option<f64>,
}

impl Figure {
    fn add(&mut self, value: Option<f64>) {
        self.mean.add(value);
        self.least = self.least.into_iter().chain(value).min_by(f64::total_cmp);
    }

    fn on(&self, basis: Basis) -> Option<f64> {
        if basis == Basis::Worst { self.least } else { self.mean.value().map(sla::steady) }
    }
}

/// What a contract's VCs got in one window.
#[derive(Default)]
struct Delivered {
    rollup: Rollup,
    availability: Figure,
    low: Figure,
    high: Figure,
    service: Figure,
    most_outages: i64,
    longest_outage: Micros,
}

struct Contract {
    name: String,
    currency: Option<String>,
    terms: Terms,
    windows: Vec<(Window, Delivered)>,
}

struct Judge {
    view: Arc<View>,
    period: Interval,
    contracts: Vec<Contract>,
    /// By the columns that they select on, and then their values: a VC finds its few among thousands at once.
    index: BTreeMap<Vec<String>, foldhash::HashMap<Vec<String>, Vec<usize>>>,
    tickets: Tickets,
}

/// Under a session that sees one customer, only the contracts that name that customer.
pub(super) fn judge(view: &Arc<View>, period: &Period) -> Result<Vec<Sla>> {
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
        let terms = sla.terms();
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
    let tickets =
        Tickets::load(view, period, |_, ticket| ticket.degradation < 1.0 && !ticket.excluded)?;
    let judge = Judge { view: Arc::clone(view), period, contracts, index, tickets };
    let contracts = visit::all(view, period, &Share::ALL, judge)?.contracts;
    Ok(contracts
        .iter()
        .flat_map(|contract| {
            contract.windows.iter().map(|(window, got)| row(contract, window, got))
        })
        .collect())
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
            for (window, got) in &mut self.contracts[contract].windows {
                let timeline: Vec<_> = spans
                    .iter()
                    .flat_map(|span| clip(vc.timeline, span.intersect(window.span)))
                    .collect();
                let measure = Measure::of(&timeline, assess);
                if measure.tally.scheduled() == 0 {
                    continue;
                }
                let up = timeline.iter().filter(|_| !partial.is_empty()).filter(degradable);
                let degraded =
                    sla::degraded_time(&partial, &up.map(Segment::interval).collect::<Vec<_>>());
                got.rollup.add(vc.name, &measure);
                got.availability.add(measure.availability());
                got.low.add(measure.low());
                got.high.add(measure.high());
                got.service.add(ratio(
                    (measure.credited - degraded).max(0).into(),
                    measure.counted.into(),
                ));
                got.most_outages = got.most_outages.max(measure.tally.outages);
                got.longest_outage = got.longest_outage.max(measure.tally.longest_outage);
            }
        }
        Ok(())
    }
}

fn row(Contract { name, currency, terms, .. }: &Contract, window: &Window, got: &Delivered) -> Sla {
    let (network, availability) = (got.rollup.network(), got.availability.on(terms.basis));
    let (basis, counted_s) = match (terms.basis, &got.rollup.worst) {
        (Basis::Worst, worst) => {
            ("worst", worst.as_ref().map_or(0.0, |worst| time::seconds(worst.counted)))
        }
        (Basis::Average, _) => ("average", got.rollup.mean_counted_s()),
    };
    let service = Service {
        availability,
        counted_s,
        most_outages: got.most_outages,
        longest_outage: got.longest_outage,
    };
    let settlement = terms.settle(service, window.whole);
    Sla {
        sla: name.clone(),
        cycle: window.name.clone(),
        start: Instant(window.span.start),
        end: Instant(window.span.end),
        vcs: network.vcs,
        basis: basis.to_owned(),
        target: terms.target.to_f64(),
        availability,
        availability_low: got.low.on(terms.basis),
        availability_high: got.high.on(terms.basis),
        coverage: network.coverage,
        service_availability: got.service.on(terms.basis),
        worst_vc_id: network.worst_vc_id,
        most_outages: got.most_outages as u64,
        outages_allowed: terms.outages.map(|limit| limit.max as u64),
        longest_outage_s: time::seconds(got.longest_outage),
        longest_allowed_s: terms.longest_outage.map(|limit| time::seconds(limit.max)),
        budget_s: settlement.budget_s,
        budget_left_s: settlement.budget_left_s,
        met: availability.map(|_| settlement.breaches.is_empty()),
        breaches: settlement.breaches.iter().map(|breach| (*breach).to_owned()).collect(),
        credit_ratio: settlement.credit_ratio.and_then(|share| share.to_string().parse().ok()),
        credit: settlement.credit.map(|money| money.to_string()),
        currency: currency.clone(),
    }
}

/// Money has `places` decimals.
fn batch(rows: &[Sla], places: u32) -> Result<RecordBatch> {
    let text = |cell: fn(&Sla) -> Option<String>| {
        Arc::new(StringArray::from_iter(rows.iter().map(cell))) as ArrayRef
    };
    let number = |cell: fn(&Sla) -> Option<f64>| {
        Arc::new(Float64Array::from_iter(rows.iter().map(cell))) as ArrayRef
    };
    let count = |cell: fn(&Sla) -> Option<u64>| {
        Arc::new(Int64Array::from_iter(rows.iter().map(|row| Some(cell(row)? as i64)))) as ArrayRef
    };
    let instant =
        |cell: fn(&Sla) -> Micros| columns::times(rows.iter().map(cell).collect::<Vec<_>>());
    columns::batch([
        ("sla", text(|row| Some(row.sla.clone()))),
        ("cycle", text(|row| Some(row.cycle.clone()))),
        ("start", instant(|row| row.start.0)),
        ("end", instant(|row| row.end.0)),
        ("vcs", count(|row| Some(row.vcs))),
        ("basis", text(|row| Some(row.basis.clone()))),
        ("target", number(|row| Some(row.target))),
        ("availability", number(|row| row.availability)),
        ("availability_low", number(|row| row.availability_low)),
        ("availability_high", number(|row| row.availability_high)),
        ("coverage", number(|row| row.coverage)),
        ("service_availability", number(|row| row.service_availability)),
        ("worst_vc_id", text(|row| row.worst_vc_id.clone())),
        ("most_outages", count(|row| Some(row.most_outages))),
        ("outages_allowed", count(|row| row.outages_allowed)),
        ("longest_outage_s", number(|row| Some(row.longest_outage_s))),
        ("longest_allowed_s", number(|row| row.longest_allowed_s)),
        ("budget_s", number(|row| row.budget_s)),
        ("budget_left_s", number(|row| row.budget_left_s)),
        ("met", Arc::new(BooleanArray::from_iter(rows.iter().map(|row| row.met)))),
        ("breaches", text(|row| Some(row.breaches.join(",")).filter(|list| !list.is_empty()))),
        ("credit_ratio", number(|row| row.credit_ratio)),
        ("credit", cast(&text(|row| row.credit.clone()), &DataType::Decimal128(28, places as i8))?),
        ("currency", text(|row| row.currency.clone())),
    ])
}
