//! From one VC's stored classes to its states and error counts.

use super::{Class, Consecutive, Dating, UNDIRECTED};
use crate::block::{Direction, Verdict};
use crate::marks::{Marks, State};
use crate::time::{Duration, Interval, MICROSECOND, Timestamp};
use crate::timeline::{Segment, Timeline, clip, sweep};

const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Backward];

/// One direction's error events in available time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Errors {
    /// The available time that has records of this direction.
    pub available: Duration,
    /// Every bad interval is also an errored one.
    pub errored: Duration,
    pub bad: Duration,
    pub bad_intervals: i64,
    /// Runs of `p` or more bad intervals.
    pub bad_runs: i64,
}

/// Intervals in a row that are all bad or all not. A gap ends a run.
#[derive(Clone, Copy)]
struct Run {
    span: Interval,
    bad: bool,
}

fn runs(classes: &[Segment], direction: Direction) -> impl Iterator<Item = Run> {
    let mut parts = classes
        .iter()
        .filter_map(move |segment| {
            let class = Class::of(segment.marks, direction)?;
            Some(Run { span: segment.interval(), bad: class == Class::Bad })
        })
        .peekable();
    std::iter::from_fn(move || {
        let mut run = parts.next()?;
        while let Some(next) =
            parts.next_if(|next| next.span.start == run.span.end && next.bad == run.bad)
        {
            run.span.end = next.span.end;
        }
        Some(run)
    })
}

impl Consecutive {
    fn window(&self) -> Duration {
        self.interval.saturating_mul(self.n.into())
    }

    /// How far before and after a period classes must be read, at the least, to judge it.
    pub fn lookaround(&self) -> Duration {
        self.interval.saturating_mul(self.n.max(self.p).into())
    }

    /// Whether `classes`, which are complete from `known` on, fix the state at `instant` whatever
    /// came before them. They do once each direction has had n in a row or a gap beyond `bridge`.
    pub fn is_settled(
        &self,
        classes: &[Segment],
        known: Timestamp,
        instant: Timestamp,
        bridge: Duration,
    ) -> bool {
        DIRECTIONS.into_iter().all(|direction| {
            let mut last_end = known;
            for run in runs(classes, direction) {
                let before = run.span.intersect(Interval::new(known, instant));
                if run.span.start - last_end > bridge || before.len() >= self.window() {
                    return true;
                }
                if run.span.end > instant {
                    return false;
                }
                last_end = last_end.max(run.span.end);
            }
            true
        })
    }

    /// Adds to `states` the verdict on each interval that has a class.
    ///
    /// A direction starts available. Its state holds across a gap no longer than `bridge`, and
    /// starts afresh after a longer one.
    pub fn states(&self, classes: &[Segment], bridge: Duration, states: &mut Timeline) {
        for direction in DIRECTIONS {
            let marks = |down| {
                if down { Marks::CONSECUTIVE } else { Verdict::Available.marks(direction) }
            };
            let (mut own, mut down) = (Timeline::default(), false);
            let mut last_end = Interval::ALWAYS.start;
            for Run { span, bad } in runs(classes, direction) {
                down &= span.start - last_end <= bridge;
                let change = match self.dating {
                    _ if span.len() < self.window() => span.end,
                    Dating::Onset => span.start,
                    Dating::Detection => span.start + self.window(),
                };
                own.add(Interval::new(span.start, change), marks(down));
                if span.len() >= self.window() {
                    down = bad;
                }
                own.add(Interval::new(change, span.end), marks(down));
                last_end = span.end;
            }
            let before = std::mem::take(states);
            states.combine(before.segments(), own.segments(), |a, b| a | b);
        }
    }

    /// The errors of each direction that has records in `service`, the VC's finished timeline of a
    /// period. If every record there spoke of both directions, they are given once.
    pub fn errors(&self, classes: &[Segment], service: &[Segment]) -> Vec<(Direction, Errors)> {
        let mut directed = false;
        sweep(classes, service, |_, class, service| {
            if let (Some(class), Some(_)) = (class, service) {
                let [forward, backward] = DIRECTIONS.map(|direction| Class::of(class, direction));
                directed |= !class.has(UNDIRECTED) || forward != backward;
            }
        });
        let count = |direction| self.errors_of(classes, service, direction);
        if directed {
            DIRECTIONS.into_iter().filter_map(|side| Some((side, count(side)?))).collect()
        } else {
            count(Direction::Forward).map(|both| (Direction::Both, both)).into_iter().collect()
        }
    }

    fn errors_of(
        &self,
        classes: &[Segment],
        service: &[Segment],
        direction: Direction,
    ) -> Option<Errors> {
        let counts =
            |marks: Marks| marks.state() == State::Available && !marks.has(Marks::MAINTENANCE);
        let mut errors: Option<Errors> = None;
        sweep(classes, service, |stretch, class, service| {
            let class = class.and_then(|marks| Class::of(marks, direction));
            if let (Some(class), Some(service)) = (class, service) {
                let errors = errors.get_or_insert_default();
                if counts(service) {
                    errors.available += stretch.len();
                    errors.errored +=
                        if class >= Class::Errored { stretch.len() } else { Duration::ZERO };
                    errors.bad += if class == Class::Bad { stretch.len() } else { Duration::ZERO };
                }
            }
        });
        // A run belongs to the end of its p-th interval, so that two periods never both count it.
        let long = self.interval.saturating_mul(self.p.into());
        let bad_runs = runs(classes, direction)
            .filter(|run| run.bad && run.span.len() >= long)
            .filter_map(|run| {
                clip(service, Interval::at(run.span.start + long - MICROSECOND)).next()
            })
            .filter(|segment| counts(segment.marks))
            .count();
        // An interval cut by the edge of available time counts if half of it or more is inside.
        let whole = |time: Duration| (time + self.interval / 2) / self.interval;
        errors.map(|errors| Errors {
            bad_intervals: whole(errors.bad),
            bad_runs: bad_runs as i64,
            ..errors
        })
    }
}
