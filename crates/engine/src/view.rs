//! One snapshot, seen through one pipeline.

use std::collections::BTreeMap;

use x147_core::period::Period;
use x147_core::table::Table;
use x147_pipeline::{Pipeline, Source};

use crate::catalog::{Catalog, SourceId};
use crate::workers::Workers;
use crate::{Result, sources};

#[derive(Debug)]
pub(crate) struct View {
    pub catalog: Catalog,
    /// Its schedules and policies apply as periods are read. Its block rules are the snapshot's, which made the timelines.
    pub pipeline: Pipeline,
    /// By id: as the snapshot has them, but for the settings that apply as periods are read.
    pub sources: Vec<Source>,
    /// Scheduled time is only the time when the inventory row in force has these values.
    pub only: BTreeMap<String, String>,
    /// Whether the pipeline asks for verdicts that only a run can give.
    pub awaits_run: bool,
    pub workers: Workers,
}

impl View {
    pub fn new(
        catalog: Catalog,
        mut pipeline: Pipeline,
        only: BTreeMap<String, String>,
        workers: Workers,
    ) -> Result<Self> {
        let mut sources = sources::stored(&catalog.head)?;
        let mut awaits_run = false;
        if !catalog.head.pipeline.is_null() {
            let judged =
                Pipeline::from_json(&catalog.head.pipeline, pipeline.folder.clone())?.assess.rules;
            awaits_run = std::mem::replace(&mut pipeline.assess.rules, judged) != judged;
        }
        for (current, id) in
            pipeline.sources.iter().zip(sources::recognise(&catalog.head, &pipeline))
        {
            if let Some(stored) = id.and_then(|id| sources.get_mut(id as usize)) {
                awaits_run |=
                    stored.judging() != current.judging() || stored.reading() != current.reading();
                (stored.covers, stored.initial, stored.max_age) =
                    (current.covers.clone(), current.initial, current.max_age);
            }
        }
        Ok(Self { catalog, pipeline, sources, only, awaits_run, workers })
    }

    pub fn period(&self, text: &str) -> Result<Period> {
        Ok(Period::parse(text, &self.pipeline.timezone)?)
    }

    /// A table's sources that have delivered something.
    pub fn sources_of(&self, table: Table) -> impl Iterator<Item = (SourceId, &Source)> {
        self.catalog
            .sources_of(table)
            .filter_map(|(id, _)| Some((id, self.sources.get(id as usize)?)))
    }

    /// Whether the pipeline or the lake has a source of this table.
    pub fn has(&self, table: Table) -> bool {
        self.pipeline.sources.iter().any(|source| source.table == table)
            || self.sources_of(table).next().is_some()
    }
}
