//! Telling which of the lake's sources each of the pipeline's is, however the list is reordered.

use x147_pipeline::{Pipeline, Source};

use super::{Head, SourceId};
use crate::Result;

/// The lake's id of each of the pipeline's sources, if it knows the source by that label.
pub fn recognise(head: &Head, pipeline: &Pipeline) -> Vec<Option<SourceId>> {
    let known = |source: &Source| {
        head.sources
            .iter()
            .position(|known| known.table == source.table && known.label == source.label())
    };
    pipeline.sources.iter().map(known).map(|id| id.map(|id| id as SourceId)).collect()
}

/// The settings that each source's timelines were made with, by id.
pub fn stored(head: &Head) -> Result<Vec<Source>> {
    head.sources.iter().map(|known| Ok(Source::from_json(&known.settings)?)).collect()
}
