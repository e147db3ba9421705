//! Columns, values, rejects, and what only the whole file can settle.

use serde_json::json;

use super::{assert_has, source, table};
use crate::limits;

/// One column's value in each row.
fn column(rows: Vec<String>, name: &str) -> String {
    let value = |row: &String| {
        row.split(' ').find_map(|it| it.strip_prefix(&format!("{name}="))).unwrap_or("-").to_owned()
    };
    rows.iter().map(value).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_bad_row_is_rejected_with_its_line_text_and_reason() {
    let cases = [
        (",2026-07-13,,300,1", "vc_id is empty"),
        ("a,soon,,300,1", "start \"soon\" is not a time"),
        ("a,2026-03-29 02:30,,300,1", "never occurred in Europe/Berlin"),
        ("a,1850-01-01,,300,1", "is not in the years 1900 to 2199"),
        ("a,46216.5,,300,1", "a spreadsheet's day number"),
        ("a,1.78390E+09,,300,1", "lost its last digits"),
        ("a,2026-07-13,2026-07-12,,1", "end 2026-07-11T22:00:00Z is before start"),
        ("a,2026-07-13,2028-07-13,,1", "is over 366 days after start"),
        ("a,2026-07-13,,,1", "end and duration_s are both empty"),
        ("a,2026-07-13,,-300,1", "duration_s \"-300\" is negative"),
        ("a,2026-07-13,,300,1.5", "is not a whole number"),
        ("a,2026-07-13,,300,18446744073709551616", "too large"),
        ("a,2026-07-13,,300", "the header has 5 fields and the row has 4"),
        ("a,2026-07-13,,300,1,200", "the row has 6"),
    ];
    let rows = cases.map(|(row, _)| row).join("\n");
    let text = format!(
        "vc_id,start,end,duration_s,extra\n\"two\nlines\",2026-07-13,,300,1\n{rows}\nz,2026-07-13,2026-07-14,,1\n"
    );
    let read = source(json!({"table": "accounting", "timezone": "Europe/Berlin"})).read(text);
    assert_eq!(read.lines, [2, 18]);
    assert_eq!(read.reject_texts, cases.map(|(row, _)| row));
    for ((line, reject), (_, reason)) in (4..).zip(&read.rejects).zip(cases) {
        assert!(reject.starts_with(&format!("{line}: ")), "{reject}");
        assert_has(reject, reason);
    }
}

#[test]
fn a_missing_column_names_the_nearest_and_the_line_to_write() {
    let refusal = table("status").refusal("VC Ident,time,state\n");
    assert_has(&refusal, "in/site.a.txt: has no column `vc_id`; the nearest is \"VC Ident\"");
    assert_has(&refusal, "`columns: {vc_id: \"VC Ident\"}`");
    assert_has(
        &table("status").refusal("vc_id,time,State,STATE\n"),
        "columns 3 and 4 are both called",
    );
}

#[test]
fn faults_that_would_misread_later_rows_refuse_the_file() {
    let (case, top) = (table("inventory"), "vc_id,cir_bps,eir_bps\na,1,2\n");
    assert_has(
        &case.refusal(format!("{top}vc_id,eir_bps,cir_bps\nb,2,1\n")),
        "line 3: a second header",
    );
    assert_has(
        &case.refusal(format!("{top}\"b,1,2\nc,1,2\n\"d\",1,2\n")),
        "line 3: a quote opens a field",
    );
    assert_eq!(
        case.rows("vc_id,customer\n5\" disk,\"Big\" Corp\nb\n"),
        ["vc_id=5\" disk customer=\"Big\" Corp", "vc_id=b"]
    );
}

#[test]
fn defaults_derive_where_and_values_work_together() {
    let case = source(json!({
        "table": "probes",
        "where": "site <> lab",
        "derive": {"vc_id": "file_stem", "time": "int at"},
        "columns": {"received": "Result"},
        "values": {"received": {"OK": 1, "timeout": 0}},
        "defaults": {"sent": 3},
    }));
    let read = case.read(
        "site,at,result,sent,recieved\nx,1783901100,ok,,\nlab,never,what,,\nx,never,ok,,\nx,1783901400,Timeout,1,\n",
    );
    assert_eq!(
        read.rows,
        [
            "vc_id=site time=2026-07-13T00:05:00Z sent=3 received=1",
            "vc_id=site time=2026-07-13T00:10:00Z sent=1 received=0"
        ]
    );
    assert_eq!((read.filtered, read.rejects), (1, vec!["4: derive.time: bad cast".to_owned()]));
    assert_eq!(read.remarks.unused_columns, ["recieved"]);
}

#[test]
fn other_inventory_columns_are_labels() {
    let case =
        source(json!({"table": "inventory", "columns": {"a_port": "From", "customer": "Client"}}));
    assert_eq!(
        case.rows(",vc_id,From,to,Client,customer,Sales Region,line,schedule\n0,NA,pe1:Se0,9999-12-31,Acme,4711,N/A,7,N/A\n"),
        ["vc_id=NA customer=Acme a_port=pe1:Se0 customer_=4711 sales_region=N/A line_=7"]
    );
}

#[test]
fn totals_and_footers_are_not_vcs() {
    let read = table("inventory")
        .read("vc_id|cir_bps|kind\n---+---+---\na|1|\nTotal|1|\n(1 row)\nEnd of list\n");
    assert_eq!(read.rows, ["vc_id=a cir_bps=1", "vc_id=End of list"]);
    assert_eq!(
        read.remarks.notes,
        [
            "read as a row, though it has only one field: \"End of list\"",
            "skipped its row of totals"
        ]
    );
    assert_eq!(
        table("probes").rows("vc_id,time,received\ntotal,2026-07-13,1\nTotal,,1\n").len(),
        1
    );
}

#[test]
fn one_date_settles_the_order_for_the_whole_file() {
    let file = |last: &str| format!("vc_id,start\n{}a,{last}\n", "a,01/07/2026\n".repeat(5));
    let first = |text: String| table("tickets").rows(text).swap_remove(0);
    assert_eq!(first(file("13/07/2026")), "vc_id=a start=2026-07-01T00:00:00Z");
    assert_eq!(first(file("01/13/2026")), "vc_id=a start=2026-01-07T00:00:00Z");
    let refusal = table("tickets").refusal(file("02/07/2026"));
    assert_has(&refusal, "line 2: start \"01/07/2026\" could have the day or the month first");
    assert_has(&refusal, "date_order: dmy");
    let set = source(json!({"table": "tickets", "date_order": "mdy"})).read(file("13/07/2026"));
    assert_eq!(set.rejects, ["7: start \"13/07/2026\" does not fit `date_order: mdy`"]);
    let mixed = table("tickets").read(file("13/07/2026\na,07/14/2026"));
    assert_has(&mixed.rejects[0], "8: start \"07/14/2026\" has day and month in the other order");
}

#[test]
fn a_mark_before_three_digits_is_settled_or_refused() {
    let rates = |separator: &str, cells: [&str; 2]| {
        let text = format!(
            "vc_id{separator}cir_bps\na{separator}{}\nb{separator}{}\n",
            cells[0], cells[1]
        );
        table("inventory").try_read(text).map(|read| column(read.rows, "cir_bps"))
    };
    assert_eq!(rates(",", ["64.000", "1024.000"]).unwrap(), "64 1024");
    assert_eq!(rates(",", ["64.000", "1.024.000"]).unwrap(), "64000 1024000");
    assert_eq!(rates(",", ["\"64,000\"", "0"]).unwrap(), "64000 0");
    assert_eq!(rates(";", ["64.000", "0"]).unwrap(), "64000 0");
    assert_eq!(rates("\t", ["64.000", "9.600"]).unwrap(), "64000 9600");
    assert_has(&rates(",", ["64.000", "0"]).unwrap_err(), "can be read in two ways");
    assert_has(&rates(";", ["64,000", "0"]).unwrap_err(), "set `decimal: \",\"`");
    let set = source(json!({"table": "inventory", "decimal": ","}));
    assert_eq!(column(set.rows("vc_id,cir_bps\na,64.000\n"), "cir_bps"), "64000");
    let ratios =
        "vc_id;start;degradation\na;2026-07-13;0,5\na;2026-07-13;25 %\na;2026-07-13;1,000\n";
    assert_eq!(column(table("tickets").rows(ratios), "degradation"), "0.5 0.25 1.0");
}

/// Berlin's clocks went back from 03:00 to 02:00 on 2026-10-25, at 01:00 UTC.
fn around_the_change(name: &str, header: &str, rows: &str) -> Vec<String> {
    let text = format!("{header}\n{}\n", rows.replace(' ', "\n").replace('@', "2026-10-25 "));
    let rows = source(json!({"table": name, "timezone": "Europe/Berlin"})).rows(text);
    rows.iter().map(|row| row.replace("2026-10-25T", "").replace(":00Z", "")).collect()
}

#[test]
fn a_time_that_occurs_twice_is_the_later_once_its_series_steps_back() {
    let times = |rows| column(around_the_change("counters", "vc_id,direction,time", rows), "time");
    assert_eq!(
        times("a,,@02:00 a,,@02:30 a,,@02:00 a,,@02:30 a,,@03:00"),
        "00:00 00:30 01:00 01:30 02:00"
    );
    assert_eq!(times("a,,@02:30 b,,@02:30 a,forward,@02:30 a,,@02:30"), "00:30 00:30 00:30 01:30");
    assert_eq!(
        times("a,,@05:00 b,,@05:00 c,,@05:00 d,,@02:10 a,,@02:10 a,,@02:20"),
        "04:00 04:00 04:00 00:10 01:10 01:20"
    );
    // The newest row first.
    assert_eq!(
        times("a,,@03:00 a,,@02:30 a,,@02:00 a,,@02:30 a,,@02:00"),
        "02:00 01:30 01:00 00:30 00:00"
    );
}

#[test]
fn a_block_keeps_its_length_when_the_clocks_go_back() {
    let rows = "a,@02:00,@02:30, a,@02:30,@02:00, a,@02:00,@02:30, a,@02:30,,1800";
    let rows = around_the_change("accounting", "vc_id,start,end,duration_s", rows);
    assert_eq!(column(rows.clone(), "start"), "00:00 00:30 01:00 01:30");
    assert_eq!(column(rows, "end"), "00:30 01:00 01:30 02:00");
}

#[test]
fn limits_refuse_what_no_real_file_has() {
    let refusal = |bytes: &[u8]| table("inventory").in_chunks(bytes, 1 << 20).unwrap_err();
    let endless = [&b"vc_id\na\n\""[..], &vec![b'x'; limits::RECORD_BYTES + 9]].concat();
    assert_has(&refusal(&endless), "line 3: the record is longer than the limit of 16 MiB");
    assert_has(
        &refusal(format!("vc_id{}\n", ",x".repeat(limits::COLUMNS)).as_bytes()),
        "more columns than the limit",
    );
    let keys: String = (0..limits::COLUMNS).map(|key| format!("\"k{key}\":1,")).collect();
    assert_has(
        &refusal(format!("{{{keys}\"vc_id\":1}}").as_bytes()),
        "more columns than the limit",
    );
    let rejects = |text: String| {
        table("inventory").in_chunks(text.as_bytes(), 1 << 20).unwrap().rejects.join("")
    };
    assert_has(
        &rejects(format!("vc_id\n{}\n", "x".repeat(limits::VALUE_BYTES + 1))),
        "longer than the limit of 1 MiB",
    );
    assert_has(
        &rejects(format!("{{\"vc_id\":1,{}\"a\":1{}", "\"a\":{".repeat(40), "}".repeat(41))),
        "nested deeper",
    );
    assert!(
        limits::check_unpacked(1 << 20, 400 << 20).is_ok()
            && limits::check_unpacked(1 << 20, 600 << 20).is_err()
    );
}
