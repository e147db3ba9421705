//! A VC's history as a few marked intervals, and the algebra on them.

use smallvec::SmallVec;

use crate::marks::Marks;
use crate::time::{Interval, Timestamp};

/// A stretch of time over which the marks do not change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Segment {
    pub start: Timestamp,
    pub end: Timestamp,
    pub marks: Marks,
}

impl Segment {
    #[inline]
    pub fn new(interval: Interval, marks: Marks) -> Self {
        Self { start: interval.start, end: interval.end, marks }
    }

    #[inline]
    pub fn interval(&self) -> Interval {
        Interval::new(self.start, self.end)
    }
}

/// Segments that are sorted, apart, marked and as long as they can be, so equal histories compare equal.
///
/// Union is associative, commutative and idempotent: batches, files, days and machines combine in any order.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Timeline(Vec<Segment>);

/// Calls `each` for every stretch that a segment of `a` or `b` covers, with the marks of each side there.
/// Each side must be sorted and free of overlaps.
#[inline]
pub fn sweep(
    a: &[Segment],
    b: &[Segment],
    mut each: impl FnMut(Interval, Option<Marks>, Option<Marks>),
) {
    let (mut i, mut j, mut now) = (0, 0, Timestamp::MIN);
    let side = |segment: Option<&Segment>, now| match segment {
        None => (Timestamp::MAX, None),
        Some(segment) if now < segment.start => (segment.start, None),
        Some(segment) => (segment.end, Some(segment.marks)),
    };
    while i < a.len() || j < b.len() {
        let ((a_until, a_marks), (b_until, b_marks)) = (side(a.get(i), now), side(b.get(j), now));
        let until = a_until.min(b_until);
        if a_marks.is_some() || b_marks.is_some() {
            each(Interval::new(now, until), a_marks, b_marks);
        }
        now = until;
        i += usize::from(a.get(i).is_some_and(|segment| segment.end <= now));
        j += usize::from(b.get(j).is_some_and(|segment| segment.end <= now));
    }
}

/// The parts of sorted `segments` that lie inside `span`.
#[inline]
pub fn clip(segments: &[Segment], span: Interval) -> impl Iterator<Item = Segment> {
    segments[segments.partition_point(|segment| segment.end <= span.start)..]
        .iter()
        .take_while(move |segment| segment.start < span.end && !span.is_empty())
        .map(move |segment| Segment::new(segment.interval().intersect(span), segment.marks))
}

impl Timeline {
    #[inline]
    pub fn segments(&self) -> &[Segment] {
        &self.0
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn heap_bytes(&self) -> usize {
        self.0.capacity() * size_of::<Segment>()
    }

    /// The marks at one instant.
    pub fn at(&self, instant: Timestamp) -> Marks {
        clip(&self.0, Interval::at(instant)).next().map_or(Marks::NONE, |segment| segment.marks)
    }

    #[inline]
    fn append(&mut self, interval: Interval, marks: Marks) {
        if marks.is_none() || interval.is_empty() {
            return;
        }
        match self.0.last_mut() {
            Some(last) if last.end == interval.start && last.marks == marks => {
                last.end = interval.end
            }
            _ => self.0.push(Segment::new(interval, marks)),
        }
    }

    /// Adds `marks` over `interval`. Quickest when intervals come in the order of their starts.
    #[inline]
    pub fn add(&mut self, interval: Interval, marks: Marks) {
        if self.0.last().is_none_or(|last| last.end <= interval.start) {
            self.append(interval, marks);
        } else {
            self.rewrite(interval, |old| old | marks);
        }
    }

    pub fn erase(&mut self, interval: Interval) {
        self.rewrite(interval, |_| Marks::NONE);
    }

    fn rewrite(&mut self, interval: Interval, change: impl Fn(Marks) -> Marks) {
        if interval.is_empty() {
            return;
        }
        let first = self.0.partition_point(|segment| segment.end <= interval.start);
        let tail: SmallVec<[Segment; 4]> = self.0.drain(first..).collect();
        sweep(&tail, &[Segment::new(interval, Marks::NONE)], |stretch, old, inside| {
            let old = old.unwrap_or_default();
            self.append(stretch, if inside.is_some() { change(old) } else { old });
        });
    }

    /// Becomes `rule` of the marks of `a` and `b`, wherever either has a segment.
    #[inline]
    pub fn combine(&mut self, a: &[Segment], b: &[Segment], rule: impl Fn(Marks, Marks) -> Marks) {
        self.0.clear();
        sweep(a, b, |stretch, a, b| {
            self.append(stretch, rule(a.unwrap_or_default(), b.unwrap_or_default()))
        });
    }

    /// Becomes `base`, except where `over` has a segment, even an unmarked one.
    #[inline]
    pub fn overlay(&mut self, base: &[Segment], over: &[Segment]) {
        self.0.clear();
        sweep(base, over, |stretch, base, over| {
            self.append(stretch, over.or(base).unwrap_or_default())
        });
    }

    /// Becomes the union of `segments`, which may overlap and come in any order. They are left sorted.
    pub fn superimpose(&mut self, segments: &mut [Segment]) {
        self.0.clear();
        segments.sort_unstable_by_key(|segment| segment.start);
        self.extend(segments.iter().copied());
    }
}

impl Extend<Segment> for Timeline {
    #[inline]
    fn extend<I: IntoIterator<Item = Segment>>(&mut self, segments: I) {
        for segment in segments {
            self.add(segment.interval(), segment.marks);
        }
    }
}

impl FromIterator<Segment> for Timeline {
    fn from_iter<I: IntoIterator<Item = Segment>>(segments: I) -> Self {
        let mut timeline = Self::default();
        timeline.superimpose(&mut segments.into_iter().collect::<Vec<_>>());
        timeline
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::time::micros::{instant, interval};

    #[inline]
    fn segments() -> impl Strategy<Value = Vec<Segment>> {
        let segment = (0..40i64, 0..12i64, 0..8u32).prop_map(|(start, len, bits)| Segment {
            start: instant(start),
            end: instant(start + len),
            marks: Marks(bits),
        });
        prop::collection::vec(segment, 0..12)
    }

    /// The slow way: one set of marks for each instant.
    fn instants(segments: &[Segment]) -> Vec<Marks> {
        let at = |now| {
            segments
                .iter()
                .filter(|s| s.start <= now && now < s.end)
                .fold(Marks::NONE, |all, s| all | s.marks)
        };
        (0..60).map(instant).map(at).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(147), ..ProptestConfig::default() })]

        #[test]
        fn union_is_the_same_in_any_order_and_grouping(a in segments(), b in segments()) {
            let all = [a.clone(), b.clone()].concat();
            let sorted: Timeline = all.iter().copied().collect();
            prop_assert_eq!(instants(sorted.segments()), instants(&all));

            let mut as_given = Timeline::default();
            as_given.extend(all);
            prop_assert_eq!(&as_given, &sorted);

            let mut merged = Timeline::default();
            merged.combine(Timeline::from_iter(b).segments(), Timeline::from_iter(a).segments(), |b, a| a | b);
            prop_assert_eq!(&merged, &sorted);
        }

        #[test]
        fn erasing_and_clipping_split_a_timeline(all in segments(), start in 0..50i64, len in 0..20i64) {
            let (whole, span) = (Timeline::from_iter(all), interval(start, start + len));
            let inside: Vec<_> = clip(whole.segments(), span).collect();
            let mut outside = whole.clone();
            outside.erase(span);
            prop_assert!(outside.segments().iter().all(|segment| !segment.interval().overlaps(span)));
            let mut again = Timeline::default();
            again.overlay(outside.segments(), &inside);
            prop_assert_eq!(again, whole);
        }
    }
}
