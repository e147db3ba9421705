//! The demo's clock: seconds since 2026-07-01 00:00 in Berlin, which is on summer time throughout.

use x147_core::time::{SECOND, Timestamp};

pub(super) const MINUTE: i64 = 60;
pub(super) const HOUR: i64 = 60 * MINUTE;
pub(super) const DAY: i64 = 24 * HOUR;
/// How often the collectors poll.
pub(super) const BLOCK: i64 = 5 * MINUTE;

/// 2026-07-01T00:00:00Z.
const UNIX_START: i64 = 20_635 * DAY;
const AHEAD_OF_UTC: i64 = 2 * HOUR;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub start: i64,
    pub end: i64,
}

pub(super) const QUARTER: Span = Span::lasting(0, 92 * DAY);
/// Only status events and tickets reach back to it.
pub(super) const QUARTER_BEFORE: Span = Span::lasting(-91 * DAY, 91 * DAY);
pub(super) const MONTHS: [(&str, Span); 3] = [
    ("2026-07", Span::lasting(at(7, 1, 0, 0), 31 * DAY)),
    ("2026-08", Span::lasting(at(8, 1, 0, 0), 31 * DAY)),
    ("2026-09", Span::lasting(at(9, 1, 0, 0), 30 * DAY)),
];

impl Span {
    pub const fn lasting(start: i64, length: i64) -> Self {
        Self { start, end: start + length }
    }

    pub fn holds(self, at: i64) -> bool {
        self.start <= at && at < self.end
    }

    pub fn touches(self, other: Self) -> bool {
        self.start <= other.end && other.start <= self.end
    }

    /// Widened to the blocks that it reaches into.
    pub fn whole_blocks(self) -> Self {
        let floor = |at: i64| at - at.rem_euclid(BLOCK);
        Self { start: floor(self.start), end: floor(self.end + BLOCK - 1) }
    }

    /// The start of each block.
    pub fn blocks(self) -> impl Iterator<Item = i64> {
        (self.start..self.end).step_by(BLOCK as usize)
    }
}

/// A local time from July to September.
pub(super) const fn at(month: i64, day: i64, hour: i64, minute: i64) -> i64 {
    ((month - 7) * 31 + day - 1) * DAY + hour * HOUR + minute * MINUTE
}

/// The pipeline's `business` schedule, worked out apart from the code that reads it.
pub(super) fn business_hours() -> Vec<Span> {
    // The first of July is a Wednesday.
    let weekdays = (0..92).filter(|day| (day + 2) % 7 < 5).map(|day| day * DAY);
    let open = weekdays.filter(|midnight| *midnight != at(8, 14, 0, 0));
    open.map(|midnight| Span::lasting(midnight + 8 * HOUR, 10 * HOUR)).collect()
}

/// The pipeline's weekly maintenance window, likewise.
pub(super) fn sunday_windows() -> impl Iterator<Item = Span> {
    (0..13).map(|week| Span::lasting(at(7, 5, 2, 0) + week * 7 * DAY, HOUR))
}

pub(super) fn unix(at: i64) -> i64 {
    UNIX_START + at - AHEAD_OF_UTC
}

/// As machines write times: `2026-06-30T22:00:00Z`.
pub(super) fn utc(at: i64) -> String {
    (Timestamp::EPOCH + unix(at) * SECOND).to_string()
}

/// As people write them: `2026-07-01 00:00:00`.
pub(super) fn local(at: i64) -> String {
    utc(at + AHEAD_OF_UTC).replace('T', " ").replace('Z', "")
}
