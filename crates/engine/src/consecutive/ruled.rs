//! The stored classes around a period, and the states that a rule makes of them.

use std::sync::Arc;

use x147_core::consecutive::Consecutive;
use x147_core::marks::Marks;
use x147_core::table::Table;
use x147_core::time::{DAY, Day, Interval, Micros};
use x147_core::timeline::Timeline;

use crate::Result;
use crate::catalog::SourceId;
use crate::history::Evidence;
use crate::history::layer::StoredLayer;
use crate::inventory::Term;
use crate::names::{Key, Names};
use crate::storage::days::Layer;
use crate::view::View;

/// Sources whose settings are the same. They make one series, since each may hold one direction or one month.
pub(crate) struct Ruled {
    pub rule: Consecutive,
    /// Their labels.
    pub sources: String,
    one_direction: bool,
    bridge: Micros,
    layers: Vec<StoredLayer>,
}

impl Ruled {
    pub fn load(view: &View, period: Interval, names: &Arc<Names>) -> Result<Vec<Self>> {
        let mut groups: Vec<(_, Vec<SourceId>)> = Vec::new();
        for (source, id) in view.sources.iter().zip(0..) {
            let Some(rule) = source.consecutive else { continue };
            let settings = (rule, source.one_direction());
            match groups.iter_mut().find(|(other, _)| *other == settings) {
                Some((_, ids)) => ids.push(id),
                None => groups.push((settings, vec![id])),
            }
        }
        let load = |((rule, one_direction), ids): (_, Vec<SourceId>)| {
            let labels: Vec<_> = ids.iter().map(|id| view.sources[*id as usize].label()).collect();
            let (sources, bridge) = (labels.join(", "), view.pipeline.assess.bridge);
            let mut ruled = Self { rule, sources, one_direction, bridge, layers: Vec::new() };
            ruled.read(view, &ids, period, names).map(|()| ruled)
        };
        groups.into_iter().map(load).collect()
    }

    /// Reads back from `period` until no earlier record could change any VC's state in it.
    fn read(
        &mut self,
        view: &View,
        ids: &[SourceId],
        period: Interval,
        names: &Arc<Names>,
    ) -> Result<()> {
        let layers: Vec<_> =
            ids.iter().map(|id| Layer { table: Table::Accounting, source: Some(*id) }).collect();
        let stored = |span| {
            let files =
                view.catalog.dated(span, |file| layers.iter().any(|layer| layer.holds(file)));
            files.map(|files| !files.is_empty())
        };
        if !stored(period)? {
            return Ok(());
        }
        let reach = self.rule.reach();
        let mut known = Day::of(period.start - reach).interval().start;
        loop {
            let span = Interval::new(known, period.end + reach);
            self.layers.clear();
            for layer in &layers {
                self.layers.push(StoredLayer::load(view, *layer, span, names)?);
            }
            let mut classes = Timeline::default();
            let settled = (0..names.len() as Key).all(|vc| {
                self.classes(vc, &mut classes);
                self.rule.is_settled(classes.segments(), known, period.start, self.bridge)
            });
            if settled || !stored(Interval::new(Interval::ALWAYS.start, known))? {
                return Ok(());
            }
            known = Day::of(known - DAY.max(period.start - known)).interval().start;
        }
    }

    /// Replaces `out` with the class of each of the VC's intervals.
    pub fn classes(&self, vc: Key, out: &mut Timeline) {
        let Some((first, others)) = self.layers.split_first() else { return out.clear() };
        first.marks(vc, &[], out);
        for layer in others {
            let (before, mut own) = (std::mem::take(out), Timeline::default());
            layer.marks(vc, &[], &mut own);
            out.combine(before.segments(), own.segments(), |a, b| a | b);
        }
    }
}

impl Evidence for Ruled {
    fn table(&self) -> Table {
        Table::Accounting
    }

    fn marks(&self, vc: Key, _: &[Term], out: &mut Timeline) {
        let mut states = Timeline::default();
        self.classes(vc, out);
        self.rule.states(out.segments(), self.bridge, &mut states);
        // Every segment has a direction available or a cause, and a cause outweighs this.
        let enough = Marks::AVAILABLE.when(self.one_direction);
        out.combine(states.segments(), &[], |marks, _| marks | enough);
    }

    fn ruled(&self) -> Option<&Ruled> {
        Some(self)
    }
}
