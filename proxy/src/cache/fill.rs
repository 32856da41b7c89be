//! Storing the origin's response while it passes to the client.

use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use http::{HeaderMap, Response, StatusCode};

use super::{
    key::Scope,
    request::{CacheRequest, Purpose},
    rules::{Credentials, Policy, Selector},
    stored::{Complete, Stored, Terms, detached},
};
use crate::{
    http::{Body, Fetched, Unkept},
    memory,
    task::Lead,
};

/// How long others wait for a body of unknown length, which may be a stream that they want as it comes.
const MAX_STREAM_WAIT: Duration = Duration::from_millis(250);

impl CacheRequest {
    /// Those who follow `lead` wait until the response is stored, or it is clear that it will not be.
    pub(super) async fn store(self, mut response: Response<Body>, lead: Option<Lead<u64>>) -> Fetched {
        let (large, is_uncacheable) = (self.cache().large(), self.purpose == Purpose::Uncacheable);
        if let Some(large) = large.filter(|large| !is_uncacheable && large.may_take(&response)) {
            response = Box::pin(large.receive(&self, response)).await?;
        }
        let (status, has_store) = (response.status(), large.is_some());
        if status == StatusCode::PARTIAL_CONTENT && !self.cache().has_large_body(&self.key) {
            self.cache().unkept_ranges.set(&self.key, true);
        }
        if self.demands.head || matches!(status.as_u16(), 206 | 304 | 416) {
            return Ok(response);
        }
        let Some(terms) = self.terms(status, response.headers(), response.body().is_framed()) else {
            return Ok(response);
        };
        if let (None, Some(lead)) = (response.body().length(), &lead) {
            lead.release_after(MAX_STREAM_WAIT);
        }
        let (headers, largest, room) =
            (response.headers().clone(), self.cache().largest_body, self.cache().memory.room.clone());
        // Evicted bodies may not have released their memory yet. A short body is admitted regardless.
        let needed = response.body().length().map_or(largest, |length| length.min(largest as u64) as usize);
        if needed > memory::step().max(room.free()) {
            self.cache().memory.tidy();
        }
        response.body_mut().take_in(largest, &room, move |whole| {
            match whole {
                Ok(plain) => {
                    let body = self.cache().memory.body(self.key.hash, plain);
                    self.insert(Complete::new(status, &headers, body), terms);
                }
                // The store takes a body of this size, so other requests can still share it.
                Err(Unkept::TooLarge) if has_store => {}
                Err(_) => self.set_unshared(true),
            }
            drop(lead);
        });
        Ok(response)
    }

    /// The terms on which a response may be stored, if its body `is_sound`. Also notes whether requests for the URL
    /// should wait for one another.
    pub(super) fn terms(&self, status: StatusCode, headers: &HeaderMap, is_sound: bool) -> Option<Terms> {
        let now = SystemTime::now();
        let delay = now.duration_since(self.asked.time).unwrap_or_default();
        let policy = Policy::of(status, headers, &self.demands, now, delay).filter(|_| is_sound);
        let can_match = || Selector::of(headers, Some(&HeaderMap::new())).is_some();
        let is_shared = policy.is_some_and(|policy| policy.arrives_usable() && can_match());
        if is_shared || self.demands.credentials < Credentials::Authorization {
            self.set_unshared(!is_shared);
        }
        let request = (self.purpose != Purpose::Uncacheable).then_some(&self.headers);
        Some(Terms { policy: policy?, selector: Selector::of(headers, request)?, received: Instant::now() })
    }

    pub(super) fn insert(&self, response: Complete, terms: Terms) {
        let scope = Scope { host: self.scope.host.as_ref().map(detached), ..self.scope };
        let stored = Stored { key: self.key.clone(), scope, terms, asked: self.asked, response };
        self.cache().memory.insert(Arc::new(stored));
    }

    pub(super) fn set_unshared(&self, is_unshared: bool) {
        self.cache().unshared.set(&self.key, is_unshared);
        self.cache().shared.set(&self.key, !is_unshared);
    }
}
