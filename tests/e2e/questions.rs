//! A manager's questions, each in one query, on a network small enough to work out by hand.

use x147_core::time::{DAY, HOUR, Timestamp};
use x147_run::ViewOptions;

use crate::project::{Project, repository};
use crate::slt;

const SOURCES: &str = "timezone: Europe/Berlin
sources:
  - {table: inventory, path: inventory.csv, types: {users: number}}
  - {table: tickets, path: tickets.csv, covers: 2026-04-01/2026-10-01, initial: available}
  - {table: accounting, path: accounting.csv}
";
const LOCAL: &str = "sql: {timezone: local, views: views/*.sql}\n";

/// 007 moves from Acme to Bolt at midnight on 1 August, an hour into an outage of three.
fn network(settings: &str) -> Project {
    let project = Project::new(&format!("{SOURCES}{settings}"));
    project.write(
        "inventory.csv",
        "vc_id,from,customer,users,floor,start\nA,,Acme,98,2,x\n007,,Acme,\"2,160.0\",10,y\n007,2026-08-01,Bolt,20,10,y\nBANK-DC-001,,Bolt,5,1,z\n",
    );
    project.write(
        "tickets.csv",
        "vc_id,start,end,cause
A,2026-05-10 10:00,2026-05-10 12:00,power
A,2026-07-02 00:30,2026-07-02 01:30,fibre
007,2026-07-31 23:00,2026-08-01 02:00,power
A,2026-08-18 14:00,2026-08-18 14:30,fibre
BANK-DC-001,2026-08-18 14:02,2026-08-18 15:02,fibre
",
    );
    project.write(
        "accounting.csv",
        "vc_id,start,duration_s,offered_c,delivered_c
BANK-DC-001,2026-09-01 00:00,300,1000,930
BANK-DC-001,2026-09-01 10:05,300,1000,1001
BANK-DC-001,2026-09-02 10:00,300,1000,990
",
    );
    project.run();
    project
}

/// Compares numbers to twelve places, and anything else exactly.
#[track_caller]
fn assert_rows(csv: &str, expected: &[String]) {
    let rounded = |row: &str| -> Vec<String> {
        let cell = |cell: &str| {
            cell.parse().map_or(cell.to_owned(), |number: f64| format!("{number:.12}"))
        };
        row.split(',').map(cell).collect()
    };
    let got: Vec<_> = csv.lines().skip(1).map(rounded).collect();
    assert_eq!(got, expected.iter().map(|row| rounded(row)).collect::<Vec<_>>());
}

fn example(project: &Project, name: &str, more: &[&str]) -> String {
    let file = repository(&format!("sql/examples/{name}.sql"));
    let start =
        ["sql", "--format", "csv", "--param", "period=2026-Q3", "-f", file.to_str().unwrap()];
    project.ok(&[&start, more].concat())
}

#[test]
fn the_examples_give_the_rows_worked_out_by_hand() {
    let project = network(LOCAL);
    let (month, quarter) = (744.0, 3.0 * 2208.0);
    assert_rows(
        &example(&project, "by_customer_and_month", &[]),
        &[
            format!("Acme,2026-07,2,{},1,2", 1.0 - 1.0 / month),
            format!("Acme,2026-08,1,{},1,1", 1.0 - 0.5 / month),
            "Acme,2026-09,1,1,1,0".into(),
            "Bolt,2026-07,1,1,1,0".into(),
            format!("Bolt,2026-08,2,{},1,2", 1.0 - 1.5 / month),
            "Bolt,2026-09,2,1,1,0".into(),
        ],
    );
    let (this, last) = (1.0 - 5.5 / quarter, 1.0 - 2.0 / (3.0 * 2184.0));
    assert_rows(
        &example(&project, "quarter_against_last", &[]),
        &[format!("{this},1,{},4,3", this - last)],
    );
    assert_rows(
        &example(&project, "down_at", &[]),
        &[
            "A,Acme,2026-08-18T14:00:00+02:00,2026-08-18T14:30:00+02:00,fibre".into(),
            "BANK-DC-001,Bolt,2026-08-18T14:02:00+02:00,2026-08-18T15:02:00+02:00,fibre".into(),
        ],
    );
    assert_rows(
        &example(&project, "root_causes", &[]),
        &["power,1,3".into(), "fibre,3,2.5".into()],
    );
    let fees =
        "SELECT * FROM (VALUES ('007', 1200.5), ('A', 300)) AS t (\"VC ID\", \"Monthly fee\")";
    project.ok(&["sql", fees, "--out", "fees.xlsx"]);
    assert_rows(&example(&project, "revenue_at_risk", &[]), &["Bolt,1,1200.5".into()]);
    assert_rows(
        &example(&project, "loss_trend", &[]),
        &["2026-09-01,2,0.035,0.07".into(), "2026-09-02,1,0.01,0.01".into()],
    );
    let stricter = format!("{},1,5,007", this - 1.0 / 12.0 / quarter);
    assert_rows(&example(&project, "what_if", &["--what-if", "c1=5%"]), &[stricter]);
    assert_rows(&example(&project, "what_if", &[]), &[format!("{this},1,4,007")]);
    assert_eq!(project.rows("SELECT count(*) FROM snapshots"), ["1"]);
}

#[test]
fn the_last_thirty_days_end_where_today_starts() {
    let project = Project::new("sources: [{table: tickets, path: tickets.csv}]");
    let ticket = |days_ago: i64| {
        let start = Timestamp::now() - days_ago * DAY;
        format!("A,{start},{}\n", start + 3 * HOUR)
    };
    project.write(
        "tickets.csv",
        format!("vc_id,start,end\n{}{}{}", ticket(33), ticket(10), ticket(-2)),
    );
    project.run();
    assert_rows(&example(&project, "last_30_days", &[]), &[format!("{},1,1,A", 1.0 - 3.0 / 720.0)]);
}

#[test]
fn each_row_of_a_grain_is_the_call_for_that_part_alone() {
    for (project, period, grain) in [
        (network("assess: {ignore_shorter_than: 150m}"), "2026-06-20/2026-10-10", "month"),
        (slt::network(), "2026-06-30 23:30/2026-07-01 03:00", "hour"),
        (slt::network(), "2026-06-30/2026-07-03", "day"),
    ] {
        project.run();
        let engine = project.engine();
        let session = engine.session(ViewOptions::default()).unwrap();
        let rows = |sql: String| slt::rows(&session, &sql).unwrap();
        let parts = rows(format!("SELECT period FROM network_availability('{period}', '{grain}')"));
        assert!(parts.len() >= 3);
        for (function, by) in [
            ("network_availability", ""),
            ("vc_availability", ""),
            ("availability_by", ", 'customer'"),
        ] {
            let mut cut = rows(format!(
                "SELECT period || '' AS part, * EXCLUDE (period, start, end) FROM {function}('{period}'{by}, '{grain}')"
            ));
            let alone =
                |part: &String| rows(format!("SELECT '{part}', * FROM {function}('{part}'{by})"));
            let mut each: Vec<_> = parts.iter().flatten().flat_map(alone).collect();
            cut.sort();
            each.sort();
            assert_eq!(cut, each, "{function} by {grain}");
        }
    }
}

#[test]
fn a_short_outage_is_measured_whole_and_the_report_declares_the_rule() {
    let project = network("assess: {ignore_shorter_than: 90m}");
    let outages = |period: &str| {
        project.rows(&format!("SELECT vc_id, unavailable_s FROM outages('{period}')"))
    };
    assert_eq!(outages("2026-Q3"), ["007,10800"]);
    assert_eq!(outages("2026-07"), ["007,3600"]);
    assert_eq!(
        project.rows(
            "SELECT availability, coverage FROM vc_availability('2026-Q3') WHERE vc_id = 'A'"
        ),
        ["1,1"]
    );
    project.ok(&["report", "--period", "2026-Q3", "--out", "report"]);
    assert!(project.read("report/report.html").contains("Outages shorter than 1"));
}

#[test]
fn what_if_gives_what_a_run_under_those_settings_would() {
    let (tried, changed) = (slt::network(), slt::network());
    let settings = "assess: {thresholds: {c1: 0}, idle: available, unknown: unavailable}\n";
    let pipeline = changed.read("x147.yaml");
    let kept: Vec<_> = pipeline.lines().filter(|line| !line.starts_with("assess")).collect();
    tried.write("x147.yaml", kept.join("\n"));
    changed.write("x147.yaml", format!("{}\n{settings}", kept.join("\n")));
    let sql = "SELECT * FROM timeline('2026-06-30/2026-07-03') JOIN vc_availability('2026-07') USING (vc_id) ORDER BY vc_id, start";
    let [as_it_is, after_a_run] = [&tried, &changed].map(|project| {
        project.run();
        project.ok(&["sql", sql])
    });
    let changes = ["thresholds.c1=0", "assess.idle=available", "unknown=unavailable"]
        .map(|it| ["--what-if", it]);
    assert_eq!(tried.ok(&[&["sql", sql], &changes.concat()[..]].concat()), after_a_run);
    assert_ne!(as_it_is, after_a_run);
    assert!(tried.expect(2, &["sql", sql, "--what-if", "brige=1h"]).stderr.contains("`bridge`"));
}

#[test]
fn a_what_if_report_says_so_verifies_and_cannot_be_filed() {
    let project = network(LOCAL);
    let draft = ["report", "--period", "2026-09", "--out", "draft", "--what-if", "c1=5%"];
    project.ok(&draft);
    assert!(project.read("draft/report.html").contains("try out c1=5%"));
    assert_eq!(project.read("draft/outages.csv").lines().count(), 2);
    project.ok(&["verify", "draft"]);
    project.expect(2, &[&draft[..], &["--final"]].concat());
}

#[test]
fn times_are_local_when_asked_and_otherwise_utc_with_one_warning() {
    let project = network("");
    let sql = "SELECT count(*) FROM outages('2026-07') WHERE start >= '2026-07-02';
        SELECT count(*), min(date_trunc('day', start)) FROM outages('2026-07') WHERE start >= DATE '2026-07-02'";
    let utc = project.expect(0, &["sql", "--format", "csv", sql]);
    assert!(utc.stdout.ends_with("1,2026-07-31T00:00:00Z\n"), "{utc:?}");
    assert_eq!(utc.stderr.matches("taken as UTC").count(), 1);
    let local = project.expect(0, &["sql", "--format", "csv", "--timezone", "local", sql]);
    assert!(
        local.stdout.ends_with("2,2026-07-02T00:00:00+02:00\n") && local.stderr.is_empty(),
        "{local:?}"
    );
    let with_offset =
        "SELECT start FROM outages('2026-07') WHERE start >= '2026-07-02T00:00:00+02:00'";
    assert_eq!(project.expect(0, &["sql", with_offset]).stderr, "");

    // The clocks went back at 03:00 on 25 October, and forward at 02:00 on 29 March.
    let in_berlin =
        |sql: &str| project.x147(&["sql", "--format", "csv", "--timezone", "local", sql]);
    let times = "SELECT TIMESTAMP '2026-10-25 02:30', from_unixtime(0), to_unixtime('1970-01-01 01:00'),
        date_bin(INTERVAL '1 day', TIMESTAMP '2026-10-26 00:30'),
        date_bin(INTERVAL '15 minutes', TIMESTAMP '2026-10-25 02:40+01:00'),
        TIMESTAMP '2026-07-01 09:00' AT TIME ZONE 'Asia/Tokyo', to_local_time(TIMESTAMP '2026-07-01 09:00')";
    let expected = "2026-10-25T02:30:00+02:00,1970-01-01T01:00:00+01:00,0,2026-10-26T00:00:00+01:00,\
        2026-10-25T02:30:00+01:00,2026-07-01T09:00:00+09:00,2026-07-01T09:00:00";
    assert_eq!(in_berlin(times).stdout.lines().nth(1), Some(expected));
    assert!(in_berlin("SELECT TIMESTAMP '2026-03-29 02:30'").stderr.contains("skipped"));

    project.ok(&[
        "sql",
        "--timezone",
        "local",
        "SELECT start FROM outages('2026-08-18') ORDER BY 1",
        "--out",
        "o.xlsx",
    ]);
    use calamine::{Data, Reader};
    let sheet = calamine::open_workbook_auto(project.path("o.xlsx"))
        .unwrap()
        .worksheet_range_at(0)
        .unwrap()
        .unwrap();
    assert_eq!(sheet[0], [Data::String("start (Europe/Berlin)".into())]);
    assert!(
        matches!(&sheet[1], [Data::DateTime(at)] if at.to_ymd_hms_milli() == (2026, 8, 18, 14, 0, 0, 0))
    );
}

#[test]
fn labels_are_numbers_only_when_typed_and_make_way_for_a_results_own_columns() {
    let project = network("");
    assert_eq!(
        project.rows("SELECT sum(users), max(users), max(floor) FROM inventory"),
        ["2283,2160,2"]
    );
    assert!(
        project.expect(1, &["sql", "SELECT sum(floor) FROM inventory"]).stderr.contains("types: {")
    );
    assert_eq!(
        project.rows(
            "SELECT customer, users, start, start_ FROM outages('2026-Q3') WHERE vc_id = '007'"
        ),
        ["Acme,2160,2026-07-31T21:00:00Z,y"]
    );
    let joined = "SELECT customer, users FROM outages('2026-Q3') JOIN vc_availability('2026-Q3') USING (vc_id) WHERE vc_id = '007'";
    assert_eq!(project.rows(joined), ["Bolt,20"]);
    assert_eq!(
        project.rows("SELECT duration_s, vcs, users, user_minutes FROM incidents('2026-08-18')"),
        ["3600,2,103,3240"]
    );
    project.write("inventory.csv", "vc_id,users\nA,many\n");
    assert!(project.expect(3, &["run"]).stderr.contains("\"many\" is not a number"));
}

#[test]
fn saved_queries_build_on_each_other_and_a_broken_one_stops_nothing_else() {
    let project = network(LOCAL);
    project.write(
        "views/long.sql",
        "-- Over 45 minutes.\nSELECT * FROM outages($period) WHERE unavailable_s > 2700;",
    );
    project.write("views/Summer-Long.sql", "SELECT vc_id FROM long('2026-Q3') ORDER BY start DESC");
    project.write("views/broken.sql", "SELECT nothing FROM inventory");
    project.write("views/circle.sql", "SELECT * FROM circle");
    assert_eq!(project.rows("FROM summer_long"), ["BANK-DC-001", "007", "A"]);
    assert_eq!(
        project.rows(
            "SELECT (SELECT count(*) FROM long('2026-05')), (SELECT count(*) FROM LONG('2026-07'))"
        ),
        ["1,2"]
    );
    for (sql, said) in [
        ("FROM broken", "saved query broken"),
        ("FROM circle", "in a circle"),
        ("FROM long", "long(period)"),
    ] {
        assert!(project.expect(1, &["sql", sql]).stderr.contains(said), "{sql}");
    }
}

#[test]
fn a_file_is_read_with_its_ids_as_text_and_its_numbers_as_it_spells_them() {
    let project = network(LOCAL);
    project.write(
        "fees.csv",
        b"Preisliste\n\nCircuit;Konto;Geb\xfchr;Seit;Zuletzt\n101;007;1.234,50;13.07.2026;2026-07-01 10:00\n102;8;2.000;01.08.2026;\nSumme;;3.234,50;;\n",
    );
    let json = project.ok(&[
        "sql",
        "--format",
        "json",
        "FROM read_file('fees.csv', encoding => 'latin1')",
    ]);
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&json).unwrap(),
        serde_json::json!([
            {"circuit": "101", "konto": "007", "gebühr": 1234.5, "seit": "2026-07-13", "zuletzt": "2026-07-01T10:00:00+02:00"},
            {"circuit": "102", "konto": "8", "gebühr": 2000.0, "seit": "2026-08-01", "zuletzt": null},
        ])
    );
    project.write("open.csv", "fee;day\n1.234;01/02/2026\n");
    assert!(project.expect(1, &["sql", "FROM read_file('open.csv')"]).stderr.contains("two ways"));
    assert_eq!(project.rows("FROM read_file('open.csv', decimal => ',')"), ["1234,01/02/2026"]);
}

#[test]
fn audits_and_forms_tell_periods_apart_and_a_filing_keeps_its_saved_queries() {
    let project = network(LOCAL);
    let sql =
        "SELECT (SELECT n FROM counted('2026-07')) - (SELECT n FROM counted('2026-05')) AS more";
    project.write("views/counted.sql", "SELECT count(*) AS n FROM outages($period)");
    project.write("more.sql", sql);
    project.write("form.jinja", "{{ rows[0].more }}");
    project.pipeline(&format!(
        "{SOURCES}{LOCAL}audit: {{custom: [{{name: worse, severity: fail, sql: \"FROM ({sql}) WHERE more = 1\"}}]}}
report: {{forms: {{form.txt: {{template: form.jinja, queries: {{rows: more.sql}}}}}}}}"
    ));
    assert!(project.expect(3, &["run"]).stderr.contains("worse"));
    project.ok(&["report", "--period", "2026-07", "--out", "report"]);
    assert_eq!(project.read("report/form.txt"), "1");
    project.write("views/counted.sql", "SELECT 0 AS n WHERE $period IS NOT NULL");
    project.ok(&["verify", "report"]);
}
