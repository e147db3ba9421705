//! Whole reports, written from figures made by hand.

#![cfg(test)]

use std::fs;
use std::path::Path;

use calamine::{Data, Reader, Xlsx, open_workbook};
use x147_core::marks::Marks;
use x147_core::time::{DAY, HOUR, Interval, Timestamp};
use x147_core::timeline::Segment;
use x147_core::zone::Zone;
use x147_report::figures::*;
use x147_report::manifest::Manifest;
use x147_report::{Destination, Listing, Staged, Strip, Value, Written};

/// Markup in HTML and in typst, and a formula in a spreadsheet.
const HOSTILE: &str = "=1+1<script>#panic()$*_\"Ёж\" Müller 中";
/// 2026-07-01 in UTC.
const JULY: Timestamp = Timestamp::from_micros(20_635 * DAY.micros());

fn figures() -> Report {
    let span = Interval::new(JULY, JULY + 2 * DAY);
    let network = Network {
        vcs: 1,
        vcs_measured: 1,
        availability: Some(0.999_999_99),
        coverage: Some(1.0),
        outages: 1,
        worst_vc_id: Some(HOSTILE.into()),
        ..Network::default()
    };
    let outage = Segment::new(Interval::new(JULY, JULY + HOUR), Marks::FLR);
    let worst = Circuit {
        vc_id: HOSTILE.into(),
        customer: Some("x".repeat(40_000)),
        availability: 0.999_999_99,
        coverage: 1.0,
        outages: 1,
        unavailable_s: 3600.0,
        longest_outage_s: 3600.0,
        timeline: Strip::of(&[outage], span),
    };
    let (start, end) = (Instant(span.start), Instant(span.end));
    let groups = vec![Group { value: Some(HOSTILE.into()), network: network.clone() }];
    Report {
        version: VERSION,
        operator: Some(HOSTILE.into()),
        period: Period { name: span.to_string(), start, end, timezone: "UTC".into() },
        network,
        days: vec![Day { date: "2026-07-01".into(), availability: Some(0.5), coverage: Some(0.9) }],
        worst_vcs: vec![worst],
        breakdowns: vec![Breakdown { column: HOSTILE.into(), groups }],
        ..Report::default()
    }
}

fn write(mut staged: Staged) -> Written {
    let mut list =
        staged.list(Listing::Circuits, &["vc_id", "@label", "availability", "from"]).unwrap();
    let row = [Value::Text(HOSTILE), Value::Null, Value::Ratio(0.999_999_99), Value::Time(JULY)];
    list.push(&row).unwrap();
    staged.close(list).unwrap();
    staged.finish(&figures(), Manifest { version: VERSION, ..Manifest::default() }).unwrap()
}

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn text_stays_text_and_the_same_figures_give_the_same_bytes() {
    let written = write(Staged::scratch(&Zone::UTC, true).unwrap());
    let read = |name: &str| fs::read_to_string(written.folder().join(name)).unwrap();
    assert_eq!(
        read("circuits.csv"),
        "vc_id,'@label,availability,from\n\"'=1+1<script>#panic()$*_\"\"Ёж\"\" Müller 中\",,0.99999999,2026-07-01T00:00:00Z\n"
    );
    let html = read("report.html");
    assert_eq!(html.matches("<script>").count(), 1);
    assert!(html.contains("=1+1&lt;script&gt;#panic()") && html.contains(">99.9999%<"));
    assert_eq!(written.unprintable, ['中'].into());

    let mut workbook: Xlsx<_> = open_workbook(written.folder().join("report.xlsx")).unwrap();
    for sheet in workbook.sheet_names() {
        assert!(workbook.worksheet_formula(&sheet).unwrap().is_empty(), "{sheet}");
    }
    let circuits = workbook.worksheet_range("Circuits").unwrap();
    assert_eq!(circuits[(1, 0)], Data::String(HOSTILE.into()));
    assert_eq!(circuits[(1, 2)], Data::Float(0.999_999));

    assert_eq!(write(Staged::scratch(&Zone::UTC, true).unwrap()).manifest, written.manifest);
}

#[test]
fn a_folder_appears_whole_and_replaces_only_an_untouched_report() {
    let parent = tempfile::tempdir().unwrap();
    let out = parent.path().join("q3");
    let destination = Destination::new(&out).unwrap();
    drop(Staged::new(&destination, &Zone::UTC).unwrap());
    assert_eq!(names(parent.path()), [""; 0]);

    for _ in 0..2 {
        write(Staged::new(&destination, &Zone::UTC).unwrap()).publish(&destination).unwrap();
        assert_eq!(names(parent.path()), ["q3"]);
    }
    let all = [
        "circuits.csv",
        "manifest.json",
        "report.html",
        "report.json",
        "report.pdf",
        "report.xlsx",
    ];
    assert_eq!(names(&out), all);

    let refusal = |path: &Path| Destination::new(path).unwrap_err().to_string();
    fs::write(out.join("report.pdf"), "signed").unwrap();
    assert!(refusal(&out).contains("holds an edited report.pdf"));
    fs::rename(out.join("report.pdf"), out.join("signed.pdf")).unwrap();
    assert!(refusal(&out).contains("holds signed.pdf beside a report"));
    assert!(refusal(&out.join("signed.pdf")).contains("is a file"));
    assert!(refusal(parent.path()).contains("holds files that are not a report's"));
}

#[test]
fn the_schema_is_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../schemas/report.schema.json");
    if std::env::var_os("X147_BLESS").is_some() {
        fs::write(&path, schema()).unwrap();
    }
    let current = fs::read_to_string(path).unwrap() == schema();
    assert!(current, "report.schema.json is out of date: run this test with X147_BLESS=1");
}
