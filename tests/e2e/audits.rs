//! Audits, and what a scheduler sees of a run.

use crate::deliveries::{BLOCKS, blocks};
use crate::project::Project;

fn findings(project: &Project) -> Vec<String> {
    let summary = project.run();
    summary["audits"]
        .as_array()
        .unwrap()
        .iter()
        .map(|finding| {
            format!(
                "{}: {}",
                finding["audit"].as_str().unwrap(),
                finding["examples"][0].as_str().unwrap()
            )
        })
        .collect()
}

#[test]
fn a_healthy_night_has_no_findings_and_each_fault_has_its_own() {
    let project = Project::new(
        "sources:
          - {table: inventory, path: i.csv}
          - {table: accounting, path: 'in/*.csv', defaults: {duration_s: 43200}}
          - {table: probes, path: p.csv}
          - {table: status, path: s.csv, initial: unknown}",
    );
    project.write("i.csv", "vc_id\na\nb\n");
    project.write(
        "in/1.csv",
        blocks(&[("a", "01T00:00", 100), ("b", "01T00:00", 100)]).replace("2026", "2020"),
    );
    project.write("p.csv", "vc_id,time,received\na,2020-07-01T00:00:00Z,1\n");
    assert_eq!(findings(&project), [""; 0]);

    project.write(
        "in/2.csv",
        blocks(&[("a", "03T00:00", 900), ("c", "03T00:00", 100)]).replace("2026", "2020"),
    );
    project.write("s.csv", "vc_id,time,state\na,2020-07-03T01:00:00Z,down\n");
    let expected = [
        "stale_feed: source probes p.csv, last_record 2020-07-01T00:00:00Z",
        "delivered_above_offered: file in/2.csv, excess_blocks 1",
        "unlisted_vcs: vc_id c, table_name accounting",
        "low_coverage: period 2020-07-03T00:00:00Z/2020-07-03T12:00:00Z, coverage 0.5, min_coverage 0.95",
        "open_outage_with_traffic: vc_id a, table_name status, working_since 2020-07-03T00:00:00Z",
    ];
    assert_eq!(findings(&project), expected);

    project.write("p.csv", "vc_id,time,received\na,2190-01-01T00:00:00Z,1\n");
    assert!(
        findings(&project)
            .contains(&"future_times: file p.csv, last_record 2190-01-01T00:00:00Z".to_owned())
    );
}

#[test]
fn a_feed_that_has_stopped_fails_even_a_run_with_nothing_new() {
    let project = Project::new(&format!(
        "{}\naudit: {{checks: {{stale_feed: fail}}}}",
        BLOCKS.replace("}]", ", max_age: 1d}]")
    ));
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 100)]).replace("2026", "2020"));
    project.expect(3, &["run"]);
    project.expect(3, &["run", "--metrics", "x147.prom"]);
    assert_eq!(project.rows("SELECT count(*) FROM accounting"), ["1"]);
    let metrics = project.read("x147.prom");
    for line in [
        "x147_run_exit_status 3",
        "x147_audit_rows{audit=\"stale_feed\"} 1",
        "x147_source_latest_record_timestamp_seconds{source=\"accounting in/*.csv\"} 1593604800",
    ] {
        assert!(metrics.lines().any(|found| found == line), "{line} is not in {metrics}");
    }
    project.pipeline("sources: nonsense");
    project.expect(1, &["run", "--metrics", "x147.prom"]);
    assert!(project.read("x147.prom").contains("x147_run_exit_status 1\n"));
}

#[test]
fn a_users_audit_sees_the_new_data_and_can_block_it() {
    let project = Project::new(&format!(
        "{BLOCKS}\naudit: {{custom: [{{name: no_outage, file: check.sql, severity: block}}]}}"
    ));
    project.write("check.sql", "SELECT vc_id FROM outages($period)");
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 100)]));
    project.run();
    project.write("in/2.csv", blocks(&[("a", "02T12:00", 100)]));
    project.write("in/3.csv", blocks(&[("b", "03T12:00", 0)]));
    assert!(
        project
            .expect(3, &["run", "--step-size", "1"])
            .stderr
            .contains("audit no_outage found 1 row: b")
    );
    assert_eq!(project.rows("SELECT count(*) FROM accounting"), ["1"]);
    project.write("check.sql", "SELECT misspelt FROM outages($period)");
    assert!(project.expect(3, &["run"]).stderr.contains("audit no_outage did not pass"));
}

#[test]
fn a_misspelt_column_in_a_selection_fails_the_run_and_every_figure_that_it_would_change() {
    let project = Project::new(
        "sources: [{table: inventory, path: i.csv}]\nexclusions: {maintenance: {w: {hours: ['Fri 05:00-06:00'], select: {custmer: Acme}}}}",
    );
    project.write("i.csv", "vc_id,customer\na,Acme\n");
    assert!(project.expect(3, &["run"]).stderr.contains("did you mean `customer`?"));
    assert!(
        project
            .expect(1, &["sql", "SELECT * FROM vc_availability('2026')"])
            .stderr
            .contains("`custmer`")
    );
}
