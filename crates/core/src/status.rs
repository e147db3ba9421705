//! States that hold from one STATUS message or alarm to the next (X.147 Annex B).

use crate::marks::Marks;

/// What an event reports. The numbers are its code in record batches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Active = 0,
    Inactive = 1,
    Unknown = 2,
}

// These never leave this module's `verdict`, and are never stored.
const HEARD: Marks = Marks(1 << 30);
const UNCERTAIN: Marks = Marks(1 << 29);

impl Status {
    #[inline]
    pub fn from_code(code: u8) -> Self {
        match code {
            0 => Self::Active,
            1 => Self::Inactive,
            _ => Self::Unknown,
        }
    }

    /// What one origin adds while it is in this state. The origins of a VC combine by union.
    #[inline]
    pub fn marks(self) -> Marks {
        match self {
            Self::Active => HEARD,
            Self::Inactive => HEARD | Marks::STATUS,
            Self::Unknown => HEARD | UNCERTAIN,
        }
    }
}

/// The verdict from the union of a VC's origins.
#[inline]
pub fn verdict(origins: Marks, initially_available: bool) -> Marks {
    if origins.has(Marks::STATUS) {
        return Marks::STATUS;
    }
    Marks::AVAILABLE.when(!origins.has(UNCERTAIN) && (origins.has(HEARD) || initially_available))
}

#[cfg(test)]
mod tests {
    use super::Status::*;
    use super::*;

    #[test]
    fn inactive_outweighs_unknown_which_outweighs_active() {
        assert_eq!(
            verdict(Active.marks() | Unknown.marks() | Inactive.marks(), true),
            Marks::STATUS
        );
        assert_eq!(verdict(Active.marks() | Unknown.marks(), true), Marks::NONE);
        assert_eq!(verdict(Active.marks(), false), Marks::AVAILABLE);
        assert_eq!(verdict(Marks::NONE, true), Marks::AVAILABLE);
        assert_eq!(verdict(Marks::NONE, false), Marks::NONE);
    }
}
