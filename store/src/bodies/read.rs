//! Reading a range of a stored body.

use std::{
    fs::File,
    io::{Read, Seek, SeekFrom},
    mem,
    ops::Range,
    sync::Arc,
};

use bytes::{Buf, Bytes, BytesMut};
use futures_util::{StreamExt, stream::BoxStream};
use object_store::{GetOptions, GetResultPayload, ObjectStoreExt, path::Path as Key};

use super::{
    BlockCoder, BodyError, Edition, Extent, Manifest, MapHeader,
    geometry::BLOCK_HEADER,
    manifest::{Joined, MapPlace},
    run::stored_size,
};
use crate::{Store, StoreError};

/// The bounds on how far a file is read ahead.
const MIN_READ_AHEAD: u64 = 16 << 10;
const MAX_READ_AHEAD: u64 = 128 << 10;

/// Reads a range in pieces, with one request to the store and bounded memory. Every piece has passed its checksum.
pub struct BodyReader {
    coder: BlockCoder,
    source: Source,
    /// The block that the source is at.
    block: u64,
    /// The part of the range that has not been returned yet.
    range: Range<u64>,
}

/// Consecutive bytes of an object.
struct Source {
    store: Store,
    feed: Feed,
    buffer: BytesMut,
    ahead: u64,
}

enum Feed {
    /// A file is read directly, because `object_store` would switch threads for every 8 KiB.
    File(Arc<File>, Range<u64>),
    Stream(BoxStream<'static, object_store::Result<Bytes>>),
}

impl Store {
    /// Begins to read `range`, which must be held. Until the runs are joined, a reader ends with its first run.
    pub async fn read_body(&self, manifest: &Manifest, range: Range<u64>) -> Result<BodyReader, StoreError> {
        let edition = manifest.edition;
        if range.is_empty() || range.end > manifest.length {
            return Err(BodyError::OutOfRange.into());
        }
        let (key, range, extent) = match &manifest.joined {
            Some(joined) => (edition.whole_key(), range.clone(), self.locate(edition, joined, range).await?),
            None => {
                let number = edition.geometry().runs(range.clone()).start;
                let run = edition.geometry().run(number, manifest.length);
                let range = range.start..range.end.min(run.end);
                (edition.run_key(number), range.clone(), self.locate_in_run(edition, run, range).await?)
            }
        };
        let source = Source::open(self, &key, extent.stored).await?;
        Ok(BodyReader { coder: edition.coder, source, block: extent.first_block, range })
    }

    async fn locate(
        &self,
        edition: Edition,
        joined: &Joined,
        range: Range<u64>,
    ) -> Result<Extent, StoreError> {
        let Range { start, end } = joined.header.part(range.clone())?;
        Ok(match &joined.map {
            MapPlace::Inline(map) => joined.header.locate(range, &map[start as usize..end as usize])?,
            MapPlace::At(offset) => {
                let part = self.read_map(&edition.whole_key(), offset + start..offset + end).await?;
                joined.header.locate(range, &part)?
            }
        })
    }

    async fn locate_in_run(
        &self,
        edition: Edition,
        run: Range<u64>,
        range: Range<u64>,
    ) -> Result<Extent, StoreError> {
        let (geometry, preamble) = (edition.geometry(), edition.run_preamble());
        let blocks = geometry.blocks(run.clone());
        let within = if geometry.blocks(range.clone()) == blocks {
            Extent { stored: 0..geometry.uncompressed(run.end - run.start), first_block: 0 }
        } else {
            let bytes =
                self.read_map(&edition.run_key(run.start / geometry.run_bytes()), 0..preamble).await?;
            let (header, map) = bytes.split_first_chunk().ok_or(BodyError::DamagedMap)?;
            let header = MapHeader::from_bytes(*header)?;
            if (header.geometry, header.merges, header.body_bytes) != (geometry, 0, run.end - run.start) {
                return Err(BodyError::DamagedMap.into());
            }
            let map = map.get(..header.map_bytes() as usize).ok_or(BodyError::DamagedMap)?;
            header.locate(range.start - run.start..range.end - run.start, map)?
        };
        Ok(Extent {
            stored: preamble + within.stored.start..preamble + within.stored.end,
            first_block: blocks.start + within.first_block,
        })
    }

    async fn read_map(&self, key: &Key, range: Range<u64>) -> Result<BytesMut, StoreError> {
        let length = (range.end - range.start) as usize;
        let mut source = Source::open(self, key, range).await?;
        if source.fill(length).await? { Ok(source.buffer) } else { Err(BodyError::DamagedMap.into()) }
    }
}

impl BodyReader {
    /// Whether the whole range has been returned.
    pub fn is_finished(&self) -> bool {
        self.range.is_empty()
    }

    /// The next piece, which is never empty, and has at most `most` bytes.
    pub async fn next_piece(&mut self, most: u64) -> Result<Bytes, StoreError> {
        let (coder, geometry) = (self.coder, self.coder.geometry);
        let mut piece = self.range.start..self.range.end.min(self.range.start.saturating_add(most.max(1)));
        // A block that a piece ends inside is decoded again for the next, so that is avoided where it can be.
        let boundary = piece.end - piece.end % geometry.block_bytes;
        if piece.end < self.range.end && boundary > piece.start {
            piece.end = boundary;
        }
        let wanted = geometry.blocks(piece.clone());
        self.source.ahead = most.clamp(MIN_READ_AHEAD, MAX_READ_AHEAD);
        while self.block < wanted.start {
            let size = self.load_block(self.block, 0).await?;
            self.source.buffer.advance(size);
            self.block += 1;
        }
        let (mut size, mut used_up) = (0, 0);
        for number in wanted.clone() {
            size += self.load_block(number, size).await?;
            if (number + 1) * geometry.block_bytes <= piece.end {
                (self.block, used_up) = (number + 1, size);
            }
        }
        let stored = self.source.take(size, used_up);
        self.range.start = piece.end;
        self.source.store.compute(move || Ok(coder.decode(wanted.start, &stored, piece)?.into())).await
    }

    /// Gets the block at `offset` into the buffer, and returns its size there.
    async fn load_block(&mut self, number: u64, offset: usize) -> Result<usize, StoreError> {
        if self.source.fill(offset + BLOCK_HEADER as usize).await?
            && let Some(size) = stored_size(self.coder.geometry, &self.source.buffer[offset..])
            && self.source.fill(offset + size).await?
        {
            return Ok(size);
        }
        Err(BodyError::DamagedBlock(number).into())
    }
}

impl Source {
    async fn open(store: &Store, key: &Key, range: Range<u64>) -> Result<Self, StoreError> {
        if range.is_empty() {
            return Err(BodyError::DamagedMap.into());
        }
        let options = GetOptions { range: Some(range.clone().into()), ..GetOptions::default() };
        let object = match store.objects.get_opts(key, options).await {
            Ok(object) => object,
            Err(object_store::Error::NotFound { .. }) => return Err(BodyError::Missing.into()),
            // A range past the end has no error of its own.
            Err(_) if store.objects.head(key).await.is_ok_and(|object| object.size <= range.start) => {
                return Err(BodyError::Missing.into());
            }
            Err(error) => return Err(store.failed(error)),
        };
        let feed = match object.payload {
            GetResultPayload::File(file, _) => Feed::File(Arc::new(file), object.range),
            GetResultPayload::Stream(stream) => Feed::Stream(stream),
        };
        Ok(Self { store: store.clone(), feed, buffer: BytesMut::new(), ahead: 0 })
    }

    /// The first `length` bytes of the buffer, of which the first `used_up` are not wanted again.
    fn take(&mut self, length: usize, used_up: usize) -> BytesMut {
        let mut taken = mem::take(&mut self.buffer);
        match &mut self.feed {
            // The rest is read again from the page cache, so a reader that waits for its client holds no buffer.
            Feed::File(_, range) => range.start -= (taken.len() - used_up) as u64,
            Feed::Stream(_) => self.buffer = taken[used_up..].into(),
        }
        taken.truncate(length);
        taken
    }

    /// Reads until the buffer has `length` bytes. Returns `false` if the object ends first.
    async fn fill(&mut self, length: usize) -> Result<bool, StoreError> {
        while self.buffer.len() < length {
            let chunk = match &mut self.feed {
                Feed::Stream(stream) => {
                    stream.next().await.transpose().map_err(|error| self.store.failed(error))?
                }
                Feed::File(_, range) if range.is_empty() => None,
                Feed::File(file, range) => {
                    let wanted = (length - self.buffer.len()) as u64 + self.ahead;
                    let (file, start, size) =
                        (Arc::clone(file), range.start, wanted.min(range.end - range.start));
                    range.start += size;
                    // A file that opens and cannot be read is damaged, and the store as a whole is not at fault.
                    self.store.compute(move || Ok(read_at(&file, start, size).ok())).await?
                }
            };
            let Some(chunk) = chunk else { return Ok(false) };
            self.buffer.extend_from_slice(&chunk);
        }
        Ok(true)
    }
}

fn read_at(mut file: &File, start: u64, size: u64) -> std::io::Result<Bytes> {
    let mut chunk = vec![0; size as usize];
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(&mut chunk)?;
    Ok(chunk.into())
}
