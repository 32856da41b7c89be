//! Offering a response as a version, and keeping it: in memory, and on to the store.

use std::{
    hash::BuildHasher,
    sync::Arc,
    time::{Instant, SystemTime},
};

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};
use tokio::{sync::OwnedSemaphorePermit, time::sleep};

use super::{
    File, Versions,
    matching::{makes_dictionary, url_pattern},
    names,
    store::RETRY_DELAY,
};
use crate::{
    http::{Body, Target, fields},
    library::{self, Areas, Library},
    memory,
};

/// A shorter file would save less than a delta's header costs.
const MIN_SIZE: usize = 128;
/// What each takes of the room beyond its bytes, which bounds their number.
const OVERHEAD: u32 = 16 << 10;

impl Library {
    /// If the response is a version, says so in `Use-As-Dictionary` and has it kept. Only if it `is_compressible`
    /// could its successor be a delta. None of the body may have been read.
    pub(crate) fn keep(
        &self,
        response: &mut Response<Body>,
        target: &Target,
        asked: Instant,
        is_compressible: bool,
        is_public: impl FnOnce(&HeaderMap) -> bool,
    ) {
        let Some(versions) = self.versions.as_ref().filter(|_| target.secure) else { return };
        let (headers, body) = (response.headers(), response.body());
        // The origin's word stands whatever the type: a dictionary made for the purpose is mere bytes.
        let paths = match headers.iter().find(|(name, _)| *name == fields::USE_AS_DICTIONARY) {
            // A client hashes the decoded content.
            Some((_, line)) if makes_dictionary(line) && fields::codings(headers).next().is_none() => None,
            None if is_compressible && let Some(paths) = versions.successors(target) => Some(paths),
            _ => return,
        };
        let fits =
            body.length().is_none_or(|length| (MIN_SIZE as u64..=versions.largest as u64).contains(&length));
        if response.status() != StatusCode::OK || !fits || !body.is_framed() || !is_public(headers) {
            return;
        }
        if let Some(paths) = paths {
            let Some(line) = use_as_dictionary(&paths, target, &self.trained.load().areas) else { return };
            response.headers_mut().insert(&fields::USE_AS_DICTIONARY, line);
        }
        versions.copy(response, target, asked);
    }
}

impl Versions {
    fn copy(self: &Arc<Self>, response: &mut Response<Body>, target: &Target, asked: Instant) {
        let fingerprint = self.fingerprint(target, response.headers());
        if self.recent.contains_key(&fingerprint) || memory::is_tight() {
            return;
        }
        let Ok(mut room) = Arc::clone(&self.shared.room).try_acquire_many_owned(OVERHEAD) else { return };
        let (this, url) = (Arc::clone(self), target.url().into());
        response.body_mut().copy(self.largest, &self.shared.room, move |bytes, more| {
            if bytes.len() >= MIN_SIZE {
                room.merge(more);
                this.keep(bytes, url, asked, fingerprint, room);
            }
        });
    }

    fn keep(
        self: Arc<Self>,
        bytes: Bytes,
        url: Arc<str>,
        asked: Instant,
        fingerprint: u64,
        room: OwnedSemaphorePermit,
    ) {
        self.recent.insert(fingerprint, ());
        self.shared.background.runtime.clone().spawn(async move {
            if self.shared.has_purged_since(asked) {
                return self.recent.invalidate(&fingerprint);
            }
            // Bytes that are the cache's are copied, or they would go on taking its room.
            let bytes = Bytes::from(memory::exact(bytes.into()));
            let hash = DictionaryHash::of(&bytes);
            let has_one_url = self.files.get(&hash).is_none_or(|known| known.url.as_ref() == Some(&url));
            let file = File { bytes: bytes.clone(), url: has_one_url.then(|| Arc::clone(&url)) };
            self.files.insert(hash, file);
            self.files.run_pending_tasks();
            let Some(store) = &self.shared.store else { return };
            let turn = self.shared.writers.acquire().await;
            let writing = store.keep_version(self.route.as_str(), &url, bytes, self.config.size as u64);
            let is_settled =
                self.shared.has_purged_since(asked) || self.shared.attempt(writing).await.is_some();
            drop((turn, room));
            if !is_settled {
                // It is kept afresh when it is next served.
                sleep(RETRY_DELAY).await;
                self.recent.invalidate(&fingerprint);
            }
        });
    }

    pub(crate) fn successors(&self, target: &Target) -> Option<String> {
        let path = target.path.path();
        match self.patterns.iter().find(|(pattern, _)| pattern.matches(path)) {
            Some((_, paths)) => Some(paths.clone()),
            None if self.config.by_name => names::successors(path, target.path.query()),
            None => None,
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
    let length = rival.map_or(0, |area| area.pattern.for_browser().len() + 1);
    library::use_as_dictionary(&url_pattern(paths, length)?, None)
}
