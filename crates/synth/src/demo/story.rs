//! What went wrong during the quarter.

use super::calendar::{DAY, HOUR, MINUTE, QUARTER, Span, at};
use super::network::{COLOGNE, Fault, LEIPZIG, MUNICH, ROSTOCK, Site, Symptom, Vc, Watch};
use crate::dice::Dice;

pub(super) const MAINTENANCE: [(Span, &str); 3] = [
    (Span::lasting(at(7, 12, 2, 0), 2 * HOUR), "Software upgrade in Cologne"),
    (Span::lasting(at(8, 9, 2, 0), 2 * HOUR), "Line card swap in Munich"),
    (Span::lasting(at(9, 13, 2, 0), 2 * HOUR), "Software upgrade in Leipzig"),
];

/// The collector of counters and probes was down from a Friday evening to the Monday.
pub(super) const POLLING_GAP: Span = Span::lasting(at(7, 24, 19, 0), 62 * HOUR);

/// A ticket that the pipeline's `exclusions` disregard. The circuit itself was sound.
pub(super) const UNFOUNDED_TICKET: (&str, Span, &str) =
    ("MRKT-005", Span::lasting(at(7, 16, 7, 30), 5 * HOUR), "Customer power");

/// Faults that take down every port of a site.
const SITE_FAULTS: [(Site, Span, Option<&str>); 5] = [
    (ROSTOCK, Span::lasting(at(8, 18, 10, 40), 7 * HOUR + 25 * MINUTE), Some("Fibre cut")),
    (LEIPZIG, Span::lasting(at(7, 29, 15, 5), 50 * MINUTE), Some("Power failure")),
    // The work in two windows is done in time, and the third overruns by 35 minutes.
    (COLOGNE, Span::lasting(at(7, 12, 2, 20), 25 * MINUTE), None),
    (MUNICH, Span::lasting(at(8, 9, 2, 10), 45 * MINUTE), None),
    (LEIPZIG, Span::lasting(at(9, 13, 3, 10), 85 * MINUTE), Some("Maintenance overrun")),
];

#[rustfmt::skip]
const VC_FAULTS: [(&str, i64, i64, Symptom, Option<&str>); 11] = [
    // Month-end backups fill the link to the bank's second data centre.
    ("BANK-DC-001", at(7, 31, 20, 15), 40, Symptom::Congestion, None),
    ("BANK-DC-001", at(8, 31, 20, 5), 75, Symptom::Congestion, Some("Congestion")),
    ("BANK-DC-001", at(9, 30, 20, 10), 110, Symptom::Congestion, Some("Congestion")),
    ("BANK-DC-002", at(9, 8, 6, 30), 45, Symptom::Errors, Some("Faulty optics")),
    ("ARCH-SVC-001", at(7, 21, 9, 15), 55, Symptom::Setup, Some("Signalling fault")),
    ("ARCH-SVC-003", at(7, 21, 9, 15), 55, Symptom::Setup, Some("Signalling fault")),
    // Out overnight, but only business hours count.
    ("ARCH-002", at(9, 2, 16, 50), 17 * 60, Symptom::Dead, Some("Access line")),
    ("MRKT-012", at(9, 19, 11, 20), 29 * 60, Symptom::Dead, Some("Customer equipment")),
    ("FRGT-011", at(8, 5, 13, 0), 190, Symptom::Silent, Some("Misconfiguration")),
    ("PEER-NL-001", at(9, 22, 4, 35), 35, Symptom::Dead, Some("Partner network")),
    ("PEER-CZ-002", at(8, 27, 22, 10), 95, Symptom::Dead, Some("Partner network")),
];

pub(super) fn befall(vcs: &mut [Vc]) {
    for (vc, number) in vcs.iter_mut().zip(0..) {
        for (site, span, cause) in SITE_FAULTS {
            if let Some(end) = vc.ends.iter().position(|end| *end == site) {
                vc.faults.push(Fault { span, symptom: Symptom::Port(end), cause });
            }
        }
        for (_, start, minutes, symptom, cause) in VC_FAULTS.into_iter().filter(|f| f.0 == vc.id) {
            vc.faults.push(Fault { span: Span::lasting(start, minutes * MINUTE), symptom, cause });
        }
        add_everyday_faults(vc, Dice::new(2026).fork(number));
        vc.faults.retain(|fault| vc.service.holds(fault.span.start));
        vc.faults.sort_by_key(|fault| fault.span.start);
    }
}

/// Mostly brief, and more frequent on longer routes.
fn add_everyday_faults(vc: &mut Vc, mut dice: Dice) {
    let mean_wait = (40_000 * DAY) as f64 / (vc.length_km() + 100) as f64;
    let mut start = vc.service.start;
    loop {
        start += dice.exponential(mean_wait) as i64;
        let mean_length = if dice.one_in(4) { 2 * HOUR } else { 6 * MINUTE };
        let length = 30 + dice.exponential(mean_length as f64) as i64;
        let exact = Span::lasting(start, length);
        // A poller sees a fault as whole blocks.
        let span = if vc.watch == Watch::Status { exact } else { exact.whole_blocks() };
        if span.end >= QUARTER.end {
            return;
        }
        let cause = dice.pick(["Access line", "Access line", "Line card", "Customer equipment"]);
        let mut taken = vc.faults.iter().map(|fault| fault.span).chain([POLLING_GAP]);
        if !taken.any(|other| other.touches(span)) {
            let cause = (length > 30 * MINUTE).then_some(cause);
            vc.faults.push(Fault { span, symptom: Symptom::Dead, cause });
        }
    }
}
