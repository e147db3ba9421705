//! Finding and fetching the files that a source's `path` names, in a folder or a bucket.

use std::collections::HashSet;
use std::fs::Metadata;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use globset::{GlobBuilder, GlobMatcher};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use x147_core::time::Timestamp;

use crate::{Error, Result, Store};

/// Names under which programs write a file before they rename it into place.
const UNFINISHED: [&str; 6] = [".tmp", ".part", ".partial", ".filepart", ".crdownload", "~"];

/// The files that one glob can match.
#[derive(Debug)]
pub struct Inbox {
    /// The part of the glob before its first wildcard, with a closing slash unless it is empty.
    prefix: String,
    rest: String,
    matcher: GlobMatcher,
    place: Place,
}

#[derive(Debug)]
enum Place {
    Folder(PathBuf),
    Bucket(Store),
}

/// One version of one file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Found {
    /// As the pipeline would spell it.
    pub path: String,
    pub bytes: u64,
    pub modified: Timestamp,
    /// Changes whenever the contents may have.
    pub stamp: String,
}

/// A file that can be opened here. A download is deleted when this is dropped.
#[derive(Debug)]
pub enum LocalFile {
    InPlace(PathBuf),
    Downloaded(NamedTempFile),
}

impl LocalFile {
    pub fn path(&self) -> &Path {
        match self {
            Self::InPlace(path) => path,
            Self::Downloaded(file) => file.path(),
        }
    }
}

impl Inbox {
    /// A relative `glob` starts at `folder`. One that names a folder matches the files in it.
    pub fn new(folder: &Path, glob: &str) -> Result<Self> {
        let remote = glob.contains("://");
        // One spelling for each file, so that respelling a path does not make its files new.
        let within = Path::new(glob).strip_prefix(folder).ok().and_then(Path::to_str);
        let glob = within.filter(|rest| !rest.is_empty()).unwrap_or(glob);
        let literal = folder.join(glob);
        let (prefix, rest) =
            if glob.ends_with('/') && !glob.contains('*') || !remote && literal.is_dir() {
                (format!("{}/", glob.trim_end_matches('/')), "*".to_owned())
            } else {
                let is_file = !remote && literal.is_file();
                let wildcard =
                    glob.find(['*', '?', '[', '{']).filter(|_| !is_file).unwrap_or(glob.len());
                let (prefix, rest) =
                    glob.split_at(glob[..wildcard].rfind('/').map_or(0, |slash| slash + 1));
                (prefix.to_owned(), if is_file { globset::escape(rest) } else { rest.to_owned() })
            };
        let pattern = GlobBuilder::new(&rest).literal_separator(true).build();
        let matcher = pattern.map_err(|cause| Error::store("read", glob, cause))?.compile_matcher();
        let place = if remote {
            Place::Bucket(Store::open(&prefix)?)
        } else {
            Place::Folder(folder.join(&prefix))
        };
        Ok(Self { prefix: prefix.trim_start_matches("./").to_owned(), rest, matcher, place })
    }

    /// Whether the glob would match a path that [`Inbox::list`] once gave.
    pub fn matches(&self, path: &str) -> bool {
        path.strip_prefix(&self.prefix).is_some_and(|name| self.wants(name))
    }

    fn wants(&self, name: &str) -> bool {
        // Hidden and unfinished files are matched only by a glob that spells them out.
        let hidden = |text: &str| {
            text.split('/').any(|part| part.starts_with('.') || part.starts_with("~$"))
        };
        let unfinished = |text: &str| UNFINISHED.iter().any(|ending| text.ends_with(ending));
        self.matcher.is_match(name)
            && hidden(name) <= hidden(&self.rest)
            && unfinished(name) <= unfinished(&self.rest)
    }

    /// The matching files in path order, other than those inside `lake`.
    pub fn list(&self, lake: &Store) -> Result<Vec<Found>> {
        let mut found = Vec::new();
        match &self.place {
            Place::Folder(folder) => {
                let depth = if self.rest.contains("**") {
                    usize::MAX
                } else {
                    self.rest.matches('/').count()
                };
                let mut visited = lake.folder().map(Path::to_owned).into_iter().collect();
                self.walk(folder, "", depth, &mut visited, &mut found)?;
            }
            Place::Bucket(store) => {
                let in_lake = format!("{}/", lake.location());
                let wanted = store.list("")?.into_iter().filter(|(name, _)| self.wants(name));
                found.extend(wanted.map(|(name, meta)| {
                    let modified = meta.last_modified.timestamp_micros();
                    let stamp = meta.e_tag.unwrap_or_else(|| format!("@{modified}"));
                    Found {
                        path: format!("{}{name}", self.prefix),
                        bytes: meta.size,
                        modified: Timestamp::from_micros(modified),
                        stamp,
                    }
                }));
                found.retain(|file| !file.path.starts_with(&in_lake));
            }
        }
        found.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(found)
    }

    fn walk(
        &self,
        folder: &Path,
        within: &str,
        depth: usize,
        visited: &mut HashSet<PathBuf>,
        found: &mut Vec<Found>,
    ) -> Result<()> {
        let failed = |cause| Error::store("list", folder.display().to_string(), cause);
        let entries = match std::fs::read_dir(folder) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(()),
            entries => entries.map_err(failed)?,
        };
        // A link back up the tree must not send us round in circles.
        if !visited.insert(folder.canonicalize().map_err(failed)?) && !within.is_empty() {
            return Ok(());
        }
        for entry in entries {
            let entry = entry.map_err(failed)?;
            let name = format!("{within}{}", entry.file_name().to_string_lossy());
            let wanted = self.wants(&name);
            if !wanted && depth == 0 {
                continue;
            }
            match std::fs::metadata(entry.path()) {
                Ok(meta) if meta.is_dir() && depth > 0 => {
                    self.walk(&entry.path(), &format!("{name}/"), depth - 1, visited, found)?
                }
                Ok(meta) if meta.is_file() && wanted => {
                    found.push(describe(format!("{}{name}", self.prefix), &meta))
                }
                Err(cause) if wanted && cause.kind() != ErrorKind::NotFound => {
                    return Err(Error::store("read", name, cause));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn name<'a>(&self, file: &'a Found) -> &'a str {
        file.path.strip_prefix(&self.prefix).unwrap_or(&file.path)
    }

    /// The file, or `None` if a bucket no longer has this version of it.
    pub fn fetch(&self, file: &Found) -> Result<Option<LocalFile>> {
        match &self.place {
            Place::Folder(folder) => Ok(Some(LocalFile::InPlace(folder.join(self.name(file))))),
            Place::Bucket(store) => {
                let failed = |cause| Error::store("make a temporary copy of", &file.path, cause);
                let copy = NamedTempFile::new().map_err(failed)?;
                let etag = Some(file.stamp.clone()).filter(|stamp| !stamp.starts_with('@'));
                let same = store.download(self.name(file), etag, copy.reopen().map_err(failed)?)?;
                Ok(same.then_some(LocalFile::Downloaded(copy)))
            }
        }
    }

    /// Whether a local file has been written to since it was listed. An object is whole or absent.
    pub fn has_changed(&self, file: &Found) -> bool {
        let Place::Folder(folder) = &self.place else { return false };
        std::fs::metadata(folder.join(self.name(file)))
            .is_ok_and(|meta| describe(file.path.clone(), &meta) != *file)
    }

    /// Those of `files` that some process on this machine has open for writing, as far as Linux lets us see.
    pub fn being_written(&self, files: &[&Found]) -> HashSet<String> {
        let Place::Folder(folder) = &self.place else { return HashSet::new() };
        let open = if files.is_empty() { HashSet::new() } else { open_for_writing() };
        let is_open = |file: &Found| {
            folder.join(self.name(file)).canonicalize().is_ok_and(|path| open.contains(&path))
        };
        files.iter().filter(|file| is_open(file)).map(|file| file.path.clone()).collect()
    }
}

fn describe(path: String, meta: &Metadata) -> Found {
    let since_epoch = meta
        .modified()
        .ok()
        .and_then(|time| time.duration_since(UNIX_EPOCH).ok())
        .unwrap_or_default();
    // Unlike the modification time, the change time cannot be set back by `cp -p` or `rsync -t`.
    #[cfg(unix)]
    let changed = {
        use std::os::unix::fs::MetadataExt;
        i128::from(meta.ctime()) * 1_000_000_000 + i128::from(meta.ctime_nsec())
    };
    #[cfg(not(unix))]
    let changed = 0;
    let stamp = format!("{:x}-{changed:x}", since_epoch.as_nanos());
    Found {
        path,
        bytes: meta.len(),
        modified: Timestamp::from_micros(since_epoch.as_micros() as i64),
        stamp,
    }
}

fn open_for_writing() -> HashSet<PathBuf> {
    let entries = |folder: &Path| {
        std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    // A descriptor's link is writable exactly when the file was opened for writing.
    let writable =
        |link: &PathBuf| link.symlink_metadata().is_ok_and(|meta| !meta.permissions().readonly());
    entries(Path::new("/proc"))
        .flat_map(|process| entries(&process.join("fd")).collect::<Vec<_>>())
        .filter(writable)
        .filter_map(|link| link.read_link().ok())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(folder: &Path, glob: &str) -> Vec<String> {
        let lake = Store::open(folder.join("lake").to_str().unwrap()).unwrap();
        Inbox::new(folder, glob)
            .unwrap()
            .list(&lake)
            .unwrap()
            .into_iter()
            .map(|file| file.path)
            .collect()
    }

    #[test]
    fn globs_skip_hidden_and_unfinished_files_and_the_lake() {
        let folder = tempfile::Builder::new().prefix("odd [name]").tempdir().unwrap();
        for name in [
            "in/b.csv",
            "in/a.csv",
            "in/.a.csv",
            "in/c.csv.part",
            "in/old/d.csv",
            "lake/e.csv",
            "q[1].csv",
        ] {
            let path = folder.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, "x").unwrap();
        }
        let list = |glob| listed(folder.path(), glob);
        assert_eq!(list("in/*"), ["in/a.csv", "in/b.csv"]);
        assert_eq!(list("./in"), ["in/a.csv", "in/b.csv"]);
        assert_eq!(list("**/*.csv"), ["in/a.csv", "in/b.csv", "in/old/d.csv", "q[1].csv"]);
        assert_eq!(
            listed(folder.path(), folder.path().join("in/a.*").to_str().unwrap()),
            ["in/a.csv"]
        );
        assert_eq!(list("in/*.part"), ["in/c.csv.part"]);
        assert_eq!(list("q[1].csv"), ["q[1].csv"]);
        assert_eq!(list("absent/*.csv"), [""; 0]);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_file_is_being_written_until_its_writer_closes_it() {
        let folder = tempfile::tempdir().unwrap();
        let writer = std::fs::File::create(folder.path().join("a.csv")).unwrap();
        let inbox = Inbox::new(folder.path(), "*.csv").unwrap();
        let found = inbox.list(&Store::open("lake").unwrap()).unwrap().remove(0);
        assert!(inbox.being_written(&[&found]).contains("a.csv"));
        writer.set_len(1).unwrap();
        drop(writer);
        let _reader = std::fs::File::open(folder.path().join("a.csv")).unwrap();
        assert!(inbox.being_written(&[&found]).is_empty());
        assert!(inbox.has_changed(&found));
    }
}
