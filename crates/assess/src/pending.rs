//! Whether a lake is up to date with a pipeline. `run`, `sql` and `report` all ask here.

use std::fmt;

use x147_core::zone::Zone;
use x147_pipeline::{Pipeline, Source};
use x147_store::Result;
use x147_store::catalog::{Head, sources};

/// Something that the pipeline asks for and only a run can give. Each names its source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Pending {
    Thresholds,
    NewSource(String),
    /// Its files must be looked for again.
    Path(String),
    /// Its stored records must be judged again.
    Rules(String),
    /// Its files must be read again.
    Parsing(String),
    /// A run stopped before it had read these files, or could not read them under new settings.
    Unread(String, u64),
}

impl fmt::Display for Pending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Thresholds => write!(f, "the criteria, thresholds or idle rule have changed"),
            Self::NewSource(label) => write!(f, "`{label}` has not been read yet"),
            Self::Path(label) => write!(f, "the path of `{label}` has changed"),
            Self::Rules(label) => write!(f, "the rules of `{label}` have changed"),
            Self::Parsing(label) => {
                write!(f, "how `{label}` is read, or its time zone, has changed")
            }
            Self::Unread(label, files) => {
                write!(f, "`{label}` still has {files} of its files to read")
            }
        }
    }
}

/// The reasons as one clause.
pub fn describe(all: &[Pending]) -> String {
    let more = if all.len() > 3 { "; and more" } else { "" };
    all.iter().take(3).map(Pending::to_string).collect::<Vec<_>>().join("; ") + more
}

/// How one source's settings in two pipelines differ.
#[derive(Clone, Copy, Debug, Default)]
pub struct SourceChange {
    pub path: bool,
    pub rules: bool,
    pub parsing: bool,
}

impl SourceChange {
    pub fn between((old, then): (&Source, &Pipeline), (new, now): (&Source, &Pipeline)) -> Self {
        let zone = |source: &Source, pipeline: &Pipeline| -> Zone {
            source.timezone.clone().unwrap_or_else(|| pipeline.timezone.clone())
        };
        Self {
            path: old.path != new.path,
            rules: old.rule_settings() != new.rule_settings(),
            parsing: old.parse_settings() != new.parse_settings()
                || zone(old, then) != zone(new, now),
        }
    }
}

pub fn have_thresholds_changed(then: &Pipeline, now: &Pipeline) -> bool {
    then.assess.rules != now.assess.rules
}

/// All that a run would have to do before the snapshot `head`, made under `then`, follows `now`. New files are not looked for.
pub fn find(head: &Head, then: &Pipeline, now: &Pipeline) -> Result<Vec<Pending>> {
    let (stored, mut all) = (sources::stored(head)?, Vec::new());
    all.extend(have_thresholds_changed(then, now).then_some(Pending::Thresholds));
    for (source, id) in now.sources.iter().zip(sources::recognise(head, now)) {
        let Some(id) = id.map(|id| id as usize) else {
            all.push(Pending::NewSource(source.label()));
            continue;
        };
        let (change, unread) =
            (SourceChange::between((&stored[id], then), (source, now)), head.sources[id].unread);
        all.extend(change.path.then(|| Pending::Path(source.label())));
        all.extend(change.rules.then(|| Pending::Rules(source.label())));
        all.extend(change.parsing.then(|| Pending::Parsing(source.label())));
        all.extend((unread > 0).then(|| Pending::Unread(source.label(), unread)));
    }
    Ok(all)
}
