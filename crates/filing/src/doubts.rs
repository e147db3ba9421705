//! The doubts that a report declares.

use std::collections::BTreeMap;
use std::sync::Arc;

use x147_assess::doubts;
use x147_assess::view::View;
use x147_core::Edition;
use x147_core::figures::TotalTime;
use x147_core::time::Interval;
use x147_report::figures::{Doubt, DoubtKind, Doubts, Instant};
use x147_store::Result;

const NAMED: usize = 100;

/// A customer's statement names no source or file, since those are the operator's own business.
pub fn gather(view: &Arc<View>, period: Interval, is_statement: bool) -> Result<Doubts> {
    if view.edition == Edition::FIRST {
        return Ok(Doubts::default());
    }
    let found = doubts::find(view, period, None)?;
    let mut kinds: BTreeMap<_, (u64, TotalTime)> = BTreeMap::new();
    for doubt in &found.all {
        let (count, at_stake) = kinds.entry(doubt.kind).or_default();
        (*count, *at_stake) = (*count + 1, *at_stake + doubt.at_stake);
    }
    let kinds = kinds.into_iter().map(|(kind, (count, at_stake))| DoubtKind {
        kind: kind.name().to_owned(),
        count,
        at_stake_s: at_stake.seconds(),
    });
    let named = found.all.iter().take(NAMED).map(|doubt| Doubt {
        kind: doubt.kind.name().to_owned(),
        vc_id: doubt.vc_id.clone(),
        source: (!is_statement).then(|| doubt.source.to_string()),
        start: Instant(doubt.span.start),
        end: Instant(doubt.span.end),
        at_stake_s: doubt.at_stake.seconds(),
        seen: if is_statement {
            x147_report::words::doubt(doubt.kind.name())
        } else {
            doubt.seen()
        }
        .to_owned(),
    });
    Ok(Doubts {
        count: found.all.len() as u64,
        at_stake_s: found.at_stake.seconds(),
        kinds: kinds.collect(),
        largest: named.collect(),
    })
}
