//! Finding a stored response in either tier, or waiting for another request to fetch one.

use std::{
    hash::BuildHasher,
    sync::Arc,
    time::{Duration, SystemTime},
};

use http::{Response, header};
use tokio::time::Instant;

use super::{
    key::HASHER,
    large::{LargeBodies, LargeBody},
    request::{CacheRequest, Purpose},
    rules::{Credentials, Policy, Usable},
    stored::Stored,
};
use crate::{
    http::{Body, Failure},
    observe::Outcome,
    task::{Flight, Role},
};

/// How long a request waits for others, in all, before it asks the origin itself.
pub(super) const MAX_WAIT: Duration = Duration::from_secs(5);
/// The shorter wait while no response for the URL is known to be shareable. The request may be a long poll.
const MAX_BLIND_WAIT: Duration = Duration::from_secs(1);
/// A leader may leave, or fetch a response that varies. Its followers then choose another, this many times.
const MAX_FLIGHTS: usize = 3;

pub(super) type Answer = (Response<Body>, Outcome);
/// Nothing if a body in the store has turned out to be gone, so that the request must go to the origin.
pub(super) type Served = Result<Option<Answer>, Failure>;

/// A stored response that suits a request, whether or not it is fresh.
#[derive(Clone)]
pub(super) struct Found {
    pub(super) tier: Tier,
    pub(super) policy: Policy,
    pub(super) age: Duration,
    pub(super) asked: SystemTime,
}

#[derive(Clone)]
pub(super) enum Tier {
    Memory(Arc<Stored>),
    Store(Arc<LargeBodies>, Arc<LargeBody>),
}

impl CacheRequest {
    pub(super) async fn look_up(mut self) -> Result<Answer, Failure> {
        let (mut lead, mut deadline, mut flights_left) = (None, None, MAX_FLIGHTS);
        self.cache().large.iter().for_each(|(large, _)| large.note_request());
        loop {
            let (cache, demands) = (self.cache(), &self.demands);
            let entry = cache.memory.get(self.key.hash);
            let stored = entry.as_ref().and_then(|entry| entry.iter().find(|stored| self.suits(stored)));
            let large = cache.large().filter(|large| stored.is_none() && large.knows(self.key.hash));
            let mut found = match large {
                // The store's futures are boxed, as they are rare and would enlarge that of every request.
                Some(large) => Box::pin(large.find(&self)).await,
                None => stored.map(Stored::found),
            };
            let miss = if entry.is_some() { Outcome::VaryMiss } else { Outcome::UriMiss };
            let mut outcome = found.as_ref().map_or(miss, |found| self.judge(found, deadline.is_some()));
            let flight = || self.flight(stored.or(entry.as_ref().and_then(|entry| entry.first())));

            if let Some(hit) = found.take_if(|_| !matches!(outcome, Outcome::Stale | Outcome::Request)) {
                let own = lead.take();
                if outcome == Outcome::Refreshing
                    && let Role::Leader(lead) = own.map_or_else(|| cache.flights.join(flight()), Role::Leader)
                {
                    self.refresh(hit.clone(), lead);
                }
                match self.serve(&hit, outcome).await? {
                    Some(answer) => return Ok(answer),
                    None => outcome = miss,
                }
            }
            if demands.only_if_cached() {
                return Err(Failure::NotStored);
            }
            // The lookup in the store has already waited.
            let is_done_waiting = flights_left == 0 || large.is_some() && found.is_none();
            let is_unshared = cache.unshared.has(&self.key);
            if lead.is_some() || is_done_waiting || is_unshared || !demands.may_wait() {
                let is_plain = || !demands.ranged && !self.headers.contains_key(header::ORIGIN);
                if is_unshared && entry.is_none() && large.is_none() && is_plain() {
                    self.purpose = Purpose::Uncacheable;
                }
                return self.forward(found, outcome, lead).await;
            }
            match cache.flights.join(flight()) {
                // It looks once more, since a flight may have ended after it first looked.
                Role::Leader(new) if found.is_some() || self.can_lead() => lead = Some(new),
                Role::Leader(_) => flights_left = 0,
                Role::Follower(flight) => {
                    let deadline = *deadline.get_or_insert_with(|| Instant::now() + MAX_WAIT);
                    flights_left =
                        if Box::pin(self.follow(flight, deadline)).await { flights_left - 1 } else { 0 };
                }
            }
        }
    }

    /// Returns whether the flight has ended in time.
    async fn follow(&self, flight: Flight, deadline: Instant) -> bool {
        let left = || deadline - Instant::now();
        if flight.clone().wait(left().min(MAX_BLIND_WAIT)).await {
            return true;
        }
        if !self.cache().shared.has(&self.key) {
            self.set_unshared(true);
            return false;
        }
        flight.wait(left()).await
    }

    pub(super) async fn serve(&self, found: &Found, outcome: Outcome) -> Served {
        match &found.tier {
            _ if self.purpose == Purpose::Background => Ok(Some((Response::default(), outcome))),
            Tier::Memory(stored) => {
                Ok(Some((stored.response.answer(found.age, &self.demands, &self.headers), outcome)))
            }
            Tier::Store(large, body) => Box::pin(large.serve(self, body, outcome, None)).await,
        }
    }

    fn suits(&self, stored: &Stored) -> bool {
        stored.scope == self.scope
            && self.demands.credentials <= stored.terms.policy.shared_with
            && stored.terms.selector.matches(&self.headers)
    }

    fn judge(&self, found: &Found, has_waited: bool) -> Outcome {
        match found.policy.usable(found.age, &self.demands) {
            _ if self.cache().memory.is_expired(self.key.hash, found.asked) => Outcome::Stale,
            Usable::Now if has_waited => Outcome::Collapsed,
            Usable::Now => Outcome::Hit,
            Usable::WhileRevalidating => Outcome::Refreshing,
            Usable::OnceValidated => Outcome::Stale,
            Usable::OnceValidatedAsAsked => Outcome::Request,
        }
    }

    /// Whether the answer to a miss is likely to be one that others can use.
    fn can_lead(&self) -> bool {
        let (cache, demands) = (self.cache(), &self.demands);
        // A range may show that the body is large, and then the others share its download.
        let is_kept = !demands.ranged || cache.large().is_some() && !cache.unkept_ranges.has(&self.key);
        demands.gets_content() && is_kept && demands.credentials < Credentials::Authorization
    }

    fn flight(&self, varies_like: Option<&Arc<Stored>>) -> u64 {
        let values =
            varies_like.map(|stored| stored.terms.selector.values_of(&self.headers)).unwrap_or_default();
        HASHER.hash_one((self.key.hash, self.scope.partition, &self.scope.host, values))
    }
}
