//! A folder or bucket behind blocking calls, with the syncing that `object_store` leaves out.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex, PoisonError, mpsc};
use std::time::Duration;

use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, RetryConfig};
use tokio::runtime::{Builder, Runtime};

use crate::{Error, Result};

static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_multi_thread().worker_threads(2).thread_name("x147-io").enable_all().build()
});

/// A place that holds files.
#[derive(Clone, Debug)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    root: Path,
    location: String,
    /// Set for a local folder, whose writes must be synced.
    folder: Option<PathBuf>,
    syncing: Arc<Mutex<Vec<mpsc::Receiver<Result<()>>>>>,
}

pub(crate) enum Created {
    Yes,
    AlreadyThere,
}

impl Store {
    /// A folder, or an `s3://`, `gs://` or `az://` URL. Credentials come from the environment only.
    pub fn open(location: &str) -> Result<Self> {
        let unusable = |cause| Error::store("open", location, cause);
        let Some((scheme, rest)) =
            location.split_once("://").filter(|(scheme, _)| *scheme != "file")
        else {
            return Self::in_folder(location.trim_start_matches("file://"));
        };
        let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
        let url = format!("{scheme}://{bucket}");
        let retry = RetryConfig {
            max_retries: 8,
            retry_timeout: Duration::from_secs(120),
            ..RetryConfig::default()
        };
        let objects: Arc<dyn ObjectStore> = match scheme {
            "s3" => Arc::new(
                AmazonS3Builder::from_env()
                    .with_url(url)
                    .with_retry(retry)
                    .build()
                    .map_err(unusable)?,
            ),
            "gs" => Arc::new(
                GoogleCloudStorageBuilder::from_env()
                    .with_url(url)
                    .with_retry(retry)
                    .build()
                    .map_err(unusable)?,
            ),
            "az" => Arc::new(
                MicrosoftAzureBuilder::from_env()
                    .with_url(url)
                    .with_retry(retry)
                    .build()
                    .map_err(unusable)?,
            ),
            _ => {
                let cause =
                    "use a folder, or a URL that starts with s3://, gs:// or az://".to_owned();
                return Err(Error::Store { doing: "open", location: location.into(), cause });
            }
        };
        let root = Path::parse(prefix).map_err(|cause| Error::store("open", location, cause))?;
        Ok(Self { root, ..Self::over(objects, location) })
    }

    fn in_folder(location: &str) -> Result<Self> {
        let unusable = |cause| Error::store("open", location, cause);
        // The folder may not exist yet, and object_store refuses `..`: resolve as much as is there.
        let absolute = std::path::absolute(location).map_err(unusable)?;
        let existing = absolute.ancestors().find(|folder| folder.exists()).unwrap_or(&absolute);
        let mut folder = existing.canonicalize().map_err(unusable)?;
        folder.extend(absolute.components().skip(existing.components().count()));
        let root = Path::from_absolute_path(&folder)
            .map_err(|cause| Error::store("open", location, cause))?;
        let location = folder.display().to_string();
        Ok(Self {
            root,
            folder: Some(folder),
            ..Self::over(Arc::new(LocalFileSystem::new()), &location)
        })
    }

    /// Any object store, under a name for messages.
    pub fn over(objects: Arc<dyn ObjectStore>, location: &str) -> Self {
        let location = location.trim_end_matches('/').to_owned();
        Self { objects, root: Path::default(), location, folder: None, syncing: Arc::default() }
    }

    pub fn location(&self) -> &str {
        &self.location
    }

    pub fn folder(&self) -> Option<&std::path::Path> {
        self.folder.as_deref()
    }

    pub(crate) fn locate(&self, name: &str) -> String {
        format!("{}/{name}", self.location)
    }

    fn path(&self, name: &str) -> Result<Path> {
        Path::parse(format!("{}/{name}", self.root).trim_end_matches('/'))
            .map_err(|cause| Error::store("name", self.locate(name), cause))
    }

    fn call<T, F>(
        &self,
        doing: &'static str,
        name: &str,
        operation: impl FnOnce(Arc<dyn ObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let runtime =
            RUNTIME.as_ref().map_err(|cause| Error::store(doing, self.locate(name), cause))?;
        let (send, receive) = mpsc::sync_channel(1);
        let operation = operation(Arc::clone(&self.objects), self.path(name)?);
        runtime.spawn(async move { send.send(operation.await).ok() });
        let outcome =
            receive.recv().map_err(|cause| Error::store(doing, self.locate(name), cause))?;
        outcome.map_err(|cause| Error::store(doing, self.locate(name), cause))
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Bytes>> {
        self.call("read", name, async |objects, path| match objects.get(&path).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => found?.bytes().await.map(Some),
        })
    }

    /// Copies an object into `file`, unless it is no longer the version `etag`.
    pub(crate) fn download(
        &self,
        name: &str,
        etag: Option<String>,
        mut file: File,
    ) -> Result<bool> {
        self.call("read", name, async move |objects, path| {
            let options = GetOptions { if_match: etag, ..GetOptions::default() };
            let mut parts = match objects.get_opts(&path, options).await {
                Err(
                    object_store::Error::Precondition { .. } | object_store::Error::NotFound { .. },
                ) => return Ok(false),
                found => found?.into_stream(),
            };
            while let Some(part) = parts.try_next().await? {
                let failed = |cause: std::io::Error| object_store::Error::Generic {
                    store: "temporary file",
                    source: cause.into(),
                };
                file.write_all(&part).map_err(failed)?;
            }
            Ok(true)
        })
    }

    /// Writes a whole file. It is durable after the next [`Store::sync`].
    pub(crate) fn put(&self, name: &str, bytes: Bytes) -> Result<()> {
        self.call("write", name, async |objects, path| objects.put(&path, bytes.into()).await)?;
        self.start_sync(name);
        Ok(())
    }

    /// Writes a file only if there is none of that name. Whoever sees it sees all of it, even after a power cut.
    pub(crate) fn create(&self, name: &str, staged: &str, bytes: Bytes) -> Result<Created> {
        let outcome = |result: object_store::Result<()>| match result {
            Ok(()) => Ok(Some(Created::Yes)),
            Err(
                object_store::Error::AlreadyExists { .. }
                | object_store::Error::Precondition { .. },
            ) => Ok(Some(Created::AlreadyThere)),
            Err(
                object_store::Error::NotImplemented { .. }
                | object_store::Error::NotSupported { .. },
            ) => Ok(None),
            Err(cause) if cause.to_string().contains("501 Not Implemented") => Ok(None),
            Err(cause) => Err(cause),
        };
        let created = if self.folder.is_some() {
            // The bytes reach the disk under the `staged` name, and are then linked into place.
            self.put(staged, bytes)?;
            self.sync()?;
            let from = self.path(staged)?;
            let created = self.call("write", name, async move |objects, path| {
                outcome(objects.copy_if_not_exists(&from, &path).await)
            });
            // A staged file left behind is harmless, and the next expiry removes it.
            self.delete(vec![staged.to_owned()]).ok();
            self.start_sync(name);
            created?
        } else {
            self.call("write", name, async move |objects, path| {
                outcome(
                    objects.put_opts(&path, bytes.into(), PutMode::Create.into()).await.map(drop),
                )
            })?
        };
        created.ok_or_else(|| Error::NoConditionalPut { location: self.location.clone() })
    }

    /// Syncs a file and the folders above it while the caller gets on with its work.
    fn start_sync(&self, name: &str) {
        let (Some(folder), Ok(runtime)) = (&self.folder, RUNTIME.as_ref()) else { return };
        let (file, levels) = (folder.join(name), name.split('/').count() + 1);
        let (send, receive) = mpsc::sync_channel(1);
        runtime.spawn_blocking(move || {
            // Windows cannot open a folder, and has no need to.
            let mut paths = file.ancestors().take(if cfg!(unix) { levels } else { 1 });
            let synced = paths.try_for_each(|path| File::open(path)?.sync_all());
            // The lake's own folder may be new too, but its parent need not be ours to open.
            if let Some(parent) =
                file.ancestors().nth(levels).and_then(|parent| File::open(parent).ok())
            {
                parent.sync_all().ok();
            }
            send.send(
                synced.map_err(|cause| Error::store("sync", file.display().to_string(), cause)),
            )
            .ok()
        });
        self.syncing.lock().unwrap_or_else(PoisonError::into_inner).push(receive);
    }

    /// Waits until everything written so far is durable.
    pub(crate) fn sync(&self) -> Result<()> {
        let mut pending = self.syncing.lock().unwrap_or_else(PoisonError::into_inner);
        pending.drain(..).try_for_each(|done| {
            done.recv().map_err(|cause| Error::store("sync", &self.location, cause))?
        })
    }

    /// Every file under `prefix`, by its name in this store.
    pub(crate) fn list(&self, prefix: &str) -> Result<Vec<(String, ObjectMeta)>> {
        let found: Vec<ObjectMeta> = self.call("list", prefix, async |objects, path| {
            objects.list(Some(&path)).try_collect().await
        })?;
        let name = |meta: &ObjectMeta| {
            meta.location
                .as_ref()
                .get(self.root.as_ref().len()..)
                .unwrap_or("")
                .trim_start_matches('/')
                .to_owned()
        };
        Ok(found.into_iter().map(|meta| (name(&meta), meta)).collect())
    }

    pub(crate) fn delete(&self, names: Vec<String>) -> Result<()> {
        let paths = names.iter().map(|name| self.path(name)).collect::<Result<Vec<_>>>()?;
        self.call("delete from", "", async |objects, _| {
            let mut outcomes =
                objects.delete_stream(futures::stream::iter(paths.into_iter().map(Ok)).boxed());
            while let Some(outcome) = outcomes.next().await {
                match outcome {
                    Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                    Err(cause) => return Err(cause),
                }
            }
            Ok(())
        })
    }
}
