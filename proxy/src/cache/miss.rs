//! What the cache does with the origin's response.

use std::{
    rc::Rc,
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use http::{HeaderMap, Response, StatusCode, header, request, response};
use http_body::Body as _;
use http_body_util::BodyExt;
use hyper::body::Incoming;

use super::{
    Answer, Outcome, Place, Source,
    entries::Epoch,
    fill::Fill,
    flights::Lead,
    key::Scope,
    rules::{self, Credentials, Demands, Policy, Selector},
    stored::{Complete, Stored, detached},
    tier::{Turn, Visit},
};
use crate::{
    failure::Failure,
    origin::{Origin, OriginBody},
    route::{Route, Target},
    upstream::{self, FromOrigin, Upstream},
};

/// A request that goes to the origin, and what is to be done when it returns.
pub(crate) enum Miss {
    /// The cache takes no part.
    Pass(Option<Outcome>),
    Unsafe(Change),
    Fetch(Box<Fetch>),
}

/// A request with an unsafe method (RFC 9111, section 4.4). If it is dropped without an answer, the origin
/// may have acted or not. So what is stored goes stale, but no client can have it deleted by hanging up.
pub(crate) struct Change {
    place: Place,
    is_settled: bool,
}

pub(crate) struct Fetch {
    pub(super) ticket: Ticket,
    pub(super) outcome: Outcome,
    pub(super) demands: Demands,
    /// The headers before they were made conditional. They are not kept if storing is unlikely.
    pub(super) request: Option<HeaderMap>,
    pub(super) stale: Option<Arc<Stored>>,
    /// The request has the validators of `stale`.
    pub(super) validating: bool,
    /// The second tier has a body for the URL.
    pub(super) is_large: bool,
}

/// The right to store the answer to one request.
pub(super) struct Ticket {
    pub(super) place: Place,
    pub(super) scope: Scope,
    pub(super) epoch: Epoch,
    pub(super) asked: SystemTime,
    pub(super) lead: Option<Lead>,
}

/// What a storable response's head has settled.
pub(super) struct Terms {
    policy: Policy,
    selector: Selector,
    received: Instant,
}

impl Miss {
    /// The origin's response, set to be stored as it is read; or a stored one that it confirms or that covers for it.
    pub(crate) async fn answer(
        self,
        route: &Rc<Route>,
        origin: &Origin,
        target: &Target,
        request: request::Parts,
        body: Incoming,
    ) -> Result<Answer, Failure> {
        // The second tier's futures are boxed, as they are rare and would enlarge that of every request.
        let mut turn = None;
        if let Self::Fetch(fetch) = &self
            && fetch.is_large
            && let Some(visit) = fetch.visit(route, target)
        {
            turn = Box::pin(visit.look_up()).await;
            if turn.is_none() && fetch.demands.only_if_cached() {
                return Err(Failure::NotStored);
            }
        }
        let turn = match turn {
            Some(turn) => turn,
            None => {
                self.offer(upstream::fetch(route, origin, target, request, Some(body)).await, route, target)
                    .await
            }
        };
        match (self, turn) {
            (_, Turn::Answered(answer)) => Ok(*answer),
            (Self::Pass(outcome), Turn::Passed(response)) => Ok(Answer::from_origin(response?, outcome)),
            (Self::Unsafe(change), Turn::Passed(response)) => {
                let response = response?;
                change.settle(response.status(), response.headers());
                Ok(Answer::from_origin(response, Some(Outcome::Method)))
            }
            (Self::Fetch(fetch), Turn::Passed(response)) => fetch.answer(response),
        }
    }

    /// Stores the response to a request that no client is waiting for.
    pub(crate) async fn refresh(
        self,
        route: &Rc<Route>,
        target: &Target,
        request: request::Parts,
        body: Incoming,
    ) {
        match self.answer(route, &route.origin, target, request, body).await {
            Ok(Answer { source: Source::Origin(mut body), .. }) => {
                while body.is_filling() && body.frame().await.is_some() {}
            }
            Ok(_) => {}
            Err(failure) => tracing::warn!("cannot refresh a stale response: {}", failure.in_full()),
        }
    }

    /// Lets the second tier have a response that may be large.
    async fn offer(&self, response: FromOrigin, route: &Rc<Route>, target: &Target) -> Turn {
        if let Self::Fetch(fetch) = self
            && let Some(tier) = fetch.ticket.place.cache.tier()
            && response.as_ref().is_ok_and(|response| tier.may_take(response))
            && let Some(visit) = fetch.visit(route, target)
            && let Ok(response) = response
        {
            let asked = fetch.ticket.asked;
            let turn = Box::pin(visit.receive(response, asked, fetch.outcome)).await;
            if let (Turn::Answered(_), Some(stale)) = (&turn, &fetch.stale) {
                fetch.ticket.discard(stale);
            }
            return turn;
        }
        Turn::Passed(response)
    }
}

impl Change {
    pub(super) fn at(place: Place) -> Self {
        Self { place, is_settled: false }
    }

    fn settle(mut self, status: StatusCode, headers: &HeaderMap) {
        self.is_settled = true;
        if !status.is_client_error() && !status.is_server_error() {
            self.place.cache.invalidate(&self.place.key);
            let named = [header::LOCATION, header::CONTENT_LOCATION].map(|name| headers.get(name));
            for key in named.into_iter().flatten().filter_map(|reference| self.place.key.resolve(reference)) {
                self.place.cache.invalidate(&key);
            }
        }
    }
}

impl Drop for Change {
    fn drop(&mut self) {
        if !self.is_settled {
            self.place.cache.entries.expire(&self.place.key);
        }
    }
}

impl Fetch {
    fn visit(&self, route: &Rc<Route>, target: &Target) -> Option<Box<Visit>> {
        let Ticket { place, epoch, .. } = &self.ticket;
        Some(Box::new(Visit {
            tier: Arc::clone(place.cache.tier()?),
            headers: self.request.clone()?,
            upstream: Upstream { route: Rc::clone(route), target: target.clone() },
            place: place.clone(),
            epoch: *epoch,
            demands: self.demands,
        }))
    }

    fn answer(self, response: FromOrigin) -> Result<Answer, Failure> {
        let status = response.as_ref().map_or_else(Failure::status, Response::status);
        if rules::is_error(status)
            && let Some(stale) = self.stale.as_ref().filter(|s| s.policy.covers_error(s.age()))
        {
            let cause =
                response.map_or_else(|failure| failure.in_full(), |_| format!("it answered {status}"));
            tracing::warn!("using a stale response, as the origin failed: {cause}");
            self.ticket.set_unshared(true);
            return Ok(self.answer_with(&stale.response, stale.age(), Outcome::StaleOnError));
        }
        let (head, mut body) = response.inspect_err(|_| self.ticket.set_unshared(true))?.into_parts();
        match &self.stale {
            Some(stale) if status == StatusCode::NOT_MODIFIED && self.validating => {
                return Ok(self.renew(stale, &head.headers));
            }
            Some(stale) if status != StatusCode::NOT_MODIFIED && !status.is_server_error() => {
                self.ticket.discard(stale);
            }
            _ => {}
        }
        let outcome = self.outcome;
        if let Some(fill) = self.fill(&head, &body) {
            body.copy_to(fill);
        }
        Ok(Answer::from_origin(Response::from_parts(head, body), Some(outcome)))
    }

    fn fill(self, head: &response::Parts, body: &OriginBody) -> Option<Box<Fill>> {
        if self.demands.head || matches!(head.status.as_u16(), 206 | 304 | 416) {
            if head.status == StatusCode::PARTIAL_CONTENT {
                let Place { cache, key } = &self.ticket.place;
                cache.flights.unkept_ranges.set(key, true);
            }
            return None;
        }
        // A body that ends when its connection does cannot be told from one that was cut off.
        let policy = self.policy(head.status, &head.headers).filter(|_| body.is_framed);
        let terms = self.terms(policy, &head.headers)?;
        Fill::start(self.ticket, terms, head.status, &head.headers, body.size_hint().exact())
    }

    /// Answers with a response that a 304 has confirmed. If the 304 makes it private, only this client gets it.
    fn renew(&self, stale: &Arc<Stored>, not_modified: &HeaderMap) -> Answer {
        let old = &stale.response;
        let headers = rules::updated(&old.headers, not_modified);
        let new = Complete::new(old.status, &headers, Arc::clone(&old.body));
        let policy =
            self.policy(old.status, &headers).filter(|_| old.validators.are_confirmed_by(not_modified));
        let age = policy.map(|policy| policy.initial_age).unwrap_or_default();
        let answer = self.answer_with(&new, age, Outcome::Revalidated);
        let terms = self.terms(policy, &headers);
        if terms.as_ref().is_none_or(|terms| terms.selector != stale.selector) {
            self.ticket.discard(stale);
        }
        if let Some(terms) = terms {
            self.ticket.store(terms, new);
        }
        answer
    }

    fn policy(&self, status: StatusCode, headers: &HeaderMap) -> Option<Policy> {
        Policy::of(
            status,
            headers,
            &self.demands,
            SystemTime::now(),
            self.ticket.asked.elapsed().unwrap_or_default(),
        )
    }

    /// Also notes whether requests for the URL should wait for one another.
    fn terms(&self, policy: Option<Policy>, headers: &HeaderMap) -> Option<Terms> {
        let can_match = || Selector::of(headers, Some(&HeaderMap::new())).is_some();
        let is_shared = policy.is_some_and(|policy| policy.arrives_usable() && can_match());
        if is_shared || self.demands.credentials < Credentials::Authorization {
            self.ticket.set_unshared(!is_shared);
        }
        let policy = policy?;
        Some(Terms {
            policy,
            selector: Selector::of(headers, self.request.as_ref())?,
            received: Instant::now(),
        })
    }

    fn answer_with(&self, response: &Complete, age: Duration, outcome: Outcome) -> Answer {
        let none = HeaderMap::new();
        response.answer(
            self.ticket.place.clone(),
            age,
            &self.demands,
            self.request.as_ref().unwrap_or(&none),
            outcome,
        )
    }
}

impl Ticket {
    pub(super) fn store(&self, terms: Terms, response: Complete) {
        let Terms { policy, selector, received } = terms;
        let scope = Scope { host: self.scope.host.as_ref().map(detached), ..self.scope };
        let stored = Stored { scope, selector, policy, asked: self.asked, received, response };
        self.place.cache.entries.insert(&self.place.key, self.epoch, Arc::new(stored));
    }

    fn discard(&self, stale: &Arc<Stored>) {
        self.place.cache.entries.discard(&self.place.key, stale);
    }

    pub(super) fn set_unshared(&self, unshared: bool) {
        self.place.cache.flights.unshared.set(&self.place.key, unshared);
    }
}
