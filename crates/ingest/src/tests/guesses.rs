//! What `x147 init` makes of other systems' exports.

use std::sync::Arc;

use serde_json::{Value, json};
use x147_core::time::Timestamp;

use super::{Toy, assert_has, logs};
use crate::{Guess, Specimen, guess};

pub fn guesses(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<Guess>, crate::ReadError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    guess(&Specimen { file: file.path(), name, modified: Timestamp::EPOCH, sql: Arc::new(Toy) })
}

fn settings(name: &str, text: &str) -> Value {
    guesses(name, text).unwrap().remove(0).settings
}

#[test]
fn our_own_headers_need_no_settings() {
    for (table, header) in [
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
    ] {
        assert_eq!(settings("export.csv", header), json!({"table": table}), "{header}");
    }
}

#[test]
fn counts_that_only_rise_are_counters() {
    let file = |counts: [u32; 3]| {
        let row = |(minute, count)| format!("c1;13.07.2026;00:0{minute};A-Z;{count};0\n");
        format!(
            "Poll export\nCircuit;Date;Time;Dir;TxFrames;Lost\n{}",
            (0..).zip(counts).map(row).collect::<String>()
        )
    };
    let rising = guesses("x.csv", file([500, 900, 1400])).unwrap().remove(0);
    assert!(rising.has_local_times);
    assert_eq!(
        rising.settings,
        json!({
            "table": "counters",
            "derive": {
                "time": "\"Date\" || ' ' || \"Time\"",
                "delivered_c": "CAST(\"TxFrames\" AS BIGINT) - CAST(\"Lost\" AS BIGINT)",
            },
            "columns": {"vc_id": "Circuit", "direction": "Dir", "offered_c": "TxFrames"},
            "values": {"direction": {"A-Z": "forward"}},
        })
    );
    let blocks =
        "ckt,timestamp,tx,rx\nc,1783901100,900,900\nc,1783901160,500,500\nc,1783901220,700,700\n";
    let blocks = settings("x.csv", blocks);
    assert_eq!(
        (&blocks["table"], &blocks["defaults"]),
        (&json!("accounting"), &json!({"duration_s": 60}))
    );
}

#[test]
fn other_names_words_and_units_are_mapped() {
    assert_eq!(
        settings(
            "x.json",
            r#"[{"node": "a", "ts": 1783901100, "event": "fault_start"}, {"node": "a", "ts": 1783901200, "event": "fault_end"}]"#
        ),
        json!({
            "table": "status",
            "columns": {"time": "ts", "vc_id": "node", "state": "event"},
            "values": {"state": {"fault_end": "active", "fault_start": "inactive"}},
        })
    );
    assert_eq!(
        settings("x.csv", "Circuit ID,CIR (kbps),Client\nc,64,Acme\n"),
        json!({
            "table": "inventory",
            "columns": {"vc_id": "Circuit ID", "customer": "Client"},
            "derive": {"cir_bps": "round(CAST(\"CIR (kbps)\" AS DOUBLE) * 1000)"},
        })
    );
}

#[test]
fn what_is_unsure_is_said() {
    let warnings = guesses("x.csv", "Circuit,Opened,Closed\nc,01/07/2026,02/07/2026\n")
        .unwrap()
        .remove(0)
        .warnings;
    assert_has(&warnings[0], "if they are planned windows, the table is maintenance");
    assert_has(&warnings[1], "set `date_order: dmy` or `date_order: mdy`");
}

#[test]
fn a_log_or_walk_gives_a_source_for_each_table_that_it_fills() {
    let tables = |text| {
        let found = guesses("x", text).unwrap().into_iter();
        found
            .map(|it| format!("{} {}", it.settings["format"], it.settings["table"]))
            .collect::<Vec<_>>()
            .join(",")
            .replace('"', "")
    };
    assert_eq!(tables(logs::WALK), "snmpwalk counters,snmpwalk port_counters,snmpwalk status");
    assert_eq!(tables(logs::NAGIOS), "nagios status,nagios maintenance");
    assert_eq!(tables(logs::ATLAS), "ripe-atlas probes");
    assert_eq!(
        settings("pe9.log", logs::SYSLOG[8].0),
        json!({"table": "status", "format": "syslog", "device": "pe9"})
    );
}
