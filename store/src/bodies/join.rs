//! Joining a body's runs into one object.

use std::ops::Range;

use object_store::{ObjectStoreExt, WriteMultipart};

use super::{
    BodyError, Manifest, MapWriter, disk,
    edition::RUNS,
    manifest::{Joined, MapPlace},
};
use crate::{Store, StoreError};

/// S3 takes up to 10,000 parts, of at least 5 MiB.
const MAX_PARTS: u64 = 9000;
const MIN_PART: u64 = 8 << 20;

impl Store {
    /// Copies all the runs into one object, of which any range takes one read, and deletes them.
    /// Returns the manifest that then counts. Several proxies may do this at once, as all write the same bytes.
    pub async fn join_runs(&self, manifest: &Manifest) -> Result<Option<Manifest>, StoreError> {
        let edition = manifest.edition;
        let _lock =
            self.folder.as_ref().and_then(|folder| disk::lock_for_join(&folder.join(edition.folder())));
        let upload =
            self.objects.put_multipart(&edition.whole_key()).await.map_err(|error| self.failed(error))?;
        let part = (manifest.length / MAX_PARTS).max(MIN_PART);
        let mut upload = WriteMultipart::new_with_chunk_size(upload, part as usize);
        let joined = match self.copy_runs(manifest, &mut upload).await {
            Ok(joined) => joined,
            Err(error) => {
                let _ = upload.abort().await;
                return Err(error);
            }
        };
        upload.finish().await.map_err(|error| self.failed(error))?;

        let mark_joined = |old: Option<&Manifest>| {
            let old = old.filter(|old| old.edition == edition && !old.is_joined())?;
            Some(Manifest { joined: Some(joined.clone()), held: manifest.held.clone(), ..old.clone() })
        };
        let newest = self.update_manifest(edition.key, mark_joined).await?;
        if newest.as_ref().is_some_and(|newest| newest.edition == edition) {
            self.delete_under(&format!("{}/{RUNS}", edition.folder())).await?;
        } else {
            self.discard_edition(edition).await?;
        }
        Ok(newest)
    }

    async fn copy_runs(
        &self,
        manifest: &Manifest,
        upload: &mut WriteMultipart,
    ) -> Result<Joined, StoreError> {
        let (edition, geometry) = (manifest.edition, manifest.edition.geometry());
        let (mut writer, mut offset) = (MapWriter::new(geometry), 0);
        for number in geometry.runs(0..manifest.length) {
            let object = self.read(&edition.run_key(number)).await?.ok_or(BodyError::Missing)?;
            let Range { start, end } = geometry.run(number, manifest.length);
            let blocks = object.get(edition.run_preamble() as usize..).ok_or(BodyError::DamagedMap)?;
            let run = edition.coder.check(number, blocks, end - start)?;
            writer.push(&run)?;
            offset += run.bytes.len() as u64;
            upload.wait_for_capacity(2).await.map_err(|error| self.failed(error))?;
            upload.put(run.bytes.into());
        }
        let map = writer.finish();
        if map.is_inline() {
            return Ok(Joined { header: map.header, map: MapPlace::Inline(map.bytes) });
        }
        upload.write(&map.bytes);
        Ok(Joined { header: map.header, map: MapPlace::At(offset) })
    }
}
