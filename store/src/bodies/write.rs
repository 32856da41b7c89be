//! Writing a body's runs, and joining them.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt};
use object_store::{ObjectStoreExt, PutMode, WriteMultipart, path::Path as Key};

use super::{
    BlockCoder, BodyError, BodyKey, Geometry, Manifest, MapHeader, MapWriter,
    manifest::{Joined, MapPlace},
};
use crate::{Store, StoreError};

pub(super) const RUNS: &str = "runs";
pub(super) const WHOLE: &str = "whole";
/// S3 takes up to 10,000 parts, of at least 5 MiB.
const MAX_PARTS: u64 = 9000;
const MIN_PART: u64 = 8 << 20;

/// One version of a body, from when it is first stored until it is removed.
///
/// Its identity is random, and is in the name and the checksum of every block. So blocks of different versions
/// never mix, and deleting an edition cannot harm its successor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edition {
    pub(super) key: BodyKey,
    pub(super) coder: BlockCoder,
}

impl Edition {
    /// One that differs from every other.
    pub fn new(key: BodyKey, geometry: Geometry) -> Self {
        let mut identity = [0; 16];
        getrandom::fill(&mut identity).expect("the system has random numbers, which hash maps need too");
        Self { key, coder: BlockCoder { geometry, identity } }
    }

    /// The body that it is a version of.
    pub fn key(&self) -> BodyKey {
        self.key
    }

    /// How it is cut up.
    pub fn geometry(&self) -> Geometry {
        self.coder.geometry
    }

    pub(super) fn folder(&self) -> String {
        format!("{}/{}", self.key.folder(), hex::encode(self.coder.identity))
    }

    pub(super) fn run_key(&self, number: u64) -> Key {
        format!("{}/{RUNS}/{number:010}", self.folder()).into()
    }

    pub(super) fn whole_key(&self) -> Key {
        format!("{}/{WHOLE}", self.folder()).into()
    }

    /// The bytes before the blocks in a run's object. Their number is fixed, so one read gets the run's map.
    pub(super) fn run_preamble(&self) -> u64 {
        MapHeader::BYTES as u64 + 4 * self.geometry().run_blocks
    }
}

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
        match self.objects.put_opts(&edition.run_key(number), object.into(), PutMode::Create.into()).await {
            Ok(_) => Ok(size),
            // Another proxy has stored the same part of the body.
            Err(object_store::Error::AlreadyExists { .. }) => Ok(0),
            Err(error) => Err(self.failed(error)),
        }
    }

    /// Copies all the runs into one object, of which any range takes one read, and deletes them.
    /// Returns the manifest that then counts. Several proxies may do this at once, as all write the same bytes.
    pub async fn join_runs(&self, manifest: &Manifest) -> Result<Option<Manifest>, StoreError> {
        let edition = manifest.edition;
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

        let name_it = |old: Option<&Manifest>| {
            let old = old.filter(|old| old.edition == edition && !old.is_joined())?;
            Some(Manifest { joined: Some(joined.clone()), held: manifest.held.clone(), ..old.clone() })
        };
        let newest = self.update_manifest(edition.key, name_it).await?;
        if newest.as_ref().is_some_and(|newest| newest.edition == edition) {
            self.delete_under(&format!("{}/{RUNS}", edition.folder())).await?;
        } else {
            self.discard_edition(edition).await?;
        }
        Ok(newest)
    }

    /// Deletes the blocks of an edition that no manifest names.
    pub async fn discard_edition(&self, edition: Edition) -> Result<(), StoreError> {
        self.delete_under(&edition.folder()).await
    }

    pub(super) async fn delete_under(&self, folder: &str) -> Result<(), StoreError> {
        let keys = self.objects.list(Some(&folder.into())).map_ok(|object| object.location);
        let mut deletions = self.objects.delete_stream(keys.boxed());
        while let Some(deletion) = deletions.next().await {
            match deletion {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(self.failed(error)),
            }
        }
        Ok(())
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

    /// Runs `work` where it holds up no other task.
    pub(super) async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        tokio::task::spawn_blocking(work).await.map_err(|error| self.failed(error))?
    }
}
