//! The rules as scalar and aggregate functions, which the models call and users can too.

mod classify_block;
pub(crate) mod exact_ratio;
pub(crate) mod mean_ratio;
pub(crate) mod scalar;
mod timeline_agg;
pub(crate) mod timeline_tally;
mod timeline_within;
pub(crate) mod timelines;

use datafusion::logical_expr::{AggregateUDF, DocSection, Documentation, ScalarUDF};
use x147_pipeline::Assess;

/// They follow the thresholds and policies of `assess`.
pub(crate) fn scalars(assess: &Assess) -> Vec<ScalarUDF> {
    let all = [
        classify_block::FUNCTIONS,
        crate::prediction::closed_forms::FUNCTIONS,
        exact_ratio::FUNCTIONS,
        timeline_tally::FUNCTIONS,
        timeline_within::FUNCTIONS,
        crate::sampling::SCALARS,
    ];
    all.into_iter().flatten().map(|function| function.bind(assess)).collect()
}

pub(crate) fn aggregates() -> Vec<AggregateUDF> {
    [timeline_agg::functions(), mean_ratio::functions(), crate::sampling::aggregates()].concat()
}

pub(crate) fn documentation(syntax: &str, about: &str, example: &str) -> Documentation {
    let section = DocSection { include: true, label: "x147", description: None };
    Documentation::builder(section, about, syntax).with_sql_example(example).build()
}
