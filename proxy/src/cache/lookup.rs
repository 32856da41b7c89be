//! Finding a stored response for a request, or deciding how the origin is to be asked.

use std::{hash::BuildHasher, sync::Arc, time::SystemTime};

use http::{HeaderMap, Method, header, request};

use super::{
    Answer, Cache, Key, Miss, Outcome, Place,
    entries::Entry,
    flights::{Lead, MAX_WAIT, Role},
    key::{HASHER, Scope},
    miss::{Change, Fetch, Ticket},
    rules::{Credentials, Demands, Usable},
    stored::Stored,
};
use crate::{
    failure::Failure,
    route::{Route, Target},
};

/// A leader may leave, or fetch a response that varies. Its followers then choose another, this many times.
const MAX_FLIGHTS: usize = 3;

pub(crate) enum Lookup {
    Hit(Answer),
    /// A stale answer for now. The request is to go to the origin in the background.
    Refresh(Answer, Miss),
    Miss(Miss),
}

/// One request's search.
struct Search {
    place: Place,
    scope: Scope,
    demands: Demands,
}

impl Cache {
    /// Takes `request` as the origin would get it, so that `Vary` is matched against what the origin
    /// reads, and makes it conditional if a stored response needs validating.
    pub(crate) async fn lookup(
        self: &Arc<Self>,
        route: &Route,
        target: &Target,
        request: &mut request::Parts,
        must_pass: bool,
    ) -> Result<Lookup, Failure> {
        let host = target.host.as_ref().and_then(|host| host.to_str().ok()).unwrap_or_default();
        let place =
            Place { cache: Arc::clone(self), key: Key::new(target.https, host, target.path.as_str()) };
        if !request.method.is_safe() {
            return Ok(Lookup::Miss(Miss::Unsafe(Change::at(place))));
        }
        let mut demands = Demands::read(&request.method, &request.headers);
        demands.allows_guess = route.config.guess_lifetimes;
        if demands.bypass || must_pass {
            let pass = Lookup::Miss(Miss::Pass(Some(Outcome::Bypass)));
            return if demands.only_if_cached() { Err(Failure::NotStored) } else { Ok(pass) };
        }
        let scope = Scope { partition: route.partition, host: target.host.clone() };
        Search { place, scope, demands }.run(request).await
    }
}

impl Search {
    async fn run(self, request: &mut request::Parts) -> Result<Lookup, Failure> {
        let Self { place: Place { cache, key }, demands, .. } = &self;
        let (mut lead, mut deadline, mut flights_left) = (None, None, MAX_FLIGHTS);
        loop {
            let entry = cache.entries.get(key);
            let found = entry.as_ref().and_then(|entry| self.select(entry, &request.headers));
            let outcome = match found.map(|stored| (stored, stored.age())) {
                Some((stored, _)) if cache.entries.is_expired(key, stored.asked) => Outcome::Stale,
                Some((stored, age)) => match stored.policy.usable(age, demands) {
                    Usable::Now => {
                        let outcome = if deadline.is_some() { Outcome::Collapsed } else { Outcome::Hit };
                        let hit =
                            stored.response.answer(self.place, age, &self.demands, &request.headers, outcome);
                        return Ok(Lookup::Hit(hit));
                    }
                    Usable::WhileRevalidating => return Ok(self.refresh(stored, lead, request)),
                    Usable::OnceValidated => Outcome::Stale,
                    Usable::OnceValidatedAsAsked => Outcome::Request,
                },
                None if entry.is_some() => Outcome::VaryMiss,
                None => Outcome::UriMiss,
            };
            if found.is_none() && cache.tier().is_some_and(|tier| tier.knows(key.hash)) {
                let mut fetch = self.fetch(None, outcome, None, request);
                (fetch.is_large, fetch.request) = (true, Some(request.headers.clone()));
                return Ok(Lookup::Miss(Miss::Fetch(fetch)));
            }
            if demands.only_if_cached() {
                return Err(Failure::NotStored);
            }
            if lead.is_some() || flights_left == 0 || !demands.may_wait() || cache.flights.unshared.has(key) {
                return Ok(Lookup::Miss(Miss::Fetch(self.fetch(found, outcome, lead, request))));
            }
            let varies_like = found.or(entry.as_ref().and_then(|entry| entry.first()));
            match cache.flights.join(self.flight(varies_like, &request.headers)) {
                // It looks once more, since a flight may have ended after it first looked.
                Role::Leader(new) if self.can_lead(found) => lead = Some(new),
                Role::Leader(_) => flights_left = 0,
                Role::Follower(flight) => {
                    let deadline = *deadline.get_or_insert_with(|| tokio::time::Instant::now() + MAX_WAIT);
                    flights_left = if Box::pin(flight.wait(deadline)).await { flights_left - 1 } else { 0 };
                }
            }
        }
    }

    fn select<'e>(&self, entry: &'e Entry, request: &HeaderMap) -> Option<&'e Arc<Stored>> {
        entry.iter().find(|stored| {
            stored.scope == self.scope
                && self.demands.credentials <= stored.policy.shared_with
                && stored.selector.matches(request)
        })
    }

    /// Whether the answer to this request is likely to be one that others can use.
    fn can_lead(&self, stale: Option<&Arc<Stored>>) -> bool {
        let Self { place: Place { cache, key }, demands, .. } = self;
        // A range may show that the body is large, and then the others share its download.
        let is_kept = !demands.ranged || cache.tier().is_some() && !cache.flights.unkept_ranges.has(key);
        stale.is_some()
            || demands.gets_content() && is_kept && demands.credentials < Credentials::Authorization
    }

    fn flight(&self, varies_like: Option<&Arc<Stored>>, request: &HeaderMap) -> u64 {
        let values = varies_like.map(|stored| stored.selector.values_of(request)).unwrap_or_default();
        HASHER.hash_one((self.place.key.hash, self.scope.partition, &self.scope.host, values))
    }

    /// Answers with a stale response, and has it refreshed unless that is under way.
    fn refresh(mut self, stale: &Arc<Stored>, lead: Option<Lead>, request: &mut request::Parts) -> Lookup {
        let (place, headers) = (self.place.clone(), &mut request.headers);
        let answer = stale.response.answer(place, stale.age(), &self.demands, headers, Outcome::Refreshing);
        let join = || self.place.cache.flights.join(self.flight(Some(stale), headers));
        let Role::Leader(lead) = lead.map_or_else(join, Role::Leader) else { return Lookup::Hit(answer) };
        for name in [header::RANGE, header::IF_RANGE, header::IF_NONE_MATCH, header::IF_MODIFIED_SINCE] {
            headers.remove(name);
        }
        request.method = Method::GET;
        self.demands = self.demands.of_refresh(headers);
        Lookup::Refresh(answer, Miss::Fetch(self.fetch(Some(stale), Outcome::Stale, Some(lead), request)))
    }

    fn fetch(
        self,
        stale: Option<&Arc<Stored>>,
        outcome: Outcome,
        lead: Option<Lead>,
        request: &mut request::Parts,
    ) -> Box<Fetch> {
        let Self { place, scope, demands } = self;
        let Place { cache, key } = &place;
        let may_be_stored = outcome != Outcome::UriMiss || demands.ranged || !cache.flights.unshared.has(key);
        let headers = may_be_stored.then(|| request.headers.clone());
        let validating = stale.is_some_and(|stale| stale.response.validators.ask(&mut request.headers));
        let (epoch, asked) = (cache.entries.epoch(key), SystemTime::now());
        let ticket = Ticket { place, scope, epoch, asked, lead };
        Box::new(Fetch {
            ticket,
            outcome,
            demands,
            request: headers,
            stale: stale.cloned(),
            validating,
            is_large: false,
        })
    }
}
