//! Files that are accepted, and what they mean.

use serde_json::json;
use x147_core::marks::Marks;
use x147_core::service::{MaintenancePolicy, UnknownPolicy};
use x147_core::threshold::Threshold;
use x147_core::time::{Duration, HOUR, MINUTE};
use x147_pipeline::{Pipeline, Severity, Source};

use crate::parse;

const FULL: &str = r#"version: 1
operator: Réseaux Exemple  # a comment
lake: s3://bucket/prefix
timezone: Europe/Berlin
sources:
  - {table: inventory, path: inventory.csv, columns: {region: "no"}, on_change: append}
  - table: accounting
    path: "accounting/*.csv.gz"
    columns: {vc_id: on, errored: no}
    defaults: {duration_s: 300, vc_id: 007, direction: ""}
    derive:
      start: 1.50
    where: site <> 'l’usine'
    separator: tab
    decimal: ","
    directions: one
  - {table: counters, path: "snmp/*.csv", counter_bits: 32, max_gap: 90m, max_frames_per_s: 9000}
  - {name: lmi, table: status, path: lmi.csv, covers: 2026, values: {state: {2: up, null: unknown}}}
  - {table: probes, path: oam.csv, hold: 1m, max_loss: 50%, max_age: 36h, settle: 5m}
  - {table: accounting, path: e1.csv, rule: g826, n: 3, dating: detection}
schedules:
  business: {hours: ["Mon-Fri 08:00-18:00"], holidays: [2026-12-25]}
  tokyo: {hours: ["Sat,Sun 22:00-06:00"], timezone: Asia/Tokyo}
assess:
  criteria: [efr, flr]
  thresholds: {c1: 0.3, c4: 2}
  idle: available
  unknown: unavailable
  maintenance: ignore
  bridge: 0
audit:
  max_rejects: 1%
  min_coverage: 2/3
  checks: {stale_feed: off}
  custom: [{name: mine, sql: SELECT 1, severity: block}]
"#;

#[test]
fn an_almost_empty_file_has_the_documented_defaults() {
    let stored = parse("version: 1\nassess:\naudit:\nsources:\n").unwrap().to_json();
    let thresholds =
        json!({"c1": "0.1", "c2": "0.25", "c3": "0.01", "c4": "1/300", "c5": "0.9", "c6": "0.01"});
    let assess = json!({
        "criteria": ["flr", "rfer", "efr", "setup", "disconnect"], "thresholds": thresholds,
        "idle": "unknown", "unknown": "exclude", "maintenance": "exclude", "bridge": "1h",
    });
    assert_eq!((&stored["lake"], &stored["timezone"]), (&json!("lake"), &json!("UTC")));
    assert_eq!(stored["assess"], assess);
    assert_eq!(
        stored["audit"],
        json!({"max_rejects": "0.001", "min_coverage": "0.95", "custom": []})
    );
}

#[test]
fn every_section_is_understood() {
    let Pipeline { sources, schedules, assess, audit, .. } = parse(FULL).unwrap();
    assert_eq!(sources.iter().filter(|source| source.replaces()).count(), 0);
    assert!(sources[1].one_direction() && !sources[2].one_direction());
    assert_eq!((sources[1].separator, sources[1].decimal), (Some('\t'), Some(',')));
    let counters = sources[2].counter_rules();
    assert!(counters.wraps_at_32_bits);
    assert_eq!((counters.max_gap, counters.max_frames_per_s), (90 * MINUTE, Some(9000)));
    assert_eq!((sources[4].hold(), sources[4].max_age), (MINUTE, Some(36 * HOUR)));
    assert_eq!(sources[5].consecutive.unwrap().dating.name(), "detection");
    assert_eq!(schedules["business"].zone.to_string(), "Europe/Berlin");
    assert_eq!(schedules["tokyo"].zone.to_string(), "Asia/Tokyo");
    assert_eq!(assess.rules.criteria, Marks::FLR | Marks::EFR);
    assert_eq!(Some(assess.rules.thresholds.c1), Threshold::new(3, 10));
    assert_eq!(Some(assess.rules.thresholds.c2), Threshold::new(1, 4));
    assert!(assess.rules.idle_is_available);
    assert_eq!(assess.unknown, UnknownPolicy::Unavailable);
    assert_eq!((assess.maintenance, assess.bridge), (MaintenancePolicy::Ignore, Duration::ZERO));
    let severities = ["stale_feed", "future_times", "mine"].map(|name| audit.severity(name));
    assert_eq!(severities, [Severity::Off, Severity::Warn, Severity::Block]);
}

#[test]
fn scalars_keep_their_spelling() {
    let sources = parse(FULL).unwrap().sources;
    assert_eq!(sources[1].defaults["vc_id"], "007");
    assert_eq!(sources[1].derive["start"], "1.50");
    assert!(sources[1].columns.values().eq(["no", "on"]));
    assert_eq!(sources[3].covers.as_deref(), Some("2026"));
    assert!(sources[3].values["state"].keys().eq(["2", "null"]));
}

#[test]
fn keys_remember_their_lines() {
    let source = &parse(FULL).unwrap().sources[1];
    assert_eq!(["derive.start", "where", "hold"].map(|key| source.line_of(key)), [12, 13, 7]);
}

#[test]
fn the_stored_form_reads_back_and_names_no_folder() {
    let pipeline = parse(FULL).unwrap();
    let stored = pipeline.to_json();
    let back = Pipeline::from_json(&stored, pipeline.folder.clone()).unwrap();
    assert_eq!(back, pipeline);
    assert_eq!((&back.schedules, back.assess), (&pipeline.schedules, pipeline.assess));
    assert_eq!(back.audit, pipeline.audit);
    assert!(!stored.to_string().contains("/etc") && !stored.to_string().contains("comment"));
    for source in &pipeline.sources {
        let back = Source::from_json(&source.to_json()).unwrap();
        assert_eq!((back.consecutive, &back.defaults), (source.consecutive, &source.defaults));
    }
}

/// Lakes hold these texts. A change would make every one of them read its files again.
#[test]
fn fingerprints_are_fixed_texts() {
    let sources = parse(FULL).unwrap().sources;
    assert_eq!(
        sources[1].parse_settings().to_string(),
        r#"{"columns":{"errored":"no","vc_id":"on"},"decimal":",","defaults":{"direction":"","duration_s":"300","vc_id":"007"},"derive":{"start":"1.50"},"separator":"\t","table":"accounting","where":"site <> 'l’usine'"}"#
    );
    assert_eq!(sources[2].parse_settings().to_string(), r#"{"table":"counters"}"#);
    assert_eq!(
        sources[2].rule_settings().to_string(),
        r#"{"counter_bits":32,"max_frames_per_s":9000,"max_gap":"1h30m"}"#
    );
    assert_eq!(sources[3].rule_settings().to_string(), "{}");
    assert_eq!(sources[4].rule_settings().to_string(), r#"{"hold":"1m","max_loss":"0.5"}"#);
}

#[test]
fn however_an_editor_saves_the_file_it_means_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x147.yaml");
    let expected = Pipeline::parse(FULL, &path).unwrap();
    for (mark, line_end) in [("", "\n"), ("", "\r\n"), ("\u{feff}", "\r\n"), ("\u{feff}", "\r")] {
        let text = format!("{mark}{}", FULL.replace('\n', line_end));
        let wide = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            std::fs::write(&path, bytes).unwrap();
            let loaded = Pipeline::load(&path).unwrap();
            assert_eq!((&loaded, loaded.sources[2].line), (&expected, 17));
        }
    }
    std::fs::write(&path, b"version: 1\noperator: R\xe9seaux\n").unwrap();
    assert!(Pipeline::load(&path).unwrap_err().to_string().contains("line 2: the text is neither"));
}

#[test]
fn one_file_may_be_read_twice_with_shared_settings() {
    let text = "sources:
      - &wide {table: accounting, path: a.csv, defaults: {direction: forward}}
      - {defaults: {direction: backward}, <<: *wide}
      - *wide";
    let sources = parse(text).unwrap().sources;
    let labels = ["accounting a.csv", "accounting a.csv #2", "accounting a.csv #3"];
    assert!(sources.iter().map(Source::label).eq(labels));
    assert_eq!(sources[1].defaults["direction"], "backward");
}

#[test]
fn paths_start_at_the_file() {
    let pipeline = parse("version: 1").unwrap();
    assert_eq!(pipeline.locate("./in/*.csv"), "/etc/x147/in/*.csv");
    for unchanged in
        ["/srv/lake", "s3://b/day=0?/key=1", "abfss://box@acct.example/x", "s3://b/a@b:c"]
    {
        assert_eq!(pipeline.locate(unchanged), unchanged);
        assert_eq!(parse(&format!("lake: {unchanged}")).unwrap().lake, unchanged);
    }
}
