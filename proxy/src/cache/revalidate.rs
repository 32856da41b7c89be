//! Going to the origin, and asking it whether a stale response of either tier still stands (RFC 9111, section 4.3).

use std::sync::Arc;

use http::{HeaderMap, Response, StatusCode};
use tokio::task::spawn_local;

use super::{
    large::FIRST_BYTE,
    lookup::{Answer, Found, Served, Tier},
    request::{CacheRequest, Purpose},
    rules::{self, Validators},
    stored::{Complete, Terms},
};
use crate::{
    http::{Body, Failure},
    observe::Outcome,
    task::Lead,
};

enum Revalidated {
    /// The stored response answers the request.
    Kept(Answer),
    Replaced(Response<Body>),
}

impl CacheRequest {
    /// The origin's response, set to be stored as it is read; or the `stale` one, if that may still be used.
    pub(super) async fn forward(
        mut self,
        stale: Option<Found>,
        outcome: Outcome,
        lead: Option<Lead<u64>>,
    ) -> Result<Answer, Failure> {
        self.asked = self.cache().memory.ask(self.key.hash);
        let is_uncacheable = self.purpose == Purpose::Uncacheable;
        let fetched = match stale {
            // Boxed, so that a miss does not pay for the size of this future.
            Some(stale) => Box::pin(self.revalidate(&stale)).await,
            None => {
                let fetching =
                    if is_uncacheable { self.send_last() } else { self.send(self.headers.clone()) };
                fetching.await.map(Revalidated::Replaced)
            }
        };
        match fetched.inspect_err(|_| self.set_unshared(true))? {
            Revalidated::Kept(answer) => Ok(answer),
            Revalidated::Replaced(response) => Ok((self.store(response, lead).await?, outcome)),
        }
    }

    /// Revalidates a response in the background, while it is being used stale.
    pub(super) fn refresh(&self, stale: Found, lead: Lead<u64>) {
        // The rest of a large body is fetched when a client wants it.
        let request = self.background_get(matches!(stale.tier, Tier::Store(..)).then_some(FIRST_BYTE));
        spawn_local(async move {
            let flight = lead.flight();
            match request.forward(Some(stale), Outcome::Stale, Some(lead)).await {
                // The flight lasts for as long as a copy is being taken.
                Ok((response, _)) => tokio::select! {
                    biased;
                    () = flight.end() => {}
                    () = response.into_body().drain() => {}
                },
                Err(failure) => tracing::warn!(
                    "cannot revalidate a stale cached response in the background: {}",
                    failure.in_full()
                ),
            }
        });
    }

    async fn revalidate(&self, stale: &Found) -> Result<Revalidated, Failure> {
        let (old_status, old) = match &stale.tier {
            Tier::Memory(stored) => (stored.response.status, stored.response.headers.clone()),
            Tier::Store(_, body) => (StatusCode::OK, body.manifest().head.headers.clone()),
        };
        let (validators, mut headers) = (Validators::of(&old), self.headers.clone());
        let is_conditional = validators.ask(&mut headers);
        let fetched = self.send(headers).await;

        let status = fetched.as_ref().map_or_else(Failure::status, Response::status);
        let stale = &Found { age: stale.age + self.asked.elapsed(), ..stale.clone() };
        if rules::is_error(status)
            && stale.policy.covers_error(stale.age)
            && let Ok(Some(answer)) = self.serve(stale, Outcome::StaleOnError).await
        {
            let cause = fetched.map_or_else(|failure| failure.in_full(), |_| format!("it answered {status}"));
            tracing::warn!("serving a stale cached response because the origin failed: {cause}");
            self.set_unshared(true);
            return Ok(Revalidated::Kept(answer));
        }
        let response = fetched?;
        if status != StatusCode::NOT_MODIFIED || !is_conditional {
            match &stale.tier {
                _ if status == StatusCode::NOT_MODIFIED || status.is_server_error() => {}
                Tier::Memory(stored) => self.cache().memory.discard(stored),
                // Only mark it stale, so that a client cannot delete a large body with a cheap request. The next
                // request revalidates it.
                Tier::Store(..) if self.demands.head || status.is_redirection() => {
                    self.cache().expire(&self.key)
                }
                Tier::Store(large, body) => large.remove_if_replaced(body, &response).await,
            }
            return Ok(Revalidated::Replaced(response));
        }
        let headers = rules::updated(&old, response.headers());
        let terms = self.terms(old_status, &headers, validators.are_confirmed_by(response.headers()));
        match self.renew(stale, &headers, terms).await? {
            Some(answer) => Ok(Revalidated::Kept(answer)),
            None => self.send(self.headers.clone()).await.map(Revalidated::Replaced),
        }
    }

    /// Gives a response the headers that a 304 has left it with. Without `terms`, it may no longer be stored.
    async fn renew(&self, stale: &Found, headers: &HeaderMap, terms: Option<Terms>) -> Served {
        match &stale.tier {
            Tier::Memory(old) => {
                let new = Complete::new(old.response.status, headers, Arc::clone(&old.response.body));
                let age = terms.as_ref().map(|terms| terms.policy.initial_age).unwrap_or_default();
                let response = new.answer(age, &self.demands, &self.headers);
                if terms.as_ref().is_none_or(|terms| terms.selector != old.terms.selector) {
                    self.cache().memory.discard(old);
                }
                if let Some(terms) = terms {
                    self.insert(new, terms);
                }
                Ok(Some((response, Outcome::Revalidated)))
            }
            Tier::Store(large, body) if large.renew(self, body, headers, terms).await => {
                self.serve(stale, Outcome::Revalidated).await
            }
            Tier::Store(..) => Ok(None),
        }
    }
}
