//! Signs that an event was lost, in a source that reports only changes.

use x147_core::doubt::DoubtKind;
use x147_core::status::Status::{Active, Inactive};
use x147_core::time::{Duration, Interval, MINUTE, Timestamp};
use x147_store::catalog::SourceId;
use x147_store::files::changes::{Change, FOR_EVER};

use super::changes::PAUSE;
use crate::evidence::suspect::{Stake, Suspect};

/// A state that is reported on a multiple of this comes from a schedule, and not from a link.
const ROUND: Duration = MINUTE.times(15);

/// `series` is one origin's changes in order, and `after` its next beyond them.
pub fn find(
    source: SourceId,
    name: &str,
    series: &[Change],
    after: Option<&Change>,
    out: &mut Vec<Suspect>,
) {
    let state = |index: usize| series.get(index).map(|change| change.status());
    for (at, change) in series.iter().enumerate() {
        let (time, heard) = (change.time, change.last_heard);
        let (before, next) = (at.wrapping_sub(1), series.get(at + 1).or(after));
        let again = next.filter(|next| next.state == change.state && next.time - heard > PAUSE);
        let again = again.map(|next| next.time);
        let outage = || {
            // An up that ends nothing, just before a down, may be its recovery stamped by a slower clock.
            let is_overtaken = state(before) == Some(Active)
                && time - series[before].last_heard <= MINUTE
                && (state(at.wrapping_sub(2)) != Some(Inactive)
                    || series[before].last_heard > series[before].time);
            if is_overtaken { Stake::Contradicted } else { Stake::UnconfirmedOutage }
        };
        let is_news = |again: Timestamp| {
            let is_lone = state(before) != Some(Active) && state(at + 2) != Some(Active);
            let lasts = series.get(at + 2).is_none_or(|then| then.time > again);
            is_lone && lasts && again.micros() % ROUND.micros() != 0
        };
        let (kind, span, stake, seen) = match (change.status(), again) {
            (Inactive, _) if next.is_none() => (
                DoubtKind::UnendedOutage,
                Interval::new(time, FOR_EVER),
                outage(),
                format!("{name} was reported down at {time}, and nothing since has reported it up"),
            ),
            (Inactive, Some(again)) => (
                DoubtKind::RepeatedDown,
                Interval::new(heard, again),
                outage(),
                format!(
                    "{name} was reported down at {heard} and again at {again}, with no recovery between"
                ),
            ),
            (Active, Some(again)) if is_news(again) => (
                DoubtKind::RepeatedUp,
                Interval::new(heard, again),
                Stake::Unmeasured,
                format!(
                    "{name} was reported up at {heard} and again at {again}, with no failure between"
                ),
            ),
            _ => continue,
        };
        out.push(Suspect::new(kind, Some(source), span, stake, seen));
    }
}
