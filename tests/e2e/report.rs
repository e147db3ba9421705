//! `x147 report`: its figures against a hand calculation, customers' statements, and forms.

use serde_json::{Value, json};
use x147_pipeline::Pipeline;

use crate::project::{Project, repository};

/// Ten days, or 864,000 s. Less an hour of upgrade for all, the VCs have these times, in hours:
///
/// | VC | scheduled | unavailable | why |
/// | --- | --- | --- | --- |
/// | a | 237 | 3 | a Sunday window of 2 h; the cut, and an hour on the 8th |
/// | Ёж | 237 | 2 | the Sunday window; the cut |
/// | c | 80 | 1 | eight working days of 10 h; its second ticket is excluded |
/// | d | 239 | 1 | Borg's until the 6th, when its outage was over; then Acme's |
const PERIOD: &str = "2026-07-01/2026-07-11";

fn network() -> Project {
    let project = Project::new(
        "operator: Réseaux du Nord
sources:
  - {table: inventory, path: inventory.csv}
  - {table: tickets, path: borg-and-others.csv, covers: 2026-06-21/2026-07-11}
  - {table: maintenance, path: maintenance.csv}
schedules: {borg-hours: {hours: [Mon-Fri 08:00-18:00]}}
exclusions:
  ticket_causes: [power at Borg]
  maintenance: {Sunday: {hours: [Sun 02:00-04:00], select: {portion: core}}}
report:
  objectives: {core: {availability: 99%, mtbso: 6d}, access: {availability: 99%}}
  incidents: {rules: {major: {duration: 2h, user_minutes: 132000}}}
slas:
  Acme Gold: {select: {customer: Acme}, target: 99.9%}
  Borg Silver: {select: {customer: Borg}, target: 99%}",
    );
    project.write(
        "inventory.csv",
        "vc_id,from,customer,portion,schedule,users,region
a,,Acme,core,,1000,=north
Ёж,,Acme,core,,100,=north
c,,Borg,access,borg-hours,,south
d,,Borg,access,,5,south
d,2026-07-06,Acme,access,,5,south
",
    );
    project.write(
        "borg-and-others.csv",
        "vc_id,start,end,cause
a,2026-06-25 00:00:00,2026-06-26 00:00:00,flood
a,2026-07-02 10:00:00,2026-07-02 12:00:00,cut
Ёж,2026-07-02 10:05:00,2026-07-02 12:05:00,cut
d,2026-07-03 09:00:00,2026-07-03 10:00:00,card
c,2026-07-06 17:00:00,2026-07-06 23:00:00,card
c,2026-07-07 09:00:00,2026-07-07 09:30:00,power at Borg
a,2026-07-08 00:00:00,2026-07-08 01:00:00,card
",
    );
    project.write(
        "maintenance.csv",
        "start,end,reason\n2026-07-09 01:00:00,2026-07-09 02:00:00,upgrade\n",
    );
    project.run();
    project
}

pub fn figures(project: &Project, folder: &str) -> Value {
    serde_json::from_str(&project.read(&format!("{folder}/report.json"))).unwrap()
}

/// Some fields of each entry of a list.
pub fn fields(list: &Value, pointers: &[&str]) -> Value {
    let pick = |entry: &Value| -> Value {
        pointers.iter().map(|at| entry.pointer(at).cloned().unwrap_or_default()).collect()
    };
    list.as_array().unwrap().iter().map(pick).collect()
}

#[track_caller]
pub fn assert_near(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < 1e-12, "{found} is not {expected}");
}

#[test]
fn every_part_of_a_report_agrees_with_a_hand_calculation() {
    let project = network();
    let printed = project.ok(&["report", "--period", PERIOD, "--out", "out"]);
    assert!(printed.contains("99.0554% at 100.00% coverage"), "{printed}");
    let report = figures(&project, "out");

    let query = format!("SELECT * FROM network_availability('{PERIOD}')");
    let row: Value =
        serde_json::from_str(&project.ok(&["sql", "--format", "json", &query])).unwrap();
    for (name, value) in row[0].as_object().unwrap() {
        let field = &report["network"][name];
        assert!(
            field == value || (value.is_number() && field.as_f64() == value.as_f64()),
            "{name}"
        );
    }
    let (core, access) = ((234.0 + 235.0) / 474.0, (79.0 / 80.0 + 238.0 / 239.0) / 2.0);
    assert_near(&report["network"]["availability"], (core + access) / 2.0);
    assert_near(&report["end_to_end"][0]["availability"], core * access);
    // The flood took a day of the 236 h that `a` had in the ten days before.
    assert_near(&report["previous"]["network"]["worst_availability"], 212.0 / 236.0);
    assert_eq!(report["days"].as_array().unwrap().len(), 10);

    // The core is at 98.94%, with 469 h between its three failures.
    assert_eq!(
        fields(
            &report["portions"],
            &["/portion", "/availability_objective/verdict", "/mtbso_objective/verdict"]
        ),
        json!([["access", "pass", null], ["core", "fail", "pass"]])
    );
    assert_eq!(fields(&report["worst_vcs"], &["/vc_id"]), json!([["a"], ["c"], ["Ёж"], ["d"]]));
    assert_eq!(report["longest_outages"][0]["ticket_causes"], json!(["cut"]));
    assert_eq!(report["distribution"], json!({"nines": [0, 2, 2, 0, 0, 0], "perfect": 0}));
    assert_eq!(report["percentiles"], json!([{"percent": 50.0, "vcs": 2, "availability": 0.9875}]));
    assert_eq!(
        fields(&report["breakdowns"], &["/column", "/groups/0/value", "/groups/0/network/vcs"]),
        json!([["customer", "Borg", 2], ["region", "=north", 2]])
    );
    assert_eq!(
        report["causes"],
        json!([{"cause": "ticket", "outages": 5, "unavailable_s": 25200.0}])
    );
    assert_eq!(
        fields(&report["exclusions"], &["/kind", "/name", "/vcs", "/time_s"]),
        json!([
            ["schedule", "borg-hours", 1, 160.0 * 3600.0],
            ["recurring_maintenance", "Sunday", 2, 14400.0],
            ["maintenance", "upgrade", 3, 10800.0],
            ["ticket_cause", "power at Borg", 1, 1800.0],
        ])
    );
    assert_eq!(
        (&report["incidents"]["count"], &report["incidents"]["flagged"]),
        (&json!(4), &json!(1))
    );
    assert_eq!(
        project.read("out/incidents.csv").lines().nth(1),
        Some("2026-07-02T10:00:00Z,2026-07-02T12:05:00Z,7200,2,2,1100,132000,ticket,major")
    );
    let circuits = project.read("out/circuits.csv");
    assert!(circuits.lines().count() == 5 && circuits.contains(",'=north,"), "{circuits}");
    assert_eq!(
        project.read("out/outages.csv").lines().nth(1),
        Some("a,2026-07-02T10:00:00Z,2026-07-02T12:00:00Z,7200,ticket")
    );

    project.ok(&["report", "--period", PERIOD, "--out", "again", "--threads", "1"]);
    assert_eq!(project.read("again/manifest.json"), project.read("out/manifest.json"));
}

#[test]
fn a_group_of_all_vcs_has_the_network_s_own_figures() {
    let project = network();
    let pipeline =
        project.read("x147.yaml").replace("report:\n", "report:\n  breakdowns: [kind]\n");
    project.write("x147.yaml", &pipeline);
    project.ok(&["report", "--period", "2026-07", "--out", "out"]);
    let report = figures(&project, "out");
    assert_eq!(
        report["breakdowns"][0]["groups"],
        json!([{"value": "pvc", "network": report["network"]}])
    );
    // Two thirds of July are unobserved, so the bounds straddle the objectives.
    assert_eq!(report["portions"][1]["availability_objective"]["verdict"], "undecided");

    project.write("x147.yaml", pipeline.replace("[kind]", "[regoin]"));
    let refused = project.expect(1, &["report", "--period", "2026-07", "--out", "misspelt"]).stderr;
    assert!(
        refused.contains("did you mean `region`") && refused.contains("breakdowns: [regoin]"),
        "{refused}"
    );
    assert!(!project.path("misspelt").exists());
}

#[test]
fn a_statement_shows_nobody_else_s_data() {
    let project = network();
    project.ok(&["report", "--period", PERIOD, "--out", "acme", "--customer", "Acme"]);
    let report = figures(&project, "acme");
    // `d` counts only since it became Acme's, which leaves out Borg's outage.
    assert_near(&report["network"]["availability"], (234.0 / 237.0 + 235.0 / 237.0 + 1.0) / 3.0);
    assert_eq!(fields(&report["slas"], &["/sla"]), json!([["Acme Gold"]]));
    // The PDF and the workbook are compressed, and hold nothing that these do not.
    for file in [
        "report.json",
        "report.html",
        "manifest.json",
        "circuits.csv",
        "outages.csv",
        "incidents.csv",
    ] {
        let text = project.read(&format!("acme/{file}")).to_lowercase();
        assert!(!text.contains("borg") && !text.contains("2026-07-03t09"), "{file}");
    }
    project.ok(&["verify", "acme"]);
    let refused =
        project.expect(1, &["report", "--period", PERIOD, "--out", "x", "--customer", "acme"]);
    assert!(refused.stderr.contains("did you mean \"Acme\""), "{refused:?}");
}

#[test]
fn an_unobserved_period_has_a_report_but_cannot_be_filed() {
    let project = network();
    project.expect(2, &["report", "--period", "2020-Q5", "--out", "out"]);
    project.expect(3, &["report", "--period", "2020-Q1", "--out", "out", "--final"]);
    assert!(!project.path("out").exists() && project.rows("SELECT * FROM filings").is_empty());
    project.ok(&["report", "--period", "2020-Q1", "--out", "out"]);
    assert!(figures(&project, "out")["network"]["availability"].is_null());
    assert!(project.read("out/report.html").contains("Nothing was observed in this period"));
}

#[test]
fn field_tests_and_consecutive_rules_are_reported_and_declared() {
    let project = Project::new(
        "sources:
  - {table: tests, path: tests.csv, defaults: {duration_s: 300}}
  - {table: accounting, path: e1.csv, rule: g821, n: 3, defaults: {duration_s: 1, bits: 64000}}",
    );
    project.write("tests.csv", "vc_id,start,offered_c,delivered_c\ne1,2026-07-01 00:00:00,100,100\ne1,2026-07-01 08:00:00,100,0\n");
    // Three severely errored seconds are an outage. Of the seven others, one is errored and one severely so.
    let seconds = [0, 1, 0, 64, 64, 64, 0, 0, 0, 64].iter().enumerate();
    let lines: String = seconds
        .map(|(second, errors)| format!("e1,2026-07-01 12:00:0{second},{errors}\n"))
        .collect();
    project.write("e1.csv", format!("vc_id,start,bit_errors\n{lines}"));
    project.x147(&["run"]);
    project.ok(&["report", "--period", "2026-07", "--out", "out"]);
    let report = figures(&project, "out");
    let tested = fields(
        &report["sampling"]["availability"],
        &["/vc_id", "/samples", "/availability", "/unmet/0"],
    );
    assert_eq!(tested, json!([["e1", 2, 0.5, "samples"]]));
    let errors = fields(
        &report["error_performance"],
        &["/rule", "/available_s", "/errored_s", "/severely_errored_s"],
    );
    assert_eq!(errors, json!([["g821", 7.0, 2.0, 1.0]]));
    let page = project.read("out/report.html");
    assert!(
        page.contains("After ITU-T G.821: 3 bad intervals") && !page.contains("Annexes A and D")
    );
    assert_eq!(
        project
            .ok(&["explain", "e1", "--period", "2026-07"])
            .matches("64 of 64000 bits in error")
            .count(),
        3
    );
}

#[test]
fn the_manual_s_examples_are_valid_pipelines() {
    for page in ["docs/reports.md", "docs/sla.md"] {
        let text = std::fs::read_to_string(repository(page)).unwrap();
        let examples: Vec<_> = text.split("```yaml\n").skip(1).collect();
        assert!(!examples.is_empty());
        for example in examples {
            let parsed = Pipeline::parse(example.split_once("```").unwrap().0, page.as_ref());
            parsed.unwrap_or_else(|error| panic!("{error}"));
        }
    }
}

#[test]
fn the_example_form_has_monthly_figures() {
    let project = Project::copy_of(&repository("pipelines/regulator"));
    project.run();
    project.ok(&["report", "--period", "2026-Q3", "--out", "q3", "--final"]);
    // July has 732 h outside its four Sunday windows, of which one of two lines lost 3.
    // August has 729 h, and the upgrade overran its window by 20 minutes.
    assert_eq!(
        project.read("q3/quarterly-return.csv"),
        "Quarterly quality of service return
Licensee,Example Networks
Quarter,2026-Q3

Part A: availability
Month,Service,Circuits,Availability,Least coverage
2026-07,frame relay,1,100.000%,100.0%
2026-07,leased line,2,99.795%,100.0%
2026-08,frame relay,1,99.954%,100.0%
2026-08,leased line,2,100.000%,100.0%
2026-09,frame relay,1,100.000%,100.0%
2026-09,leased line,2,100.000%,100.0%

Part B: outages of 30 minutes or more
Circuit,Began,Minutes
LL-001,14/07/2026 09:00,180
"
    );
    // The filing keeps its own copy of the form.
    std::fs::remove_dir_all(project.path("form")).unwrap();
    project.ok(&["verify", "q3"]);
}
