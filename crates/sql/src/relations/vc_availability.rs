//! `vc_availability(period)`: the parameters of X.147 7.5 for each VC.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Float64Array, Int64Array, StringBuilder};
use x147_assess::view::View;
use x147_core::figures::Measure;
use x147_core::table::Table;
use x147_run::Argument;
use x147_store::{Result, columns};

use super::{Native, periods, records};
use crate::scan::Relation;
use crate::signature::Signature;

pub(super) const NATIVES: &[Native] = &[Native {
    signature: Signature {
        name: "vc_availability",
        parameters: &["period"],
        about: "Each VC with scheduled time in the period: its inventory columns, and the parameters of X.147 7.5 with coverage and bounds.",
        example: "SELECT vc_id, availability, coverage FROM vc_availability('2026-Q3') ORDER BY availability LIMIT 10",
    },
    open,
}];

pub fn figures(vcs: &[Measure]) -> Vec<(String, ArrayRef)> {
    let number = |cell: fn(&Measure) -> Option<f64>| -> ArrayRef {
        Arc::new(Float64Array::from_iter(vcs.iter().map(cell)))
    };
    let count = |cell: fn(&Measure) -> i64| -> ArrayRef {
        Arc::new(Int64Array::from_iter_values(vcs.iter().map(cell)))
    };
    let columns = [
        ("scheduled_s", number(|vc| Some(vc.tally.scheduled().seconds()))),
        ("available_s", number(|vc| Some(vc.tally.available.seconds()))),
        ("unavailable_s", number(|vc| Some(vc.tally.unavailable.seconds()))),
        ("unknown_s", number(|vc| Some(vc.tally.unknown.seconds()))),
        ("maintenance_s", number(|vc| Some(vc.tally.maintenance.seconds()))),
        ("availability", number(Measure::availability)),
        ("availability_low", number(Measure::low)),
        ("availability_high", number(Measure::high)),
        ("coverage", number(Measure::coverage)),
        ("outages", count(|vc| vc.tally.outages)),
        ("failures", count(|vc| vc.tally.failures)),
        ("mtbso_s", number(Measure::mtbso_s)),
        ("mttsr_s", number(Measure::mttsr_s)),
        ("longest_outage_s", number(|vc| Some(vc.tally.longest_outage.seconds()))),
        ("mean_available_run_s", number(Measure::mean_available_run_s)),
        ("failure_rate", number(Measure::failure_rate)),
        ("restoral_rate", number(Measure::restoral_rate)),
        ("measured_coverage", number(Measure::measured_coverage)),
    ];
    columns.map(|(name, column)| (name.to_owned(), column)).into()
}

fn open(view: &Arc<View>, arguments: &[Argument]) -> Result<Relation> {
    let own = figures(&[]).into_iter().map(|(name, column)| (name, column.data_type().clone()));
    let schema =
        columns::schema(records::shown_columns(view, Table::Inventory)?.into_iter().chain(own));
    let assess = view.pipeline.assess;
    Ok(periods::per_vc(
        view,
        super::period(view, arguments)?.interval(),
        schema,
        move |history, ids| {
            let (mut names, mut rows, mut measures) =
                (StringBuilder::new(), Vec::new(), Vec::new());
            history.each(ids, |vc| {
                names.append_value(vc.name);
                rows.push(vc.row);
                measures.push(vc.measure(&assess));
                Ok(())
            })?;
            let names = [("vc_id".to_owned(), Arc::new(names.finish()) as ArrayRef)];
            columns::batch(
                names
                    .into_iter()
                    .chain(figures(&measures))
                    .chain(periods::inventory_columns(history, rows)?),
            )
        },
    ))
}
