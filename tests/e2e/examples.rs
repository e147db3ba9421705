//! The example pipelines give the figures that their comments describe, worked out by hand.

use crate::project::{Project, repository};

/// Runs the query that the example suggests, and compares availability, coverage and outages.
#[track_caller]
fn check(example: &str, expected: [f64; 3]) {
    let project = Project::copy_of(&repository("pipelines").join(example));
    project.run();
    let pipeline = project.read("x147.yaml");
    let suggested = pipeline.split_once("x147 sql \"").unwrap().1.split('"').next().unwrap();
    assert!(!project.rows(suggested).is_empty());
    let period = suggested.split('\'').nth(1).unwrap();
    let query =
        format!("SELECT availability, coverage, outages FROM network_availability('{period}')");
    let row = project.rows(&query).remove(0);
    for (got, wanted) in row.split(',').zip(expected) {
        assert!((got.parse::<f64>().unwrap() - wanted).abs() < 1e-12, "{row}, not {expected:?}");
    }
}

#[test]
fn accounting() {
    check("accounting", [(0.75 + 1.0) / 2.0, 7.0 / 8.0, 1.0]);
}

#[test]
fn counters() {
    check("counters", [3.0 / 4.0, 4.0 / 5.0, 1.0]);
}

#[test]
fn status() {
    check("status", [(22.5 / 23.5 + 23.0 / 23.5 + 9.0 / 10.0) / 3.0, 1.0, 4.0]);
}

#[test]
fn tickets() {
    check("tickets", [1.0 - (6.0 + 24.0) / 744.0 / 3.0, 1.0, 2.0]);
}

#[test]
fn probes() {
    check("probes", [3.0 / 4.0, 4.0 / 5.0, 1.0]);
}
