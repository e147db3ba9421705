//! `x147 init` on exports of each kind: the outages that it finds, or the question that it asks.

use crate::project::Project;

fn project(files: &[(&str, &str)]) -> Project {
    let project = Project::empty();
    files.iter().for_each(|(name, text)| project.write(name, text));
    project
}

/// The outages in the preview, as `start length vc`, with the day left out where it is 13 July.
#[track_caller]
fn outages(files: &[(&str, &str)], answers: &[&str]) -> String {
    let arguments = ["init", "."].into_iter().chain(answers.iter().flat_map(|it| ["--answer", it]));
    let printed = project(files).ok(&arguments.collect::<Vec<_>>());
    let shown = printed
        .lines()
        .filter(|it| it.starts_with("  20"))
        .map(|it| it.split_whitespace().collect::<Vec<_>>().join(" "));
    shown.collect::<Vec<_>>().join(", ").replace("2026-07-13 ", "")
}

#[track_caller]
fn assert_asks(files: &[(&str, &str)], key: &str, shown: &str) {
    let project = project(files);
    let asked = project.expect(3, &["init", "."]).stderr;
    assert!(asked.contains(&format!(":{key}=")) && asked.contains(shown), "{asked}");
    assert!(!project.path("x147.yaml").exists());
}

#[test]
fn our_own_headers_need_no_settings() {
    let tables = [
        ("inventory", "vc_id,from,to,kind,cir_bps,region"),
        (
            "accounting",
            "VC ID,direction,start,duration_s,offered_c,delivered_c,offered_e,delivered_e",
        ),
        ("accounting", "vc_id,start,end,offered_e,delivered_e"),
        ("counters", "vc_id,time,direction,uptime_s,offered_c,delivered_c"),
        ("port_counters", "port,time,sent,received"),
        ("status", "vc_id,time,state,origin"),
        ("probes", "vc_id,time,sent,received"),
        ("tickets", "vc_id,start,end,degradation,cause"),
        ("maintenance", "vc_id,start,end,reason"),
        ("adjustments", "vc_id,start,end,action,reason,by"),
    ];
    let project = Project::empty();
    ('a'..)
        .zip(tables)
        .for_each(|(name, (_, header))| project.write(&format!("{name}.csv"), header));
    project.ok(&["init", "."]);
    let yaml = project.read("x147.yaml");
    let sources =
        yaml.lines().filter(|it| it.starts_with("  ") && !it.starts_with("  #")).map(str::trim);
    let wanted =
        ('a'..).zip(tables).map(|(name, (table, _))| format!("- table: {table} path: {name}.csv"));
    assert_eq!(sources.collect::<Vec<_>>().join(" "), wanted.collect::<Vec<_>>().join(" "));
}

#[test]
fn it_goes_from_foreign_exports_to_the_right_figure() {
    let project = Project::empty();
    project.write(
        "circuits.csv",
        "Circuit ID;CIR (kbps);Client;Users;Post code\nc1;64;Acme;12;53113\n",
    );
    for (day, lost) in [(13, 0), (14, 500)] {
        let header = "Circuit,Date,Time,Duration (min),Tx Frames,Lost Frames";
        project.write(
            &format!("in/usage-2026-07-{day}.csv"),
            format!("{header}\nc1,{day}/07/2026,2:00 AM,5,1000,{lost}\n"),
        );
    }
    project.write("notes.pdf", "%PDF-1.7");
    let init = project
        .expect(0, &["init", "--timezone", "Europe/Berlin", "circuits.csv", "in", "notes.pdf"]);
    assert!(init.stdout.contains("accounting    in/usage-*.csv"), "{init:?}");
    assert!(
        init.stdout.contains("1 VC, records from 2026-07-13 02:00:00 to 2026-07-14 02:05:00"),
        "{init:?}"
    );
    assert!(
        init.stdout
            .ends_with("  x147 run\n  x147 report --period 2026-07-13/2026-07-15 --out report\n"),
        "{init:?}"
    );
    assert!(
        init.stderr.contains("left out notes.pdf: is a PDF") && !project.path("lake").exists(),
        "{init:?}"
    );
    project.run();
    let figures = "SELECT vc_id, cir_bps, customer, users + 1, post_code || '', availability FROM vc_availability('2026-07')";
    assert_eq!(project.rows(figures), ["c1,64000,Acme,13,53113,0.5"]);
    assert_eq!(project.rows("SELECT start FROM outages('2026-07')"), ["2026-07-14T02:00:00+02:00"]);
    assert!(project.expect(1, &["init", "circuits.csv"]).stderr.contains("--force"));
}

#[test]
fn with_no_files_it_writes_a_pipeline_that_loads() {
    let project = Project::empty();
    project.ok(&["init"]);
    project.write("inventory.csv", "vc_id\na\n");
    project.write(
        "accounting/1.csv",
        "vc_id,start,duration_s,offered_c,delivered_c\na,2026-07-13,300,9,9\n",
    );
    project.run();
    assert_eq!(project.rows("SELECT available_s FROM vc_availability('2026-07')"), ["300"]);
}

#[test]
fn what_it_cannot_tell_it_asks_and_takes_the_answer() {
    let (from, to) = ("2026-07-13 01:00", "2026-07-13 01:10");
    for (text, key, shown, answer) in [
        (format!("Circuit,Start,End\na,{from},{to}"), "table", "\"maintenance\"", "tickets"),
        (
            format!("Owner,Where,Opened,Resolved\nkim,a,{from},{to}"),
            "id",
            "\"Owner\", \"Where\"",
            "Where",
        ),
        (
            format!("Circuit,Fault began,Seen by,Back\na,{from},{from},{to}"),
            "end",
            "\"Back\"",
            "Back",
        ),
        (format!("Circuit,Outage start,Duration\na,{from},10"), "unit", "\"minutes\"", "minutes"),
        (
            format!("Host,Alarm,Raised,Cleared\na,AIS,{from},{to}\na,Door open,{to},"),
            "down",
            "\"AIS\", \"Door open\"",
            "AIS",
        ),
        (format!("Circuit,Time,Status\na,{from},1\na,{to},0"), "down", "\"0\", \"1\"", "1"),
        (
            format!("Circuit,Time,Logged,State\na,{from},{to},down\na,{to},{from},up")
                .replace("Time", "When"),
            "time",
            "\"Logged\"",
            "When",
        ),
        (format!("Time,a\n{from},100\n{to},0"), "meaning", "\"loss/100\"", "loss/100"),
        (
            format!(
                "Time,Host,Via,State\n{from},a,x,down\n{from},a,y,down\n{to},a,x,up\n{to},a,y,up"
            ),
            "id",
            "\"Host+Via\"",
            "Host",
        ),
    ] {
        assert_asks(&[("export.csv", &text)], key, shown);
        assert_eq!(
            outages(&[("export.csv", &text)], &[&format!("export.csv:{key}={answer}")]),
            "01:00:00 10m a",
            "{text}"
        );
    }
    let constant = format!("Host,Time,Status\na,{from},RESOLVED\nb,{to},RESOLVED");
    assert_asks(&[("export.csv", &constant)], "state", "always says \"RESOLVED\"");
    assert_asks(&[("export.csv", &format!("Circuit,Time,Size\na,{from},5"))], "table", "\"skip\"");
    assert_asks(
        &[("faults.csv", "Circuit,Start,End\na,01/07/2026,02/07/2026")],
        "date_order",
        "\"dmy\", \"mdy\"",
    );
    let no_samples = project(&[("q.json", r#"{"data":{"resultType":"matrix","result":[]}}"#)]);
    assert!(no_samples.expect(1, &["init", "q.json"]).stderr.contains("has no samples"));
    assert_asks(&[("pe1.log", "1783901700 50 70\n1783901700 12 9 12 9\n")], "table", "MRTG");
}

#[test]
fn known_products_and_plain_layouts_are_read_with_no_question() {
    let samples = |line: fn(u32, u32) -> String| {
        [(3540, 1), (3600, 0), (4200, 1)].map(|(at, up)| line(1_783_900_800 + at, up)).join("\n")
    };
    let each_minute = |line: fn(u32, u32) -> String| {
        (59..72)
            .map(|at| line(1_783_900_800 + 60 * at, u32::from(!(60..70).contains(&at))) + "\n")
            .collect::<String>()
    };
    for (name, text) in [
        ("zabbix.csv", "Severity,Time,Recovery time,Status,Host,Problem\nHigh,2026-07-13 01:00:00 AM,2026-07-13 01:10:00 AM,RESOLVED,a,Unavailable by ICMP ping\nHigh,2026-07-13 02:00:00 AM,,PROBLEM,a,High CPU utilization".to_owned()),
        ("zabbix.ndjson", "{\"clock\":1783904400,\"value\":1,\"eventid\":1,\"name\":\"Link down\",\"hosts\":[\"a\"]}\n{\"clock\":1783905000,\"value\":0,\"eventid\":2,\"p_eventid\":1}".to_owned()),
        ("outage.csv", "cmdb_ci,type,begin,end\na,outage,2026-07-13 01:00:00,2026-07-13 01:10:00\na,degradation,2026-07-13 02:00:00,2026-07-13 03:00:00".to_owned()),
        ("incident.csv", "number,cmdb_ci,opened_at,resolved_at,closed_at\nINC1,a,2026-07-13 01:00:00,2026-07-13 01:10:00,2026-07-18 01:00:00".to_owned()),
        ("jira.csv", "Summary,Issue key,Issue Type,Components,Created,Resolved,Comment\nDark,N-1,Incident,a,13/Jul/26 1:00 AM,13/Jul/26 1:10 AM,\"1;u;x\n2;u;y\n3;u;z\"".to_owned()),
        ("a.json", r#"{"status":"ok","outages":[{"going_down":1783904400,"up_again":1783905000}]}"#.to_owned()),
        ("a.csv", "Date Time,Date Time(RAW),Downtime(RAW),Coverage(RAW)\nx,46216.0416666667,0,0000010000\nx,46216.0833333333,16.66666667,0000010000".to_owned()),
        ("robot.csv", "Event,Monitor,Date-Time,Reason\nUp,a,2026-07-13 01:10:00,OK\nDown,a,2026-07-13 01:00:00,Timeout\nStarted,a,2026-07-13 00:00:00,Started".to_owned()),
        ("blackbox.om", each_minute(|at, up| format!("probe_success{{instance=\"a\"}} {up} {at}\nprobe_x{{instance=\"a\",phase=\"b\"}} 7 {at}"))),
        ("telegraf.lp", each_minute(|at, up| format!("ping,host=p,url=a packets_received={up}i,packets_transmitted=1i {at}"))),
        ("grafana.csv", "Time,a,b\n".to_owned() + &each_minute(|at, up| format!("{at}000,{up},1"))),
        ("faults.csv", "Leitung;Datum;Von;Bis\na;13.07.2026;01:00;01:10".to_owned()),
        ("alarms.csv", "Alarm ID,Time,Node,Alarm,Action\n7,1783904400,a,ETH_LOS,RAISED\n7,1783905000,a,ETH_LOS,CLEARED".to_owned()),
        ("no-header.csv", samples(|at, up| format!("{at},a,{}", ["FAILED", "OK"][up as usize]))),
    ] {
        assert_eq!(outages(&[(name, &text)], &[]), "01:00:00 10m a", "{name}");
    }
}

#[test]
fn traps_and_polled_screens_are_read_by_patterns() {
    let trap = |time, trap| {
        format!(
            "2026-07-13 {time} <UNKNOWN> [UDP: [192.0.2.7]:1->[192.0.2.9]:162]:\niso.3.6.1.6.3.1.1.4.1.0 = OID: iso.3.6.1.6.3.1.1.5.{trap}\tiso.3.6.1.2.1.2.2.1.1.4 = INTEGER: 4\n"
        )
    };
    assert_eq!(
        outages(&[("traps.log", &(trap("01:00:00", 3) + &trap("01:10:00", 4)))], &[]),
        "01:00:00 10m 192.0.2.7:4"
    );
    let poll = |clock, state, age| {
        format!(
            "r1#show clock\n*{clock}.5 CEST Mon Jul 13 2026\nDLCI = 16, DLCI USAGE = LOCAL, PVC STATUS = {state}, INTERFACE = Serial0.1\n  pvc create time 1w0d, last time pvc status changed {age}\n"
        )
    };
    let polls = poll("03:04:00", "INACTIVE", "00:04:00") + &poll("03:14:00", "ACTIVE", "00:04:00");
    assert_eq!(outages(&[("r1.txt", &polls)], &[]), "01:00:00 10m r1:Serial0.16");
}

#[test]
fn a_user_adds_a_product_without_rust() {
    let product = "name: Ours\nexports:\n  - about: faults\n    columns: [K, T1, T2]\n    id: [K]\n    sources: [{table: tickets, columns: {start: T1, end: T2}}]\n";
    let project =
        project(&[("ours.yaml", product), ("x.csv", "K,T1,T2\na,1783904400,1783905000\n")]);
    project.expect(3, &["init", "x.csv"]);
    assert!(
        project
            .ok(&["init", "x.csv", "--product", "ours.yaml"])
            .contains("x.csv  (Ours: faults)\n1 VC")
    );
    project.write("ours.yaml", product.replace("columns: [K, T1, T2]", "text: '('"));
    assert!(
        project
            .expect(1, &["init", "--force", "x.csv", "--product", "ours.yaml"])
            .stderr
            .contains("ours.yaml")
    );
}

#[test]
fn files_of_one_layout_are_one_source_and_an_inventory_is_joined_to_its_logs() {
    let line = |time, state| {
        format!(
            "2026-07-13T{time}:00Z: %LINK-3-UPDOWN: Interface GigabitEthernet0/1, changed state to {state}\n"
        )
    };
    let log = line("01:00", "down") + &line("01:10", "up");
    let mut files = [
        ("logs/oak.log", &*log),
        ("logs/elm.log", &*log),
        ("list.csv", "Circuit,Router,Port\nc1,oak,Gi0/1\n"),
    ];
    assert_eq!(outages(&files, &[]), "01:00:00 10m c1");
    assert!(
        project(&files)
            .ok(&["init", "."])
            .starts_with("inventory     list.csv\nstatus        logs/*.log\n1 VC")
    );
    files[2].1 = "Circuit,Router,Port\nc1,ash,Gi0/1\n";
    assert_asks(&files, "join", "none of the inventory's");
}

#[test]
fn derive_takes_functions_that_the_engine_rewrites() {
    let sql = "coalesce(nvl(a, b), nvl2(a, a, ifnull(c, 'x'))) || arrow_cast(1, 'Utf8') || CASE WHEN now() > '2020-01-01' THEN '' END";
    let project = Project::new(&format!(
        "sources: [{{table: inventory, path: a.csv, derive: {{vc_id: \"{sql}\"}}}}]"
    ));
    project.write("a.csv", "a,b,c,d\np,,,1\n,q,,1\n,,r,1\n,,,1\n");
    project.run();
    assert_eq!(project.rows("SELECT vc_id FROM inventory ORDER BY 1"), ["p1", "q1", "r1", "x1"]);
}
