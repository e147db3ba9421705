//! Telling which of the lake's sources each of the pipeline's is, however the list is reordered.

use std::collections::BTreeMap;

use x147_pipeline::{Pipeline, Source};

use crate::Result;
use crate::catalog::{Head, SourceId};

/// Each source's label, with a number added to repeats.
pub(crate) fn labels(pipeline: &Pipeline) -> Vec<String> {
    let mut seen: BTreeMap<String, u32> = BTreeMap::new();
    let label = |source: &Source| match seen
        .entry(source.label())
        .and_modify(|count| *count += 1)
        .or_insert(1)
    {
        1 => source.label(),
        count => format!("{} ({count})", source.label()),
    };
    pipeline.sources.iter().map(label).collect()
}

/// The lake's id of each of the pipeline's sources, if it knows the source by that label.
pub(crate) fn recognise(head: &Head, pipeline: &Pipeline) -> Vec<Option<SourceId>> {
    let known = |(source, label): (&Source, String)| {
        head.sources.iter().position(|known| known.table == source.table && known.label == label)
    };
    pipeline
        .sources
        .iter()
        .zip(labels(pipeline))
        .map(known)
        .map(|id| id.map(|id| id as SourceId))
        .collect()
}

/// The settings that each source's timelines were made with, by id.
pub(crate) fn stored(head: &Head) -> Result<Vec<Source>> {
    head.sources.iter().map(|known| Ok(Source::from_json(&known.settings)?)).collect()
}
