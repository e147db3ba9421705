//! Generated networks and the demo give the figures that their generator counted.

use serde_json::Value;

use crate::project::Project;

/// Compares every figure in `truth.json` with the lake's.
#[track_caller]
fn assert_true_figures(project: &Project) {
    let truth: Value = serde_json::from_str(&project.read("truth.json")).unwrap();
    let query =
        format!("SELECT * FROM network_availability('{}')", truth["period"].as_str().unwrap());
    let rows: Value =
        serde_json::from_str(&project.ok(&["sql", "--format", "json", &query])).unwrap();
    for name in ["vcs", "availability", "worst_availability", "coverage", "outages", "failures"] {
        let (got, wanted) = (rows[0][name].as_f64().unwrap(), truth[name].as_f64().unwrap());
        assert!((got - wanted).abs() < 1e-12, "{name} is {got}, but the truth is {truth:#}");
    }
}

fn generate(project: &Project, options: &str) {
    let command = format!("generate . --vcs 30 --block 30m --mtbso 8h --mttsr 1h {options}");
    project.ok(&command.split(' ').collect::<Vec<_>>());
}

/// Ragged and compressed all at once, then tidy and night by night, with the second night late.
fn both_ways_give_the_truth(table: &str) {
    let whole = Project::empty();
    generate(&whole, &format!("--table {table} --blocks 70 --ragged --gzip"));
    whole.run();
    assert_true_figures(&whole);

    let nightly = Project::empty();
    for night in [1, 3, 2, 4] {
        generate(&nightly, &format!("--table {table} --seed 2 --night {night}"));
        nightly.run();
    }
    assert_true_figures(&nightly);
}

#[test]
fn accounting_gives_the_truth() {
    both_ways_give_the_truth("accounting");
}

#[test]
fn counters_give_the_truth() {
    both_ways_give_the_truth("counters");
}

#[test]
fn status_gives_the_truth() {
    both_ways_give_the_truth("status");
}

#[test]
fn probes_give_the_truth() {
    both_ways_give_the_truth("probes");
}

#[test]
fn wrong_options_and_occupied_folders_are_refused() {
    let project = Project::empty();
    assert!(project.expect(2, &["generate", "--block", "7m"]).stderr.contains("divide a day"));
    project.expect(2, &["generate", "--days", "2", "--night", "1"]);
    project.write("notes.txt", "mine");
    for command in ["generate", "demo"] {
        assert!(project.expect(1, &[command, "."]).stderr.contains("holds other files"));
    }
    assert_eq!(std::fs::read_dir(project.path(".")).unwrap().count(), 1);
}

#[test]
fn the_demo_gives_its_truth_without_a_warning_and_runs_again() {
    let project = Project::empty();
    let first = project.expect(0, &["demo", "."]);
    assert!(
        !first.stderr.contains("warning") && !first.stderr.contains("nothing uses"),
        "{first:?}"
    );
    assert_true_figures(&project);
    assert!(project.path("report/report.pdf").exists());
    let figures = |name| serde_json::from_str::<Value>(&project.read(name)).unwrap();
    assert_eq!(
        figures("report/report.json")["network"]["outages"],
        figures("truth.json")["outages"]
    );
    crate::manual::examples_run_on(&project);
    // The fibre cut lasts from 10:40 to 18:05 in Berlin.
    let cut = "SELECT unavailable_s FROM outages('2026-08-18') WHERE vc_id = 'BANK-DC-003'";
    assert_eq!(project.rows(cut)[0].parse(), Ok(26_700.0));

    let again = project.expect(0, &["demo", "."]);
    assert!(again.stderr.contains("Nothing committed"), "{again:?}");
    assert_eq!(again.stdout, first.stdout);
}
