//! What a user should hear about a query that was answered.

use std::sync::{Arc, Mutex, PoisonError};

/// Each warning is given once in a session.
#[derive(Clone, Debug, Default)]
pub struct Warnings(Arc<Mutex<(Vec<String>, usize)>>);

impl Warnings {
    pub fn add(&self, warning: impl Into<String>) {
        let (all, _) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.extend(Some(warning.into()).filter(|warning| !all.contains(warning)));
    }

    /// Those that have not been taken before.
    pub fn take(&self) -> Vec<String> {
        let (all, taken) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all[std::mem::replace(taken, all.len())..].to_vec()
    }
}
