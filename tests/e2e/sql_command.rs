//! `x147 sql`: formats, parameters, files and pipes.

use std::process::Stdio;

use crate::project::Project;
use crate::slt::network;

fn lake() -> Project {
    let project = network();
    project.run();
    project
}

#[test]
fn values_are_plain_and_read_back_exactly() {
    let (project, query) = (
        lake(),
        "SELECT 1e-20 AS x, 0.1 + 0.2 AS y, NULL AS n, 'a,\"b\"' AS s, TIMESTAMP '2026-07-01 00:00:00.5' AS t",
    );
    assert_eq!(
        project.rows(query),
        ["0.00000000000000000001,0.30000000000000004,,\"a,\"\"b\"\"\",2026-07-01T00:00:00.500"]
    );
    let json: serde_json::Value =
        serde_json::from_str(&project.ok(&["sql", "--format", "json", query])).unwrap();
    assert_eq!(
        json,
        serde_json::json!([{"x": 1e-20, "y": 0.1 + 0.2, "n": null, "s": "a,\"b\"", "t": "2026-07-01T00:00:00.500"}])
    );
    assert_eq!(project.ok(&["sql", "--format", "json", "SELECT 1 WHERE false"]), "[]\n");
    assert_eq!(
        project.ok(&["sql", "SELECT 12 AS count, chr(27) || 'x' AS name"]),
        "count  name\n-----  -------\n   12  \\u{1b}x\n"
    );
}

#[test]
fn parameters_are_values_and_never_sql() {
    let project = lake();
    project.write("q.sql", "-- a comment\nCREATE VIEW v AS SELECT * FROM outages($period);\nSELECT vc_id, $note AS note, $n * 2 AS n FROM v WHERE vc_id = $vc;");
    let parameters = ["period=2026-07", "vc=007", "note='; DROP VIEW v --", "n:=-4"]
        .map(|parameter| ["--param", parameter])
        .concat();
    assert_eq!(
        project.ok(&[&["sql", "--format", "csv", "-f", "q.sql"], &parameters[..]].concat()),
        "vc_id,note,n\n007,'; DROP VIEW v --,-8\n"
    );
    assert!(project.expect(1, &["sql", "-f", "q.sql"]).stderr.contains("$period"));
    project.expect(2, &["sql", "--formt", "csv"]);
}

#[test]
fn results_are_saved_whole_or_not_at_all_and_can_be_queried_again() {
    let project = lake();
    for name in ["o.parquet", "o.csv", "o.xlsx"] {
        project.ok(&["sql", "SELECT vc_id, start, unavailable_s, '=1+1' AS note FROM outages('2026-07') ORDER BY vc_id", "--out", name]);
    }
    assert_eq!(project.read("o.csv").lines().nth(1), Some("007,2026-07-01T00:10:00Z,300,=1+1"));
    assert_eq!(project.rows("CREATE EXTERNAL TABLE o STORED AS PARQUET LOCATION 'o.parquet'; SELECT sum(unavailable_s) FROM o"), ["2160"]);

    use calamine::{Data, Reader};
    let sheet = calamine::open_workbook_auto(project.path("o.xlsx"))
        .unwrap()
        .worksheet_range_at(0)
        .unwrap()
        .unwrap();
    assert!(
        matches!(&sheet[1], [Data::String(vc), Data::DateTime(_), Data::Float(300.0), Data::String(note)] if vc == "007" && note == "=1+1")
    );

    let before = project.read("o.csv");
    project.expect(1, &["sql", "SELECT 1 / (line - 2) FROM accounting", "--out", "o.csv"]);
    assert_eq!(project.read("o.csv"), before);
    project.expect(2, &["sql", "SELECT 1", "--out", "o.doc"]);
}

#[test]
fn rows_stream_and_a_closed_pipe_is_quiet() {
    let project = lake();
    for format in ["table", "csv", "json"] {
        let mut command = project.command(&[
            "sql",
            "--format",
            format,
            "SELECT * FROM generate_series(1, 1000000000000)",
        ]);
        let mut sql = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        std::io::Read::read_exact(&mut sql.stdout.take().unwrap(), &mut [0; 100]).unwrap();
        let outcome = sql.wait_with_output().unwrap();
        assert_eq!(
            (outcome.status.code(), &*String::from_utf8_lossy(&outcome.stderr)),
            (Some(0), "")
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_shell_completes_continues_helps_cancels_and_remembers() {
    use std::fs::File;
    use std::io::{Read, Write};

    use nix::sys::signal::{Signal, kill};

    let project = lake();
    let size = nix::pty::Winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
    let terminal = nix::pty::openpty(&size, None).unwrap();
    let [stdin, stdout, stderr] = [(); 3].map(|()| terminal.slave.try_clone().unwrap());
    let mut shell = project
        .command(&["sql"])
        .env("TERM", "xterm")
        .env("PAGER", "sed s/^/paged:/")
        .env("XDG_STATE_HOME", project.path("state"))
        .stdin(stdin)
        .stdout(stdout)
        .stderr(stderr)
        .spawn()
        .unwrap();
    drop(terminal.slave);
    let (mut keys, mut screen) =
        (File::from(terminal.master.try_clone().unwrap()), File::from(terminal.master));
    let (shown, bytes) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut byte = [0];
        while screen.read_exact(&mut byte).is_ok() && shown.send(byte[0]).is_ok() {}
    });
    let see =
        |wanted: &str| {
            let mut seen = Vec::new();
            while !seen.ends_with(wanted.as_bytes()) {
                let next = bytes.recv_timeout(std::time::Duration::from_secs(120));
                seen.push(next.unwrap_or_else(|_| {
                    panic!("no {wanted:?} in {}", String::from_utf8_lossy(&seen))
                }));
            }
        };
    let mut enter = |text: &str| {
        see("x147> ");
        keys.write_all(text.as_bytes()).unwrap();
    };

    enter("SELECT 'worst: ' || worst_vc\t\rFROM network_av\t'2026-07-01');\r");
    see("worst: c");
    see("(1 row, ");
    enter(".help outages\r");
    see("unavailable_s, causes");
    enter("SELECT * FROM nowhere;\r");
    see("error: ");
    enter("SELECT * FROM generate_series(1, 1000000000000);\r");
    see("paged:");
    see("(the first 1,000 rows of more");
    enter(".rows 0\r");
    enter("SELECT * FROM generate_series(1, 1000000000000);\r");
    see("2000");
    kill(nix::unistd::Pid::from_raw(shell.id() as i32), Signal::SIGINT).unwrap();
    see("error: cancelled");
    enter("\u{4}");
    assert!(shell.wait().unwrap().success());
    assert!(project.read("state/x147/history").contains("network_availability('2026-07-01');"));
}

#[test]
fn headers_are_readable_and_distinct() {
    let project = lake();
    let sql = "SELECT COUNT(*), sum(a.outages) / 2, a.vcs, b.vcs FROM network_availability('2026-07') a, network_availability('2026-05') b GROUP BY 3, 4";
    let header =
        |sql| project.ok(&["sql", "--format", "csv", sql]).lines().next().unwrap().to_owned();
    assert_eq!(header(sql), "count(*),sum(a.outages) / 2,vcs,vcs_2");
    assert_eq!(header("SELECT * FROM (SELECT 1 AS x) a, (SELECT 2 AS x) b"), "x,x_2");
    assert_eq!(project.rows("DESCRIBE incidents('yesterday')").len(), 9);
}

#[test]
fn a_mistake_is_told_without_rust_or_a_plea_for_a_bug_report() {
    let project = lake();
    let engine = project.engine();
    let session = engine.session(Default::default()).unwrap();
    for sql in [
        "SELECT * FROM inventory WHERE count(*) > 1",
        "SELECT * FROM inventory WHERE row_number() OVER () = 1",
        "SELECT sum(count(*)) FROM inventory",
        "SELECT start BETWEEN 1 AND true FROM tickets",
        "SELECT date_trunc(start, 'day') FROM tickets",
        "SELECT sum(start), avg(vc_id) FROM tickets",
        "SELECT vc_id COLLATE x FROM inventory",
        "SELECT (1, 2) OVERLAPS (3, 4)",
        "SELECT CAST(1 AS STRUCT<a BLOB>), 1::JSONB",
        "SELECT vc_id IS NORMALIZED FROM inventory",
        "SELECT vc_id IN (SELECT vc_id FROM tickets) FROM inventory",
        "SELECT * FROM inventory PIVOT (count(*) FOR kind IN ('pvc'))",
        "SELECT * FROM outages(vc_id)",
        "SELECT * FROM inventory a JOIN tickets b ON a.vc_id",
        "SELECT lag() OVER ()",
        "GRANT SELECT ON inventory TO me",
    ] {
        let said = session.collect(sql, &[]).unwrap_err().to_string();
        let leaks = [" { ", "Span(", "Ident", "bug", "Internal", "Some(", "TypeSignature"];
        assert!(!leaks.iter().any(|leak| said.contains(leak)), "{sql}: {said}");
    }
}

#[test]
fn a_very_long_query_is_answered_or_refused() {
    let project = lake();
    let chain = |link: &str, times| link.repeat(times);
    let steps: String =
        (1..1500).map(|step| format!(", t{step} AS (FROM t{})", step - 1)).collect();
    let doubling: String = (1..40)
        .map(|step| format!(", t{step} AS (FROM t{0} UNION ALL FROM t{0})", step - 1))
        .collect();
    for (sql, answer) in [
        (
            format!("SELECT count(*) FROM (SELECT 1{})", chain(" UNION ALL SELECT 1", 999)),
            Some("1000"),
        ),
        (
            format!("SELECT count(*) FROM tickets WHERE line = 2{}", chain(" OR line = 0", 500)),
            Some("1"),
        ),
        (format!("SELECT 0{}", chain(" + 1", 300)), Some("300")),
        (format!("SELECT 0{}", chain(" + 1", 90_000)), None),
        (format!("SELECT 0{}", chain(" + 1", 300_000)), None),
        (format!("SELECT 0{}", chain("::INT", 40_000)), None),
        (format!("SELECT true{}", chain(" OR true", 40_000)), None),
        (format!("SELECT 1{}", chain(" EXCEPT SELECT 2", 20_000)), None),
        (format!("SELECT {}1{}", chain("(", 100_000), chain(")", 100_000)), None),
        (format!("SELECT 1 FROM tickets{}", chain(", tickets", 20_000)), None),
        (format!("WITH t0 AS (SELECT 1){steps} FROM t1499"), None),
        (format!("WITH t0 AS (SELECT 1){doubling} FROM t39"), None),
    ] {
        project.write("long.sql", &sql);
        let outcome = project
            .expect(i32::from(answer.is_none()), &["sql", "--format", "csv", "-f", "long.sql"]);
        assert_eq!(outcome.stdout.lines().nth(1), answer);
        assert!(answer.is_some() || outcome.stderr.contains("the query is "), "{}", outcome.stderr);
    }
}

#[test]
fn a_script_may_use_the_shells_commands() {
    let project = lake();
    project.write(
        "inner.sql",
        ".out one.csv\nSELECT 1 AS a;\n.format block\nSELECT 2 AS b, 'x' AS long;",
    );
    project
        .write("outer.sql", "-- A comment.\n.read inner.sql\n.schema incidents\n.quit\nSELECT 3;");
    let shown = project.ok(&["sql", "-f", "outer.sql"]);
    assert_eq!(project.read("one.csv"), "a\n1\n");
    assert!(
        shown.starts_with("-- row 1 -")
            && shown.contains("\nb     2\nlong  x\nincidents\n  start  "),
        "{shown}"
    );
    assert!(shown.trim_end().ends_with("text"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_terminal_gets_no_escape_in_any_format_and_blocks_for_a_wide_row() {
    let project = lake();
    for format in ["table", "block", "csv", "json"] {
        let size = nix::pty::Winsize { ws_row: 24, ws_col: 40, ws_xpixel: 0, ws_ypixel: 0 };
        let terminal = nix::pty::openpty(&size, None).unwrap();
        let sql = "SELECT chr(27) || '[2J' || chr(155) || chr(13) AS \"\u{1b}]0;\", repeat('x', 40) AS wide";
        assert!(
            project
                .command(&["sql", "--format", format, sql])
                .stdout(terminal.slave)
                .status()
                .unwrap()
                .success()
        );
        let mut shown = Vec::new();
        // Reading ends in an error, once the other end is closed.
        _ = std::io::Read::read_to_end(&mut std::fs::File::from(terminal.master), &mut shown);
        let shown = String::from_utf8(shown).unwrap().replace("\r\n", " ");
        assert!(shown.contains("[2J") && !shown.contains(char::is_control), "{shown:?}");
        assert_eq!(shown.starts_with("-- row 1"), ["table", "block"].contains(&format));
    }
}
