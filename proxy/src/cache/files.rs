//! Files in memory, with their coded forms. They share it with responses, and stay until they change or are displaced.

use std::{path::Path, sync::Arc, time::Instant};

use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::{
    Key, RouteCache,
    key::Scope,
    rules::{Policy, Selector},
    stored::{Complete, Stored, Terms},
};
use crate::{
    http::Variants,
    memory::{self, Charge},
};

impl RouteCache {
    /// The file's content, if it was kept when the file had this `state`.
    pub(crate) fn file(&self, path: &Path, state: &HeaderValue) -> Option<Arc<Variants>> {
        let entry = self.cache.memory.get(key(path).hash)?;
        let stored = entry.iter().find(|stored| stored.scope.partition == self.partition)?;
        (stored.response.headers.get(header::ETAG) == Some(state)).then(|| Arc::clone(&stored.response.body))
    }

    /// The room to read a file of this length, if it may be kept.
    pub(crate) fn room_for_file(&self, length: u64) -> Option<Charge> {
        let length = usize::try_from(length).ok().filter(|&length| length <= self.cache.largest_body)?;
        let room = &self.cache.memory.room;
        if length > room.free() {
            self.cache.memory.tidy();
        }
        (length <= memory::step() || length <= room.free() && !memory::is_tight()).then(|| room.take(length))
    }

    /// Caches a file's content. This hashes it, which is too slow for a serving thread.
    pub(crate) fn keep_file(&self, path: &Path, state: HeaderValue, content: Vec<u8>) -> Arc<Variants> {
        let (key, memory) = (key(path), &self.cache.memory);
        let body = memory.body(key.hash, memory::hold(&memory.room, content));
        body.hash();
        memory.insert(Arc::new(Stored {
            scope: Scope { partition: self.partition, host: None },
            terms: Terms {
                policy: Policy::default(),
                selector: Selector::default(),
                received: Instant::now(),
            },
            asked: memory.ask(key.hash),
            response: Complete::new(
                StatusCode::OK,
                &HeaderMap::from_iter([(header::ETAG, state)]),
                Arc::clone(&body),
            ),
            key,
        }));
        body
    }
}

/// The `file:` scheme keeps these keys apart from those of requests.
fn key(path: &Path) -> Key {
    Key::new(["file:", &path.to_string_lossy()].concat())
}
