//! The tables, and the table functions written in Rust. Names that start with `_` are for our own SQL only.

mod blocks;
mod daily;
mod doubts;
mod error_performance;
mod feeds;
mod groups;
mod lake;
mod outages;
mod parts;
pub mod periods;
pub mod records;
mod schedules;
mod services;
mod sla;
mod unlisted;
mod vc_availability;

use std::sync::Arc;

use x147_assess::view::View;
use x147_core::period::Period;
use x147_run::Argument;
use x147_store::{Error, Result};

use crate::scan::Relation;
use crate::signature::Signature;

pub const NATIVES: &[&[Native]] = &[
    periods::NATIVES,
    outages::NATIVES,
    groups::NATIVES,
    vc_availability::NATIVES,
    doubts::NATIVES,
    feeds::NATIVES,
    daily::NATIVES,
    blocks::NATIVES,
    unlisted::NATIVES,
    lake::NATIVES,
    schedules::NATIVES,
    services::NATIVES,
    sla::NATIVES,
    error_performance::NATIVES,
];

/// A relation written in Rust.
#[derive(Clone, Copy, Debug)]
pub struct Native {
    pub signature: Signature,
    pub open: fn(&Arc<View>, &[Argument]) -> Result<Relation>,
}

/// A table function's first argument.
pub fn period(view: &View, arguments: &[Argument]) -> Result<Period> {
    match arguments.first() {
        Some(Argument::Text(text)) => view.period(text),
        // A bare year is a number, and so is 2026-07 with its quotes forgotten, which would be taken for 2019.
        _ => {
            Err(Error::Query("give the period as text in single quotes, such as '2026-Q3'".into()))
        }
    }
}
