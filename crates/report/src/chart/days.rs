//! Availability and coverage, day by day.

use x147_core::time::Interval;
use x147_core::zone::Zone;

use super::calendar::{place, ticks};
use super::{BLUE, Chart, GREY, GRID, Label, PALE_BLUE, PALE_GREY, Plot, RED};
use crate::figures::Day;

/// With more days than this, a bar shows the worst of several.
const MOST_BARS: usize = 1100;
/// The gridlines, from the top. Each step is ten times the unavailability.
const NINES: [&str; 7] = ["100%", "99.999%", "99.99%", "99.9%", "99%", "90%", "0%"];

/// The left and right of each bar, with the lowest `figure` of its days.
fn bars(
    days: &[Day],
    span: Interval,
    zone: &Zone,
    figure: impl Fn(&Day) -> Option<f64>,
) -> Vec<((f64, f64), Option<f64>)> {
    let extent = |day: Option<&Day>| Some(zone.day(day?.date.parse().ok()?));
    days.chunks(days.len().div_ceil(MOST_BARS).max(1))
        .filter_map(|days| {
            let all = extent(days.first())?.hull(extent(days.last())?);
            let sides = (place(span, all.start), place(span, all.end));
            Some((sides, days.iter().filter_map(&figure).min_by(f64::total_cmp)))
        })
        .collect()
}

/// Leaves air between bars that are wide enough to spare it.
fn apart((left, right): (f64, f64)) -> (f64, f64) {
    let air = if right - left > 0.005 { (right - left) * 0.12 } else { 0.0 };
    (left + air, right - air)
}

pub fn daily_availability(days: &[Day], span: Interval, zone: &Zone) -> Chart {
    let bars = bars(days, span, zone, |day| day.availability);
    // In gridlines from the top. The least outage still shows.
    let depth = |availability: f64| ((1.0 - availability).log10() + 6.0).max(0.1);
    let deepest = bars.iter().filter_map(|bar| bar.1).map(depth).fold(3.0, f64::max).ceil();
    let mut plot = Plot::new(104.0);
    let unseen: Vec<_> = bars.iter().filter(|bar| bar.1.is_none()).collect();
    for run in unseen.chunk_by(|a, b| a.0.1 == b.0.0) {
        if let (Some(first), Some(last)) = (run.first(), run.last()) {
            plot.bar((first.0.0, last.0.1), (0.0, 1.0), PALE_GREY);
        }
    }
    let mut left = Vec::new();
    for (line, text) in NINES.iter().enumerate().take(deepest as usize + 1) {
        plot.rule(line as f64 / deepest, if line == 0 { GREY } else { GRID });
        left.push(Label::new(0.0, line as f64 / deepest, *text));
    }
    let worst = bars.iter().filter_map(|bar| bar.1).min_by(f64::total_cmp).filter(|low| *low < 1.0);
    for (sides, availability) in &bars {
        if let Some(short) = availability.filter(|availability| *availability < 1.0) {
            let colour = if *availability == worst { RED } else { BLUE };
            plot.bar(apart(*sides), (0.0, depth(short) / deepest), colour);
        }
    }
    let legend = [
        (worst.is_some(), (BLUE, "a day with outages")),
        (worst.is_some(), (RED, "the worst day")),
        (!unseen.is_empty(), (PALE_GREY, "not observed")),
    ];
    let legend = legend.into_iter().filter(|(shown, _)| *shown).map(|(_, key)| key).collect();
    let caption = "Bars hang from 100%. Each step down is ten times the downtime.";
    Chart { left, below: ticks(span, zone), legend, ..plot.chart("Daily availability", caption) }
}

pub fn daily_coverage(days: &[Day], span: Interval, zone: &Zone) -> Chart {
    let mut plot = Plot::new(26.0);
    for (sides, coverage) in bars(days, span, zone, |day| day.coverage) {
        let top = 1.0 - coverage.unwrap_or(0.0);
        if top > 0.0 {
            plot.bar(apart(sides), (0.0, top), GREY);
        }
        if top < 1.0 {
            plot.bar(apart(sides), (top, 1.0), PALE_BLUE);
        }
    }
    Chart {
        left: vec![Label::new(0.0, 0.0, "100%"), Label::new(0.0, 1.0, "0%")],
        below: ticks(span, zone),
        legend: vec![(PALE_BLUE, "observed"), (GREY, "not observed")],
        ..plot.chart("Daily coverage", "")
    }
}
