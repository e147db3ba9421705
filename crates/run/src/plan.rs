//! Deciding what a run has to do: which files to read, and what changed settings have outdated.

use std::collections::BTreeSet;
use std::sync::Arc;

use x147_assess::evidence::{self, Derived, Evidence};
use x147_assess::pending::{self, SourceChange};
use x147_core::Edition;
use x147_core::period::Period;
use x147_core::table::Table;
use x147_core::time::{DAY, Day, Duration, Interval};
use x147_lake::{Found, Inbox};
use x147_pipeline::{Pipeline, Source};
use x147_store::Result;
use x147_store::catalog::{Catalog, KnownSource, SourceId, sources};
use x147_store::workers::Workers;

use crate::discovery::{Candidate, Discovery, settings_hash};
use crate::lineage::{self, Entry};
use crate::source_files::SourceFiles;
use crate::sql::Sql;
use crate::summary::{Summary, listed};
use crate::transfer::Transfers;

#[derive(Default)]
pub(crate) struct Plan {
    /// The lake's id of each of the pipeline's sources.
    pub ids: Vec<SourceId>,
    pub candidates: Vec<Candidate>,
    pub redo: Vec<(Table, Interval)>,
    pub transfers: Transfers,
    /// Whether the snapshot's pipeline is other than this one.
    pub new_settings: bool,
}

impl Plan {
    /// Also brings the catalogue's record of the pipeline and its sources up to date.
    pub fn new(
        catalog: &mut Catalog,
        pipeline: &Pipeline,
        workers: &Workers,
        sql: &dyn Sql,
        summary: &mut Summary,
    ) -> Result<Self> {
        let phase =
            tracing::info_span!("find deliveries", to_read = tracing::field::Empty).entered();
        let old_sources = sources::stored(&catalog.head)?;
        let old_pipeline = (catalog.number > 0)
            .then(|| Pipeline::from_json(&catalog.head.pipeline, pipeline.folder.clone()))
            .transpose()?;
        check_reach(pipeline)?;
        let (mut readers, mut listings) = (Vec::new(), Vec::new());
        for source in &pipeline.sources {
            let reader = SourceFiles::new(pipeline, source, sql.expressions())?;
            listings.push(list(&reader.inbox, source, catalog, summary)?);
            readers.push(reader);
        }
        let entries = pipeline.sources.iter().zip(&readers).zip(&listings);
        let entries = Vec::from_iter(entries.map(|((source, reader), files)| Entry {
            source,
            inbox: &reader.inbox,
            files,
        }));
        let ids = lineage::identify(catalog, pipeline, old_pipeline.as_ref(), &entries)?;
        let mut plan = Self { ids, ..Self::default() };
        plan.new_settings = catalog.head.pipeline != pipeline.to_json();
        catalog.head.pipeline = pipeline.to_json();

        // The paths that each of the lake's sources matches, and those whose glob is not what it was.
        let mut paths = vec![BTreeSet::new(); catalog.head.sources.len()];
        let mut edited =
            BTreeSet::from_iter((0..paths.len() as SourceId).filter(|_| plan.new_settings));
        for (Entry { source, files, .. }, id) in entries.iter().zip(&plan.ids) {
            paths[*id as usize] = files.iter().map(|file| file.path.clone()).collect();
            if old_sources.get(*id as usize).is_some_and(|old| old.path == source.path) {
                edited.remove(id);
            }
        }
        if let Some(then) = &old_pipeline {
            lineage::note_heirs(catalog, then, &old_sources, &plan.ids, &entries)?;
        }
        lineage::hand_over_by_path(catalog, &plan.ids, &entries, &edited, &mut plan.transfers)?;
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
        for ((&Entry { source, files, .. }, reader), id) in
            entries.iter().zip(&readers).zip(plan.ids.clone())
        {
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
            let repointed = old_sources.get(id as usize).filter(|old| old.path != source.path);
            repointed.inspect(|old| warn_of_uncovered(source, old, &known, pipeline, summary));
            let former =
                repointed.map(|old| Inbox::new(&pipeline.folder, &old.path)).transpose()?;
            let others = catalog.sources_of(source.table).map(|(other, _)| other);
            let donors = others.filter(|other| *other != id && edited.contains(&id));
            let mut discovery = Discovery {
                donors: donors.map(|other| (other, &paths[other as usize])).collect(),
                catalog,
                workers,
                source,
                id,
                reader: Arc::clone(reader),
                listed: &paths[id as usize],
                transfers: &mut plan.transfers,
                settings_hash: settings_hash(source, pipeline),
                summary,
                open: Default::default(),
            };
            for mut candidate in discovery.candidates(files, former.as_ref(), change.parsing)? {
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
        for (_, gone) in (0..)
            .zip(&catalog.head.sources)
            .filter(|(id, known)| !plan.ids.contains(id) && known.deliveries > 0)
        {
            let label = &gone.label;
            let remedy = match gone
                .span
                .filter(|span| gone.table.expires() && span.start < catalog.unexpired().start)
            {
                Some(span) => format!(
                    ", up to {}. Those of expired days can no longer be retracted",
                    Day::of(span.end)
                ),
                None => format!("; `x147 lake retract --source {label:?}` withdraws them"),
            };
            summary.warn(format!(
                "source `{label}` is no longer in the pipeline, but its records still count{remedy}"
            ));
        }
        if let Some(cutoff) = catalog.head.retention_cutoff.filter(|_| !summary.redone.is_empty()) {
            summary.warn(format!("records before {cutoff} have expired, so those days keep the verdicts that they had"));
        }
        phase.record("to_read", plan.candidates.len());
        Ok(plan)
    }
}

fn list(
    inbox: &Inbox,
    source: &Source,
    catalog: &Catalog,
    summary: &mut Summary,
) -> Result<Vec<Found>> {
    let listing = inbox.list(catalog.lake.store())?;
    if listing.files.is_empty() {
        summary.warn(format!(
            "no file matches {} (line {} of the pipeline)",
            source.path, source.line
        ));
    }
    if !listing.passed_over.is_empty() {
        let keys = listed(&listing.passed_over);
        summary.warn(format!("passed over {keys}: a key with `//`, `..` or a control character cannot be read. Rename it if it holds records"));
    }
    Ok(listing.files)
}

/// A day is stored for each day that a record reaches, so one that reaches for years would never be done with.
fn check_reach(pipeline: &Pipeline) -> Result<()> {
    const LONGEST: Duration = DAY.times(366);
    for source in pipeline.sources.iter().filter(|source| evidence::has_timelines(source.table)) {
        for (key, length) in [("hold", source.hold()), ("max_gap", source.counter_rules().max_gap)]
        {
            if length > LONGEST {
                let message = format!(
                    "`{key}: {length}` is over the limit of {LONGEST}: set it to a few times the time between records"
                );
                return Err(pipeline.error_at(source.line_of(key), &message).into());
            }
        }
    }
    Ok(())
}

/// Says so if a source's path has moved on and its `covers` with it, which leaves its earlier records without a say.
fn warn_of_uncovered(
    source: &Source,
    old: &Source,
    known: &KnownSource,
    pipeline: &Pipeline,
    summary: &mut Summary,
) {
    let zone = source.timezone.as_ref().unwrap_or(&pipeline.timezone);
    let covered = source.covers.as_ref().and_then(|covers| Period::parse(covers, zone).ok());
    if let Some((covered, span)) = covered.zip(known.span).filter(|_| old.covers != source.covers)
        && span.start < covered.interval().start
    {
        summary.warn(format!(
            "`{}` goes on from {}, whose records begin at {}, before what it now `covers`. Widen that for them to count",
            known.label, old.path, span.start
        ));
    }
}
