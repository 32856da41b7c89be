//! A request's way through the second tier.

use std::{sync::Arc, time::SystemTime};

use argot_store::{BodyHead, BodyKey, Edition, Manifest};
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, header};
use tokio::task::spawn_local;

use super::{
    Tier,
    body::{Freshness, Large},
    index::Candidate,
    reading::Reading,
    supplier::{self, Part, Supplier},
};
use crate::{
    cache::{
        Answer, Outcome, Place, Source,
        entries::Epoch,
        flights::MAX_WAIT,
        pieces,
        rules::{self, Demands, Selector, Usable, Validators},
        stored,
    },
    failure::Failure,
    fields,
    negotiate::Content,
    origin::OriginBody,
    upstream::{FromOrigin, Upstream},
};

#[derive(Clone)]
pub(in crate::cache) struct Visit {
    pub(in crate::cache) tier: Arc<Tier>,
    pub(in crate::cache) upstream: Upstream,
    pub(in crate::cache) place: Place,
    pub(in crate::cache) epoch: Epoch,
    pub(in crate::cache) demands: Demands,
    /// As the origin would get them.
    pub(in crate::cache) headers: HeaderMap,
}

/// What has come of a visit.
#[expect(clippy::large_enum_variant, reason = "every miss is `Passed`, and would pay for a box")]
pub(in crate::cache) enum Turn {
    Answered(Box<Answer>),
    /// The origin has been asked, and the tier has no more to do with its response.
    Passed(FromOrigin),
}

impl Visit {
    /// Answers with a stored body, validating it if need be. Nothing if the request is still to be sent.
    pub(in crate::cache) async fn look_up(&self) -> Option<Turn> {
        let (body, Freshness { policy, age, .. }) = match self.find().await {
            Some(found) => found,
            None if self.demands.may_wait() && !self.demands.only_if_cached() && !self.demands.head => {
                self.tier.spools.wait(self.place.key.hash, MAX_WAIT).await;
                self.find().await?
            }
            None => return None,
        };
        let is_expired = self.place.cache.entries.is_expired(&self.place.key, body.manifest().head.asked);
        let outcome = match if is_expired { Usable::OnceValidated } else { policy.usable(age, &self.demands) }
        {
            Usable::Now => return self.serve(&body, Outcome::StoreHit, None).await,
            Usable::WhileRevalidating => {
                self.refresh(&body);
                return self.serve(&body, Outcome::Refreshing, None).await;
            }
            _ if self.demands.only_if_cached() => return None,
            Usable::OnceValidated => Outcome::Stale,
            Usable::OnceValidatedAsAsked => Outcome::Request,
        };
        let Some((asked, response)) = self.validate(&body).await else {
            return self.serve(&body, Outcome::Revalidated, None).await;
        };
        let status = response.as_ref().map_or_else(Failure::status, Response::status);
        if rules::is_error(status)
            && policy.covers_error(age)
            && let Some(Turn::Answered(answer)) = self.serve(&body, Outcome::StaleOnError, None).await
        {
            tracing::warn!("using a stale response, as the origin failed with {status}");
            return Some(Turn::Answered(answer));
        }
        Some(match response {
            Ok(response) => self.receive(response, asked, outcome).await,
            Err(failure) => Turn::Passed(Err(failure)),
        })
    }

    /// Stores the origin's response, if it is large and may be stored.
    pub(in crate::cache) async fn receive(
        &self,
        response: Response<OriginBody>,
        asked: SystemTime,
        outcome: Outcome,
    ) -> Turn {
        let extent = supplier::extent_of(&response);
        let is_wanted = self.tier.may_take(&response)
            && !self.demands.head
            && self.tier.is_writable()
            && extent.as_ref().is_none_or(|(_, length)| self.tier.takes(*length));
        let Some((edition, head)) = is_wanted.then(|| self.admit(&response, asked)).flatten() else {
            return Turn::Passed(Ok(response));
        };
        let is_strong = Validators::of(&head.headers).strong().is_some();
        match extent {
            Some((range, length)) if is_strong => {
                let Some(body) = self.adopt(Manifest::new(edition, length, head)).await else {
                    return Turn::Passed(Ok(response));
                };
                let ignores_range = self.demands.ranged && !self.headers.contains_key(header::IF_RANGE);
                let has_ranges = response.status() == StatusCode::PARTIAL_CONTENT
                    || !ignores_range && fields::lists(response.headers(), header::ACCEPT_RANGES, "bytes");
                match self
                    .serve(&body, outcome, Some(Part::new(response.into_body(), range, !has_ranges)))
                    .await
                {
                    Some(turn) => turn,
                    None => Turn::Passed(self.ask(self.headers.clone()).await),
                }
            }
            _ if response.status() == StatusCode::OK && response.body().is_framed => {
                self.spool(response, edition, head, outcome)
            }
            None if is_strong && !response.headers().contains_key(header::CONTENT_RANGE) => {
                self.learn_length(response.status());
                Turn::Passed(Ok(response))
            }
            _ => Turn::Passed(Ok(response)),
        }
    }

    /// Sends the request with these headers.
    pub(super) async fn ask(&self, headers: HeaderMap) -> FromOrigin {
        self.upstream.ask(if self.demands.head { Method::HEAD } else { Method::GET }, headers).await
    }

    async fn find(&self) -> Option<(Arc<Large>, Freshness)> {
        for candidate in self.tier.index.candidates(self.place.key.hash) {
            let body = match candidate {
                Candidate::Open(body) => Some(body),
                Candidate::Unread(key, generation) => self.tier.load(key, Some(generation)).await.ok()?,
            };
            let Some(body) = body.filter(|_| self.tier.is_readable()) else { continue };
            let head = &body.manifest().head;
            if self.key_for(&head.headers) == Some(body.edition.key()) {
                return Freshness::of(head, &self.demands).map(|freshness| (body, freshness));
            }
        }
        None
    }

    /// A response is used only on its route, and for the same spelling of the host and the same `Vary`.
    pub(super) fn key_for(&self, response: &HeaderMap) -> Option<BodyKey> {
        let Upstream { route, target } = &self.upstream;
        let scope =
            [Some(route.config.name.as_str().as_bytes()), target.host.as_ref().map(HeaderValue::as_bytes)];
        let selector = Selector::of(response, Some(&self.headers))?;
        Some(BodyKey::new(self.place.key.hash, scope.into_iter().chain(selector.texts())))
    }

    /// A new edition for the response, and its head as a 200, if it may be stored.
    fn admit(&self, response: &Response<OriginBody>, asked: SystemTime) -> Option<(Edition, BodyHead)> {
        let mut head = self.head_of(response.headers(), asked);
        if response.status() == StatusCode::PARTIAL_CONTENT {
            // The answer to `If-Range` may leave out what the client is known to have.
            if self.headers.contains_key(header::IF_RANGE) && !head.headers.contains_key(header::CONTENT_TYPE)
            {
                return None;
            }
            pieces::remove_facts_of_part(&mut head.headers);
        }
        Freshness::of(&head, &self.demands)?;
        let key = self.key_for(&head.headers).filter(|&key| self.tier.index.has_room_for(key))?;
        Some((Edition::new(key, self.tier.geometry), head))
    }

    pub(super) fn head_of(&self, headers: &HeaderMap, asked: SystemTime) -> BodyHead {
        let mut headers = stored::dated_copy(headers);
        headers.remove(header::CONTENT_LENGTH);
        BodyHead { url: self.place.key.as_str().into(), asked, received: SystemTime::now(), headers }
    }

    /// The stored body that has the bytes of `new`, unless the URL has been purged since the origin was asked.
    async fn adopt(&self, new: Manifest) -> Option<Arc<Large>> {
        let body = self.tier.adopt(new).await?;
        if self.place.cache.entries.epoch(&self.place.key) != self.epoch {
            self.tier.remove(&body).await;
            return None;
        }
        Some(body)
    }

    /// The answer to several ranges does not tell in its head how long the body is, so one more is asked for.
    fn learn_length(&self, status: StatusCode) {
        let visit = self.for_first_byte();
        if status == StatusCode::PARTIAL_CONTENT
            && visit.headers.get(header::RANGE) != self.headers.get(header::RANGE)
        {
            spawn_local(async move {
                let asked = SystemTime::now();
                if let Ok(response) = visit.ask(visit.headers.clone()).await {
                    visit.receive(response, asked, Outcome::UriMiss).await;
                }
            });
        }
    }

    pub(super) fn for_first_byte(&self) -> Self {
        let mut headers = supplier::unconditional(&self.headers);
        headers.insert(header::RANGE, HeaderValue::from_static("bytes=0-0"));
        Self { demands: self.demands.of_refresh(&headers), headers, ..self.clone() }
    }

    /// Nothing if the body has turned out to be gone, and the request is better sent to the origin.
    async fn serve(&self, body: &Arc<Large>, mut outcome: Outcome, begun: Option<Part>) -> Option<Turn> {
        let manifest = body.manifest();
        let Freshness { validators, age, .. } = Freshness::of(&manifest.head, &self.demands)?;
        let (mut head, ()) = Response::new(()).into_parts();
        head.headers = manifest.head.headers.clone();
        head.headers.insert(header::CONTENT_LENGTH, body.length.into());
        head.headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
        head.headers.insert(header::AGE, age.as_secs().into());
        let mut content = Content::read(head.status, &head.headers);
        let extent = validators.extent(head.status, body.length, &self.demands, &self.headers);
        let mut pieces = pieces::cut(&mut head, &mut content, extent, body.length);
        pieces.retain(|_| !self.demands.head);

        let supplier = Supplier::new(&self.tier, body, &self.upstream, &self.headers);
        let mut reading =
            Reading::new(&self.tier, body, supplier.filter(|_| !self.demands.only_if_cached()), pieces);
        begun.into_iter().for_each(|part| reading.take_over(part));
        if reading.needs_origin().await {
            if self.demands.only_if_cached() {
                return None;
            }
            outcome = if outcome == Outcome::StoreHit { Outcome::Partial } else { outcome };
        }
        self.tier.note_use(body);
        match reading.begin().await {
            Ok(origin) => Some(Turn::Answered(Box::new(Answer {
                head,
                content,
                source: Source::Origin(origin),
                outcome: Some(outcome),
            }))),
            Err(failure @ (Failure::Unreachable(_) | Failure::OriginTimeout)) => {
                Some(Turn::Passed(Err(failure)))
            }
            Err(_) => None,
        }
    }
}
