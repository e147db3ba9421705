//! Which of the two instants a local time means when the clocks go back, from the times before it.

use x147_core::time::{Duration, Timestamp};

/// How far one VC, direction and origin has come.
#[derive(Clone, Copy)]
pub struct Series {
    last: Timestamp,
    /// Set while its times are ones that occur twice.
    within: Option<Within>,
}

#[derive(Clone, Copy)]
struct Within {
    /// The earlier instants of its first such time and of its last.
    first: Timestamp,
    last: Timestamp,
    is_later: bool,
    /// It came from after the repeated hour, as in a file with the newest row first.
    from_after: bool,
}

impl Series {
    pub const NEW: Self = Self { last: Timestamp::MIN, within: None };

    /// Takes the next row's time, and how much later it came again, if it did. Says whether the later is meant.
    pub fn follow(&mut self, time: Timestamp, shift: Option<Duration>) -> bool {
        if shift.is_none() {
            *self = Self { last: time, within: None };
        }
        shift.is_some_and(|shift| self.takes_later(time, shift))
    }

    /// Whether a time that occurred at `earlier` and again `shift` after is the later one.
    fn takes_later(&mut self, earlier: Timestamp, shift: Duration) -> bool {
        let within = match self.within.filter(|within| (earlier - within.last).abs() < shift) {
            None => {
                let from_after = self.last >= earlier;
                Within { first: earlier, last: earlier, is_later: from_after, from_after }
            }
            Some(within) if within.from_after => {
                let comes_round = earlier >= within.last
                    && (within.last < within.first || earlier == within.last);
                Within { last: earlier, is_later: within.is_later && !comes_round, ..within }
            }
            Some(within) => Within {
                last: earlier,
                is_later: within.is_later || earlier <= within.last,
                ..within
            },
        };
        *self = Self {
            last: earlier + if within.is_later { shift } else { Duration::ZERO },
            within: Some(within),
        };
        within.is_later
    }
}
