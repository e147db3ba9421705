//! A quarter in the life of a small carrier, as its systems would have exported it.

mod calendar;
mod exports;
mod network;
mod story;

use std::path::Path;

use serde_json::json;

use crate::folder::Folder;
use crate::truth::{Census, Seen};
use crate::{SynthError, Written};
use calendar::{QUARTER, Span, business_hours, sunday_windows};
use network::{FREIGHT, Vc, Watch};
use story::{MAINTENANCE, POLLING_GAP};

/// Writes the demo's files and pipeline into `folder`. Files from an earlier time stay as they are,
/// so that edits to them survive.
pub fn demo(folder: &Path) -> Result<Written, SynthError> {
    let mut vcs = network::vcs();
    story::befall(&mut vcs);
    let (mut census, open) = (Census::default(), business_hours());
    vcs.iter().for_each(|vc| census.add(history(vc, &open)));
    let truth = census.truth("2026-Q3".to_owned());

    let folder = Folder::claim(folder, json!("demo"), &truth)?;
    let pipeline = folder.pipeline(include_str!("demo/x147.yaml"))?;
    let records = exports::write(&folder, &vcs, &open)?;
    Ok(Written { pipeline, records, truth })
}

/// Cuts the VC's time in service wherever anything begins or ends, and looks at each piece.
fn history(vc: &Vc, business_hours: &[Span]) -> Vec<(Seen, u64)> {
    let hours = if vc.business { business_hours } else { &[QUARTER] };
    let mut windows = MAINTENANCE.map(|(window, _)| window).to_vec();
    windows.extend(sunday_windows().filter(|_| vc.customer == FREIGHT));
    let faults = vc.faults.iter().map(|fault| &fault.span);
    let spans = hours.iter().chain(&windows).chain(faults).chain([&vc.service, &POLLING_GAP]);
    let mut cuts: Vec<i64> = spans.flat_map(|span| [span.start, span.end]).collect();
    cuts.sort_unstable();

    let within = |spans: &[Span], at| spans.iter().any(|span| span.holds(at));
    let pieces = cuts.iter().zip(&cuts[1..]);
    pieces
        .filter(|(at, _)| vc.service.holds(**at) && within(hours, **at) && !within(&windows, **at))
        .map(|(at, next)| {
            let seen = match vc.watch {
                Watch::Counters | Watch::Probes if POLLING_GAP.holds(*at) => Seen::Nothing,
                _ if vc.fault_at(*at).is_some() => Seen::Down,
                _ => Seen::Up,
            };
            (seen, (next - at) as u64)
        })
        .collect()
}
