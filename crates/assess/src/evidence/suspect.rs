//! Something suspicious in the records. It becomes a doubt where it bears on a VC's figures.

use std::sync::Arc;

use x147_core::doubt::DoubtKind;
use x147_core::time::Interval;
use x147_store::catalog::SourceId;

/// The time within a suspect's span that would count otherwise if the suspicion is right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Stake {
    /// Any time in service, even if it was left out.
    All,
    /// Unavailable, though something else says that it was available.
    Contradicted,
    /// Unavailable, and no measurement says anything.
    UnconfirmedOutage,
    /// Given a state, and no measurement says anything.
    Unmeasured,
    /// Unavailable for loss of frames, and for nothing else.
    LossAlone,
    /// Not unavailable.
    NoOutage,
    /// Unknown. The doubt stands even if there is no such time.
    Unknown,
    /// An outage in maintenance.
    InMaintenance,
    /// The same, but the doubt stands over all of the maintenance even if there is none.
    Maintenance,
    /// Taken out by a ticket's cause.
    Excused,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Suspect {
    pub kind: DoubtKind,
    pub source: Option<SourceId>,
    /// It may overrun the period.
    pub span: Interval,
    pub stake: Stake,
    /// What was seen, with no full stop. Suspects of one VC that say the same make one doubt.
    pub seen: Arc<str>,
    /// It concerns the source as a whole, so that all VCs' suspects which say the same make one doubt.
    pub is_general: bool,
}

impl Suspect {
    pub fn new(
        kind: DoubtKind,
        source: Option<SourceId>,
        span: Interval,
        stake: Stake,
        seen: impl Into<Arc<str>>,
    ) -> Self {
        Self { kind, source, span, stake, seen: seen.into(), is_general: false }
    }

    pub fn general(self) -> Self {
        Self { is_general: true, ..self }
    }
}

pub const DISPUTED: &str = "Files read in one run give different values for the same record, and the file whose name sorts last was believed";
