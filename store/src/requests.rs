//! Counting the requests to a store.

use std::{
    fmt,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use async_trait::async_trait;
use futures_util::{StreamExt, stream::BoxStream};
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result, UploadPart, path::Path,
};

/// The requests of one kind that a [`Store`](crate::Store) and its clones have made. A listing counts once
/// however many pages it has, and so does a request however often it is retried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requests {
    /// `read`, `write`, `list` or `delete`.
    pub operation: &'static str,
    /// How many were made.
    pub made: u64,
    /// How many of them failed. An object that is missing, or that another writer made first, is no failure.
    pub failed: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Tallies {
    reads: Arc<Tally>,
    writes: Arc<Tally>,
    listings: Arc<Tally>,
    deletions: Arc<Tally>,
}

#[derive(Debug, Default)]
struct Tally {
    made: AtomicU64,
    failed: AtomicU64,
}

/// A store of objects, or an upload to one, whose requests are counted.
#[derive(Debug)]
struct Counted<T>(T, Arc<Tallies>);

impl Tallies {
    pub(crate) fn counting(self: &Arc<Self>, objects: impl ObjectStore) -> Arc<dyn ObjectStore> {
        Arc::new(Counted(objects, Arc::clone(self)))
    }

    /// Counts a listing that read the disk directly, without `object_store`.
    pub(crate) fn count_listing(&self, has_failed: bool) {
        self.listings.made.fetch_add(1, Relaxed);
        self.listings.failed.fetch_add(has_failed.into(), Relaxed);
    }

    pub(crate) fn read(&self) -> impl Iterator<Item = Requests> {
        let Self { reads, writes, listings, deletions } = self;
        let tallies = [("read", reads), ("write", writes), ("list", listings), ("delete", deletions)];
        tallies.into_iter().map(|(operation, tally)| Requests {
            operation,
            made: tally.made.load(Relaxed),
            failed: tally.failed.load(Relaxed),
        })
    }
}

impl Tally {
    async fn count<T>(&self, request: impl Future<Output = Result<T>>) -> Result<T> {
        self.made.fetch_add(1, Relaxed);
        request.await.inspect_err(|error| self.note(error))
    }

    fn count_listing(self: &Arc<Self>, objects: Stream<ObjectMeta>) -> Stream<ObjectMeta> {
        self.made.fetch_add(1, Relaxed);
        let this = Arc::clone(self);
        objects.map(move |object| object.inspect_err(|error| this.note(error))).boxed()
    }

    fn note(&self, error: &Error) {
        if !matches!(error, Error::NotFound { .. } | Error::AlreadyExists { .. } | Error::Precondition { .. })
        {
            self.failed.fetch_add(1, Relaxed);
        }
    }
}

type Stream<T> = BoxStream<'static, Result<T>>;

#[async_trait]
impl<T: ObjectStore> ObjectStore for Counted<T> {
    async fn put_opts(&self, key: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.1.writes.count(self.0.put_opts(key, payload, options)).await
    }

    async fn put_multipart_opts(
        &self,
        key: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        let upload = self.1.writes.count(self.0.put_multipart_opts(key, options)).await?;
        Ok(Box::new(Counted(upload, Arc::clone(&self.1))))
    }

    async fn get_opts(&self, key: &Path, options: GetOptions) -> Result<GetResult> {
        self.1.reads.count(self.0.get_opts(key, options)).await
    }

    fn delete_stream(&self, keys: Stream<Path>) -> Stream<Path> {
        let tally = Arc::clone(&self.1.deletions);
        let count = move |deleted: Result<Path>| {
            tally.made.fetch_add(1, Relaxed);
            deleted.inspect_err(|error| tally.note(error))
        };
        self.0.delete_stream(keys).map(count).boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> Stream<ObjectMeta> {
        self.1.listings.count_listing(self.0.list(prefix))
    }

    fn list_with_offset(&self, prefix: Option<&Path>, offset: &Path) -> Stream<ObjectMeta> {
        self.1.listings.count_listing(self.0.list_with_offset(prefix, offset))
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.1.listings.count(self.0.list_with_delimiter(prefix)).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.1.writes.count(self.0.copy_opts(from, to, options)).await
    }
}

#[async_trait]
impl MultipartUpload for Counted<Box<dyn MultipartUpload>> {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        let (tally, part) = (Arc::clone(&self.1.writes), self.0.put_part(data));
        Box::pin(async move { tally.count(part).await })
    }

    async fn complete(&mut self) -> Result<PutResult> {
        self.1.writes.count(self.0.complete()).await
    }

    async fn abort(&mut self) -> Result<()> {
        self.1.deletions.count(self.0.abort()).await
    }
}

impl<T: fmt::Display> fmt::Display for Counted<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
