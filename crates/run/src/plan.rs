//! Deciding what a run has to do: which files to read, and what changed settings have outdated.

use std::collections::BTreeSet;
use std::sync::Arc;

use x147_assess::evidence::{self, Derived, Evidence};
use x147_assess::pending::{self, SourceChange};
use x147_core::Edition;
use x147_core::table::Table;
use x147_core::time::Interval;
use x147_lake::Inbox;
use x147_pipeline::{Pipeline, Source};
use x147_store::Result;
use x147_store::catalog::{Catalog, KnownSource, SourceId, sources};
use x147_store::workers::Workers;

use crate::discovery::{Candidate, Discovery, settings_hash};
use crate::summary::Summary;

#[derive(Default)]
pub(crate) struct Plan {
    /// The lake's id of each of the pipeline's sources.
    pub ids: Vec<SourceId>,
    pub candidates: Vec<Candidate>,
    pub redo: Vec<(Table, Interval)>,
    /// Whether the snapshot's pipeline is other than this one.
    pub new_settings: bool,
}

impl Plan {
    /// Also brings the catalogue's record of the pipeline and its sources up to date.
    pub fn new(
        catalog: &mut Catalog,
        pipeline: &Pipeline,
        workers: &Workers,
        summary: &mut Summary,
    ) -> Result<Self> {
        let phase =
            tracing::info_span!("find deliveries", to_read = tracing::field::Empty).entered();
        let old_sources = sources::stored(&catalog.head)?;
        let old_pipeline = (catalog.number > 0)
            .then(|| Pipeline::from_json(&catalog.head.pipeline, pipeline.folder.clone()))
            .transpose()?;
        let inboxes = pipeline
            .sources
            .iter()
            .map(|source| Ok(Arc::new(Inbox::new(&pipeline.folder, &source.path)?)))
            .collect::<Result<Vec<_>>>()?;
        let mut plan =
            Self { ids: identify(catalog, pipeline, &inboxes, &old_sources)?, ..Self::default() };
        plan.new_settings = catalog.head.pipeline != pipeline.to_json();
        catalog.head.pipeline = pipeline.to_json();

        for (_, gone) in (0..).zip(&catalog.head.sources).filter(|(id, known)| {
            !plan.ids.contains(id) && known.deliveries > 0 && plan.new_settings
        }) {
            let label = &gone.label;
            summary.warn(format!("source `{label}` is no longer in the pipeline, but its records still count; `x147 lake retract --source` withdraws them"));
        }
        if old_pipeline.as_ref().is_some_and(|old| pending::have_thresholds_changed(old, pipeline))
        {
            for table in evidence::all()
                .filter(|kind| kind.uses_thresholds())
                .map(Evidence::table)
                .filter(|table| catalog.sources_of(*table).next().is_some())
            {
                plan.redo.push((table, Interval::ALWAYS));
                summary.redone.push(format!("the criteria, thresholds or idle rule changed: judging all stored {table} records again"));
            }
        }
        let mut next_id = catalog.head.last_delivery;
        for ((source, inbox), id) in pipeline.sources.iter().zip(&inboxes).zip(plan.ids.clone()) {
            let old = old_sources.get(id as usize).zip(old_pipeline.as_ref());
            let change =
                old.map(|old| SourceChange::between(old, (source, pipeline))).unwrap_or_default();
            let known = catalog.source_mut(id)?.clone();
            if let Some(span) = known.span.filter(|_| {
                change.rules
                    && evidence::is(source.table, |kind| kind.derived() != Derived::Nothing)
            }) {
                let window = evidence::replay_window(
                    source.table,
                    old_sources.iter().chain(&pipeline.sources),
                );
                plan.redo.push((source.table, window.around(span, catalog.head.longest_block)));
                summary.redone.push(format!(
                    "the rules of `{}` changed: judging its stored records again",
                    known.label
                ));
            }
            let glob_of =
                |other| plan.ids.iter().position(|id| *id == other).map(|index| &*inboxes[index]);
            let siblings = catalog
                .sources_of(source.table)
                .filter(|(other, _)| *other != id)
                .map(|(other, _)| (other, glob_of(other)))
                .collect();
            let mut discovery = Discovery {
                siblings,
                catalog,
                source,
                id,
                label: &known.label,
                inbox,
                settings_hash: settings_hash(source, pipeline),
                summary,
            };
            for mut candidate in discovery.candidates(workers, change.parsing)? {
                next_id += 1;
                candidate.spare_id = next_id;
                if candidate.id == 0 {
                    candidate.id = next_id;
                }
                plan.candidates.push(candidate);
            }
        }
        if catalog.head.edition < Edition::CURRENT
            && (plan.new_settings || !plan.candidates.is_empty())
        {
            catalog.head.edition = Edition::CURRENT;
            for table in [Table::Counters, Table::PortCounters, Table::Status] {
                if catalog.sources_of(table).next().is_some() {
                    plan.redo.push((table, Interval::ALWAYS));
                    summary.redone.push(format!("this release has stricter rules for {table}: judging its stored records again, once"));
                }
            }
        }
        if let Some(cutoff) = catalog.head.retention_cutoff.filter(|_| !summary.redone.is_empty()) {
            summary.warn(format!("records before {cutoff} have expired, so those days keep the verdicts that they had"));
        }
        phase.record("to_read", plan.candidates.len());
        Ok(plan)
    }
}

/// Finds or registers each of the pipeline's sources.
fn identify(
    catalog: &mut Catalog,
    pipeline: &Pipeline,
    inboxes: &[Arc<Inbox>],
    old: &[Source],
) -> Result<Vec<SourceId>> {
    let recognised = sources::recognise(&catalog.head, pipeline);
    let mut taken: BTreeSet<SourceId> = recognised.iter().flatten().copied().collect();
    let mut ids = Vec::new();
    for ((source, inbox), mut id) in pipeline.sources.iter().zip(inboxes).zip(recognised) {
        // A source that was renamed, or whose glob was edited, is known by the files that it delivered.
        for (other, old) in (0..).zip(old).filter(|(_, old)| old.table == source.table) {
            if id.is_none()
                && !taken.contains(&other)
                && (old.path == source.path
                    || catalog.deliveries_of(other, None)?.keys().any(|path| inbox.matches(path)))
            {
                taken.insert(other);
                id = Some(other);
            }
        }
        match id {
            Some(id) => {
                let known = catalog.source_mut(id)?;
                (known.label, known.settings) = (source.label(), source.to_json());
            }
            None => catalog.head.sources.push(KnownSource::new(source)),
        }
        ids.push(id.unwrap_or(catalog.head.sources.len() as SourceId - 1));
    }
    Ok(ids)
}
