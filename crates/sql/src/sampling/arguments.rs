//! Checking the table functions' arguments.

use x147_assess::view::View;
use x147_core::sampling::plan::MOST;
use x147_core::table::Table;
use x147_core::time::Duration;
use x147_store::{Error, Result};

use crate::Argument;
use crate::relations::records;

pub(super) fn count(name: &str, argument: &Argument) -> Result<u32> {
    match argument {
        Argument::Integer(count) if (1..=MOST.into()).contains(count) => Ok(*count as u32),
        _ => Err(Error::Query(format!("give `{name}` as a whole number from 1 to {MOST}"))),
    }
}

pub(super) fn seed(argument: &Argument) -> Result<u64> {
    match argument {
        Argument::Integer(seed @ 0..) => Ok(*seed as u64),
        _ => Err(Error::Query("give `seed` as a whole number, 0 or more".into())),
    }
}

pub(super) fn duration(name: &str, argument: &Argument) -> Result<Option<Duration>> {
    match argument {
        Argument::Null => Ok(None),
        Argument::Text(text) => Ok(Some(text.parse::<Duration>()?)),
        _ => Err(Error::Query(format!("give `{name}` as text with a unit, such as '3h' or '30d'"))),
    }
}

/// The name of an inventory column, as SQL shows it.
pub(super) fn stratum(view: &View, argument: &Argument) -> Result<Option<String>> {
    let columns = records::shown_columns(view, Table::Inventory)?;
    let names: Vec<_> =
        columns.into_iter().map(|(name, _)| name).filter(|name| name != "vc_id").collect();
    match argument {
        Argument::Null => Ok(None),
        Argument::Text(name) if names.contains(name) => Ok(Some(name.clone())),
        _ => Err(Error::Query(format!(
            "give `stratum` as the name of an inventory column, in single quotes: {}",
            names.join(", ")
        ))),
    }
}
