//! An object store that fails on cue.

use std::fmt;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures::StreamExt;
use futures::stream::BoxStream;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

/// Operations are counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    None,
    /// This operation and all after it fail, as in an outage or a crash.
    From(usize),
    /// This operation takes effect and yet reports failure, as after a timeout.
    Unacknowledged(usize),
    IgnoreConditions,
}

#[derive(Debug)]
pub struct Faulty {
    pub inner: InMemory,
    state: Mutex<(Fault, usize)>,
}

fn injected() -> object_store::Error {
    object_store::Error::Generic { store: "faulty", source: "injected fault".into() }
}

impl Faulty {
    pub fn over(inner: InMemory) -> Arc<Self> {
        Arc::new(Self { inner, state: Mutex::new((Fault::None, 0)) })
    }

    /// Also starts the count again.
    pub fn arm(&self, fault: Fault) {
        *self.state.lock().unwrap() = (fault, 0);
    }

    pub fn operations(&self) -> usize {
        self.state.lock().unwrap().1
    }

    /// Whether the next operation takes effect, and whether it says that it did.
    fn next(&self) -> (bool, bool) {
        let (fault, count) = &mut *self.state.lock().unwrap();
        *count += 1;
        match *fault {
            Fault::From(first) if *count > first => (false, false),
            Fault::Unacknowledged(one) if *count == one + 1 => (true, false),
            _ => (true, true),
        }
    }

    async fn attempt<T>(&self, operation: impl Future<Output = Result<T>>) -> Result<T> {
        let (takes_effect, is_acknowledged) = self.next();
        let outcome = if takes_effect { operation.await } else { Err(injected()) };
        if is_acknowledged { outcome } else { Err(injected()) }
    }

    fn stream<T: Send + 'static>(
        &self,
        items: BoxStream<'static, Result<T>>,
    ) -> BoxStream<'static, Result<T>> {
        if self.next().1 { items } else { futures::stream::once(async { Err(injected()) }).boxed() }
    }
}

impl fmt::Display for Faulty {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("faulty")
    }
}

#[async_trait]
impl ObjectStore for Faulty {
    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        mut options: PutOptions,
    ) -> Result<PutResult> {
        if self.state.lock().unwrap().0 == Fault::IgnoreConditions {
            options.mode = PutMode::Overwrite;
        }
        self.attempt(self.inner.put_opts(path, payload, options)).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.attempt(self.inner.put_multipart_opts(path, options)).await
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.attempt(self.inner.get_opts(path, options)).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.stream(self.inner.delete_stream(paths))
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.stream(self.inner.list(prefix))
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.attempt(self.inner.list_with_delimiter(prefix)).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.attempt(self.inner.copy_opts(from, to, options)).await
    }
}
