//! A VC's timeline at the resolution of a chart.

use x147_core::marks::{Marks, State};
use x147_core::time::{Duration, Interval};
use x147_core::timeline::{Segment, clip};

pub(crate) const SLICES: usize = 360;
/// A slice is available (0), unavailable (1), not observed (2) or in maintenance (3).
pub(crate) const STATES: usize = 4;
pub(crate) const UNAVAILABLE: usize = 1;

/// A timeline reduced to what a page can show, however many outages it has.
#[derive(Clone, Debug, Default)]
pub struct Strip(pub(crate) Vec<Option<usize>>);

impl Strip {
    /// Each slice of `span` shows any outage in it, or else its commonest state.
    pub fn of(timeline: &[Segment], span: Interval) -> Self {
        let edge = |slice| {
            let micros = i128::from(span.len().micros()) * slice as i128 / SLICES as i128;
            span.start + Duration::from_micros(micros as i64)
        };
        let state = |slice| {
            let mut lengths = [Duration::ZERO; STATES];
            for segment in clip(timeline, Interval::new(edge(slice), edge(slice + 1))) {
                let state = match segment.marks.state() {
                    _ if segment.marks.has(Marks::MAINTENANCE) => 3,
                    State::Available => 0,
                    State::Unavailable => return Some(UNAVAILABLE),
                    State::Unknown => 2,
                };
                lengths[state] += segment.interval().len();
            }
            (0..STATES)
                .filter(|state| lengths[*state] > Duration::ZERO)
                .max_by_key(|state| lengths[*state])
        };
        Self((0..SLICES).map(state).collect())
    }
}

#[cfg(test)]
mod tests {
    use x147_core::time::Timestamp;

    use super::*;

    #[test]
    fn the_briefest_outage_shows() {
        let interval =
            |start, end| Interval::new(Timestamp::from_micros(start), Timestamp::from_micros(end));
        let segment = |start, end, marks| Segment::new(interval(start, end), marks);
        let timeline = [
            segment(0, 1500, Marks::AVAILABLE),
            segment(1500, 1501, Marks::FLR),
            segment(1501, 2400, Marks::AVAILABLE),
            segment(2400, 3000, Marks::SCHEDULED),
        ];
        let strip = Strip::of(&timeline, interval(0, 360_000));
        assert_eq!(strip.0[..4], [Some(0), Some(UNAVAILABLE), Some(2), None]);
    }
}
