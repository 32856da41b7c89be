//! A shared cache (RFC 9111), which all serving threads use. It is in memory, with a second [tier] in the store.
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
mod pieces;
mod recode;
mod rules;
mod sharing;
mod stored;
mod tier;
mod variants;

use std::{
    io,
    sync::{Arc, atomic::AtomicUsize},
    time::Duration,
};

use argot_store::{Purge, Store};
use bytes::Bytes;
use futures_util::future::OptionFuture;
use http::{Response, response};
use tokio::{
    task::{JoinError, spawn_blocking},
    time::timeout,
};

use self::{entries::Entries, flights::Flights, recode::Recoder, tier::Tier, variants::StoredBody};
pub(crate) use self::{
    fill::Fill,
    key::{Key, Partition},
    lookup::Lookup,
    miss::Miss,
    outcome::Outcome,
    sharing::Sharing,
};
use crate::{
    background::Background, failure::Failure, metrics::Stopwatch, negotiate::Content, origin::OriginBody,
    versions::Keeper,
};

pub(crate) struct Cache {
    entries: Entries,
    flights: Arc<Flights>,
    recoder: Recoder,
    /// They were responses too, so a purge takes them along.
    versions: Arc<Keeper>,
    stopwatch: Stopwatch,
    largest_body: usize,
    /// The bytes that bodies on their way in may still take.
    room_for_fills: AtomicUsize,
    /// With the thread that it runs on, if there is a store.
    tier: Option<(Arc<Tier>, Background)>,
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

/// What has come of an operator's purge.
pub(crate) struct Purged {
    pub(crate) responses: usize,
    /// It has yet to reach the store and the other proxies.
    pub(crate) is_pending: bool,
}

/// How full one tier is.
pub(crate) struct Usage {
    pub(crate) tier: &'static str,
    pub(crate) bytes: u64,
    pub(crate) limit: u64,
}

/// How long an operator waits for a purge to reach the store. It goes on trying after that.
const PURGE_PATIENCE: Duration = Duration::from_secs(10);

impl Cache {
    /// Fills take up to a quarter of its size again, or one largest body.
    pub(crate) fn start(
        config: argot_config::Cache,
        store: Option<Store>,
        versions: Arc<Keeper>,
        stopwatch: Stopwatch,
    ) -> io::Result<Arc<Self>> {
        // An entry's weight has 32 bits, and must cover the variants too.
        let largest_body = config.largest_body.min(config.size).min(1 << 30);
        let room_for_fills = (config.size / 4).max(largest_body);
        let start_tier = |store| {
            let background = Background::start("argot-store", tier::THREADS)?;
            io::Result::Ok((Tier::new(store, background.runtime.clone(), config, largest_body), background))
        };
        Ok(Arc::new(Self {
            entries: Entries::new(config.size as u64),
            flights: Flights::new(),
            recoder: Recoder::start(stopwatch.clone())?,
            versions,
            stopwatch,
            largest_body,
            room_for_fills: room_for_fills.into(),
            tier: store.map(start_tier).transpose()?,
        }))
    }

    /// Begins to follow the store. Returns once its bodies are known, or when it has had time to tell.
    pub(crate) async fn follow_store(self: &Arc<Self>) {
        if let Some((tier, _)) = &self.tier {
            tier.keep_up(Arc::downgrade(self)).await;
        }
    }

    /// Returns once all that is on its way to the store is there.
    pub(crate) async fn flush(&self) {
        if let Some((tier, _)) = &self.tier {
            tier.flush().await;
        }
    }

    /// No response that was asked for before this is stored after it.
    pub(crate) async fn purge(self: Arc<Self>, purge: Purge) -> Result<Purged, JoinError> {
        // A prefix takes a walk through the whole cache.
        let (responses, versions, bodies) = spawn_blocking(move || {
            let (responses, versions) = (self.entries.purge(&purge), self.versions.purge(purge.clone()));
            (responses, versions, self.tier.as_ref().map(|(tier, _)| tier.purge(purge)))
        })
        .await?;
        let removal = async {
            versions.await?;
            OptionFuture::from(bodies).await.unwrap_or(Ok(0))
        };
        let bodies = timeout(PURGE_PATIENCE, removal).await.ok().transpose()?;
        Ok(Purged { responses: responses + bodies.unwrap_or(0), is_pending: bodies.is_none() })
    }

    pub(crate) fn usage(&self) -> [Usage; 2] {
        let store = self.tier().map(|tier| tier.usage()).unwrap_or_default();
        [("memory", self.entries.usage()), ("store", store)].map(|(tier, (bytes, limit))| Usage {
            tier,
            bytes,
            limit,
        })
    }

    /// Removes a URL that a request has changed, here and on the other proxies.
    fn invalidate(&self, key: &Key) {
        self.entries.purge(&key.purge());
        self.tier.iter().for_each(|(tier, _)| tier.invalidate(&key.purge()));
    }

    /// The second tier, if it keeps bodies.
    fn tier(&self) -> Option<&Arc<Tier>> {
        self.tier.as_ref().map(|(tier, _)| tier).filter(|tier| tier.is_on())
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
}

impl Answer {
    fn from_origin(response: Response<OriginBody>, outcome: Option<Outcome>) -> Self {
        let (head, body) = response.into_parts();
        let content = Content::read(head.status, &head.headers);
        Self { head, content, source: Source::Origin(body), outcome }
    }
}
