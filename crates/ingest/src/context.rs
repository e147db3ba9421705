//! What all the chunks of one file share.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use x147_core::doubt::Caveat;
use x147_pipeline::Source;

use crate::alarms::Alarms;
use crate::error::{ReadError, Result, quoted};
use crate::value::ambiguity::Evidence;
use crate::{Part, Remarks, Request};

/// Reads a file from its start until the test passes. It is passed in, as formats depend on this module.
pub type Prescan = fn(&Arc<Context>, fn(&Evidence) -> bool) -> Result<Evidence>;

/// What a file is being read for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    Rows,
    /// A wide table's times, and its other columns as text.
    Wide,
    /// Each row's alarm, whether it clears, and its time.
    Alarms,
}

pub struct Context {
    pub request: Request,
    pub part: Part,
    /// Give every column of the file as text, for `x147 init` to look at.
    pub peeking: bool,
    /// Each key of a JSON file, found by a pass of its own when a chunk lacks one.
    pub all_keys: OnceLock<Result<Vec<String>>>,
    /// The names that a peek found, which a file with no rows gives in no other way.
    pub header: OnceLock<Vec<String>>,
    pub pass: Pass,
    /// In a file of time series, which column is the first that is a metric rather than a label.
    pub first_metric: OnceLock<usize>,
    pub alarms: OnceLock<Alarms>,
    prescan: Prescan,
    date_order: OnceLock<Result<Evidence>>,
    decimal_mark: OnceLock<Result<Evidence>>,
    notes: Mutex<BTreeSet<String>>,
    unused: Mutex<BTreeSet<String>>,
    caveats: Mutex<Vec<Caveat>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Context {
    pub fn new(request: Request, prescan: Prescan) -> Self {
        Self {
            request,
            part: Part::default(),
            peeking: false,
            all_keys: OnceLock::new(),
            header: OnceLock::new(),
            pass: Pass::Rows,
            first_metric: OnceLock::new(),
            alarms: OnceLock::new(),
            prescan,
            date_order: OnceLock::new(),
            decimal_mark: OnceLock::new(),
            notes: Mutex::default(),
            unused: Mutex::default(),
            caveats: Mutex::default(),
        }
    }

    /// For a reading of the same file that comes before that of its rows.
    pub fn for_pass(&self, pass: Pass) -> Arc<Self> {
        Arc::new(Self {
            pass,
            peeking: pass == Pass::Wide,
            part: self.part.clone(),
            ..Self::new(self.request.clone(), self.prescan)
        })
    }

    pub fn source(&self) -> &Source {
        &self.request.source
    }

    pub fn file_name(&self) -> &str {
        self.request.name.rsplit(['/', std::path::MAIN_SEPARATOR]).next().unwrap_or_default()
    }

    /// The file's name up to its first dot.
    pub fn file_stem(&self) -> &str {
        self.file_name().split('.').next().unwrap_or_default()
    }

    /// Whether one of the dotted endings of the file's name is among these.
    pub fn has_extension(&self, extensions: &[&str]) -> bool {
        let mut endings = self.file_name().split('.').skip(1);
        endings.any(|ending| extensions.iter().any(|it| it.eq_ignore_ascii_case(ending)))
    }

    pub fn named(&self, error: ReadError) -> ReadError {
        error.of(&self.request.name)
    }

    pub fn note(&self, note: impl Into<String>) {
        lock(&self.notes).insert(note.into());
    }

    /// A note about many values, which shows the same one whichever chunk comes first.
    pub fn note_once(&self, about: &str, value: &str) {
        let (mut notes, note) = (lock(&self.notes), format!("{about} {}", quoted(value)));
        let earlier = notes.iter().find(|it| it.starts_with(about)).cloned();
        if earlier.as_ref().is_none_or(|earlier| note < *earlier) {
            notes.retain(|it| Some(it) != earlier.as_ref());
            notes.insert(note);
        }
    }

    pub fn note_unused(&self, column: &str) {
        lock(&self.unused).insert(column.to_owned());
    }

    /// A file may be read more than once, so a caveat that is known is not added again.
    pub fn caveat(&self, caveat: Caveat) {
        let mut caveats = lock(&self.caveats);
        if !caveats.contains(&caveat) {
            caveats.push(caveat);
        }
    }

    pub fn remarks(&self) -> Remarks {
        let list = |set: &Mutex<BTreeSet<String>>| lock(set).iter().cloned().collect();
        Remarks {
            unused_columns: list(&self.unused),
            notes: list(&self.notes),
            caveats: lock(&self.caveats).clone(),
        }
    }

    /// What the file shows up to its first date that fits only one order.
    pub fn dates(self: &Arc<Self>) -> Result<&Evidence> {
        let found =
            self.date_order.get_or_init(|| (self.prescan)(self, |seen| seen.order.is_some()));
        found.as_ref().map_err(Clone::clone)
    }

    /// What the file shows up to its first number that fits only one decimal mark.
    pub fn numbers(self: &Arc<Self>) -> Result<&Evidence> {
        let found =
            self.decimal_mark.get_or_init(|| (self.prescan)(self, |seen| seen.mark.is_some()));
        found.as_ref().map_err(Clone::clone)
    }
}
