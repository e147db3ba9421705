//! Filing a quarter, and answering for it afterwards: `verify`, `restate` and `explain`.

use serde_json::{Value, json};
use x147_report::manifest::sha256;

use crate::project::Project;
use crate::report::{assert_near, fields};

const SOURCES: &str = "sources:
  - {table: inventory, path: inventory.csv}
  - {table: accounting, path: 'usage/*.csv', defaults: {duration_s: 300}}
  - {table: status, path: 'lmi/*.csv', covers: 2026-Q3}
  - {table: tickets, path: tickets.csv}";
const USAGE: &str = "vc_id,start,direction,offered_c,delivered_c,errored\n";
const TICKETS: &str = "vc_id,start,end,cause\nc,2026-09-01 00:00:00,2026-09-01 02:00:00,flood\n";
const QUARTER_S: f64 = 92.0 * 86_400.0;

fn network() -> Project {
    let project = Project::new(SOURCES);
    project.write("inventory.csv", "vc_id,a_port\na,\nb,r1:eth0\nc,\n");
    project.write(
        "usage/july.csv",
        format!("{USAGE}a,2026-07-01 00:00:00,forward,1000,1000,0\na,2026-07-01 00:05:00,forward,1000,800,9\n"),
    );
    project.write(
        "lmi/august.csv",
        "vc_id,time,state\nr1:eth0,2026-08-01 10:00:00,down\nr1:eth0,2026-08-01 11:00:00,up\n",
    );
    project.write("tickets.csv", TICKETS);
    project.run();
    project
}

fn filed() -> Project {
    let project = network();
    project.ok(&["report", "--period", "2026-Q3", "--out", "q3", "--final"]);
    project
}

fn restated(project: &Project) -> Value {
    serde_json::from_str(&project.ok(&["restate", "--period", "2026-Q3", "--format", "json"]))
        .unwrap()
}

/// Edits a file of a report, and mends its hash in the manifest as a forger would.
fn forge(project: &Project, file: &str, from: &str, to: &str) {
    let (old, manifest) = (project.read(file), project.read("q3/manifest.json"));
    let new = old.replace(from, to);
    assert_ne!(old, new);
    project.write(
        "q3/manifest.json",
        manifest.replace(&sha256(old.as_bytes()), &sha256(new.as_bytes())),
    );
    project.write(file, new);
}

#[test]
fn a_filing_outlives_late_data_but_not_an_edit() {
    let project = filed();
    assert_eq!(restated(&project), json!([]));

    project.write("usage/late.csv", format!("{USAGE}b,2026-07-20 00:00:00,backward,100,0,0\n"));
    project
        .write("usage/harmless.csv", format!("{USAGE}b,2026-07-21 00:00:00,backward,100,100,0\n"));
    project.run();
    assert!(project.ok(&["verify", "q3"]).contains("It was filed"));
    let changes = restated(&project);
    assert_eq!(
        fields(&changes, &["/vc_id", "/filed_outages", "/outages", "/files"]),
        json!([["b", 1, 2, "usage/late.csv"]])
    );
    assert_near(&changes[0]["change"], -300.0 / QUARTER_S);
    let told = project.ok(&["restate", "--period", "2026-Q3"]);
    assert!(
        told.contains("-0.0038") && told.contains("+5 min") && told.contains("usage/late.csv"),
        "{told}"
    );

    let refused = project.expect(1, &["report", "--period", "2026-Q3", "--out", "q3"]);
    assert!(refused.stderr.contains("holds a report that was filed"), "{refused:?}");

    project.write("q3/outages.csv", project.read("q3/outages.csv").replace(",7200,", ",72,"));
    let found = project.expect(1, &["verify", "q3"]).stdout;
    assert!(
        found.contains("outages.csv has been changed")
            && found.contains("\"72\", but recomputes to \"7200\""),
        "{found}"
    );
}

#[test]
fn mending_the_manifest_does_not_hide_an_edit() {
    let project = filed();
    forge(&project, "q3/report.html", "99.9", "99.8");
    let found = project.expect(1, &["verify", "q3"]).stdout;
    assert!(found.contains("report.html: it does not come out the same"), "{found}");
}

#[test]
fn a_filing_is_its_draft_and_survives_upkeep_and_new_rules() {
    let project = filed();
    project.ok(&["report", "--period", "2026-Q3", "--out", "again", "--final"]);
    assert_eq!(project.read("again/manifest.json"), project.read("q3/manifest.json"));
    assert_eq!(project.rows("SELECT period, snapshot FROM filings"), ["2026-Q3,1"]);

    project.pipeline(&format!("{SOURCES}\nassess: {{thresholds: {{c1: 0.5, c3: 0.5}}}}"));
    project.expect(1, &["report", "--period", "2026-Q3", "--out", "early", "--final"]);
    project.run();
    assert_eq!(
        fields(&restated(&project), &["/vc_id", "/outages", "/files"]),
        json!([["a", 0, null]])
    );

    let now = Some(x147_core::time::Timestamp::now());
    let everything =
        x147_run::Expiry { records_before: now, snapshots_before: now, dry_run: false };
    project.engine().project.expire(everything).unwrap();
    project.write("q3/signed.pdf", "a scan");
    let verified = project.expect(0, &["verify", "q3"]);
    assert!(verified.stderr.contains("signed.pdf"), "{verified:?}");
    std::fs::remove_file(project.path("q3/report.pdf")).unwrap();
    assert_eq!(project.expect(1, &["verify", "q3"]).stdout, "report.pdf is missing\n");
}

#[test]
fn restate_blames_only_the_deliveries_that_changed_each_vc() {
    let project = filed();
    // Both registers come again whole: the ticket of `c` is dropped, `d` is new, and the other rows are as they were.
    project.write("inventory.csv", "vc_id,a_port,colour\nd,,red\na,,red\nb,r1:eth0,red\nc,,red\n");
    project.write("tickets.csv", "vc_id,start,end\n");
    project.write("lmi/found.csv", "vc_id,time,state\nr1:eth0,2026-08-01 10:30:00,up\n");
    project.run();
    assert_eq!(
        fields(&restated(&project), &["/vc_id", "/filed_outages", "/files"]),
        json!([["d", null, "inventory.csv"], ["c", 1, "tickets.csv"], ["b", 1, "lmi/found.csv"]])
    );
    let refused = project.expect(1, &["restate", "--period", "2026-Q2"]);
    assert!(refused.stderr.contains("no report of 2026-Q2 has been filed"), "{refused:?}");
}

#[test]
fn explain_shows_both_ends_of_a_port_pair() {
    let project = Project::new(
        "sources: [{table: inventory, path: inventory.csv}, {table: port_counters, path: ports.csv}]",
    );
    project.write("inventory.csv", "vc_id,a_port,z_port\nlink,r1:0,r2:0\n");
    let polls = "r1:0,1783000000,0,0\nr2:0,1783000000,0,0\nr1:0,1783000300,9000,9000\nr2:0,1783000300,9000,10\n";
    project.write("ports.csv", format!("port,time,sent,received\n{polls}"));
    project.run();
    let told = project.ok(&["explain", "link", "--period", "2026"]);
    assert!(told.contains("ports.csv:4  r1:0: sent 0 to 9000, received 0 to 9000"), "{told}");
    assert!(told.contains("ports.csv:5  r2:0: sent 0 to 9000, received 0 to 10"), "{told}");
}

#[test]
fn explain_names_criterion_counts_file_and_line() {
    let project = network();
    project.pipeline(&format!(
        "{SOURCES}\n  - {{table: probes, path: oam.csv}}\n  - {{table: counters, path: polls.csv}}"
    ));
    project.write(
        "oam.csv",
        "vc_id,time,received\nc,2026-09-02 00:00:00,0\nc,2026-09-02 00:01:00,1\n",
    );
    project.write("polls.csv", "vc_id,time,offered_c,delivered_c\nb,2026-09-03 00:00:00,10,10\nb,2026-09-03 00:05:00,110,60\n");
    project.run();
    let records = |vc| {
        let rows = project.ok(&["explain", vc, "--period", "2026-Q3", "--format", "json"]);
        fields(&serde_json::from_str(&rows).unwrap(), &["/causes", "/evidence", "/file", "/line"])
    };
    let failed = "forward: lost 200 of 1000 committed frames, above C1 = 0.1; 9 errored of 800 frames delivered, above C3 = 0.01";
    assert_eq!(records("a"), json!([["flr,rfer", failed, "usage/july.csv", 3]]));
    assert_eq!(
        records("b"),
        json!([
            ["status", "r1:eth0 inactive, until active at lmi/august.csv:3", "lmi/august.csv", 2],
            ["flr", "lost 50 of 100 committed frames, above C1 = 0.1", "polls.csv", 3],
        ])
    );
    assert_eq!(
        records("c"),
        json!([
            ["ticket", "cause: flood", "tickets.csv", 2],
            ["probe", "0 of 1 answered, and no user frames", "oam.csv", 2]
        ])
    );
    let told = project.ok(&["explain", "c", "--period", "2026-09"]);
    assert!(
        told.contains("2026-09-01 00:00:00 to 2026-09-01 02:00:00, unavailable for 2 h"),
        "{told}"
    );
    assert!(project.expect(1, &["explain", "C", "--period", "2026-09"]).stderr.contains("\"c\""));
}
