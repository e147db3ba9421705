//! Input that is far larger, deeper or nastier than it looks.

use std::sync::Arc;

use arrow::array::{ArrayRef, DictionaryArray, Int32Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;

use crate::project::Project;

#[test]
fn a_very_long_where_is_answered_or_refused() {
    let pipeline =
        |sql: String| format!("sources: [{{table: inventory, path: i.csv, where: \"{sql}\"}}]");
    let project = Project::new(&pipeline(
        (0..1000).map(|vc| format!("vc_id = 'v{vc}' OR ")).collect::<String>() + "false",
    ));
    project.write("i.csv", "vc_id\nv999\nv1000\n");
    project.run();
    assert_eq!(project.rows("SELECT vc_id FROM inventory"), ["v999"]);
    project.pipeline(&pipeline(format!("vc_id{} = 'v'", " || 'x'".repeat(20_000))));
    for threads in ["1", "2"] {
        assert!(project.expect(3, &["run", "--threads", threads]).stderr.contains("too large"));
    }
}

#[test]
fn a_parquet_dictionary_does_not_unpack_without_end() {
    let long = StringArray::from(vec!["x".repeat(100_000)]);
    let labels = DictionaryArray::new(Int32Array::from(vec![0; 2000]), Arc::new(long));
    let vcs = StringArray::from_iter_values((0..2000).map(|vc| vc.to_string()));
    let batch = RecordBatch::try_from_iter([
        ("vc_id", Arc::new(vcs) as ArrayRef),
        ("note", Arc::new(labels)),
    ])
    .unwrap();
    let options = ArrowWriterOptions::new().with_skip_arrow_metadata(true);
    let mut writer =
        ArrowWriter::try_new_with_options(Vec::new(), batch.schema(), options).unwrap();
    writer.write(&batch).unwrap();
    let project = Project::new("sources: [{table: inventory, path: i.parquet}]");
    project.write("i.parquet", writer.into_inner().unwrap());
    assert!(
        project.expect(3, &["run", "--memory-limit", "128MiB"]).stderr.contains("unpacks to over")
    );
}

#[test]
fn json_a_million_deep_is_refused() {
    let project = Project::new("sources: [{table: inventory, path: '*.json'}]");
    project.write("arrays.json", "[".repeat(1_000_000) + &"]".repeat(1_000_000));
    project.write("objects.json", "{\"a\":".repeat(1_000_000) + "1" + &"}".repeat(1_000_000));
    assert!(project.expect(3, &["run"]).stderr.contains("2 files left out"));
}

#[test]
fn no_command_passes_on_an_escape_from_a_file_or_its_name() {
    let project =
        Project::new("sources: [{table: tickets, path: '*.csv'}]\naudit: {min_coverage: 0}");
    let (vc, name) = ("a\x1b[2J\u{9b}", "t\x1b[2J.csv");
    project
        .write(name, format!("vc_id,start,cause,x\x1b[2J\n{vc},2026-07-01 00:00,\x1b]0;t\x07,\n"));
    project.write("u\x1b\u{9b}.csv", "vc_id,start\na,\x1b[2J\n");
    for command in [
        &["run", "--dry-run"][..],
        &["run", "-v"],
        &["report", "--period", "2026-07-01", "--out", "r", "--final"],
        &["explain", vc, "--period", "2026-07-01"],
        &["explain", "a", "--period", "2026-07-01"],
        &["lake", "retract", name],
        &["restate", "--period", "2026-07-01"],
        &["lake", "restore", name],
        &["run", "--format", "json"],
        &["init", name, "-p", "other.yaml"],
    ] {
        let said = project.x147(command);
        let said = said.stdout + &said.stderr;
        assert!(
            !said.is_empty() && !said.contains(['\x1b', '\x07', '\u{9b}']),
            "{command:?}: {said:?}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_fails_a_report_without_a_panic() {
    let vcs: String =
        (0..400).map(|vc| format!("v{vc},2026-07-01 00:00,2026-07-01 01:00\n")).collect();
    let project = Project::ran(
        "sources: [{table: tickets, path: t.csv}]",
        &[("t.csv", &format!("vc_id,start,end\n{vcs}"))],
    );
    // A limit on file size makes writes fail part of the way through, as a full disk does.
    let script = "trap '' XFSZ; ulimit -f 100; exec \"$0\" report --period 2026-07-01 --out r";
    let full = std::process::Command::new("sh")
        .args(["-c", script, env!("CARGO_BIN_EXE_x147")])
        .current_dir(project.path(""))
        .output()
        .unwrap();
    let stderr = String::from_utf8(full.stderr).unwrap();
    assert!(
        full.status.code() == Some(1) && stderr.contains("disk full") && !stderr.contains("panic"),
        "{stderr}"
    );
}
