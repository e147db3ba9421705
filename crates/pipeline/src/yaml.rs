//! The only module that knows YAML. It reads any serde type, and keeps each value's line and spelling.
//!
//! The type that is asked for decides how a scalar is read, so `007` and `no` stay text where text is wanted.
//! Types that make serde buffer (`flatten`, `untagged`) see every scalar as text, and lose their lines.

mod deserialize;
mod syntax;
mod tree;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use crate::PipelineError;
use tree::Node;

const LARGEST_FILE: u64 = 16 << 20;

/// A YAML file whose syntax is sound.
#[derive(Clone, Debug)]
pub struct Document {
    file: PathBuf,
    text: String,
    root: Node,
}

/// What is wrong with a value, and its path from the root, such as `sources.0.derive.time`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flaw {
    pub path: String,
    pub message: String,
}

impl Flaw {
    pub fn new(path: impl Display, message: impl Display) -> Self {
        Self { path: path.to_string(), message: message.to_string() }
    }

    /// The same flaw, seen from the value that holds this one at `parent`.
    pub fn under(self, parent: impl Display) -> Self {
        Self { path: format!("{parent}.{}", self.path), ..self }
    }
}

impl Document {
    /// Reads a file in UTF-8 or UTF-16.
    pub fn load(path: &Path) -> Result<Self, PipelineError> {
        use std::io::Read;
        let fail = |line, message: &str| PipelineError::new(path.to_owned(), "", line, message);
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
            .map_err(|error| fail(0, &format!("cannot read the file: {error}")))?;
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(fail(0, "the file is over 16 MiB: name the YAML file, not a data file"));
        }
        let text = syntax::decode(bytes)
            .map_err(|line| fail(line, "the text is neither UTF-8 nor UTF-16: save it as UTF-8"))?;
        Self::parse(&text, path)
    }

    /// `path` only names the text in errors.
    pub fn parse(text: &str, path: &Path) -> Result<Self, PipelineError> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let file = path.to_owned();
        match syntax::parse(&text) {
            Ok(root) => Ok(Self { file, text, root }),
            Err((line, message)) => Err(PipelineError::new(file, &text, line, &message)),
        }
    }

    /// Settings that were stored as JSON. They have no lines; `name` says in errors what they are.
    pub fn from_json(value: &serde_json::Value, name: &str) -> Self {
        Self { file: name.into(), text: String::new(), root: Node::from_json(value) }
    }

    pub fn read<T: DeserializeOwned>(&self) -> Result<T, PipelineError> {
        T::deserialize(&self.root)
            .map_err(|fault| self.error_at(fault.line.unwrap_or(self.root.line), &fault.message))
    }

    /// The line of the value at `path` or, if there is none, of the nearest value that would hold it.
    pub fn line_of(&self, path: &str) -> u64 {
        self.root.find(path).line
    }

    pub fn error(&self, flaw: Flaw) -> PipelineError {
        self.error_at(self.line_of(&flaw.path), &flaw.message)
    }

    pub fn error_at(&self, line: u64, message: &str) -> PipelineError {
        PipelineError::new(self.file.clone(), &self.text, line, message)
    }

    /// The text of a top-level scalar.
    pub(crate) fn scalar(&self, key: &str) -> Option<&str> {
        self.root.child(key)?.text()
    }

    /// The line of everything under `path`, by its path from there.
    pub(crate) fn lines_under(&self, path: &str) -> BTreeMap<String, u64> {
        let mut lines = BTreeMap::new();
        self.root.find(path).collect_lines("", &mut lines);
        lines
    }
}
