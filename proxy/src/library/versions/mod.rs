//! Deltas between versions: a public file is offered as the dictionary for its successors, and kept.

mod keep;
mod matching;
mod names;
mod search;
mod store;

use std::{sync::Arc, time::Duration};

use argot_config::RouteName;
use argot_dictionaries::DictionaryHash;
use argot_store::{Pattern, Purge};
use bytes::Bytes;
use moka::{policy::EvictionPolicy, sync::Cache};

pub(crate) use self::store::VersionStore;
use self::{matching::url_pattern, search::Search};

/// About what a version costs in memory beyond its bytes.
const ENTRY_OVERHEAD: usize = 256;
/// A response that was kept is not copied and hashed again for this long.
const RECENT: Duration = Duration::from_secs(600);
const MAX_RECENT: u64 = 16_384;

/// The versions of one route. All threads share them.
pub(crate) struct Versions {
    route: RouteName,
    config: argot_config::Versions,
    /// Each of the configuration's, and its text there.
    patterns: Vec<(Pattern, String)>,
    largest: usize,
    shared: Arc<VersionStore>,
    files: Cache<DictionaryHash, File>,
    /// The fingerprints of the responses that were kept.
    recent: Cache<u64, ()>,
    hasher: std::hash::RandomState,
    search: Search,
}

#[derive(Clone)]
struct File {
    bytes: Bytes,
    /// Absent if it came from several, so that any purge removes it.
    url: Option<Arc<str>>,
}

impl Versions {
    /// Nothing if the route has them off. The `previous` ones are kept if their settings are unchanged.
    pub(crate) fn of(
        route: &argot_config::Route,
        shared: &Arc<VersionStore>,
        previous: Option<&Arc<Self>>,
    ) -> Option<Arc<Self>> {
        let config = &route.versions;
        if !route.compress || config.size == 0 {
            return None;
        }
        if let Some(previous) = previous.filter(|previous| previous.config == *config) {
            return Some(Arc::clone(previous));
        }
        let patterns = config.patterns.iter().filter_map(|paths| {
            Some((Pattern::parse(&url_pattern(paths.as_str(), 0)?).ok()?, paths.as_str().into()))
        });
        let files = Cache::builder()
            .max_capacity(config.size.min(shared.shares.latest_versions) as u64)
            .eviction_policy(EvictionPolicy::lru())
            .weigher(|_, file: &File| {
                (file.bytes.len() + file.url.as_deref().map_or(0, str::len) + ENTRY_OVERHEAD) as u32
            });
        let recent = Cache::builder().max_capacity(MAX_RECENT).eviction_policy(EvictionPolicy::lru());
        let this = Arc::new(Self {
            route: route.name.clone(),
            config: config.clone(),
            patterns: patterns.collect(),
            largest: config.size.min(shared.largest()),
            shared: Arc::clone(shared),
            files: files.build(),
            recent: recent.time_to_live(RECENT).build(),
            hasher: std::hash::RandomState::new(),
            search: Search::default(),
        });
        shared.routes.lock().push(Arc::downgrade(&this));
        Some(this)
    }

    fn forget(&self, purge: &Purge) {
        let purged =
            self.files.iter().filter(|(_, file)| file.url.as_ref().is_none_or(|url| purge.covers(url)));
        purged.for_each(|(hash, _)| self.files.invalidate(&*hash));
        self.recent.invalidate_all();
    }
}
