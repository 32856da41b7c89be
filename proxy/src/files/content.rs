//! Reading a file: into memory if it fits, and otherwise as its client takes it.

use std::{
    io::{self, Read},
    path::Path,
    sync::Arc,
    time::Duration,
};

use argot_dictionaries::DictionaryHash;
use futures_util::{StreamExt, TryStreamExt, future::ready, stream};
use http_body::Frame;
use sha2::{Digest, Sha256};
use tokio::{task::spawn_local, time::sleep};

use super::disk::{self, Stamp};
use crate::{
    cache::{self, Piece, RouteCache},
    http::{Body, Failure, SharedFile},
    memory,
    task::{Flights, Role, in_bulk, off_thread},
};

/// How long responses wait for their file to be hashed. They then go without a tag, and later ones have it.
const HASH_TIMEOUT: Duration = Duration::from_secs(2);
/// Even a HEAD has its file hashed, so only a few files that are longer than this are hashed at once.
const QUICK_TO_HASH: u64 = 16 << 20;
const MAX_SLOW_HASHES: usize = 2;
const HASH_STEP: u64 = 1 << 20;
const MAX_HASHES: u64 = 16_384;

/// What all threads and routes share for reading files. It outlasts reloads.
pub(crate) struct Reader {
    /// The hashes of files that are not kept in memory.
    hashes: moka::sync::Cache<Stamp, DictionaryHash>,
    hashing: Flights<Stamp>,
    loading: Flights<Stamp>,
}

pub(super) enum Content {
    Memory(Body),
    Disk(SharedFile, Stamp),
}

impl Reader {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            hashes: moka::sync::Cache::new(MAX_HASHES),
            hashing: Flights::default(),
            loading: Flights::default(),
        })
    }

    /// The content of a file that has just been `seen`, and its hash.
    pub(super) async fn read(
        self: &Arc<Self>,
        root: &Arc<Path>,
        path: &Path,
        seen: Stamp,
        cache: Option<&RouteCache>,
    ) -> Result<(Content, Option<DictionaryHash>), Failure> {
        let kept = || cache?.file(path, &seen.to_value()).map(|body| (body.hash(), Body::Shared(body)));
        let (hash, body) = match kept() {
            Some(found) => found,
            None => match self.loading.join(seen) {
                Role::Leader(_lead) => return Box::pin(self.load(root, path, cache)).await,
                Role::Follower(flight) => {
                    flight.end().await;
                    let Some(found) = kept() else { return Box::pin(self.load(root, path, cache)).await };
                    found
                }
            },
        };
        Ok((Content::Memory(body), Some(hash)))
    }

    async fn load(
        self: &Arc<Self>,
        root: &Arc<Path>,
        path: &Path,
        cache: Option<&RouteCache>,
    ) -> Result<(Content, Option<DictionaryHash>), Failure> {
        let (root, own_path) = (Arc::clone(root), path.to_owned());
        let (file, stamp) = off_thread(move || disk::open(&root, &own_path)).await??;
        let cache = cache.filter(|_| stamp.time_to_settle().is_zero());
        let keeping = cache
            .and_then(|cache| Some((cache.room_for_file(stamp.length)?, cache.clone(), path.to_owned())));
        let is_large = stamp.length > memory::step() as u64;
        if keeping.is_none() && is_large {
            let file = SharedFile::new(file);
            let hash = self.hash(&file, stamp).await;
            return Ok((Content::Disk(file, stamp), hash));
        }
        let read = move || {
            let mut bytes = Vec::with_capacity(stamp.length as usize);
            (&file).take(stamp.length).read_to_end(&mut bytes)?;
            let Some((_room, cache, path)) = keeping.filter(|_| stamp.check(&file).is_ok()) else {
                return Ok((DictionaryHash::of(&bytes), Err(bytes)));
            };
            let kept = cache.keep_file(&path, stamp.to_value(), bytes);
            Ok((kept.hash(), Ok(kept)))
        };
        let read: io::Result<_> = if is_large { in_bulk(read).await? } else { off_thread(read).await? };
        let (hash, kept) = read.map_err(Failure::File)?;
        Ok((Content::Memory(kept.map_or_else(|bytes| Body::Whole(bytes.into()), Body::Shared)), Some(hash)))
    }

    async fn hash(self: &Arc<Self>, file: &SharedFile, stamp: Stamp) -> Option<DictionaryHash> {
        if let Some(known) = self.hashes.get(&stamp) {
            return Some(known);
        }
        if stamp.length > QUICK_TO_HASH && self.hashing.count() >= MAX_SLOW_HASHES {
            return None;
        }
        let flight = self.hashing.share(stamp, |lead| {
            lead.release_after(HASH_TIMEOUT);
            let (this, file) = (Arc::clone(self), file.clone());
            spawn_local(async move {
                if let Ok(hash) = hash_in_steps(&file, stamp).await {
                    this.hashes.insert(stamp, hash);
                }
                drop(lead);
            });
        });
        flight.wait(HASH_TIMEOUT).await;
        self.hashes.get(&stamp)
    }
}

async fn hash_in_steps(file: &SharedFile, stamp: Stamp) -> io::Result<DictionaryHash> {
    sleep(stamp.time_to_settle()).await;
    let mut hasher = Sha256::new();
    for offset in (0..stamp.length).step_by(HASH_STEP as usize) {
        let step = file.at(offset, move |file| {
            io::copy(&mut file.take(HASH_STEP), &mut hasher)?;
            stamp.check(file).map(|()| hasher)
        });
        hasher = step.await?;
    }
    Ok(<[u8; 32]>::from(hasher.finalize()).into())
}

impl Content {
    pub(super) fn length(&self) -> u64 {
        match self {
            Self::Memory(body) => body.start().len() as u64,
            Self::Disk(_, stamp) => stamp.length,
        }
    }

    /// All of it, or else just the `pieces`.
    pub(super) fn into_body(self, pieces: Option<Vec<Piece>>, is_for_head: bool) -> Body {
        match (self, pieces) {
            (Self::Memory(body), None) => body,
            (Self::Memory(body), Some(pieces)) => cache::body_of(pieces, body.start()),
            (Self::Disk(..), _) if is_for_head => Body::Empty,
            (Self::Disk(file, stamp), pieces) => {
                let pieces = pieces.unwrap_or_else(|| vec![Piece::Range(0..stamp.length)]);
                let length = pieces.iter().map(Piece::len).sum();
                let bytes = stream::iter(pieces).flat_map(move |piece| match piece {
                    Piece::Range(range) => file.read(range, move |file| stamp.check(file)).left_stream(),
                    Piece::Text(text) => stream::once(ready(Ok(text))).right_stream(),
                });
                Body::from_frames(bytes.map_ok(Frame::data), Some(length))
            }
        }
    }
}
