use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::marks::State;
use crate::time::micros::{instant, interval, length};
use crate::time::{Interval, MICROSECOND};
use crate::timeline::{Segment, Timeline, clip};

fn rule(n: u32, dating: Dating) -> Consecutive {
    Consecutive { n, p: 2, dating, interval: MICROSECOND, ..Consecutive::new(Rule::G821) }
}

/// One microsecond a character: `.` clean, `e` errored, `X` bad, and a space for no record.
fn records(picture: &str, direction: Direction) -> Vec<Segment> {
    let record = |(c, at)| {
        let class = match c {
            '.' => Class::Clean,
            'e' => Class::Errored,
            'X' => Class::Bad,
            _ => return None,
        };
        Some(Segment::new(Interval::at(instant(at)), class.marks(direction)))
    };
    picture.chars().zip(0..).filter_map(record).collect()
}

fn states(rule: Consecutive, classes: &[Segment], bridge: i64) -> Timeline {
    let mut states = Timeline::default();
    rule.states(classes, length(bridge), &mut states);
    states
}

fn draw(states: &Timeline, span: std::ops::Range<i64>) -> String {
    span.map(|at| match states.at(instant(at)).state() {
        State::Available => '+',
        State::Unavailable => '-',
        State::Unknown => ' ',
    })
    .collect()
}

fn assess(rule: Consecutive, picture: &str) -> String {
    let classes = Timeline::from_iter(records(picture, Direction::Both));
    draw(&states(rule, classes.segments(), 2), 0..picture.len() as i64)
}

#[test]
fn each_rule_has_its_own_side_of_the_threshold() {
    let judge = |rule, total, part| {
        let rule = Consecutive::new(rule);
        rule.judge([[Some(total), Some(part)]], rule.interval, false, false).unwrap()
    };
    assert_eq!(judge(Rule::G821, 64_000, 0), Class::Clean);
    assert_eq!(judge(Rule::G821, 64_000, 63), Class::Errored);
    assert_eq!(judge(Rule::G821, 64_000, 64), Class::Bad);
    assert_eq!(judge(Rule::G826, 1000, 299), Class::Errored);
    assert_eq!(judge(Rule::G826, 1000, 300), Class::Bad);
    for loss in [Rule::Y1563, Rule::Mef] {
        assert_eq!(judge(loss, 100, 101), Class::Clean);
        assert_eq!(judge(loss, 100, 50), Class::Errored);
        assert_eq!(judge(loss, 100, 49), Class::Bad);
    }
}

#[test]
fn a_record_that_cannot_speak_for_each_interval_has_no_class() {
    let mef = Consecutive::new(Rule::Mef);
    let judge = |seconds: i64, got| mef.judge([[Some(60), got]], seconds * SECOND, false, false);
    assert_eq!(judge(60, Some(60)), Some(Class::Clean));
    assert_eq!(judge(60, Some(0)), Some(Class::Bad));
    assert_eq!(judge(60, Some(20)), None);
    assert_eq!(judge(1, Some(60)), None);
    assert_eq!(judge(10, None), None);

    let idle = [[Some(0), Some(0)], [None, None]];
    assert_eq!(mef.judge(idle, mef.interval, false, false), None);
    assert_eq!(mef.judge(idle, mef.interval, false, true), Some(Class::Clean));
    assert_eq!(mef.judge(idle, mef.interval, true, false), Some(Class::Bad));
    let excess = [[Some(0), Some(0)], [Some(10), Some(4)]];
    assert_eq!(mef.judge(excess, mef.interval, false, false), Some(Class::Bad));
}

#[test]
fn both_datings_by_hand() {
    let seconds = ".XX.XXXX.eX.e..X";
    assert_eq!(assess(rule(3, Dating::Onset), seconds), "++++-------+++++");
    assert_eq!(assess(rule(3, Dating::Detection), seconds), "+++++++-------++");
}

#[test]
fn a_gap_ends_a_run_and_only_a_long_one_ends_a_state() {
    let onset = rule(3, Dating::Onset);
    assert_eq!(assess(onset, "XX XX"), "++ ++");
    assert_eq!(assess(onset, "XXX  X.. ..."), "---  --- +++");
    assert_eq!(assess(onset, "XXX   X.."), "---   +++");
}

#[test]
fn directions_are_counted_apart() {
    let both =
        [records("XX..XXX...", Direction::Forward), records("..XX..... ", Direction::Backward)];
    let classes = Timeline::from_iter(both.concat());
    assert_eq!(draw(&states(rule(3, Dating::Onset), classes.segments(), 2), 0..10), "++++---++ ");
}

#[test]
fn errors_count_only_in_available_time_and_once_across_periods() {
    let rule = rule(3, Dating::Onset);
    let classes = Timeline::from_iter(records("eXX.X.XXXeX.e.XX.", Direction::Both));
    let states = states(rule, classes.segments(), 2);
    let within = |start, end| {
        let service: Vec<_> = clip(states.segments(), interval(start, end)).collect();
        rule.errors(classes.segments(), &service)
    };
    let errors = |available, errored, bad, bad_runs| {
        let (available, errored) = (length(available), length(errored));
        [(
            Direction::Both,
            Errors { available, errored, bad: length(bad), bad_intervals: bad, bad_runs },
        )]
    };
    assert_eq!(within(0, 17), errors(12, 7, 5, 2));
    assert_eq!(within(0, 2), errors(2, 2, 1, 0));
    assert_eq!(within(2, 17), errors(10, 5, 4, 2));
    assert_eq!(within(20, 30), []);
}

/// A monitor that counts one interval at a time, and for onset dating rewrites the last n.
fn naive(picture: &str, n: usize, dating: Dating, bridge: usize) -> Vec<char> {
    let (mut out, mut down, mut against, mut missing) = (Vec::new(), false, 0, 0);
    for c in picture.chars() {
        if c == ' ' {
            (against, missing) = (0, missing + 1);
            down &= missing <= bridge;
            out.push(' ');
            continue;
        }
        missing = 0;
        out.push(if down { '-' } else { '+' });
        against = if (c == 'X') == down { 0 } else { against + 1 };
        if against == n {
            (down, against) = (!down, 0);
            if dating == Dating::Onset {
                let first = out.len() - n;
                out[first..].fill(if down { '-' } else { '+' });
            }
        }
    }
    out
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(147), cases: 600, ..ProptestConfig::default() })]

    #[test]
    fn any_split_and_any_settled_window_equal_the_naive_monitor(
        forward in "(X{1,6}|[.e]{1,6}|[X.]| {1,3}){0,20}",
        backward in "(X{1,6}|[.e]{1,9}|[X.]| {1,3}){0,20}",
        n in 1..6u32,
        detection: bool,
        batch_of in prop::collection::vec(0..5usize, 1..30),
        (known, start, len) in (0..20i64, 0..30i64, 1..30i64),
    ) {
        let rule = rule(n, if detection { Dating::Detection } else { Dating::Onset });
        let sides = [&forward, &backward]
            .map(|side| naive(&format!("{side:200}"), n as usize, rule.dating, 2));
        let expected: String = std::iter::zip(&sides[0], &sides[1])
            .map(|pair| match pair {
                ('-', _) | (_, '-') => '-',
                ('+', '+') => '+',
                _ => ' ',
            })
            .collect();

        let all = [records(&forward, Direction::Forward), records(&backward, Direction::Backward)];
        let mut batches = vec![Timeline::default(); 5];
        for (record, batch) in all.concat().into_iter().zip(batch_of.iter().cycle()) {
            batches[*batch].add(record.interval(), record.marks);
        }
        let classes: Timeline = batches.iter().flat_map(Timeline::segments).copied().collect();
        prop_assert_eq!(&draw(&states(rule, classes.segments(), 2), 0..200), &expected);

        let (start, end) = (known + start, known + start + len);
        let read = interval(known, end + rule.lookaround().micros());
        let window: Vec<_> = clip(classes.segments(), read).collect();
        if rule.is_settled(&window, instant(known), instant(start), length(2)) {
            let part = draw(&states(rule, &window, 2), start..end);
            prop_assert_eq!(part, &expected[start as usize..end as usize]);
        }
    }
}

#[test]
fn n_in_a_row_or_a_long_gap_settles_the_state() {
    let settled = |picture| {
        let classes = Timeline::from_iter(records(picture, Direction::Both));
        rule(3, Dating::Onset).is_settled(classes.segments(), instant(0), instant(6), length(2))
    };
    assert!(settled("X...X.X.") && settled("X.   .X.") && settled(""));
    assert!(!settled("X..X....") && !settled("X.  X.X."));
}
