//! A shared cache in memory (RFC 9111), which all serving threads use.
//!
//! [`Cache::lookup`] gives an [`Answer`], or a [`Miss`] that makes one of the origin's response. A body
//! is stored as the origin gave it, and each variant is coded from it when first asked for.

mod entries;
mod fill;
mod flights;
mod key;
mod lookup;
mod miss;
mod outcome;
mod recode;
mod rules;
mod sharing;
mod stored;
mod variants;

use std::{
    cell::Cell,
    io,
    rc::Rc,
    sync::{Arc, atomic::AtomicUsize},
    time::Duration,
};

use bytes::Bytes;
use http::{Response, response};

use self::{entries::Entries, flights::Flights, recode::Recoder, variants::StoredBody};
pub(crate) use self::{
    fill::Fill,
    key::{Key, Partition},
    lookup::Lookup,
    miss::Miss,
    outcome::Outcome,
    sharing::Sharing,
};
use crate::{failure::Failure, negotiate::Content, origin::OriginBody};

pub(crate) struct Cache {
    entries: Entries,
    flights: Arc<Flights>,
    recoder: Recoder,
    largest_body: usize,
    /// The bytes that bodies on their way in may still take.
    room_for_fills: AtomicUsize,
}

/// A response before it is coded.
pub(crate) struct Answer {
    pub(crate) head: response::Parts,
    pub(crate) content: Content,
    pub(crate) source: Source,
    /// Absent if the route has no cache.
    pub(crate) outcome: Option<Outcome>,
}

pub(crate) enum Source {
    Origin(OriginBody),
    Cache(StoredBody),
}

/// Where the responses for one URL are kept.
#[derive(Clone)]
pub(crate) struct Place {
    cache: Arc<Cache>,
    key: Key,
}

/// What an operator removes.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Purge {
    Url(Key),
    Prefix(Key),
    Everything,
}

impl Cache {
    /// Fills take up to a quarter of its size again, or one largest body.
    pub(crate) fn start(config: argot_config::Cache) -> io::Result<Arc<Self>> {
        // An entry's weight has 32 bits, and must cover the variants too.
        let largest_body = config.largest_body.min(config.size).min(1 << 30);
        let room_for_fills = (config.size / 4).max(largest_body);
        Ok(Arc::new(Self {
            entries: Entries::new(config.size as u64),
            flights: Flights::new(),
            recoder: Recoder::start()?,
            largest_body,
            room_for_fills: room_for_fills.into(),
        }))
    }

    /// Returns the number of responses removed. None that was asked for before this is stored after it.
    pub(crate) fn purge(&self, purge: &Purge) -> usize {
        match purge {
            Purge::Url(key) => self.entries.remove(key),
            Purge::Prefix(key) => self.entries.remove_under(key.as_str()),
            Purge::Everything => self.entries.remove_under(""),
        }
    }

    /// Frees the responses of partitions that no route has any longer.
    pub(crate) fn release(&self, partitions: &[Partition]) {
        if !partitions.is_empty() {
            self.entries.remove_where(|stored| partitions.contains(&stored.scope.partition));
        }
    }
}

impl Source {
    /// About `length` bytes of its start, or what arrives within `patience`. They are still to be read.
    pub(crate) async fn peek(&mut self, length: usize, patience: Duration) -> Result<Bytes, Failure> {
        match self {
            Self::Origin(body) => {
                let batch = body.batch(length, patience).await?;
                let start = batch.data.clone();
                body.put_back(batch);
                Ok(start)
            }
            Self::Cache(StoredBody::Whole(_, body)) => Ok(body.plain.clone()),
            Self::Cache(StoredBody::Part(_)) => Ok(Bytes::new()),
        }
    }

    /// Has its length kept in `counter`.
    pub(crate) fn count_in(&mut self, counter: &Rc<Cell<u64>>) {
        match self {
            Self::Origin(body) => body.count_in(counter),
            Self::Cache(StoredBody::Whole(_, body)) => counter.set(body.plain.len() as u64),
            Self::Cache(StoredBody::Part(part)) => counter.set(part.len() as u64),
        }
    }
}

impl Answer {
    fn from_origin(response: Response<OriginBody>, outcome: Option<Outcome>) -> Self {
        let (head, body) = response.into_parts();
        let content = Content::read(head.status, &head.headers);
        Self { head, content, source: Source::Origin(body), outcome }
    }
}
