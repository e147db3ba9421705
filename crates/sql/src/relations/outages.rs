//! `outages(period)` and `incidents(period)`.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::DataType;
use x147_assess::evidence::tickets::TicketsByVc;
use x147_assess::history::{self, History, Vc, visit};
use x147_assess::incidents::Impacts;
use x147_assess::view::View;
use x147_core::incident::Incident;
use x147_core::tally::{Outage, Tally};
use x147_core::time::Duration;
use x147_core::timeline::Segment;
use x147_run::Argument;
use x147_store::{Result, columns};

use super::{Native, periods};
use crate::scan::Relation;
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] = &[
    Native {
        signature: Signature {
            name: "outages",
            parameters: &["period"],
            about: "Each run of unavailable time. From `start` to `end` it may span unscheduled or briefly unobserved time, which `unavailable_s` leaves out. `ticket_causes` are those of the VC's tickets that overlap it, and the inventory's columns are those in force at its start.",
            example: "SELECT vc_id, customer, start, unavailable_s FROM outages('2026-Q3') ORDER BY unavailable_s DESC LIMIT 10",
        },
        open: outages,
    },
    Native {
        signature: Signature {
            name: "incidents",
            parameters: &["period"],
            about: "Outages that began together, as the report lists them: how many VCs and users they cut off, and which of `report.incidents.rules` they meet.",
            example: "SELECT * FROM incidents('2026-Q3') ORDER BY user_minutes DESC LIMIT 10",
        },
        open: incidents,
    },
];

fn outages_of(vc: &Vc, bridge: Duration) -> Vec<Outage> {
    let mut all = Vec::new();
    Tally::with_outages(vc.timeline.iter().copied(), bridge, |outage| all.push(outage));
    all
}

fn outages(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let own = periods::stretch_schema(&[
        ("unavailable_s", DataType::Float64),
        ("causes", DataType::Utf8),
        ("ticket_causes", DataType::Utf8),
    ]);
    let own: Vec<_> = own
        .fields()
        .iter()
        .map(|field| (field.name().clone(), field.data_type().clone()))
        .collect();
    let mut inventory = periods::inventory_schema(view, &own)?;
    inventory.retain(|(name, _)| name != "vc_id");
    let schema = columns::schema(own.iter().cloned().chain(inventory));
    let (view, period, own) =
        (Arc::clone(view), super::period(view, arguments)?.interval(), Arc::new(own));
    let relation = Relation::new(schema, move |scan, emit| {
        let tickets = match scan.wants("ticket_causes") {
            true => TicketsByVc::load(&view, period, |vc, ticket| {
                !ticket.cause.is_empty() && scan.partition.holds(vc)
            })?,
            false => TicketsByVc::default(),
        };
        let (bridge, own) = (view.pipeline.assess.bridge, Arc::clone(&own));
        let work = move |history: &History, ids| {
            let (mut stretches, mut lengths, mut causes, mut rows) =
                (vec![], vec![], vec![], vec![]);
            history.each(ids, |vc| {
                for outage in outages_of(&vc, bridge) {
                    let over = tickets
                        .of(vc.name)
                        .iter()
                        .filter(|ticket| ticket.span.overlaps(outage.span));
                    let named = Vec::from_iter(BTreeSet::from_iter(
                        over.map(|ticket| ticket.cause.as_str()),
                    ));
                    stretches.push((vc.id, Segment::new(outage.span, outage.causes)));
                    lengths.push(outage.unavailable.seconds());
                    causes.push((!named.is_empty()).then(|| named.join(",")));
                    rows.push(visit::row_at(&vc, outage.span.start));
                }
                Ok(())
            })?;
            let inventory = periods::inventory_columns(history, rows, &own)?;
            let mut more: Vec<(&str, ArrayRef)> = vec![
                ("unavailable_s", Arc::new(Float64Array::from(lengths))),
                ("ticket_causes", Arc::new(StringArray::from(causes))),
            ];
            more.extend(inventory.iter().map(|(name, column)| (name.as_str(), Arc::clone(column))));
            periods::stretch_batch(history, &stretches, more)
        };
        history::scan(&view, period, &scan.partition, &periods::stored_columns(scan), work, emit)
    });
    Ok(relation.divisible())
}

fn incidents(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let (view, period) = (Arc::clone(view), super::period(view, arguments)?.interval());
    Ok(Relation::new(incident_batch(&[])?.schema(), move |_, emit| {
        emit(incident_batch(&Impacts::load(&view, period)?.incidents().collect::<Vec<_>>())?)
    }))
}

fn incident_batch(rows: &[(Incident, Vec<String>)]) -> Result<RecordBatch> {
    let all = || rows.iter().map(|(incident, _)| incident);
    let count = |cell: fn(&Incident) -> u64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(all().map(|incident| cell(incident) as i64)))
    };
    let number = |cell: fn(&Incident) -> f64| -> ArrayRef {
        Arc::new(Float64Array::from_iter_values(all().map(cell)))
    };
    let rules = rows.iter().map(|(_, rules)| (!rules.is_empty()).then(|| rules.join(",")));
    columns::batch([
        ("start", columns::times(all().map(|incident| incident.span.start))),
        ("end", columns::times(all().map(|incident| incident.span.end))),
        ("duration_s", number(|incident| incident.duration.seconds())),
        ("outages", count(|incident| incident.outages)),
        ("vcs", count(|incident| incident.vcs)),
        ("users", count(|incident| incident.users)),
        ("user_minutes", number(Incident::user_minutes)),
        ("causes", crate::functions::timelines::causes(all().map(|incident| incident.causes))),
        ("rules", Arc::new(StringArray::from_iter(rules))),
    ])
}
