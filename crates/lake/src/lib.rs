//! Immutable files and atomic snapshots on an object store. It knows nothing of availability.
//!
//! Calls block. The stores' own I/O runs on a small runtime inside this crate, so they are safe from any thread.

mod cloud;
mod error;
mod inbox;
mod lake;
mod store;

pub use error::Error;
pub use inbox::{Found, Inbox, Listing, LocalFile};
pub use lake::{Blob, Commit, Lake, Snapshot};
pub use store::Store;

/// The lake format that this release writes. It reads this one and all before it.
pub const FORMAT: u64 = 2;

pub type Result<T> = std::result::Result<T, Error>;
