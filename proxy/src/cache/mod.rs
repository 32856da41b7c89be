//! A shared cache (RFC 9111), which all serving threads use. It is in [memory], with [large] bodies in the store.
//!
//! It is handed a way to fetch, and knows nothing else of origins. It keeps plain content, and knows nothing of
//! codings. A request is [looked up](lookup), then [revalidated](revalidate) or fetched, and then [stored](fill).

mod files;
mod fill;
mod invalidation;
mod key;
mod large;
mod lookup;
mod memory;
mod pieces;
mod request;
mod revalidate;
mod rules;
mod stored;
mod url_set;

use std::{io, sync::Arc, time::Duration};

use argot_store::{Purge, Store};
use futures_util::future::OptionFuture;
use tokio::{
    task::{JoinError, spawn_blocking},
    time::timeout,
};

pub(crate) use self::{
    key::{Key, Partition},
    pieces::{Piece, body_of, select},
    request::{Fetch, RouteCache},
    rules::Demands,
};
use self::{large::LargeBodies, memory::Memory, url_set::UrlSet};
use crate::{
    library::VersionStore,
    memory::{Footprint, Shares},
    task::{Background, Flights},
};

/// How long an operator waits for a purge to reach the store. It goes on trying after that.
const PURGE_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Cache {
    memory: Arc<Memory>,
    /// The large bodies and their background thread, if there is a store.
    large: Option<(Arc<LargeBodies>, Background)>,
    /// Versions come from responses, so a purge removes them too.
    versions: Arc<VersionStore>,
    /// The requests that are at the origin, by a hash of what they ask for. A collision costs only a wait.
    flights: Flights<u64>,
    /// URLs whose last response was of no use to others. No one queues for these. They are
    /// kept apart from the responses so that any number of them displaces nothing.
    unshared: UrlSet,
    /// Those whose last response was of use. They are worth a longer wait.
    shared: UrlSet,
    /// URLs whose last range response was not stored. A range request for one of them does not lead a flight.
    unkept_ranges: UrlSet,
    largest_body: usize,
}

/// The outcome of an operator's purge.
pub(crate) struct Purged {
    pub(crate) responses: usize,
    /// It has yet to reach the store and the other proxies.
    pub(crate) is_pending: bool,
}

impl Cache {
    pub(crate) fn start(
        config: argot_config::Cache,
        shares: &Shares,
        footprint: &Arc<Footprint>,
        store: Option<Store>,
        versions: Arc<VersionStore>,
    ) -> io::Result<Arc<Self>> {
        let memory = Arc::new(Memory::new(shares.cache, shares.largest_body));
        let large =
            store.map(|store| LargeBodies::start(store, Arc::clone(&memory), config, shares, footprint));
        Ok(Arc::new(Self {
            large: large.transpose()?,
            memory,
            versions,
            flights: Flights::default(),
            unshared: UrlSet::new(),
            shared: UrlSet::new(),
            unkept_ranges: UrlSet::new(),
            largest_body: shares.largest_body,
        }))
    }

    /// Starts following the store's journal. Returns once the store's bodies are known, or after a timeout.
    pub(crate) async fn follow_store(&self) {
        if let Some((large, _)) = &self.large {
            large.keep_up(Arc::clone(&self.versions)).await;
        }
    }

    /// Returns once all that is on its way to the store is there.
    pub(crate) async fn flush(&self) {
        if let Some((large, _)) = &self.large {
            large.flush().await;
        }
    }

    /// Removes the matching responses. A response that was requested before the purge is not stored after it.
    pub(crate) async fn purge(self: Arc<Self>, purge: Purge) -> Result<Purged, JoinError> {
        // A prefix takes a walk through the whole cache.
        let (responses, versions, bodies) = spawn_blocking(move || {
            let (responses, versions) = (self.memory.purge(&purge), self.versions.purge(purge.clone()));
            (responses, versions, self.large.as_ref().map(|(large, _)| large.purge(purge)))
        })
        .await?;
        let removal = async {
            versions.await?;
            OptionFuture::from(bodies).await.unwrap_or(Ok(0))
        };
        let bodies = timeout(PURGE_TIMEOUT, removal).await.ok().transpose()?;
        Ok(Purged { responses: responses + bodies.unwrap_or(0), is_pending: bodies.is_none() })
    }

    /// For each tier: its name, the bytes that it holds, and the most that it may.
    pub(crate) fn usage(&self) -> [(&'static str, (u64, u64)); 2] {
        [
            ("memory", self.memory.usage()),
            ("store", self.large().map(|large| large.usage()).unwrap_or_default()),
        ]
    }

    /// Frees what has been evicted.
    pub(crate) fn tidy(&self) {
        self.memory.tidy();
    }

    /// Frees the responses of partitions that no route has any longer.
    pub(crate) fn release(&self, partitions: &[Partition]) {
        if !partitions.is_empty() {
            self.memory.remove_where(|stored| partitions.contains(&stored.scope.partition));
        }
    }

    /// Has the URL's responses revalidated before they are used again, and those on their way not stored.
    fn expire(&self, key: &Key) {
        if self.memory.get(key.hash).is_some() || self.has_large_body(key) {
            self.memory.expire(key.hash);
        } else {
            self.memory.purge(&key.purge());
        }
    }

    fn has_large_body(&self, key: &Key) -> bool {
        self.large().is_some_and(|large| large.knows(key.hash))
    }

    /// The store's bodies, if it keeps any.
    fn large(&self) -> Option<&Arc<LargeBodies>> {
        self.large.as_ref().map(|(large, _)| large).filter(|large| large.is_on())
    }
}
