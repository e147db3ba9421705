//! The long lists of a report, and the values in their rows.

use x147_core::time::Timestamp;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Listing {
    Circuits,
    Outages,
    Incidents,
}

impl Listing {
    pub const ALL: [Self; 3] = [Self::Circuits, Self::Outages, Self::Incidents];

    pub fn file(self) -> &'static str {
        match self {
            Self::Circuits => "circuits.csv",
            Self::Outages => "outages.csv",
            Self::Incidents => "incidents.csv",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Null,
    Text(&'a str),
    Count(u64),
    Number(f64),
    /// From 0 to 1. The workbook shows it as a percentage.
    Ratio(f64),
    Time(Timestamp),
}
