//! What a run reads, skips, replaces, refuses and redoes.

use std::collections::BTreeSet;

use serde_json::json;

use crate::project::Project;

pub const BLOCKS: &str =
    "sources: [{table: accounting, path: 'in/*.csv', defaults: {duration_s: 300}}]";

/// Rows of VC, time in July 2026 (`01T00:00`), and frames delivered of 100.
pub fn blocks(rows: &[(&str, &str, u32)]) -> String {
    let lines: String = rows
        .iter()
        .map(|(vc, time, delivered)| format!("{vc},2026-07-{time}:00Z,100,{delivered}\n"))
        .collect();
    format!("vc_id,start,offered_c,delivered_c\n{lines}")
}

pub fn outages(project: &Project) -> Vec<String> {
    project.rows("SELECT vc_id, unavailable_s FROM outages('2026-07') ORDER BY vc_id, start")
}

#[test]
fn a_rerun_does_nothing_and_a_new_night_touches_only_its_own_day() {
    let project = Project::new(BLOCKS);
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 0)]));
    project.run();
    let files = || BTreeSet::from_iter(project.rows("SELECT path FROM files"));
    let before = files();

    // Written again with the same bytes, as a copy would be.
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 0)]));
    let summary = project.run();
    assert_eq!((&summary["commits"], &summary["files_unchanged"]), (&json!(0), &json!(1)));

    std::fs::remove_file(project.path("in/1.csv")).unwrap();
    project.write("in/2.csv", blocks(&[("a", "02T12:00", 0)]));
    assert_eq!(project.run()["days_assessed"], 1);
    assert!(files().is_superset(&before));
    assert_eq!(outages(&project), ["a,300", "a,300"]);
}

#[test]
fn a_changed_file_appends_or_replaces() {
    for (on_change, withdrawn, expected) in [("append", 0, vec!["b,300"]), ("replace", 2, vec![])] {
        let project = Project::new(&BLOCKS.replace("}]", &format!(", on_change: {on_change}}}]")));
        project.write("in/0.csv", blocks(&[("c", "01T12:00", 100)]));
        project.write("in/1.csv", blocks(&[("a", "01T12:00", 0), ("b", "01T12:00", 0)]));
        project.run();
        project.write("in/1.csv", blocks(&[("a", "01T12:00", 100)]));
        assert_eq!(project.run()["rows_withdrawn"], withdrawn);
        assert_eq!(outages(&project), expected);
        assert_eq!(
            project.rows("SELECT vcs FROM network_availability('2026-07')"),
            [(2 + expected.len()).to_string()]
        );
    }
}

#[test]
fn a_bad_file_is_left_out_whole_while_the_others_commit() {
    let project = Project::new(BLOCKS);
    project.write("in/bad.csv", blocks(&[("a", "01T12:00", 0)]) + "a,2026-07-01T12:05:00Z,-1,0\n");
    project.write("in/empty.csv", blocks(&[]));
    project.write("in/good.csv", blocks(&[("b", "01T12:00", 0)]));
    let stderr = project.expect(3, &["run"]).stderr;
    assert!(stderr.contains("in/bad.csv, line 3") && stderr.contains("-1"), "{stderr}");
    assert_eq!(outages(&project), ["b,300"]);
    assert_eq!(project.rows("SELECT file, line FROM rejects"), ["in/bad.csv,3"]);

    project.expect(3, &["run"]);
    assert_eq!(project.rows("SELECT count(*) FROM snapshots"), ["1"]);
    project.write("in/bad.csv", blocks(&[("a", "01T12:00", 0)]));
    project.run();
    assert_eq!(outages(&project), ["a,300", "b,300"]);
    assert_eq!(project.rows("SELECT count(*) FROM rejects"), ["0"]);
}

#[test]
fn a_large_file_that_fails_at_its_end_leaves_no_row_behind() {
    let project = Project::new(&format!("{BLOCKS}\naudit: {{max_rejects: 0}}"));
    let names: Vec<String> =
        (0..12_000).map(|vc| format!("a-rather-long-name-for-a-circuit-{vc}")).collect();
    project.write(
        "in/1.csv",
        blocks(&names.iter().map(|vc| (vc.as_str(), "01T12:00", 0)).collect::<Vec<_>>())
            + "a,never,1,1\n",
    );
    project.write("in/2.csv", blocks(&[("b", "01T12:00", 0)]));
    // So little memory that the file is read in several chunks.
    let summary = project.engine_with(1 << 20).run(&Default::default(), &()).unwrap();
    assert_eq!((summary.refused.len(), summary.rows), (1, 1));
    assert_eq!(project.rows("SELECT vc_id FROM accounting"), ["b"]);
    assert_eq!(project.rows("SELECT vc_id FROM vc_availability('2026-07')"), ["b"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_still_being_written_waits() {
    let project = Project::new(BLOCKS);
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 1)]).trim_end());
    let mut writer = std::fs::File::options().append(true).open(project.path("in/1.csv")).unwrap();
    assert_eq!(project.run()["deferred"][0]["path"], "in/1.csv");
    std::io::Write::write_all(&mut writer, b"00\n").unwrap();
    drop(writer);
    project.pipeline(&BLOCKS.replace("}]", ", settle: 1h}]"));
    assert_eq!(project.run()["deferred"][0]["reason"], "it changed less than 1h ago");
    project.pipeline(&BLOCKS.replace("}]", ", settle: 0s}]"));
    project.run();
    assert_eq!(project.rows("SELECT delivered_c FROM accounting"), ["100"]);
}

#[test]
fn new_thresholds_are_announced_and_applied_to_stored_records_and_history_keeps_the_old() {
    let project = Project::new(BLOCKS);
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 80), ("a", "01T12:10", 80)]));
    project.run();
    std::fs::remove_file(project.path("in/1.csv")).unwrap();
    project.pipeline(&format!("{BLOCKS}\nassess: {{bridge: 0s, thresholds: {{c1: 0.2}}}}"));
    assert!(
        project.expect(0, &["sql", "SELECT 1"]).stderr.contains("`x147 run` brings it up to date")
    );
    assert!(
        project
            .expect(0, &["run", "--dry-run"])
            .stderr
            .contains("judging all stored accounting records again")
    );
    assert_eq!(outages(&project), ["a,300", "a,300"]);
    assert_eq!(project.run()["files"], 0);
    assert_eq!(outages(&project), [""; 0]);
    assert_eq!(
        project.ok(&[
            "sql",
            "--as-of",
            "1",
            "--format",
            "csv",
            "SELECT unavailable_s FROM outages('2026-07')"
        ]),
        "unavailable_s\n600\n"
    );
    assert!(
        project
            .expect(1, &["sql", "--as-of", "9", "SELECT 1"])
            .stderr
            .contains("the lake has 1 to 2")
    );
}

#[test]
fn a_new_mapping_rereads_only_its_source_and_keeps_the_order_of_corrections() {
    let pipeline = |seconds: u32| {
        format!(
            "sources:
              - {{table: accounting, path: 'in/*.csv', defaults: {{duration_s: {seconds}}}}}
              - {{table: accounting, path: fixes.csv, defaults: {{duration_s: 300}}}}"
        )
    };
    let project = Project::new(&pipeline(300));
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 0), ("b", "01T12:00", 0)]));
    project.write("fixes.csv", blocks(&[("b", "01T12:00", 100)]));
    project.run();
    project.pipeline(&pipeline(60));
    assert_eq!(
        project.ok(&["run", "--dry-run"]).lines().next(),
        Some("in/1.csv: its source's settings have changed")
    );
    assert_eq!(project.run()["files"], 1);
    assert_eq!(outages(&project), ["a,60"]);
}

#[test]
fn a_source_is_still_itself_when_it_is_moved_named_or_its_glob_is_widened() {
    let project = Project::new(BLOCKS);
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 0)]));
    project.run();
    project.pipeline("sources: [{table: probes, path: p.csv}, {name: polls, table: accounting, path: '**/?.csv', defaults: {duration_s: 300}}]");
    assert_eq!(project.run()["files"], 0);
    assert_eq!(
        project.rows("SELECT source, deliveries FROM sources WHERE table_name = 'accounting'"),
        ["polls,1"]
    );
}

#[test]
fn a_vc_counts_once_listed_and_is_judged_again_when_its_contract_changes() {
    let project = Project::new(
        "sources: [{table: accounting, path: a.csv}, {table: inventory, path: i.csv}]",
    );
    let rows = "2026-07-01T00:00:00Z,300,100,80,9\n";
    project.write(
        "a.csv",
        format!("vc_id,start,duration_s,offered_e,delivered_e,disconnects\na,{rows}b,{rows}"),
    );
    project.write("i.csv", "vc_id,cir_bps\na,64000\n");
    assert!(project.expect(0, &["run"]).stderr.contains("unlisted_vcs found 1 row: vc_id b"));
    let states = || {
        project.rows("SELECT vc_id, available_s, unavailable_s FROM vc_availability('2026-07') ORDER BY vc_id")
    };
    assert_eq!(states(), ["a,0,0"]);
    project.write("i.csv", "vc_id,cir_bps,kind\na,0,\nb,0,svc\n");
    project.run();
    assert_eq!(states(), ["a,300,0", "b,0,300"]);
    project.pipeline("sources: [{table: accounting, path: a.csv}]");
    project.ok(&["lake", "retract", "i.csv"]);
    assert_eq!(states(), ["a,300,0", "b,300,0"]);
}

#[test]
fn withdrawing_a_short_correction_restores_the_whole_block() {
    let project = Project::new(BLOCKS);
    project.write("in/1.csv", blocks(&[("a", "01T12:00", 0)]));
    project.run();
    project.write(
        "in/1.csv",
        "vc_id,start,duration_s,offered_c,delivered_c\na,2026-07-01T12:00:00Z,60,9,9\n",
    );
    project.run();
    project.ok(&["lake", "retract", "./in/1.csv"]);
    assert_eq!(outages(&project), ["a,300"]);
}

#[test]
fn reading_a_file_again_does_not_bring_back_what_it_corrected() {
    let project = Project::new(BLOCKS);
    let local = |rows| blocks(rows).replace('Z', "");
    project.write(
        "in/1.csv",
        local(&[
            ("fixed", "01T12:00", 0),
            ("lab", "01T12:00", 0),
            ("kept", "01T12:00", 0),
            ("gone", "01T12:00", 0),
        ]),
    );
    project.run();
    project.write(
        "in/1.csv",
        local(&[("fixed", "01T12:00", 100), ("lab", "01T12:00", 0), ("kept", "01T12:00", 0)]),
    );
    project.run();
    project.pipeline(&BLOCKS.replace("}]", ", timezone: Europe/Berlin, where: vc_id <> 'lab'}]"));
    assert!(project.expect(0, &["run"]).stderr.contains("stay as first read"));
    assert_eq!(
        project.rows("SELECT vc_id, start FROM outages('2026') ORDER BY 1"),
        ["gone,2026-07-01T12:00:00Z", "kept,2026-07-01T10:00:00Z"]
    );
}

#[test]
fn files_keep_their_history_when_globs_are_merged_or_split() {
    let pipeline = |table: &str, globs: &[&str]| {
        let sources: Vec<_> =
            globs.iter().map(|glob| format!("{{table: {table}, path: '{glob}'}}")).collect();
        format!("sources: [{}]", sources.join(", "))
    };
    let project = Project::new(&pipeline("accounting", &["fix*.csv", "raw*.csv"]));
    for (name, delivered) in [("raw.csv", 0), ("fix.csv", 9)] {
        project.write(name, format!("vc_id,start,duration_s,offered_c,delivered_c\na,2026-07-01T12:00:00Z,300,9,{delivered}\n"));
        project.run();
    }
    project.pipeline(&pipeline("accounting", &["*.csv"]));
    project.run();
    assert_eq!(project.rows("SELECT delivered_c FROM accounting"), ["9"]);

    let project = Project::new(&pipeline("tickets", &["*.csv"]));
    project.write("east.csv", "vc_id,start,end\n");
    project.write("west.csv", "vc_id,start,end\nb,2026-07-01T00:00:00Z,\n");
    project.run();
    project.pipeline(&pipeline("tickets", &["e*.csv", "w*.csv"]));
    project.run();
    project.write("west.csv", "vc_id,start,end\nb,2026-07-01T00:00:00Z,2026-07-01T01:00:00Z\n");
    project.run();
    assert_eq!(outages(&project), ["b,3600"]);
}

#[cfg(target_os = "linux")]
#[test]
fn an_open_files_last_line_counts_once_the_file_is_closed() {
    let project = Project::new("sources: [{table: status, path: s.csv, settle: 0s}]");
    project
        .write("s.csv", "vc_id,time,state\na,2026-07-01T00:00:00Z,down\na,2026-07-01T01:00:00Z,up");
    let writer = std::fs::File::options().append(true).open(project.path("s.csv")).unwrap();
    project.run();
    assert_eq!(
        (project.run()["files"].as_u64(), outages(&project)),
        (Some(0), vec!["a,86400".to_owned()])
    );
    drop(writer);
    project.run();
    assert_eq!(outages(&project), ["a,3600"]);
}
