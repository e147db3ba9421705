//! The folder that a network is written to. Nothing that someone else put there is ever replaced.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use crate::sheet::Sheet;
use crate::{SynthError, Truth};

/// Also marks the folder as ours, and says which network it holds.
const TRUTH: &str = "truth.json";
/// Files take their name only when whole. No source's glob matches this one.
const UNFINISHED: &str = ".x147-unfinished";

pub(crate) struct Folder(PathBuf);

impl Folder {
    /// Takes a folder that is new, empty, or holds this same `network`, and writes the truth there.
    pub fn claim(path: &Path, network: Value, truth: &Truth) -> Result<Self, SynthError> {
        let failed = |cause| SynthError::Write { path: path.to_owned(), cause };
        fs::create_dir_all(path).map_err(failed)?;
        let mut entries = fs::read_dir(path).map_err(failed)?;
        if entries.any(|entry| !entry.is_ok_and(|entry| entry.file_name() == UNFINISHED)) {
            let stored = fs::read(path.join(TRUTH)).unwrap_or_default();
            let stored: Value = serde_json::from_slice(&stored).unwrap_or_default();
            if stored["network"] != network {
                let ours = !stored["network"].is_null();
                let holds = if ours { "another synthetic network" } else { "other files" };
                return Err(SynthError::Occupied { folder: path.to_owned(), holds });
            }
        }
        let (folder, mut record) = (Self(path.to_owned()), json!(truth));
        record["network"] = network;
        folder.write(TRUTH, |out| writeln!(out, "{record:#}"))?;
        Ok(folder)
    }

    pub fn lacks(&self, name: &str) -> bool {
        !self.0.join(name).exists()
    }

    /// Writes the pipeline unless it is there, since its owner may have edited it.
    pub fn pipeline(&self, text: &str) -> Result<PathBuf, SynthError> {
        const NAME: &str = "x147.yaml";
        if self.lacks(NAME) {
            self.text(NAME, text)?;
        }
        Ok(self.0.join(NAME))
    }

    pub fn text(&self, name: &str, text: &str) -> Result<(), SynthError> {
        self.write(name, |out| out.write_all(text.as_bytes()))
    }

    /// Writes a CSV file, and gives its number of rows.
    pub fn sheet(
        &self,
        name: &str,
        header: &str,
        fill: impl FnOnce(&mut Sheet) -> io::Result<()>,
    ) -> Result<u64, SynthError> {
        self.write(name, |out| {
            let mut sheet = Sheet::new(out, header);
            fill(&mut sheet)?;
            sheet.finish()
        })
    }

    /// A name that ends in `.gz` is compressed.
    fn write<T>(
        &self,
        name: &str,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<T>,
    ) -> Result<T, SynthError> {
        let (path, unfinished) = (self.0.join(name), self.0.join(UNFINISHED));
        let attempt = || {
            fs::create_dir_all(path.parent().unwrap_or(&self.0))?;
            let mut file = File::create(&unfinished)?;
            let outcome = if name.ends_with(".gz") {
                let mut packed = GzEncoder::new(&mut file, Compression::default());
                fill(&mut packed).and_then(|outcome| packed.finish().map(|_| outcome))?
            } else {
                fill(&mut file)?
            };
            drop(file);
            fs::rename(&unfinished, &path).map(|()| outcome)
        };
        attempt().map_err(|cause| SynthError::Write { path, cause })
    }
}
