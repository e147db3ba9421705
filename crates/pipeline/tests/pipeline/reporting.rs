//! The keys behind reports, SLAs and exclusions.

use std::path::Path;

use x147_core::Edition;
use x147_core::sla::{Basis, Unit};
use x147_core::time::{HOUR, MINUTE};
use x147_pipeline::{Pipeline, PipelineError};

fn parse(text: &str) -> Result<Pipeline, PipelineError> {
    Pipeline::parse(text, Path::new("x147.yaml"))
}

#[test]
fn terms_survive_being_stored() {
    let written = parse(
        "
timezone: Europe/Berlin
exclusions:
  ticket_causes: [customer power]
  maintenance: {Sunday night: {hours: [Sun 02:00-04:00], select: {ring: 007}}}
report:
  breakdowns: []
  incidents: {rules: {47 CFR 4.9: {duration: 30m, user_minutes: 900000}}}
slas:
  Gold:
    target: 99.9%
    basis: worst
    longest_outage: {max: 4h, credit: 2.5%}
    tiers: [{from: 0, below: 99.9%, credit: 10%}]
    fee: 1200.100
",
    )
    .unwrap();
    let stored = Pipeline::from_json(&written.to_json(), written.folder.clone()).unwrap();
    for pipeline in [written, stored] {
        let (terms, window) = (
            pipeline.slas["Gold"].terms(0.0, Edition::CURRENT),
            &pipeline.recurring_maintenance()[0],
        );
        assert_eq!((terms.basis, terms.cycle.unit), (Basis::Worst, Unit::Month));
        assert_eq!(pipeline.to_json()["slas"]["Gold"]["fee"], "1200.100");
        let limit = terms.longest_outage.unwrap();
        assert_eq!((limit.max, limit.credit.to_string()), (4 * HOUR, "0.025".to_owned()));
        assert_eq!(window.select["ring"], "007");
        assert_eq!(window.schedule.zone.to_string(), "Europe/Berlin");
        assert_eq!(pipeline.excluded_causes(), ["customer power"]);
        assert_eq!(pipeline.report.breakdowns, Some(Vec::new()));
        assert_eq!(pipeline.report.incidents.rules()[0].duration, 30 * MINUTE);
    }
}

#[test]
fn unclear_terms_are_refused_at_their_line() {
    for (text, line, complaint) in [
        ("slas:\n  A:\n    target: 99.9", 3, "a percentage needs its % sign"),
        ("slas:\n  A:\n    target: 1\n    fee: 1,200", 4, "not an amount of money"),
        ("slas:\n  A:\n    target: 1\n    fee: -5", 4, "not an amount of money"),
        ("slas:\n  A:\n    target: 1\n    cap: 1/3", 4, "not a decimal share"),
        (
            "slas:\n  A:\n    target: 99.9%\n    tiers: [{from: 0, below: 99%, credit: 5%}]",
            4,
            "no tier covers availability from 99% below 99.9%",
        ),
        ("report:\n  objectives:\n    core: {}", 3, "needs `availability` or `mtbso`"),
        ("report:\n  incidents:\n    rules:\n      big: {}", 4, "needs `duration`"),
        ("report:\n  end_to_end:\n    far: []", 3, "crosses no portion"),
        ("report:\n  forms:\n    a/b: {template: t}", 3, "not a plain file name"),
        ("report:\n  forms:\n    Report.PDF: {template: t}", 3, "give the form another name"),
        ("exclusions:\n  maintenance:\n    never: {hours: []}", 3, "`hours` is empty"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.message.contains(complaint) && error.line == line, "{text}\n{error}");
    }
}
