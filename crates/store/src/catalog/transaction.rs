//! Changing a lake that other writers may be changing too: edit the latest snapshot, and start again if one of them publishes first.

use x147_lake::{Commit, Lake};

use super::Catalog;
use crate::{Error, Result};

/// How many times a writer starts again after losing a race, before it gives up.
const ATTEMPTS: usize = 100;

/// Calls `attempt` on the latest snapshot until it returns a value. It returns `None` when it has lost a race.
pub fn retry_on_conflict<T>(
    lake: &Lake,
    mut attempt: impl FnMut(Catalog) -> Result<Option<T>>,
) -> Result<T> {
    for _ in 0..ATTEMPTS {
        let catalog = Catalog::latest(lake)?;
        let expiries = catalog.head.expiries;
        let overtaken =
            || Catalog::latest(lake).is_ok_and(|latest| latest.head.expiries > expiries);
        match attempt(catalog) {
            Ok(Some(outcome)) => return Ok(outcome),
            Ok(None) => {}
            // An expiry deletes the unpublished files of the writers that it has overtaken.
            Err(_) if overtaken() => {}
            Err(error) => return Err(error),
        }
        tracing::info!("another writer published first; starting again");
    }
    Err(Error::Contended { attempts: ATTEMPTS })
}

/// Applies `edit` to the latest snapshot and publishes the result.
/// Beside its own value, `edit` returns a line for the lake's log, or `None` if it changed nothing.
pub fn transact<T>(
    lake: &Lake,
    operation: &str,
    mut edit: impl FnMut(&mut Catalog) -> Result<(T, Option<String>)>,
) -> Result<T> {
    retry_on_conflict(lake, |catalog| {
        let mut catalog = catalog.existing()?;
        lake.check_writable()?;
        let (outcome, summary) = edit(&mut catalog)?;
        let commit = summary.map(|summary| catalog.commit(operation, summary)).transpose()?;
        Ok((commit != Some(Commit::Conflict)).then_some(outcome))
    })
}
