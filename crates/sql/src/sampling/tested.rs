//! Appendix I's estimates from the `tests` table.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use x147_assess::view::View;
use x147_core::sampling::availability::Samples;
use x147_core::sampling::mtbso::Counters;
use x147_core::sampling::network::NetworkSample;
use x147_core::sampling::test::Test;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_store::partition::Partition;
use x147_store::{Result, columns};

use super::arguments;
use super::estimates::{self, Columns};
use super::field::{Field, Vc};
use super::strata::{Labels, Strata};
use crate::Argument;
use crate::relations::{self, Native, records};
use crate::scan::Relation;
use crate::signature::Signature;

pub const NATIVES: &[Native] = &[
    Native {
        signature: Signature {
            name: "tested_availability",
            parameters: &["period"],
            about: "Each tested VC's availability by X.147 I.2, with an exact 95% interval and any of the appendix's conditions that were not met. It takes the tests that have no `interval_id`.",
            example: "SELECT vc_id, samples, availability, ci_low, ci_high, unmet FROM tested_availability('2026-Q3')",
        },
        open: availability,
    },
    Native {
        signature: Signature {
            name: "tested_mtbso",
            parameters: &["period", "prior?"],
            about: "Each tested VC's MTBSO by X.147 I.3, with the corrected figure and a 95% interval. It takes the tests that have an `interval_id`. `prior` is the MTBSO that the plan assumed, such as '30d'.",
            example: "SELECT vc_id, mtbso_s, corrected_mtbso_s, ci_low, ci_high, unmet FROM tested_mtbso('2026-Q3')",
        },
        open: mtbso,
    },
    Native {
        signature: Signature {
            name: "tested_network_availability",
            parameters: &["period", "stratum?"],
            about: "One row: the Annex E mean estimated from the tested VCs, with a 95% interval that allows for VCs that fail together. `stratum` names the inventory column by which they were chosen.",
            example: "SELECT vcs, availability, ci_low, ci_high FROM tested_network_availability('2026-Q3')",
        },
        open: network,
    },
];

/// A row for each VC that has a test of the `wanted` kind.
fn per_vc<T: 'static>(
    view: &Arc<View>,
    period: Interval,
    wanted: fn(&Test) -> bool,
    estimate: impl Fn(Vc) -> T + Send + Sync + 'static,
    shown: fn(&[T]) -> Columns,
) -> Result<Relation> {
    let batch = move |names: Vec<&str>, rows: &[T]| {
        let names: ArrayRef = Arc::new(StringArray::from(names));
        columns::batch([vec![("vc_id", names)], shown(rows)].concat())
    };
    let view = Arc::clone(view);
    let relation = Relation::new(batch(Vec::new(), &[])?.schema(), move |scan, emit| {
        for partition in scan.partition.split(Field::turns(&view, period, &scan.partition)?) {
            let field = Field::load(&view, period, &partition, None)?;
            let (mut names, mut rows) = (Vec::new(), Vec::new());
            field.each(|name, vc| {
                if vc.tests.iter().any(wanted) {
                    names.push(name);
                    rows.push(estimate(vc));
                }
            })?;
            emit(batch(names, &rows)?)?;
        }
        Ok(())
    });
    Ok(relation.divisible())
}

fn availability(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, given)?.interval();
    let estimate = |vc: Vc| Samples::of_tests(vc.tests, vc.scheduled, |_| {});
    per_vc(view, period, Test::stands_alone, estimate, estimates::availability)
}

fn mtbso(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, given)?.interval();
    let prior = arguments::duration("prior", &given[1])?;
    let edition = view.edition;
    let estimate = move |vc: Vc| Counters::of_tests(vc.tests, vc.scheduled, prior, edition);
    per_vc(view, period, |test| test.interval.is_some(), estimate, estimates::mtbso)
}

fn network(view: &Arc<View>, given: &[Argument]) -> Result<Relation> {
    let period = relations::period(view, given)?.interval();
    let (stratum, view) = (arguments::stratum(view, &given[1])?, Arc::clone(view));
    let schema = Strata::default().estimate(&NetworkSample::default(), false)?.schema();
    Ok(Relation::new(schema, move |_, emit| emit(estimate(&view, period, stratum.as_deref())?)))
}

fn estimate(view: &View, period: Interval, stratum: Option<&str>) -> Result<RecordBatch> {
    let field = Field::load(view, period, &Partition::ALL, stratum.map(records::stored_name))?;
    let listed = field.inventory.as_ref().filter(|inventory| inventory.rows.num_rows() > 0);
    let shown = listed.map(|inventory| records::shown(Table::Inventory, &inventory.rows));
    let labels = Labels::new(&shown.transpose()?.unwrap_or_default(), stratum)?;
    let (mut strata, mut tested) = (Strata::default(), Vec::new());
    field.each(|name, vc| {
        let mut judged = Vec::new();
        Samples::of_tests(vc.tests, vc.scheduled, |test| judged.push(*test));
        let stratum = vc.row.and_then(|row| labels.get(row as usize));
        strata.add(stratum, 1, usize::from(!judged.is_empty()));
        tested.extend((!judged.is_empty()).then_some((name, stratum, judged)));
    })?;
    tested.sort_unstable_by_key(|(name, ..)| *name);
    let mut sample = NetworkSample::default();
    for (_, stratum, tests) in tested {
        sample.add_tests(strata.weight(stratum), &tests);
    }
    strata.estimate(&sample, field.inventory.is_some())
}
