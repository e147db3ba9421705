//! `assess.ignore_shorter_than`: outages that are too short to count.
//!
//! An outage is measured whole, even where a period cuts it. So it counts in every period that it touches, or in none.

use x147_core::marks::{Marks, State};
use x147_core::tally::Tally;
use x147_core::time::{DAY, Duration, Interval};
use x147_core::timeline::{Segment, Timeline, clip};
use x147_pipeline::Assess;

/// How much unscheduled time an outage is followed across, outside the period.
const REACH: Duration = DAY.times(7);

/// The time that must be known to measure the outages of `period`, if any may be too short.
pub fn surroundings(assess: &Assess, period: Interval) -> Option<Interval> {
    let shortest = assess.ignore_shorter_than.filter(|shortest| *shortest > Duration::ZERO)?;
    let margin = shortest.min(366 * DAY) + assess.bridge.min(REACH) + REACH;
    Some(period.widen(margin, margin))
}

/// Makes available in `timeline` the outages that are too short in `around`, its longer version.
pub fn forgive(assess: &Assess, around: &[Segment], timeline: &mut Timeline) {
    let (shortest, mut forgiven) = (assess.ignore_shorter_than.unwrap_or_default(), Vec::new());
    Tally::with_outages(around.iter().copied(), assess.bridge, |outage| {
        // A person's ruling stands, however short.
        if outage.unavailable < shortest && !outage.causes.has(Marks::ADJUSTMENT) {
            let parts = clip(timeline.segments(), outage.span);
            forgiven.extend(parts.filter(|part| part.marks.state() == State::Unavailable));
        }
    });
    if !forgiven.is_empty() {
        let before = std::mem::take(timeline);
        timeline.combine(before.segments(), &forgiven, |marks, blip| match blip.is_none() {
            true => marks,
            false => marks.without(marks.causes()) | Marks::AVAILABLE,
        });
    }
}
