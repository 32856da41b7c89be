//! What is known of a stored body, and its bytes in the store.

use std::{
    ops::Range,
    time::{Duration, SystemTime},
};

use argot_bzet::{Bzet, Shape};
use http::{HeaderMap, HeaderName, HeaderValue};

use super::{BlockCoder, BodyKey, Edition, Geometry, MapHeader};

const MAGIC: &[u8] = b"ARGB\x01";
/// Below 2⁴⁸ blocks of any size, which is what a Bzet holds.
const MAX_LENGTH: u64 = 1 << 57;

/// A response in the store, and how much of its body is there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Manifest {
    /// Where its blocks are.
    pub edition: Edition,
    /// The body's length.
    pub length: u64,
    /// The response's head.
    pub head: BodyHead,
    /// The numbers of the blocks that are in the store. They are always whole runs.
    pub(super) held: Bzet,
    pub(super) joined: Option<Joined>,
    pub(super) generation: u64,
    pub(super) written: SystemTime,
}

/// The head of a 200. A later response for the same bytes replaces it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BodyHead {
    /// The URL of the request.
    pub url: String,
    /// When the origin was asked.
    pub asked: SystemTime,
    /// When the origin answered.
    pub received: SystemTime,
    /// Its headers.
    pub headers: HeaderMap,
}

/// The one object that has taken the place of the runs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Joined {
    pub(super) header: MapHeader,
    pub(super) map: MapPlace,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum MapPlace {
    Inline(Vec<u8>),
    /// After the blocks, at this offset.
    At(u64),
}

impl Manifest {
    /// A body counts as at least this many bytes of the store, which bounds their number.
    pub const LEAST_CHARGE: u64 = 256 << 10;

    /// For a body of which nothing is held yet.
    pub fn new(edition: Edition, length: u64, head: BodyHead) -> Self {
        Self {
            edition,
            length,
            written: head.received,
            head,
            held: Bzet::default(),
            joined: None,
            generation: 0,
        }
    }

    /// The manifest's generation number, which increases with each change.
    pub fn generation(&self) -> u64 {
        self.generation
    }

    /// When this generation was written.
    pub fn written(&self) -> SystemTime {
        self.written
    }

    /// Notes that the runs of `range` have been written.
    pub fn hold(&mut self, range: Range<u64>) {
        self.held = &self.held | &self.blocks(range);
    }

    /// The first part of `range` that is not in the store.
    pub fn first_missing(&self, range: Range<u64>) -> Option<Range<u64>> {
        let missing = (&self.blocks(range.clone()) - &self.held).ranges().next()?;
        let block_bytes = self.edition.geometry().block_bytes;
        Some(range.start.max(missing.start * block_bytes)..range.end.min(missing.end * block_bytes))
    }

    /// Combines this manifest with another of the same edition.
    pub fn merged(&self, other: &Self) -> Self {
        Self {
            head: if other.head.asked > self.head.asked { &other.head } else { &self.head }.clone(),
            held: &self.held | &other.held,
            joined: self.joined.as_ref().or(other.joined.as_ref()).cloned(),
            generation: self.generation.max(other.generation),
            written: self.written.max(other.written),
            ..*self
        }
    }

    /// Whether every run is held, and they are still to be [joined](crate::Store::join_runs).
    pub fn awaits_joining(&self) -> bool {
        self.joined.is_none() && self.first_missing(0..self.length).is_none()
    }

    /// Whether the runs have been joined.
    pub fn is_joined(&self) -> bool {
        self.joined.is_some()
    }

    fn blocks(&self, range: Range<u64>) -> Bzet {
        Bzet::from_ranges(Shape::default(), [self.edition.geometry().blocks(range)])
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let Self { edition: Edition { key, coder }, head, .. } = self;
        let mut out = [MAGIC, &coder.identity, &coder.geometry.to_bytes()].concat();
        for number in
            [self.length, nanoseconds(self.written), nanoseconds(head.asked), nanoseconds(head.received)]
        {
            out.extend(number.to_le_bytes());
        }
        put(&mut out, head.url.as_bytes());
        let mut headers = Vec::new();
        for (name, line) in &head.headers {
            put(&mut headers, name.as_ref());
            put(&mut headers, line.as_bytes());
        }
        put(&mut out, &headers);
        put(&mut out, &self.held.to_bytes());
        match &self.joined {
            None => out.push(0),
            Some(Joined { header, map: MapPlace::Inline(map) }) => {
                out.extend([&[1][..], &header.to_bytes(), map].concat());
            }
            Some(Joined { header, map: MapPlace::At(offset) }) => {
                out.extend([&[2][..], &header.to_bytes(), &offset.to_le_bytes()].concat());
            }
        }
        out.extend(checksum(key, &out));
        out
    }

    /// Nothing if it is damaged, belongs under another key or is of a later version.
    pub(super) fn parse(key: BodyKey, generation: u64, bytes: &[u8]) -> Option<Self> {
        let (bytes, sum) = bytes.split_last_chunk()?;
        let rest = &mut bytes.strip_prefix(MAGIC).filter(|_| *sum == checksum(&key, bytes))?;
        let coder = BlockCoder { identity: array(rest)?, geometry: Geometry::from_bytes(array(rest)?)? };
        let length = array(rest).map(u64::from_le_bytes).filter(|length| (1..MAX_LENGTH).contains(length))?;
        let mut time =
            || Some(SystemTime::UNIX_EPOCH + Duration::from_nanos(u64::from_le_bytes(array(rest)?)));
        let (written, asked, received) = (time()?, time()?, time()?);
        let url = str::from_utf8(take(rest)?).ok()?.into();
        let (lines, mut headers) = (&mut take(rest)?, HeaderMap::new());
        while !lines.is_empty() {
            let name = HeaderName::from_bytes(take(lines)?).ok()?;
            headers.try_append(name, HeaderValue::from_bytes(take(lines)?).ok()?).ok()?;
        }
        let held = Bzet::from_bytes(take(rest)?).ok().filter(|held| held.shape() == Shape::default())?;
        let joined = match array(rest)? {
            [0] => None,
            [kind] => Some(Joined::parse(kind, rest).filter(|joined| {
                (joined.header.geometry, joined.header.body_bytes) == (coder.geometry, length)
            })?),
        };
        let head = BodyHead { url, asked, received, headers };
        Some(Self { edition: Edition { key, coder }, length, head, held, joined, generation, written })
    }
}

impl Joined {
    fn parse(kind: u8, rest: &mut &[u8]) -> Option<Self> {
        let header = MapHeader::from_bytes(array(rest)?).ok()?;
        let map = match kind {
            1 if rest.len() as u64 == header.map_bytes() => MapPlace::Inline(rest.to_vec()),
            2 => MapPlace::At(array(rest).map(u64::from_le_bytes).filter(|&offset| offset < 2 * MAX_LENGTH)?),
            _ => return None,
        };
        Some(Self { header, map })
    }
}

/// Nanoseconds since the Unix epoch.
pub(crate) fn nanoseconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}

fn checksum(key: &BodyKey, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(key.folder().as_bytes());
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

fn put(out: &mut Vec<u8>, string: &[u8]) {
    out.extend((string.len() as u32).to_le_bytes());
    out.extend(string);
}

fn take<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(array(rest)?);
    rest.split_off(..length as usize)
}

fn array<const N: usize>(rest: &mut &[u8]) -> Option<[u8; N]> {
    rest.split_off(..N)?.try_into().ok()
}
