//! What a reader learns of a file, so that the ledger knows it under another name or when it has grown.

use serde::{Deserialize, Serialize};

/// A file's bytes after unpacking.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Content {
    pub bytes: u64,
    pub blake3: String,
    /// A short hash of its first lines, by which it can be looked up without reading a whole file.
    pub head: u64,
}

/// Where reading a text file stopped, and what it takes to go on from there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Bookmark {
    /// The lines that were read up to their line end.
    pub lines: u64,
    /// The bytes of content that those lines take, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub offset: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub encoding: Option<String>,
    /// What a log's reader remembered of those lines. Without it, the reader goes through them again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory: Option<String>,
    /// The file is a log, whose earlier lines are rotated away and never revised.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_log: bool,
}
