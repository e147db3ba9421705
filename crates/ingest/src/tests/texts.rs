//! Patterns, ping, alarm lists, files with no header, and Parquet as Spark writes it.

use std::sync::Arc;

use serde_json::{Value, json};
use x147_core::doubt::DoubtKind;

use super::logs::only;
use super::{Case, assert_has, source, table};

pub const POLLS: &str = "at 2026-07-13 00:05:00\r\n\r\ncircuit a\r\n  is up\r\ncircuit b\r\n  is down\r\n\
    port 9 went down\r\nat 2026-07-13 00:10:00\r\ncircuit b\r\n  is up\r\n";

pub fn polls() -> Value {
    let patterns = [r"^at (?<time>.*)", r"^circuit (?<vc_id>\S+)\nis (?<state>\w+)"];
    json!({"table": "status", "patterns": patterns, "carry": ["time"]})
}

#[test]
fn patterns_read_records_of_several_lines_under_a_heading() {
    let read = source(polls()).read(POLLS);
    let rows =
        only(&read.rows, &["vc_id", "time", "state"]).join(",").replace("2026-07-13T00:", "");
    assert_eq!(
        (rows.as_str(), &read.lines[..]),
        ("a 05:00Z 0,b 05:00Z 1,b 10:00Z 0", &[3, 5, 9][..])
    );
    assert_has(&read.remarks.caveats[0].detail, "line 7 looks like a link message");
    let long = source(polls()).in_chunks(POLLS.repeat(6000).as_bytes(), 100_000).unwrap();
    assert_eq!((long.rows.len(), long.filtered, long.lines.last()), (18_000, 6000, Some(&59_999)));
}

#[test]
fn patterns_add_link_messages_to_syslog() {
    let case = source(json!({
        "table": "status", "year": 2026, "where": "why <> test", "values": {"state": {"off-line": "down"}},
        "patterns": [r"port (?<interface>\d+) is now (?<state>\S+) \((?<why>\w+)\)"],
    }));
    let read = case.read("Jul 13 03:00:00 sw1 ports: port 7 is now off-line (cut)\nJul 13 04:00:00 sw1 ports: port 8 is now off-line (test)\n");
    assert_eq!(read.rows, ["vc_id=sw1:7 origin=patterns time=2026-07-13T03:00:00Z state=1"]);
    assert_eq!(read.remarks.caveats, []);
}

pub const PING: &str = "PING gw (192.0.2.1) 56(84) bytes of data.
[1783900800.010000] 64 bytes from gw (192.0.2.1): icmp_seq=1 ttl=60 time=10.0 ms
[1783900802.000000] no answer yet for icmp_seq=2
[1783900802.500000] 64 bytes from gw (192.0.2.1): icmp_seq=2 ttl=60 time=1500 ms
[1783900802.900000] From 192.0.2.9 icmp_seq=3 Destination Host Unreachable
[1783900805.010000] 64 bytes from gw (192.0.2.1): icmp_seq=6 ttl=60 time=10.0 ms
[1783900805.020000] 64 bytes from gw (192.0.2.1): icmp_seq=6 ttl=60 time=20.0 ms (DUP!)
9 packets transmitted, 3 received, 66% packet loss, time 8000ms
";

#[test]
fn ping_finds_the_probes_that_printed_nothing() {
    let rows = only(&table("probes").rows(PING), &["vc_id", "time", "received"]).join(",");
    let wanted = "00Z 1,01Z 1,02Z 0,03Z 0,04Z 0,05Z 1,06Z 0,07Z 0";
    assert_eq!(rows.replace("gw 2026-07-13T00:00:", ""), wanted);
    let reply = |at: i64| {
        format!("[{}.0] 64 bytes from a: icmp_seq={} time=0 ms\n", 1_783_900_800 + at, at % 65_536)
    };
    let wrapped = table("probes").rows(
        (65_000..66_000).filter(|at| !(65_530..65_540).contains(at)).map(reply).collect::<String>(),
    );
    assert_eq!(
        (wrapped.len(), wrapped.iter().filter(|row| row.contains("received=0")).count()),
        (1000, 10)
    );
}

pub const ALARMS: &str = "id,kind,vc_id,start,name\n7,clear,,2026-07-13 00:09,\n1,raise,a,2026-07-13 00:01,los\n\
    2,raise,b,2026-07-13 00:02,fan\n1,clear,,2026-07-13 00:03,\n1,raise,a,2026-07-13 00:03,los\n2,clear,,2026-07-13 00:04,\n\
    7,raise,c,2026-07-13 00:05,los\n8,raise,d,2026-07-13 00:06,los\n8,clear,,2026-07-13 00:06,\n9,clear,,2026-07-13 00:07,\n";

pub fn alarms() -> Value {
    json!({
        "table": "tickets", "columns": {"alarm_id": "id", "is_clear": "kind"}, "where": "name <> fan",
        "values": {"is_clear": {"raise": false, "clear": true}},
    })
}

#[test]
fn an_alarms_two_rows_make_one_ticket() {
    let mut everything = alarms();
    everything["where"] = Value::Null;
    for (settings, fan) in [(alarms(), ""), (everything, "b 02 04,")] {
        let read = source(settings).read(ALARMS);
        let rows = only(&read.rows, &["vc_id", "start", "end"])
            .join(",")
            .replace("2026-07-13T00:", "")
            .replace(":00Z", "");
        assert_eq!((rows, read.rejects.len()), (format!("a 01 03,{fan}a 03,c 05 09,d 06 06"), 0));
        let [caveat] = &read.remarks.caveats[..] else { panic!() };
        assert_eq!(caveat.kind, DoubtKind::UnreadMessages);
        assert_has(&caveat.detail, "\"9\" on line 11");
    }
}

#[test]
fn header_names_the_columns_of_a_file_that_has_none() {
    let named = |line: Option<u64>| {
        source(
            json!({"table": "status", "header": ["time", "vc_id", "state"], "header_line": line}),
        )
    };
    let wanted = ["vc_id=a time=2026-07-13T00:00:00Z state=0"];
    for text in ["1783900800,a,up\n", "1783900800;a;up", "1783900800  a up\n"] {
        assert_eq!(named(None).rows(text), wanted);
    }
    assert_eq!(named(Some(1)).rows("x,x,x\n1783900800,a,up\n"), wanted);
    assert_eq!(named(None).rows(""), [""; 0]);
}

#[test]
fn folders_named_for_a_key_are_columns() {
    let text = "start,duration_s\n2026-07-13,60\n";
    let name = "in/direction=backward/circuit=a%2Fb/part-0.csv";
    let mapped =
        Case { name, ..source(json!({"table": "accounting", "columns": {"vc_id": "circuit"}})) };
    assert_eq!(only(&mapped.rows(text), &["vc_id", "direction"]), ["a/b 1"]);
    let derived =
        Case { name, ..source(json!({"table": "accounting", "derive": {"vc_id": "circuit"}})) };
    assert_eq!(only(&derived.rows(text), &["vc_id"]), ["a/b"]);
    let listed = Case {
        name: "region=north/customer=__HIVE_DEFAULT_PARTITION__/x.csv",
        ..table("inventory")
    };
    assert_eq!(listed.rows("vc_id\na\n"), ["vc_id=a region=north"]);
}

#[test]
fn sparks_times_are_utc_and_its_decimals_are_plain() {
    use parquet::data_type::{Int64Type, Int96, Int96Type};
    let schema = "message m { required int64 vc_id (DECIMAL(12,4)); required int96 from; required int96 to; }";
    let schema = Arc::new(parquet::schema::parser::parse_message_type(schema).unwrap());
    let mut writer =
        parquet::file::writer::SerializedFileWriter::new(Vec::new(), schema, Arc::default())
            .unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut column = group.next_column().unwrap().unwrap();
    column.typed::<Int64Type>().write_batch(&[700_000], None, None).unwrap();
    column.close().unwrap();
    // The Julian days of 2026-07-13 and 9999-12-31.
    for day in [2_461_235, 5_373_484] {
        let mut column = group.next_column().unwrap().unwrap();
        column
            .typed::<Int96Type>()
            .write_batch(&[Int96::from(vec![0, 0, day])], None, None)
            .unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    let berlin = source(json!({"table": "inventory", "timezone": "Europe/Berlin"}));
    assert_eq!(berlin.rows(writer.into_inner().unwrap()), ["vc_id=70 from=2026-07-13T00:00:00Z"]);
}

#[test]
fn a_switchs_end_points_are_read_in_every_style_of_net_snmp() {
    let objects =
        [("RcvdSigStatus", 12, "inactive", 3), ("InFrames", 13, "7", 7), ("OutFrames", 14, "5", 5)];
    for style in [
        "FRNETSERV-MIB::frPVCEndptNAME.3.16 = INTEGER: WORD(NUMBER)",
        "FRNETSERV-MIB::frPVCEndptNAME[3][16] = Counter32: NUMBER Frames",
        "frPVCEndptNAME.3.16 WORD",
        "frPVCEndptNAME.3.16 = NUMBER",
        ".1.3.6.1.2.1.10.44.1.3.1.COLUMN.3.16 NUMBER",
        "iso.3.6.1.2.1.10.44.1.3.1.COLUMN.3.16 = Counter32: NUMBER",
        "SNMPv2-SMI::transmission.44.1.3.1.COLUMN.3.16 = Counter32: NUMBER",
        "transmission.frnetservMIB.frnetservObjects.frPVCEndptTable.frPVCEndptEntry.frPVCEndptNAME.3.16 WORD",
    ] {
        let line = |(name, column, word, number): (&str, u8, &str, u8)| {
            let named = style.replace("NAME", name).replace("WORD", word);
            named.replace("COLUMN", &column.to_string()).replace("NUMBER", &number.to_string())
                + "\n"
        };
        let walk = objects.map(line).concat();
        assert_eq!(
            only(&table("port_counters").rows(&walk), &["port", "sent", "received"]),
            ["site:3.16 7 5"],
            "{style}"
        );
        assert_eq!(only(&table("status").rows(&walk), &["state"]), ["1"], "{style}");
    }
}
