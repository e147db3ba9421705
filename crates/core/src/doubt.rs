//! Reasons why a figure may be wrong although every rule was followed.

use serde::{Deserialize, Serialize};

use crate::time::Interval;

/// The names are shown in SQL and stored in the lake, so they never change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DoubtKind {
    /// An event or ticket says down while measurements say up.
    ContradictedOutage,
    /// Nothing ends an outage.
    UnendedOutage,
    /// No ticket of a source has an end.
    TicketsWithoutEnd,
    /// Two downs in a row: the recovery between them may have been lost.
    RepeatedDown,
    /// Two ups in a row: the failure between them may have been lost.
    RepeatedUp,
    /// A source vouches for time, yet all of its lines were skipped.
    SilentSource,
    /// Lines that look like link messages could not be read.
    UnreadMessages,
    /// A record's time cannot be true, or had to be guessed.
    StrayTime,
    /// A maintenance window of over a week excuses an outage.
    LongMaintenance,
    /// Files of one run disagree about one key.
    ConflictingFiles,
    /// Frames that seemed lost were counted later.
    LossMadeGood,
    /// Rows came after their days had expired.
    RowsTooOld,
    /// Outage time went when a delivery was retracted.
    RetractedOutage,
}

impl DoubtKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::ContradictedOutage => "contradicted_outage",
            Self::UnendedOutage => "unended_outage",
            Self::TicketsWithoutEnd => "tickets_without_end",
            Self::RepeatedDown => "repeated_down",
            Self::RepeatedUp => "repeated_up",
            Self::SilentSource => "silent_source",
            Self::UnreadMessages => "unread_messages",
            Self::StrayTime => "stray_time",
            Self::LongMaintenance => "long_maintenance",
            Self::ConflictingFiles => "conflicting_files",
            Self::LossMadeGood => "loss_made_good",
            Self::RowsTooOld => "rows_too_old",
            Self::RetractedOutage => "retracted_outage",
        }
    }
}

/// Something in a file that its reader could not settle. The ledger keeps it, and it is a doubt for as
/// long as the delivery counts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Caveat {
    pub kind: DoubtKind,
    /// The VC or port that it concerns; `None` if it may be any.
    pub subject: Option<String>,
    /// The time that it puts in doubt; `None` for all that the source covers.
    pub span: Option<Interval>,
    /// What was seen, with a line number, as a clause with no full stop. The file's name and the remedy are added to it.
    pub detail: String,
}
