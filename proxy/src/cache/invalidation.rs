//! Requests with unsafe methods, which invalidate what is stored (RFC 9111, section 4.4).

use http::header;

use super::{Cache, Key};
use crate::http::{Failure, Fetched};

/// If this is dropped without a response, the origin may or may not have acted. Cached responses then only become
/// stale, so that a client cannot delete them by hanging up.
pub(super) struct Invalidation<'a> {
    cache: &'a Cache,
    key: Key,
    is_settled: bool,
}

impl<'a> Invalidation<'a> {
    pub(super) fn begin(cache: &'a Cache, key: Key) -> Self {
        Self { cache, key, is_settled: false }
    }

    /// Removes the URLs that the origin has changed, here and on the other proxies.
    pub(super) fn settle(mut self, fetched: Fetched) -> Fetched {
        self.is_settled = matches!(fetched, Ok(_) | Err(Failure::Unreachable(_)));
        let response = fetched?;
        if response.status().is_client_error() || response.status().is_server_error() {
            return Ok(response);
        }
        let named = [header::LOCATION, header::CONTENT_LOCATION].map(|name| response.headers().get(name));
        let named: Vec<_> = named.into_iter().filter_map(|name| self.key.resolve(name?)).collect();
        for key in named.iter().chain([&self.key]) {
            // A client can often choose where it is redirected, and must not be able to delete a large body that way.
            if *key != self.key && self.cache.has_large_body(key) {
                self.cache.expire(key);
            } else {
                self.cache.memory.purge(&key.purge());
                self.cache.large.iter().for_each(|(large, _)| large.invalidate(&key.purge()));
            }
        }
        Ok(response)
    }
}

impl Drop for Invalidation<'_> {
    fn drop(&mut self) {
        if !self.is_settled {
            self.cache.expire(&self.key);
        }
    }
}
