//! Arbitrary and damaged files: no reader may panic, and the size of chunks may change nothing.

use proptest::prelude::*;
use proptest::sample::Index;
use serde_json::json;

use super::{files, logs, seeded, source};

const CSV: &str = "vc_id,direction,start,duration_s,offered_c\r\na,forward,2026-10-25 02:30:00,300,5\n\
    \"b \"\"x\"\"\n\",,13/07/2026 1:05 PM,00:05:00,\"1,200\"\nc,backward,1783901100,300.0,N/A\n";
const JSON: &str = r#"[{"vc_id": "a\n", "start": 1783901100, "end": "2026-07-14", "x": {"y": [1, "]"]}},
    {"vc_id": 7, "start": "2026-07-13T00:05:00+02:00", "end": null}]"#;

fn samples() -> Vec<(&'static str, &'static str, String)> {
    let syslog = logs::SYSLOG.map(|(line, _)| line).join("\n");
    vec![
        ("accounting", "csv", CSV.into()),
        ("inventory", "csv", CSV.into()),
        ("tickets", "json", JSON.into()),
        ("inventory", "jsonl", logs::ATLAS.replace("prb_id", "vc_id")),
        ("accounting", "ripe-atlas", logs::ATLAS.into()),
        ("status", "syslog", syslog),
        ("status", "nagios", logs::NAGIOS.into()),
        ("maintenance", "nagios", logs::NAGIOS.into()),
        ("counters", "snmpwalk", logs::WALK.into()),
        ("port_counters", "snmpwalk", logs::WALK.into()),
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
        let (table, format, text) = which.get(&samples()).clone();
        let settings = json!({"table": table, "format": is_named.then_some(format), "timezone": "Europe/Berlin"});
        if let Err(refusal) = source(settings).try_read(damaged(text.into_bytes(), damage)) {
            prop_assert!(refusal.starts_with("in/site.a.txt"));
        }
    }

    #[test]
    fn damaged_text_is_guessed_at_or_refused(which: Index, damage in damage()) {
        let bytes = damaged(which.get(&samples()).2.clone().into_bytes(), damage);
        prop_assert!(super::guesses::guesses("x", bytes).map_or(true, |sources| !sources.is_empty()));
    }

    #[test]
    fn arbitrary_bytes_are_read_or_refused(which: Index, bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        let (table, format, _) = which.get(&samples()).clone();
        if let Err(refusal) = source(json!({"table": table, "format": format})).try_read(bytes) {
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
