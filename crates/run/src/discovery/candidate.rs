//! A file, or the new part of one, that a run is to read.

use serde::{Deserialize, Serialize};
use x147_core::content::Content;
use x147_core::table::Table;
use x147_lake::Found;
use x147_store::catalog::{Continuation, Delivery, DeliveryId, Place, SourceId};

/// A file to read, as the delivery `id`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    pub id: DeliveryId,
    /// An id that no entry has. It differs from `id` only for a file that is read again.
    pub spare_id: DeliveryId,
    pub source: SourceId,
    pub table: Table,
    pub file: Found,
    /// A log that is still open for writing, whose whole lines count.
    pub growing: bool,
    /// Lines may be added to it while it is read.
    pub is_log: bool,
    /// The content to read, where that is already known. The file may go on past it.
    pub content: Option<Content>,
    /// Only the lines after this are read.
    pub continues: Option<Continuation>,
    /// The rows that its earlier parts rejected, and all that they read.
    pub rejected_before: (u64, u64),
    /// Other new files that hold the same.
    pub copies: Vec<Place>,
    /// What goes if it is accepted. It holds the delivery's own id when a file is read again under new settings.
    pub supersedes: Vec<Delivery>,
    /// The attempts at this path that were refused and still stand so, oldest first.
    pub refusals: Vec<Delivery>,
}

impl Candidate {
    /// The entry that it renews, if it is a file that is read again.
    pub fn renews(&self) -> Option<&Delivery> {
        self.supersedes.iter().find(|earlier| earlier.id == self.id)
    }

    /// About how much of the file will be parsed.
    pub fn bytes(&self) -> u64 {
        let Some(content) = self.content.as_ref() else { return self.file.bytes };
        let known = self.continues.as_ref().and_then(|before| before.after.offset).unwrap_or(0);
        content.bytes.saturating_sub(known).min(self.file.bytes)
    }

    pub fn reason(&self) -> &'static str {
        if self.renews().is_some() {
            "its source's settings have changed"
        } else if !self.refusals.is_empty() {
            "it was refused before"
        } else if self.continues.is_some() {
            "it has grown, and only its new lines are read"
        } else if !self.supersedes.is_empty() {
            "it has changed, and replaces its earlier version"
        } else {
            "it is new or has changed"
        }
    }
}
