//! Files that are refused, and what the user is told.

use crate::parse;

#[track_caller]
fn refused(text: &str, line: u64, advice: &str) {
    let error = parse(text).expect_err(text);
    assert!(error.line == line && error.message.contains(advice), "{text}\ngave {error}");
}

#[test]
fn an_error_shows_file_line_and_the_nearest_key() {
    let error = parse("sources:\n  - table: status\n    path: a\n    colums: {}\n").unwrap_err();
    assert_eq!(
        error.to_string(),
        "/etc/x147/x147.yaml, line 4: unknown key `colums`: did you mean `columns`?\n    4 |     colums: {}"
    );
}

#[test]
fn a_bad_source_key_is_named_on_its_own_line() {
    for (table, key, advice) in [
        ("status", "max_loss: 5%", "does not apply to status, only to probes"),
        ("counters", "rule: mef", "only to accounting"),
        ("accounting", "n: 10", "needs a `rule`"),
        ("accounting", "format: syslog", "only status"),
        ("accounting", "format: cvs", "did you mean `csv`"),
        ("accounting", "columns: {vcid: Circuit}", "did you mean `vc_id`"),
        ("accounting", "columns: {Circuit: vc_id}", "our name comes first"),
        ("accounting", "defaults: {duration: 300}", "did you mean `duration_s`"),
        ("status", "defaults: {duration_s: 300}", "unknown status column"),
        ("status", "values: {stat: {1: up}}", "did you mean `state`"),
        ("status", "defaults: {origin: }", "found nothing"),
        ("status", "derive: {tim: x}", "did you mean `time`"),
        ("status", "where: site = ‘lab’", "curly quotes"),
        ("status", "where: !lab", "quote the value"),
        ("status", "sheet: “Sheet 1”", "curly quotes"),
        ("status", "covers: 2026-Q5", "not a period"),
        ("status", "timezone: CEST", "IANA name"),
        ("status", "separator: ';;'", "not a separator"),
        ("status", "year: 26", "from 1900 to 2199"),
        ("status", "header_line: first", "a whole number"),
        ("status", "path: b", "already set on line 3"),
        ("counters", "counter_bits: 16", "32 or 64"),
        ("counters", "max_gap: 20", "a number and a unit"),
        ("probes", "hold: 0s", "longer than 0"),
        ("probes", "max_loss: 50", "% sign"),
    ] {
        refused(&format!("sources:\n  - table: {table}\n    path: a\n    {key}\n"), 4, advice);
    }
}

#[test]
fn keys_that_contradict_each_other_are_refused() {
    let source = "sources:\n- table: status\n  path: a\n";
    refused(&format!("{source}  format: csv\n  sheet: b"), 5, "only to xlsx");
    refused(&format!("{source}  columns: {{time: t}}\n  derive:\n    time: u"), 6, "keep one");
    refused(&format!("{source}  name: x\n- table: probes\n  path: b\n  name: x"), 7, "on line 2");
    refused("sources:\n- {table: status, path: a}\n- table: status", 3, "`path` is missing");
    refused("sources:\n  table: status", 1, "expected a list");
    refused("sources:\n- {table:status, path: a}", 2, "space after the colon");
}

#[test]
fn the_other_sections_are_checked() {
    for (text, advice) in [
        ("novelty: 1\nversion: 2", "upgrade x147"),
        ("version: 1\ntime_zone: UTC", "did you mean `timezone`"),
        ("version: 1\nlake: ''", "it is empty"),
        ("schedules:\n  a.b: {hours: [Mon 8-18]}", "weekly hours"),
        ("schedules:\n  a.b: {hours: []}", "`hours` is empty"),
        ("schedules:\n  a: {hours: [Mon 08:00-18:00], holidays: [2026-02-30]}", "not a date"),
        ("assess:\n  criteria: [flr, rfe]", "did you mean `rfer`"),
        ("assess:\n  thresholds: {c1: 10}", "% sign"),
        ("assess:\n  thresholds: {c4: 1/0}", "not a threshold"),
        ("audit:\n  min_coverage: 95", "% sign"),
        ("audit:\n  checks: {stale_feeds: fail}", "did you mean `stale_feed`"),
        ("audit:\n  custom: [{name: mine}]", "either `sql` or `file`"),
        ("audit:\n  custom: [{name: stale_feed, sql: x}]", "a name of its own"),
    ] {
        refused(text, 2, advice);
    }
}

#[test]
fn slips_of_syntax_get_advice() {
    refused("# nothing\n", 0, "no settings");
    refused("version: 1\nassess:\n\tidle: unknown\n", 3, "indented with a tab");
    refused("assess:\n  idle: unknown\n\tbridge: 1h\n", 3, "indented with a tab");
    refused("assess:\n\u{a0}\u{a0}idle: unknown\n", 2, "non-breaking space");
    refused("sources:\n- table: status\n  path: *.csv\n", 3, "needs quotes");
    refused("version: 1\nlake: \"C:\\data\"\n", 2, "single quotes");
    refused("version: 1\nlake: \"C:\\temp\"\n", 2, "single quotes");
    refused("version: 1\n---\nlake: a\n", 3, "second document");
    refused(&format!("lake: {}{}", "[".repeat(99), "]".repeat(99)), 1, "nest");
}

#[test]
fn aliases_cannot_fill_the_memory() {
    let level = |n: u32| format!("k{n}: &k{n} [{}]\n", format!("*k{}, ", n - 1).repeat(10));
    let text = format!("k0: &k0 x\n{}", (1..12).map(level).collect::<String>());
    refused(&text, 7, "too many values");
}

#[test]
fn credentials_are_refused_and_never_shown() {
    for url in [
        "s3://id:hunter2@b/x",
        "s3://id:a/hunter2@b",
        "az://c/x?sv=1&sig=hunter2",
        "https://hunter2@h/",
    ] {
        refused(&format!("version: 1\nlake: {url}"), 2, "environment variables");
        refused(&format!("sources:\n- {{table: status, path: '{url}'}}"), 2, "holds credentials");
        for text in [
            format!("lake: {url}"),
            format!("lak: '{url}'"),
            format!("timezone: {url}"),
            format!("lake: [{url}"),
        ] {
            let error = parse(&text).unwrap_err();
            assert!(!format!("{error} {error:?}").contains("hunter2"), "{error}");
        }
    }
}

#[test]
fn no_cut_or_swap_of_a_file_panics() {
    let text = "sources:\n- &a {table: status, path: 'é', values: {state: {1: up}}}\n- <<: *a\n";
    for (at, _) in text.char_indices() {
        for inserted in ["", "\t", "*", "{", "? ", "\0", "“", "\n"] {
            let outcome = parse(&format!(
                "{}{inserted}{}",
                &text[..at],
                &text[at..].replacen(|_| true, "", 1)
            ));
            assert!(outcome.err().is_none_or(|error| error.line <= 4));
        }
    }
}
