//! Deltas between versions: a public file is offered as the dictionary for its successors, and kept.

mod intake;
mod keeper;
mod matching;
mod names;
mod search;

use std::{
    hash::BuildHasher,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use argot_config::RouteName;
use argot_dictionaries::DictionaryHash;
use argot_store::Purge;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, StatusCode, header, response};
use http_body::Body as _;
use moka::{policy::EvictionPolicy, sync::Cache};

pub(crate) use self::{intake::Intake, keeper::Keeper};
use self::{intake::Provenance, matching::url_pattern, search::Search};
use crate::{
    cache::{Key, Sharing, Source},
    dictionaries::{self, Areas, Pattern},
    fields,
    lock::lock,
    route::Target,
};

/// A shorter file would save less than a delta's header costs.
const MIN_SIZE: usize = 128;
const MAX_SIZE: usize = 16 << 20;
/// For each route's latest versions. Without a store there are no others.
const MEMORY: usize = 64 << 20;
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
    keeper: Arc<Keeper>,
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

/// The request that a response answers, as far as it decides whether that becomes a version.
pub(crate) struct Occasion<'a> {
    pub(crate) target: &'a Target,
    pub(crate) asked: Instant,
    pub(crate) sharing: Sharing,
    /// Content like the response's is coded, so its successor could be a delta.
    pub(crate) is_coded: bool,
    pub(crate) areas: &'a Areas,
}

impl Versions {
    /// Nothing if the route has them off. The `previous` ones are kept if their settings are unchanged.
    pub(crate) fn of(
        route: &argot_config::Route,
        keeper: &Arc<Keeper>,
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
            .max_capacity(config.size.min(MEMORY) as u64)
            .eviction_policy(EvictionPolicy::lru())
            .weigher(|_, file: &File| {
                (file.bytes.len() + file.url.as_deref().map_or(0, str::len) + ENTRY_OVERHEAD) as u32
            });
        let recent = Cache::builder().max_capacity(MAX_RECENT).eviction_policy(EvictionPolicy::lru());
        let this = Arc::new(Self {
            route: route.name.clone(),
            config: config.clone(),
            patterns: patterns.collect(),
            largest: config.size.min(MAX_SIZE),
            keeper: Arc::clone(keeper),
            files: files.build(),
            recent: recent.time_to_live(RECENT).build(),
            hasher: std::hash::RandomState::new(),
            search: Search::default(),
        });
        lock(&keeper.routes).push(Arc::downgrade(&this));
        Some(this)
    }

    /// If the response is a version, says so in `Use-As-Dictionary` and has it kept. None of the body may
    /// have been read.
    pub(crate) fn offer(
        self: &Arc<Self>,
        occasion: &Occasion<'_>,
        head: &mut response::Parts,
        body: &mut Source,
    ) {
        let Occasion { target, asked, sharing, is_coded, areas } = *occasion;
        let headers = &mut head.headers;
        // The origin's word stands whatever the type: a dictionary made for the purpose is mere bytes.
        let paths = match headers.iter().find(|(name, _)| *name == fields::USE_AS_DICTIONARY) {
            Some((_, line)) if matching::makes_dictionary(line) && is_plain(headers) => None,
            None if is_coded && let Some(paths) = self.successors(target) => Some(paths),
            _ => return,
        };
        if head.status != StatusCode::OK || !sharing.allows(head.status, headers) || !self.can_hold(body) {
            return;
        }
        if let Some(paths) = paths {
            let Some(line) = use_as_dictionary(&paths, target, areas) else { return };
            headers.insert(&fields::USE_AS_DICTIONARY, line);
        }
        let fingerprint = self.fingerprint(target, headers);
        if self.recent.contains_key(&fingerprint) {
            return;
        }
        let host = target.host.as_ref().and_then(|host| host.to_str().ok()).unwrap_or_default();
        let url = Key::new(target.https, host, target.path.as_str()).as_str().into();
        let source = Provenance { url, asked, fingerprint };
        match body {
            Source::Origin(body) => body.intake = Intake::start(self, source),
            Source::Cache(body) => {
                if let Some(all) = body.whole() {
                    self.keep_whole(source, all.clone())
                }
            }
        }
    }

    fn forget(&self, purge: &Purge) {
        let purged =
            self.files.iter().filter(|(_, file)| file.url.as_ref().is_none_or(|url| purge.covers(url)));
        purged.for_each(|(hash, _)| self.files.invalidate(&*hash));
        self.recent.invalidate_all();
    }

    fn successors(&self, target: &Target) -> Option<String> {
        let path = target.path.path();
        match self.patterns.iter().find(|(pattern, _)| pattern.matches(path)) {
            Some((_, paths)) => Some(paths.clone()),
            None if self.config.by_name => names::successors(path, target.path.query()),
            None => None,
        }
    }

    fn can_hold(&self, body: &Source) -> bool {
        let fits = |length: u64| (MIN_SIZE as u64..=self.largest as u64).contains(&length);
        match body {
            Source::Origin(body) => body.is_framed && body.size_hint().exact().is_none_or(fits),
            Source::Cache(body) => body.whole().is_some_and(|all| fits(all.len() as u64)),
        }
    }

    /// Tells one body from another without reading it. A mistake costs a delta, and never makes a wrong one.
    fn fingerprint(&self, target: &Target, response: &HeaderMap) -> u64 {
        let stamp =
            [header::ETAG, header::LAST_MODIFIED, header::DATE].iter().find_map(|name| response.get(name));
        let second = stamp.is_none().then(|| SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs());
        let length = response.get(header::CONTENT_LENGTH);
        self.hasher.hash_one((&target.host, target.path.as_str(), stamp, second, length))
    }
}

/// The pattern is longer than that of any area that has the file, so that browsers prefer it.
fn use_as_dictionary(paths: &str, target: &Target, areas: &Areas) -> Option<HeaderValue> {
    let rival = areas.current.iter().find(|area| area.pattern.matches(target.path.path()));
    let length = rival.map_or(0, |area| area.pattern.as_str().len() + 1);
    dictionaries::use_as_dictionary(&url_pattern(paths, length)?)
}

/// A client hashes the decoded content.
fn is_plain(response: &HeaderMap) -> bool {
    let mut codings = response.get_all(header::CONTENT_ENCODING).iter().flat_map(fields::members);
    codings.all(|coding| coding.eq_ignore_ascii_case(b"identity"))
}
