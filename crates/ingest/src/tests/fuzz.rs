//! Arbitrary and damaged files: no reader may panic, and the size of chunks may change nothing.

use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::{Value, json};

use super::{files, logs, seeded, series, source, texts};

const CSV: &str = "vc_id,direction,start,duration_s,offered_c\r\na,forward,2026-10-25 02:30:00,300,5\n\
    \"b \"\"x\"\"\n\",,13/07/2026 1:05 PM,00:05:00,\"1,200\"\nc,backward,1783901100,300.0,N/A\n";
const JSON: &str = r#"[{"vc_id": "a\n", "start": 1783901100, "end": "2026-07-14", "x": {"y": [1, "]"]}},
    {"vc_id": 7, "start": "2026-07-13T00:05:00+02:00", "end": null}]"#;

/// A source, its format, and a sound file for it.
fn samples() -> Vec<(Value, &'static str, String)> {
    let syslog = logs::SYSLOG.map(|(line, _)| line).join("\n");
    let (table, probes) = (|name: &str| json!({"table": name}), || series::probes(json!({})));
    let legend = || series::probes(json!({"patterns": [series::LEGEND]}));
    let blocks = json!({"table": "accounting", "columns": {"vc_id": "object", "offered_c": "put"}});
    vec![
        (table("accounting"), "csv", CSV.into()),
        (table("inventory"), "csv", CSV.into()),
        (table("tickets"), "json", JSON.into()),
        (table("inventory"), "jsonl", logs::ATLAS.replace("prb_id", "vc_id")),
        (table("accounting"), "ripe-atlas", logs::ATLAS.into()),
        (table("status"), "syslog", syslog),
        (table("status"), "nagios", logs::NAGIOS.into()),
        (table("maintenance"), "nagios", logs::NAGIOS.into()),
        (table("counters"), "snmpwalk", logs::WALK.into()),
        (table("port_counters"), "snmpwalk", logs::WALK.into()),
        (probes(), "prometheus", series::REPLY.into()),
        (probes(), "openmetrics", series::OPENMETRICS.into()),
        (probes(), "influx", series::LINES.into()),
        (probes(), "influx-csv", series::ANNOTATED.into()),
        (legend(), "rrd-xport", series::RRD_XML.into()),
        (legend(), "rrd-xport", series::RRD_JSON.into()),
        (blocks, "3gpp-xml", series::MEASUREMENTS.into()),
        (series::probes(json!({"wide": true})), "csv", series::WIDE.into()),
        (texts::polls(), "text", texts::POLLS.into()),
        (table("probes"), "ping", texts::PING.into()),
        (texts::alarms(), "csv", texts::ALARMS.into()),
        (
            json!({"table": "tickets", "header": ["vc_id", "x", "start", "duration_s", "y"]}),
            "csv",
            CSV.into(),
        ),
    ]
}

/// Places in a file, how many bytes to cut at each, and what to put there.
fn damage() -> impl Strategy<Value = Vec<(Index, usize, Vec<u8>)>> {
    let telling = "[\"\n\r,;:.{}\\[\\]\\\\ %é€0-]{0,3}|9{20}".prop_map(String::into_bytes);
    let bytes = prop_oneof![4 => telling, 1 => prop::collection::vec(any::<u8>(), 0..3)];
    prop::collection::vec((any::<Index>(), 0..4usize, bytes), 1..6)
}

fn damaged(mut bytes: Vec<u8>, damage: Vec<(Index, usize, Vec<u8>)>) -> Vec<u8> {
    for (place, cut, put) in damage {
        let at = place.index(bytes.len());
        bytes.splice(at..bytes.len().min(at + cut), put);
    }
    bytes
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn damaged_text_is_read_or_refused(which: Index, is_named: bool, damage in damage()) {
        let (mut settings, format, text) = which.get(&samples()).clone();
        (settings["format"], settings["timezone"]) = (is_named.then_some(format).into(), "Europe/Berlin".into());
        if let Err(refusal) = source(settings).try_read(damaged(text.into_bytes(), damage)) {
            prop_assert!(refusal.starts_with("in/site.a.txt"));
        }
    }

    #[test]
    fn damaged_text_is_guessed_at_or_refused(which: Index, damage in damage()) {
        let bytes = damaged(which.get(&samples()).2.clone().into_bytes(), damage);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        let (modified, zone, sql) = (Default::default(), Default::default(), std::sync::Arc::new(super::Toy));
        let specimen = crate::Specimen { file: file.path(), name: "x", modified, zone, sql };
        prop_assert!(crate::guess(&[specimen], &Default::default()).map_or(true, |sources| !sources.is_empty()));
    }

    #[test]
    fn arbitrary_bytes_are_read_or_refused(which: Index, bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        let (mut settings, format, _) = which.get(&samples()).clone();
        settings["format"] = format.into();
        if let Err(refusal) = source(settings).try_read(bytes) {
            prop_assert!(refusal.starts_with("in/site.a.txt"));
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn damaged_binary_files_are_read_or_refused(which in 0..3, damage in damage()) {
        let bytes = match which {
            0 => files::parquet(),
            1 => files::workbook(&["July"]),
            _ => files::gzip(CSV.as_bytes()),
        };
        if let Err(refusal) = super::table("accounting").in_chunks(&damaged(bytes, damage), 1 << 20) {
            prop_assert!(refusal.starts_with("in/site.a.txt"));
        }
    }
}
