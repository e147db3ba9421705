//! Errors that point at a line of a YAML file.

use std::fmt;
use std::path::PathBuf;

use crate::url;

/// Why a pipeline, or another YAML file of ours, cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct PipelineError {
    pub file: PathBuf,
    /// From 1, or 0 when no one line is at fault.
    pub line: u64,
    pub message: String,
    excerpt: Option<String>,
}

const LONGEST_EXCERPT: usize = 200;

impl PipelineError {
    /// `text` is the whole file. Credentials are hidden here, whatever the error is about.
    pub(crate) fn new(file: PathBuf, text: &str, line: u64, message: &str) -> Self {
        let at_fault = line.checked_sub(1).and_then(|index| text.lines().nth(index as usize));
        let excerpt = at_fault.filter(|text| !text.trim().is_empty()).map(|text| {
            let visible = |c: char| if c.is_control() && c != '\t' { '\u{fffd}' } else { c };
            url::hide_credentials(text).chars().take(LONGEST_EXCERPT).map(visible).collect()
        });
        Self { file, line, message: url::hide_credentials(message), excerpt }
    }
}

impl fmt::Display for PipelineError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if self.line > 0 {
            write!(f, ", line {}", self.line)?;
        }
        write!(f, ": {}", self.message)?;
        match &self.excerpt {
            Some(excerpt) => write!(f, "\n{:>5} | {excerpt}", self.line),
            None => Ok(()),
        }
    }
}

/// The valid name that is spelt most like `given`.
pub fn nearest<'a>(given: &str, valid: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = given.to_lowercase();
    let likeness = |name: &str| {
        strsim::normalized_damerau_levenshtein(&given, name) + strsim::jaro_winkler(&given, name)
    };
    valid.into_iter().min_by(|a, b| likeness(b).total_cmp(&likeness(a)))
}

/// Says that `given` is no valid `noun`, and what is.
pub(crate) fn unknown(noun: &str, given: &str, valid: &[&str]) -> String {
    let advice = match nearest(given, valid.iter().copied()) {
        Some(name) if valid.len() <= 12 => {
            format!("did you mean `{name}`? The choices are {}", valid.join(", "))
        }
        Some(name) => format!("did you mean `{name}`?"),
        None => "remove it".to_owned(),
    };
    format!("unknown {noun} `{given}`: {advice}")
}
