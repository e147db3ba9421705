//! Which of a source's times can be believed.
//!
//! A device whose clock was never set stamps its records 1970, 1993 or 2000, and exports write 2099 for
//! "never". Such records lie years from all the others, so the rule needs no wall clock.

use serde::{Deserialize, Serialize};

use crate::time::{DAY, Duration, Interval, Timestamp};

/// Records further apart than this are in different stretches. It is under a year, to catch a year that is off by one.
const APART: Duration = DAY.times(300);

/// A time this far from those that it belongs with cannot be true.
pub const STRAY: Duration = DAY.times(5 * 365);

/// The years 2005 to 2089. Clocks start before them, and "never" is written as after them.
const USUAL: Interval = Interval::new(
    Timestamp::from_micros(DAY.times(12_784).micros()),
    Timestamp::from_micros(DAY.times(43_830).micros()),
);

/// Records with no long gap between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stretch {
    pub span: Interval,
    pub rows: u64,
}

/// When a source has records, in order of time. Nearly always it is one stretch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stretches(Vec<Stretch>);

/// What to make of a source's times.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Belief {
    /// From the first record that shows the source at work to the last; `None` if there is none.
    pub active: Option<Interval>,
    /// A time outside this cannot be true, and its record is not used.
    pub credible: Interval,
}

impl Belief {
    /// Whether a record of this time is stray, or at least too lonely to show that the source was at work.
    pub fn is_odd(&self, time: Timestamp) -> bool {
        self.active.is_none_or(|active| !active.contains(time))
    }
}

fn gap(a: Interval, b: Interval) -> Duration {
    a.start.max(b.start) - a.end.min(b.end)
}

impl Stretches {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn add(&mut self, span: Interval, rows: u64) {
        let mut joined = Stretch { span, rows };
        for other in self.0.extract_if(.., |other| gap(other.span, span) <= APART) {
            joined = Stretch { span: joined.span.hull(other.span), rows: joined.rows + other.rows };
        }
        self.0.insert(self.0.partition_point(|other| other.span < joined.span), joined);
    }

    /// Every record is believed, however odd its time.
    pub fn at_face_value(&self) -> Belief {
        let active = self.0.iter().map(|stretch| stretch.span).reduce(Interval::hull);
        Belief { active, credible: Interval::ALWAYS }
    }

    /// `covers` is the time that the source is declared to speak for. Records near it are always believed.
    pub fn belief(&self, covers: Option<Interval>) -> Belief {
        let is_usual = |span: Interval| span.overlaps(USUAL);
        let largest =
            self.0.iter().rev().max_by_key(|stretch| (is_usual(stretch.span), stretch.rows));
        let Some(mut core) = covers.or(largest.map(|stretch| stretch.span)) else {
            return self.at_face_value();
        };
        let rows = largest.map_or(0, |stretch| stretch.rows);
        let mut nearest_first: Vec<&Stretch> = self.0.iter().collect();
        nearest_first.sort_by_key(|stretch| gap(stretch.span, core));
        let mut belief = Belief { active: None, credible: Interval::ALWAYS };
        for &Stretch { span, rows: own } in nearest_first {
            let (apart, is_few) = (gap(span, core), own * 4 <= rows);
            let is_outweighed = own < rows || own == 1 || !is_usual(span) && is_usual(core);
            if apart > STRAY && is_outweighed && span.start < core.start {
                belief.credible.start = belief.credible.start.max(span.end);
            } else if apart > STRAY && is_outweighed {
                belief.credible.end = belief.credible.end.min(span.start);
            } else if covers.is_some() || !is_few || apart <= core.len() {
                core = core.hull(span);
                belief.active = Some(belief.active.map_or(span, |active| active.hull(span)));
            }
        }
        belief
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::period::Period;
    use crate::zone::Zone;

    fn time(period: &str) -> Interval {
        Period::parse(period, &Zone::UTC).unwrap().interval()
    }

    /// For each (period, rows): `a` if it is active, `l` if it is lonely but used, and `s` if it is stray.
    fn judged(records: &[(&str, u64)], covers: Option<&str>) -> String {
        let mut stretches = Stretches::default();
        records.iter().rev().for_each(|(period, rows)| stretches.add(time(period), *rows));
        let belief = stretches.belief(covers.map(time));
        let letter = |at| match (belief.credible.contains(at), belief.is_odd(at)) {
            (false, _) => 's',
            (true, true) => 'l',
            (true, false) => 'a',
        };
        records.iter().map(|(period, _)| letter(time(period).start)).collect()
    }

    #[test]
    fn times_years_from_the_rest_are_stray_even_if_most_rows_have_them() {
        assert_eq!(judged(&[("1970-01-01", 1), ("2026-07-14", 4), ("2099-12-31", 1)], None), "sas");
        assert_eq!(judged(&[("1993-03-01", 500), ("2026-07-14", 2)], None), "sa");
        assert_eq!(judged(&[("2026-07-14", 1), ("2036-02-07", 1)], None), "as");
        assert_eq!(judged(&[("1970-01-01", 1)], Some("2026-07")), "s");
        assert_eq!(
            judged(&[("1970-01-01", 9)], None),
            "a",
            "there is nothing to hold them against"
        );
    }

    #[test]
    fn a_lone_record_a_year_off_is_used_but_extends_nothing() {
        assert_eq!(judged(&[("2025-07-14", 1), ("2026-07", 40)], None), "la");
        assert_eq!(judged(&[("2024-03-01", 1), ("2026-07", 40)], Some("2026-07")), "aa");
        assert_eq!(
            judged(&[("2023-01-05", 1), ("2024-06-01", 2), ("2026-07-14", 1)], None),
            "aaa",
            "a sparse list"
        );
        assert_eq!(judged(&[("2019-07-14", 1), ("2021-01-01/2026-01-01", 4000)], None), "aa");
    }
}
