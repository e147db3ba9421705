//! Tickets by VC, for what timelines do not hold: causes, partial faults and exclusions.

use x147_core::table::Table;
use x147_core::time::Interval;

use crate::Result;
use crate::history::tickets::{self, Ticket};
use crate::view::View;

#[derive(Default)]
pub struct Tickets(foldhash::HashMap<String, Vec<Ticket>>);

impl Tickets {
    pub fn of(&self, vc: &str) -> &[Ticket] {
        self.0.get(vc).map_or(&[], Vec::as_slice)
    }

    /// Those over the period that are `wanted`, given their VC.
    pub fn load(
        view: &View,
        period: Interval,
        wanted: impl Fn(&str, &Ticket) -> bool,
    ) -> Result<Self> {
        let mut all = Self::default();
        for (id, source) in view.sources_of(Table::Tickets) {
            for (vc, ticket) in tickets::read(view, id, source, period, &wanted)?.1 {
                all.0.entry(vc).or_default().push(ticket);
            }
        }
        Ok(all)
    }
}
