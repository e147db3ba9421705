//! Finding and fetching the files that a source's `path` names, in a folder or a bucket.

use std::collections::HashSet;
use std::fs::Metadata;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use globset::{GlobBuilder, GlobMatcher};
use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;
use x147_core::time::Timestamp;

use crate::{Error, Result, Store};

/// Names under which programs write a file before they rename it into place.
const UNFINISHED: [&str; 6] = [".tmp", ".part", ".partial", ".filepart", ".crdownload", "~"];

/// What Spark, Hadoop and desktops leave among the data, by how its name begins.
const MARKERS: [&str; 10] = [
    "_SUCCESS",
    "_temporary",
    "_started_",
    "_committed_",
    "_metadata",
    "_common_metadata",
    "_spark_metadata",
    "_delta_log",
    "Thumbs.db",
    "desktop.ini",
];

/// Enough of a packed file to unpack its first lines: zstd's blocks are up to 128 KiB.
const HEAD_BYTES: u64 = 256 << 10;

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
    /// Tells a local file that has been written to from another in its place.
    pub inode: u64,
}

#[derive(Debug, Default)]
pub struct Listing {
    /// In path order.
    pub files: Vec<Found>,
    /// Objects that match, but whose keys cannot be asked for, such as `a//b.csv`.
    pub passed_over: Vec<String>,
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
        let within = within(folder, Path::new(glob));
        let within = within.as_deref().and_then(Path::to_str);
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

    /// The one file that it names, if it has no wildcard.
    pub fn only_path(&self) -> Option<String> {
        (!self.rest.contains(['*', '?', '[', '{'])).then(|| format!("{}{}", self.prefix, self.rest))
    }

    /// Where a file of the glob `other` would be among this one's, if they differ only in their folder.
    pub fn counterpart(&self, path: &str, other: &Self) -> Option<String> {
        let name = path.strip_prefix(&other.prefix).filter(|name| self.wants(name))?;
        Some(format!("{}{name}", self.prefix))
    }

    fn wants(&self, name: &str) -> bool {
        // Hidden and unfinished files are matched only by a glob that spells them out.
        let hidden = |text: &str| {
            text.split('/').any(|part| part.starts_with('.') || part.starts_with("~$"))
        };
        let unfinished = |text: &str| UNFINISHED.iter().any(|ending| text.ends_with(ending));
        let marker = |text: &str| {
            text.ends_with("_$folder$")
                || text.split('/').any(|part| MARKERS.iter().any(|marker| part.starts_with(marker)))
        };
        self.matcher.is_match(name)
            && marker(name) <= marker(&self.rest)
            && hidden(name) <= hidden(&self.rest)
            && unfinished(name) <= unfinished(&self.rest)
    }

    /// The matching files, other than those inside `lake`.
    pub fn list(&self, lake: &Store) -> Result<Listing> {
        let (mut found, mut passed_over) = (Vec::new(), Vec::new());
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
                let objects = store.list("")?;
                // Some programs mark a folder by an empty object of its name.
                let folders: HashSet<String> = objects
                    .iter()
                    .filter_map(|(name, _)| Some(name.rsplit_once('/')?.0.to_owned()))
                    .collect();
                let wanted = objects.into_iter().filter(|(name, meta)| {
                    self.wants(name) && (meta.size > 0 || !folders.contains(name))
                });
                let odd = store.take_odd_keys().into_iter().filter(|name| self.wants(name));
                passed_over.extend(odd.map(|name| format!("{}{name}", self.prefix)));
                found.extend(wanted.map(|(name, meta)| {
                    let modified = meta.last_modified.timestamp_micros();
                    let stamp = meta.e_tag.unwrap_or_else(|| format!("@{modified}"));
                    Found {
                        path: format!("{}{name}", self.prefix),
                        bytes: meta.size,
                        modified: Timestamp::from_micros(modified),
                        stamp,
                        inode: 0,
                    }
                }));
                found.retain(|file| !file.path.starts_with(&in_lake));
            }
        }
        found.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(Listing { files: found, passed_over })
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
        self.fetch_at_least(file, u64::MAX)
    }

    /// Likewise, but a download may stop once the first lines can be read.
    pub fn fetch_head(&self, file: &Found) -> Result<Option<LocalFile>> {
        // A zip archive's table of contents is at its end.
        let is_zip = |local: &LocalFile| {
            let mut start = [0; 2];
            std::fs::File::open(local.path())
                .and_then(|mut file| file.read_exact(&mut start))
                .is_ok()
                && start == *b"PK"
        };
        match self.fetch_at_least(file, HEAD_BYTES)? {
            Some(head @ LocalFile::Downloaded(_)) if file.bytes > HEAD_BYTES && is_zip(&head) => {
                self.fetch(file)
            }
            head => Ok(head),
        }
    }

    fn fetch_at_least(&self, file: &Found, bytes: u64) -> Result<Option<LocalFile>> {
        match &self.place {
            Place::Folder(folder) => Ok(Some(LocalFile::InPlace(folder.join(self.name(file))))),
            Place::Bucket(store) => {
                let failed = |cause| Error::store("make a temporary copy of", &file.path, cause);
                let copy = NamedTempFile::new().map_err(failed)?;
                let etag = Some(file.stamp.clone()).filter(|stamp| !stamp.starts_with('@'));
                let same =
                    store.download(self.name(file), etag, bytes, copy.reopen().map_err(failed)?)?;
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

    /// Whether a local file has been rotated away or cut short since it was listed, rather than appended to.
    pub fn was_replaced(&self, file: &Found) -> bool {
        let Place::Folder(folder) = &self.place else { return false };
        let now = std::fs::metadata(folder.join(self.name(file)))
            .map(|meta| describe(String::new(), &meta));
        !now.is_ok_and(|now| now.inode == file.inode && now.bytes >= file.bytes)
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

    /// Whether a local file is another user's, whose processes we cannot look into.
    pub fn has_unseen_writers(&self, file: &Found) -> bool {
        let Place::Folder(folder) = &self.place else { return false };
        let owner = |path: &Path| std::fs::metadata(path).ok().map(|meta| unix_facts(&meta).owner);
        let us = owner(Path::new("/proc/self"));
        us != Some(0) && us != owner(&folder.join(self.name(file)))
    }
}

/// An absolute `glob` as a relative one, if it lies in `folder`, through whichever links either is spelt.
fn within(folder: &Path, glob: &Path) -> Option<PathBuf> {
    let real = folder.canonicalize().ok().filter(|_| glob.is_absolute());
    let is_folder =
        |start: &&Path| *start == folder || real.is_some() && start.canonicalize().ok() == real;
    Some(glob.strip_prefix(glob.ancestors().find(is_folder)?).ok()?.to_owned())
}

#[derive(Default)]
struct UnixFacts {
    /// In nanoseconds. Unlike the modification time, it cannot be set back by `cp -p` or `rsync -t`.
    changed: i128,
    inode: u64,
    owner: u32,
}

#[cfg(unix)]
fn unix_facts(meta: &Metadata) -> UnixFacts {
    use std::os::unix::fs::MetadataExt;
    let changed = i128::from(meta.ctime()) * 1_000_000_000 + i128::from(meta.ctime_nsec());
    UnixFacts { changed, inode: meta.ino(), owner: meta.uid() }
}

#[cfg(not(unix))]
fn unix_facts(_: &Metadata) -> UnixFacts {
    UnixFacts::default()
}

fn describe(path: String, meta: &Metadata) -> Found {
    let since_epoch = meta
        .modified()
        .ok()
        .and_then(|time| time.duration_since(UNIX_EPOCH).ok())
        .unwrap_or_default();
    let UnixFacts { changed, inode, .. } = unix_facts(meta);
    Found {
        path,
        bytes: meta.len(),
        modified: Timestamp::from_micros(since_epoch.as_micros() as i64),
        stamp: format!("{:x}-{changed:x}", since_epoch.as_nanos()),
        inode,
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
            .files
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
            "in/_SUCCESS",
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

    #[cfg(unix)]
    #[test]
    fn a_file_has_one_path_through_whichever_link_its_folder_is_named() {
        let scratch = tempfile::tempdir().unwrap();
        let (real, link) = (scratch.path().join("real"), scratch.path().join("link"));
        std::fs::create_dir(&real).unwrap();
        std::fs::write(real.join("a.csv"), "x").unwrap();
        std::os::unix::fs::symlink(&real, &link).unwrap();
        for (folder, named) in [(&real, &link), (&link, &real)] {
            assert_eq!(listed(folder, named.join("*.csv").to_str().unwrap()), ["a.csv"]);
        }
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_file_is_being_written_until_its_writer_closes_it() {
        let folder = tempfile::tempdir().unwrap();
        let writer = std::fs::File::create(folder.path().join("a.csv")).unwrap();
        let inbox = Inbox::new(folder.path(), "*.csv").unwrap();
        let found = inbox.list(&Store::open("lake").unwrap()).unwrap().files.remove(0);
        assert!(inbox.being_written(&[&found]).contains("a.csv"));
        writer.set_len(1).unwrap();
        drop(writer);
        let _reader = std::fs::File::open(folder.path().join("a.csv")).unwrap();
        assert!(inbox.being_written(&[&found]).is_empty());
        assert!(inbox.has_changed(&found));
    }
}
