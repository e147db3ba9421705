//! Immutable files and atomic snapshots on an object store.
