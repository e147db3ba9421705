//! The worst VCs' states through the period.

use x147_core::marks::{Marks, State};
use x147_core::time::{Interval, Micros};
use x147_core::timeline::{Segment, clip};
use x147_core::zone::Zone;

use super::calendar::ticks;
use super::{AMBER, Chart, GREY, Label, PALE_BLUE, Plot, RED};
use crate::figures::Circuit;
use crate::words::clipped;

const SLICES: usize = 360;
const KEYS: [(&str, &str); 4] = [
    (PALE_BLUE, "available"),
    (RED, "unavailable"),
    (GREY, "not observed"),
    (AMBER, "maintenance"),
];
const UNAVAILABLE: usize = 1;

/// A timeline reduced to what a page can show, however many outages it has.
#[derive(Clone, Debug, Default)]
pub struct Strip(Vec<Option<usize>>);

impl Strip {
    /// Each slice of `span` shows any outage in it, or else its commonest state.
    pub fn of(timeline: &[Segment], span: Interval) -> Self {
        let edge = |slice| {
            span.start + (i128::from(span.len()) * slice as i128 / SLICES as i128) as Micros
        };
        let key = |slice| {
            let mut lengths = [0; KEYS.len()];
            for segment in clip(timeline, Interval::new(edge(slice), edge(slice + 1))) {
                let key = match segment.marks.state() {
                    _ if segment.marks.has(Marks::MAINTENANCE) => 3,
                    State::Available => 0,
                    State::Unavailable => return Some(UNAVAILABLE),
                    State::Unknown => 2,
                };
                lengths[key] += segment.interval().len();
            }
            (0..KEYS.len()).filter(|key| lengths[*key] > 0).max_by_key(|key| lengths[*key])
        };
        Self((0..SLICES).map(key).collect())
    }
}

pub fn timelines(circuits: &[Circuit], span: Interval, zone: &Zone) -> Chart {
    let rows = circuits.len() as f64;
    let (mut plot, mut left, below) = (Plot::new(13.0 * rows), Vec::new(), ticks(span, zone));
    below.iter().for_each(|tick| plot.upright(tick.x));
    let mut used = [false; KEYS.len()];
    for (row, circuit) in circuits.iter().enumerate() {
        let y = |part: f64| (row as f64 + part) / rows;
        left.push(Label::new(0.0, y(0.5), clipped(&circuit.vc_id, 22)));
        let mut slice = 0;
        for run in circuit.timeline.0.chunk_by(|a, b| a == b) {
            let x = (slice as f64 / SLICES as f64, (slice + run.len()) as f64 / SLICES as f64);
            slice += run.len();
            if let Some(key) = run[0] {
                // Outages stand taller, so that they show without colour.
                let inset = if key == UNAVAILABLE { 0.1 } else { 0.27 };
                plot.bar(x, (y(inset), y(1.0 - inset)), KEYS[key].0);
                used[key] = true;
            }
        }
    }
    let widest = left.iter().map(|label| label.text.chars().count()).max().unwrap_or(0);
    let legend = KEYS.into_iter().zip(used).filter(|(_, used)| *used).map(|(key, _)| key).collect();
    let caption = "Blank is unscheduled. Short outages are widened to show.";
    let chart = plot.chart("Timeline of the worst VCs", caption);
    Chart { gutter: 12.0 + 5.0 * widest as f64, left, below, legend, ..chart }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_briefest_outage_shows() {
        let segment = |start, end, marks| Segment::new(Interval::new(start, end), marks);
        let timeline = [
            segment(0, 1500, Marks::AVAILABLE),
            segment(1500, 1501, Marks::FLR),
            segment(1501, 2400, Marks::AVAILABLE),
            segment(2400, 3000, Marks::SCHEDULED),
        ];
        let strip = Strip::of(&timeline, Interval::new(0, 360_000));
        assert_eq!(strip.0[..4], [Some(0), Some(UNAVAILABLE), Some(2), None]);
    }
}
