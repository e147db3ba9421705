//! One source's files, and how to open them.

use std::sync::Arc;

use x147_core::zone::Zone;
use x147_ingest::{Request, identity};
use x147_lake::{Found, Inbox, LocalFile};
use x147_pipeline::{Pipeline, Source};
use x147_store::Result;

pub(crate) struct SourceFiles {
    pub inbox: Arc<Inbox>,
    source: Arc<Source>,
    zone: Zone,
    sql: Arc<dyn x147_ingest::Sql>,
}

impl SourceFiles {
    pub fn new(
        pipeline: &Pipeline,
        source: &Source,
        sql: Arc<dyn x147_ingest::Sql>,
    ) -> Result<Arc<Self>> {
        let inbox = Arc::new(Inbox::new(&pipeline.folder, &source.path)?);
        let zone = source.timezone.clone().unwrap_or_else(|| pipeline.timezone.clone());
        Ok(Arc::new(Self { inbox, source: Arc::new(source.clone()), zone, sql }))
    }

    /// The request holds for as long as the local file is kept. `None` if a bucket no longer has this version.
    pub fn request(
        &self,
        file: &Found,
        chunk_bytes: usize,
    ) -> Result<Option<(Request, LocalFile)>> {
        Ok(self.inbox.fetch(file)?.map(|local| {
            let request = Request {
                source: Arc::clone(&self.source),
                zone: self.zone.clone(),
                name: file.path.clone(),
                file: local.path().to_owned(),
                modified: file.modified,
                growing: false,
                sql: Arc::clone(&self.sql),
                chunk_bytes,
            };
            (request, local)
        }))
    }

    /// Whether a file would give the same rows at the path `other`.
    pub fn reads_alike(&self, file: &Found, other: &str) -> Result<bool> {
        Ok(self
            .request(file, 0)?
            .is_some_and(|(request, _local)| identity::reads_alike(&request, other)))
    }

    /// Whether a file can be read, and has more than a header.
    pub fn has_records(&self, file: &Found) -> Result<bool> {
        let has_records = |(request, _local): (Request, LocalFile)| {
            let first = x147_ingest::open(request).and_then(|(mut chunks, _)| chunks.next_chunk());
            first.is_ok_and(|chunk| chunk.is_some())
        };
        Ok(file.bytes > 0 && self.request(file, 1 << 10)?.is_some_and(has_records))
    }
}
