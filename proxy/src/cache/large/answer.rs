//! Finding the large body that suits a request, answering with it, and renewing it.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use argot_store::{BodyHead, BodyKey};
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{
    LargeBodies, LargeBody,
    index::Candidate,
    parts::{self, Part, PartFetcher},
    reader::Reader,
};
use crate::{
    cache::{
        lookup::{Found, MAX_WAIT, Served, Tier},
        pieces,
        request::CacheRequest,
        rules::{Demands, Policy, Selector, Validators},
        stored::{self, Terms},
    },
    http::{Body, Failure},
    observe::Outcome,
};

impl LargeBodies {
    /// Finds the stored body that matches the request. It waits a while for one that another request is spooling.
    pub(in crate::cache) async fn find(self: &Arc<Self>, request: &CacheRequest) -> Option<Found> {
        let (found, demands) = (self.find_stored(request).await, &request.demands);
        if found.is_some() || !demands.may_wait() || demands.only_if_cached() || demands.head {
            return found;
        }
        if let Some(spool) = self.spools.get(request.key.hash) {
            spool.wait(MAX_WAIT).await;
        }
        self.find_stored(request).await
    }

    /// Answers with a stored body. `begun` is a part that the origin has already started to send.
    pub(in crate::cache) async fn serve(
        self: &Arc<Self>,
        request: &CacheRequest,
        body: &Arc<LargeBody>,
        outcome: Outcome,
        begun: Option<Part>,
    ) -> Served {
        let (manifest, demands, mut response) = (body.manifest(), &request.demands, Response::default());
        let Some((_, age)) = freshness(&manifest.head, demands) else { return Ok(None) };
        let headers = response.headers_mut();
        headers.clone_from(&manifest.head.headers);
        headers.insert(header::CONTENT_LENGTH, body.length.into());
        headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        headers.insert(header::AGE, age.as_secs().into());
        let extent = Validators::of(headers).extent(StatusCode::OK, body.length, demands, &request.headers);
        let mut pieces = pieces::cut(&mut response, extent, body.length);
        pieces.retain(|_| !demands.head);

        let fetcher = PartFetcher::new(self, body, request).filter(|_| !demands.only_if_cached());
        let mut reader = Reader::new(self, body, fetcher, pieces);
        begun.into_iter().for_each(|part| reader.take_over(part));
        let outcome = match (outcome, reader.needs_origin().await) {
            (_, true) if demands.only_if_cached() => return Ok(None),
            (Outcome::Hit | Outcome::Collapsed, true) => Outcome::Partial,
            (Outcome::Hit | Outcome::Collapsed, false) => Outcome::StoreHit,
            (outcome, _) => outcome,
        };
        self.note_use(body);
        match reader.begin().await {
            Ok(body) => Ok(Some((response.map(|_| body), outcome))),
            Err(failure @ (Failure::Unreachable(_) | Failure::OriginTimeout)) => Err(failure),
            Err(_) => Ok(None),
        }
    }

    /// Updates a body's headers after a 304, or removes the body. Returns whether it is still valid.
    pub(in crate::cache) async fn renew(
        self: &Arc<Self>,
        request: &CacheRequest,
        body: &Arc<LargeBody>,
        headers: &HeaderMap,
        terms: Option<Terms>,
    ) -> bool {
        let Some(terms) = terms.filter(|_| key_for(request, headers) == Some(body.edition.key())) else {
            // A cookie is meant for one client, and does not make the stored body invalid.
            if !headers.contains_key(header::SET_COOKIE) {
                self.remove(body).await;
            }
            return false;
        };
        let head = head_of(request, headers);
        if terms.policy.arrives_usable() {
            self.amend(body, |own| own.head = head);
        } else {
            // It is revalidated for every request, so the other proxies would gain nothing by the new head.
            body.state.send_modify(|state| Arc::make_mut(&mut state.manifest).head = head);
        }
        true
    }

    /// A large body is expensive to fetch again, so it is removed only if a GET shows that it has been replaced.
    pub(in crate::cache) async fn remove_if_replaced(&self, body: &LargeBody, response: &Response<Body>) {
        let length = parts::extent_of(response).map_or(body.length, |(_, length)| length);
        if parts::supersedes(response.status())
            && !parts::is_same(&body.manifest(), response.headers(), length)
        {
            self.remove(body).await;
        }
    }

    async fn find_stored(self: &Arc<Self>, request: &CacheRequest) -> Option<Found> {
        for candidate in self.index.candidates(request.key.hash) {
            let body = match candidate {
                Candidate::Open(body) => Some(body),
                Candidate::Unread(key, generation) => self.load(key, Some(generation)).await.ok()?,
            };
            let Some(body) = body.filter(|_| self.is_readable()) else { continue };
            let head = &body.manifest().head;
            if key_for(request, &head.headers) == Some(body.edition.key()) {
                let (policy, age) = freshness(head, &request.demands)?;
                return Some(Found {
                    tier: Tier::Store(Arc::clone(self), body),
                    policy,
                    age,
                    asked: head.asked,
                });
            }
        }
        None
    }
}

/// A response is used only on its route, and for the same spelling of the host and the same `Vary`.
fn key_for(request: &CacheRequest, response: &HeaderMap) -> Option<BodyKey> {
    let scope = [
        Some(request.route.name.as_str().as_bytes()),
        request.scope.host.as_ref().map(HeaderValue::as_bytes),
    ];
    let selector = Selector::of(response, Some(&request.headers))?;
    Some(BodyKey::new(request.key.hash, scope.into_iter().chain(selector.texts())))
}

/// The key under which a response with this head may be stored, if it may be.
pub(super) fn storable_under(request: &CacheRequest, head: &BodyHead) -> Option<BodyKey> {
    freshness(head, &request.demands)?;
    key_for(request, &head.headers)
}

pub(super) fn head_of(request: &CacheRequest, headers: &HeaderMap) -> BodyHead {
    let mut headers = stored::dated_copy(headers);
    headers.remove(header::CONTENT_LENGTH);
    BodyHead {
        url: request.key.as_str().into(),
        asked: request.asked.time,
        received: SystemTime::now(),
        headers,
    }
}

/// The policy and the age of a stored head. Nothing if the request may neither store nor get such a response.
fn freshness(head: &BodyHead, demands: &Demands) -> Option<(Policy, Duration)> {
    let delay = head.received.duration_since(head.asked).unwrap_or_default();
    let policy = Policy::of(StatusCode::OK, &head.headers, demands, head.received, delay)?;
    Some((policy, policy.initial_age + head.received.elapsed().unwrap_or_default()))
}
