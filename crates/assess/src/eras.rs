//! The rules of each stretch of time. Expired days keep those that they had when they expired.

use x147_core::time::Interval;
use x147_pipeline::{Assess, Source};
use x147_store::catalog::Catalog;
use x147_store::{Error, Result};

/// A stretch of time that one set of rules judged.
#[derive(Clone, Debug)]
pub struct Era {
    pub span: Interval,
    /// Only its block rules are final. Its policies, such as that on unknown time, apply as periods are read.
    pub assess: Assess,
    /// By id. A source that came later is not among them.
    pub sources: Vec<Source>,
}

/// The eras of the expired days, oldest first.
pub(crate) fn expired(catalog: &Catalog) -> Result<Vec<Era>> {
    let (mut start, mut eras) = (Interval::ALWAYS.start, Vec::new());
    for rules in catalog.final_rules()? {
        let assess: Option<Assess> =
            serde_json::from_value(rules.assess).map_err(Error::internal)?;
        let end = rules.before.interval().start;
        eras.push(Era {
            span: Interval::new(std::mem::replace(&mut start, end), end),
            assess: assess.unwrap_or_default(),
            sources: rules
                .sources
                .iter()
                .map(|source| Ok(Source::from_json(source)?))
                .collect::<Result<_>>()?,
        });
    }
    Ok(eras)
}
