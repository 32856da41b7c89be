//! The pages that browsers hold as bases. They are in memory alone, and none is ever served.

mod sketch;

use std::{sync::Arc, time::Duration};

use argot_dictionaries::DictionaryHash;
use moka::{policy::EvictionPolicy, sync::Cache};
use tokio::sync::Semaphore;

pub(super) use self::sketch::Sketch;
use super::{Dictionary, DictionaryId, Source, Token};
use crate::http::Body;

/// A shorter page would save less than its headers cost.
const MIN_SIZE: usize = 1 << 10;
const MAX_SIZE: usize = 1 << 20;
/// About what a base costs in memory beyond its bytes and its sketch.
const OVERHEAD: usize = 512;

/// The bases of all routes.
pub(crate) struct Bases {
    pages: Cache<(Arc<str>, Key), Entry>,
    /// For pages that are still arriving.
    room: Arc<Semaphore>,
    largest: usize,
}

/// The bases of one route.
#[derive(Clone)]
pub(crate) struct RouteBases {
    route: Arc<str>,
    bases: Arc<Bases>,
}

/// A private page is found by its owner's token, never by its hash.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Public(DictionaryHash),
    Private(Token),
}

#[derive(Clone)]
struct Entry {
    page: Arc<Dictionary>,
    /// Most are never named. One that is gets an index.
    is_named: bool,
}

impl Bases {
    /// How long a base stays after its last use.
    pub(crate) const LIFETIME: Duration = Duration::from_secs(60 * 60);

    /// They take at most `memory`, an eighth of it for pages that are still arriving.
    pub(crate) fn new(memory: usize) -> Arc<Self> {
        let room = memory / 8;
        let pages = Cache::builder()
            .max_capacity((memory - room) as u64)
            .eviction_policy(EvictionPolicy::lru())
            .time_to_idle(Self::LIFETIME)
            .weigher(|_, entry: &Entry| entry.weight() as u32);
        let (largest, room) = (MAX_SIZE.min(room), Semaphore::new(room.min(Semaphore::MAX_PERMITS)));
        Arc::new(Self { pages: pages.build(), room: Arc::new(room), largest })
    }

    /// Whether a page's length, as far as it is known, suits a base.
    pub(crate) fn may_hold(page: &Body) -> bool {
        page.length().is_none_or(|length| (MIN_SIZE as u64..=MAX_SIZE as u64).contains(&length))
    }

    /// About how many bytes they take.
    pub(crate) fn usage(&self) -> u64 {
        self.pages.run_pending_tasks();
        self.pages.weighted_size()
    }
}

impl RouteBases {
    pub(crate) fn new(route: &str, bases: &Arc<Bases>) -> Self {
        Self { route: route.into(), bases: Arc::clone(bases) }
    }

    pub(super) fn find(&self, hash: DictionaryHash, id: DictionaryId) -> Option<Arc<Dictionary>> {
        let key = match id.source {
            Source::PublicPage => Key::Public(hash),
            Source::PrivatePage => Key::Private(id.token?),
            Source::Trained => return None,
        };
        let entry = self.get(key).filter(|entry| entry.page.hash == hash)?;
        if !entry.is_named {
            self.insert(key, Entry { page: Arc::clone(&entry.page), is_named: true });
        }
        Some(entry.page)
    }

    /// Whether a page is worth keeping in place of the base that its reader holds. One that is still arriving cannot
    /// be judged, and the latest page is seldom a bad choice.
    pub(crate) fn is_better(&self, page: &Body, held: Option<&Dictionary>) -> bool {
        let fits = |length| length <= self.bases.largest as u64;
        let held = held.and_then(Dictionary::sketch).filter(|_| page.is_whole());
        page.length().is_none_or(fits)
            && held.is_none_or(|held| Sketch::of(page.start()).is_better_than(held))
    }

    /// Keeps a page by the time that its last byte is sent. With an `owner`, it is private.
    pub(crate) fn keep(&self, page: &mut Body, owner: Option<Token>) {
        match page {
            Body::Shared(shared) if owner.is_none() && self.get(Key::Public(shared.hash())).is_some() => {}
            Body::Streamed(_) => {
                let this = self.clone();
                page.copy(self.bases.largest, &self.bases.room, move |bytes, _room| {
                    this.add(bytes.into(), owner)
                });
            }
            _ => self.add(page.start().to_vec(), owner),
        }
    }

    fn add(&self, bytes: Vec<u8>, owner: Option<Token>) {
        let page = Dictionary::page(bytes, owner.is_some());
        let key = owner.map_or(Key::Public(page.hash), Key::Private);
        if self.get(key).is_none() {
            self.insert(key, Entry { page: Arc::new(page), is_named: false });
        }
    }

    fn get(&self, key: Key) -> Option<Entry> {
        self.bases.pages.get(&(Arc::clone(&self.route), key))
    }

    /// Others make way at once, so that the limit holds under a flood.
    fn insert(&self, key: Key, entry: Entry) {
        self.bases.pages.insert((Arc::clone(&self.route), key), entry);
        self.bases.pages.run_pending_tasks();
    }
}

impl Entry {
    fn weight(&self) -> usize {
        let size = self.page.size;
        // Four bytes for each position, and two for each bucket.
        let index = 4 * size + 2 * size.next_power_of_two().min(1 << 17);
        size + OVERHEAD + if self.is_named { index + Sketch::SIZE } else { 0 }
    }
}
