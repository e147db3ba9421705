//! Each estimator's columns, which its table functions and its aggregate share.

use std::cell::RefCell;
use std::fmt::Write;
use std::hash::Hash;
use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringBuilder};
use foldhash::HashMap;
use x147_core::sampling::availability::Samples;
use x147_core::sampling::conditions::{Condition, Unmet};
use x147_core::sampling::exact::{self, Bounds};
use x147_core::sampling::mtbso::Counters;
use x147_core::sampling::network::NetworkEstimate;

pub(super) type Columns = Vec<(&'static str, ArrayRef)>;

thread_local! {
    // An exact interval costs as much as sampling a hundred VCs, and nearly all VCs share a few.
    static BINOMIAL: RefCell<HashMap<(u64, u64), Option<Bounds>>> = RefCell::default();
    static POISSON: RefCell<HashMap<u64, Bounds>> = RefCell::default();
}

const MOST_KEPT: usize = 100_000;

fn kept<K: Hash + Eq, V: Copy>(answers: &mut HashMap<K, V>, key: K, work: impl Fn() -> V) -> V {
    if answers.len() >= MOST_KEPT {
        answers.clear();
    }
    *answers.entry(key).or_insert_with(work)
}

pub(super) fn counts<R>(rows: &[R], cell: impl Fn(&R) -> u64) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| cell(row) as i64)))
}

pub(super) fn numbers<R>(rows: &[R], cell: impl Fn(&R) -> Option<f64>) -> ArrayRef {
    Arc::new(Float64Array::from_iter(rows.iter().map(cell)))
}

/// An open end is NULL.
fn interval(bounds: &[Option<Bounds>]) -> Columns {
    vec![
        ("ci_low", numbers(bounds, |bounds| Some(bounds.as_ref()?.low))),
        (
            "ci_high",
            numbers(bounds, |bounds| Some(bounds.as_ref()?.high).filter(|high| high.is_finite())),
        ),
    ]
}

pub(super) fn conditions<R>(rows: &[R], unmet: impl Fn(&R) -> Unmet) -> Columns {
    let mut names = StringBuilder::new();
    for row in rows {
        // Writing to memory cannot fail.
        write!(names, "{}", unmet(row)).ok();
        names.append_value("");
    }
    let met = BooleanArray::from_iter(rows.iter().map(|row| Some(unmet(row).is_empty())));
    vec![("conditions_met", Arc::new(met)), ("unmet", Arc::new(names.finish()))]
}

/// I.2, less its conditions, which bare results cannot show.
pub(super) fn proportion(rows: &[Samples]) -> Columns {
    let bounds: Vec<_> = BINOMIAL.with_borrow_mut(|answers| {
        rows.iter().map(|row| kept(answers, (row.passed, row.failed), || row.bounds())).collect()
    });
    let own = vec![
        ("samples", counts(rows, Samples::judged)),
        ("failed", counts(rows, |row| row.failed)),
        ("unknown_samples", counts(rows, |row| row.unknown)),
        ("availability", numbers(rows, Samples::availability)),
    ];
    [own, interval(&bounds)].concat()
}

pub(super) fn availability(rows: &[Samples]) -> Columns {
    [proportion(rows), conditions(rows, |row| row.unmet)].concat()
}

pub(super) fn mtbso(rows: &[Counters]) -> Columns {
    let bounds: Vec<_> = POISSON.with_borrow_mut(|answers| {
        let mut mean = |failures| kept(answers, failures, || exact::poisson(failures));
        rows.iter().map(|row| row.bounds(mean(row.all_failures()))).collect()
    });
    let own = vec![
        ("intervals", counts(rows, |row| row.intervals)),
        ("available_s", numbers(rows, |row| Some(row.available.seconds()))),
        ("failures", counts(rows, |row| row.failures)),
        ("mtbso_s", numbers(rows, Counters::mtbso)),
        ("follow_ups", counts(rows, |row| row.follow_ups)),
        ("follow_up_failures", counts(rows, |row| row.follow_up_failures)),
        ("corrected_mtbso_s", numbers(rows, Counters::corrected)),
        ("unknown_samples", counts(rows, |row| row.unknown)),
    ];
    [own, interval(&bounds), conditions(rows, |row| row.unmet)].concat()
}

/// A sample of no VCs has no estimate.
pub(super) fn network(rows: &[Option<NetworkEstimate>]) -> Columns {
    let number = |cell: fn(NetworkEstimate) -> f64| numbers(rows, |row| row.map(cell));
    let bounds: Vec<_> = rows.iter().map(|row| row.map(|row| row.bounds)).collect();
    let mut empty = Unmet::default();
    empty.require(Condition::Samples, false);
    [
        vec![
            ("vcs", counts(rows, |row| row.map_or(0, |row| row.vcs as u64))),
            ("availability", number(|row| row.availability)),
        ],
        interval(&bounds),
        vec![
            ("vc_deviation", number(|row| row.vc_deviation)),
            ("shared_error", number(|row| row.shared_error)),
        ],
        conditions(rows, |row| row.map_or(empty, |row| row.unmet)),
    ]
    .concat()
}
