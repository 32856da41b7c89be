//! Writing a body's runs, and deleting them.

use bytes::Bytes;
use futures_util::TryStreamExt;

use super::{Edition, MapWriter};
use crate::{Store, StoreError};

impl Store {
    /// Compresses and stores one run, and returns the bytes that it takes. It counts once a manifest holds it.
    pub async fn write_run(&self, edition: Edition, number: u64, body: Bytes) -> Result<u64, StoreError> {
        let object = self.compute(move || {
            let run = edition.coder.encode(number, &body)?;
            let mut writer = MapWriter::new(edition.geometry());
            writer.push(&run)?;
            let map = writer.finish();
            let mut object = [&map.header.to_bytes()[..], &map.bytes].concat();
            object.resize(edition.run_preamble() as usize, 0);
            object.extend(run.bytes);
            Ok(object)
        });
        let object = object.await?;
        let size = object.len() as u64;
        // Another proxy may have stored the same part of the body.
        Ok(if self.create(&edition.run_key(number), object.into()).await? { size } else { 0 })
    }

    /// Deletes the blocks of an edition that no manifest names.
    pub async fn discard_edition(&self, edition: Edition) -> Result<(), StoreError> {
        self.delete_under(&edition.folder()).await
    }

    pub(super) async fn delete_under(&self, folder: &str) -> Result<(), StoreError> {
        self.delete_all(self.objects.list(Some(&folder.into())).map_ok(|object| object.location)).await
    }

    /// Runs `work` on a blocking thread, so that it holds up no other task.
    pub(super) async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        tokio::task::spawn_blocking(work).await.map_err(|error| self.failed(error))?
    }
}
