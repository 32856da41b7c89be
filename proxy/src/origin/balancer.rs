//! Choosing one of an origin's addresses, and trying again where that is safe.

use std::{cell::Cell, rc::Rc, sync::Arc};

use argot_config::OriginUrl;
use http::Request;
use http_body::Body as _;

use super::{
    address::Address, error::ExchangeError, exchange::exchange, pool::Pool, renaming::Renaming,
    upload::Upload,
};
use crate::http::{Body, Fetched};

/// After this many refusals, a request has been tried on a connection of its own.
const MAX_REFUSALS: u32 = 3;

/// One thread's connections to an origin.
pub(super) struct Balancer {
    /// One for each address.
    pools: Vec<Rc<Pool>>,
    /// The address that was chosen last.
    last: Cell<usize>,
}

impl Balancer {
    pub(super) fn new(addresses: &[Arc<Address>]) -> Self {
        Self {
            pools: addresses.iter().cloned().map(Pool::shared).collect(),
            last: Cell::new(addresses.len() - 1),
        }
    }

    /// One for a single client, which keeps to one address for as long as that answers.
    pub(super) fn tied(&self) -> Self {
        let pools = self.pools.iter().map(|pool| Pool::tied(Arc::clone(&pool.address)));
        Self { pools: pools.collect(), last: Cell::new(self.choose(&[])) }
    }

    pub(super) fn urls(&self) -> impl Iterator<Item = &OriginUrl> {
        self.pools.iter().map(|pool| &pool.address.url)
    }

    /// A request goes again if the origin has not taken it, or if its connection closed without an answer and it is
    /// safe to repeat (RFC 9110, section 9.2.2). After one new connection has closed like that, it gets
    /// only one more try, as it may be what brings servers down.
    pub(super) async fn deliver(&self, request: Request<Body>) -> Fetched {
        let mut request = Upload::request(request, self.pools[0].address.timeouts.client);
        let mut repeatable = request.method().is_idempotent() && request.body().is_end_stream();
        let is_renamed = self.pools.iter().any(|pool| pool.address.name.is_some());
        let renaming = is_renamed.then(|| Box::new(Renaming::of(request.headers())));
        let mut tried = Vec::new();
        let mut index = self.choose(&tried);
        let (mut may_reuse, mut refusals) = (true, 0);
        loop {
            let pool = &self.pools[index];
            if let Some(renaming) = &renaming {
                renaming.address(&mut request, &pool.address);
            }
            let is_last = tried.len() + 1 == self.pools.len();
            let mut lease = pool.lease(&request, may_reuse);
            let is_reused = lease.is_reused;
            let spare = (repeatable && (is_reused || !is_last)).then(|| Upload::repeat(&request));

            // Boxed, so that the state of a TLS handshake does not enlarge the future of every request.
            let connected =
                if is_reused { Ok(()) } else { Box::pin(lease.connect(&request, refusals < 2)).await };
            let outcome = match connected {
                Ok(()) => exchange(lease, request).await,
                Err(failure) => Err(ExchangeError::Unsent(Box::new(request), failure)),
            };
            let error = match outcome {
                Ok(mut response) => {
                    pool.address.answered();
                    if let Some(renaming) = &renaming {
                        renaming.restore(response.headers_mut(), &pool.address);
                    }
                    return Ok(response);
                }
                // Refused requests share one new connection. If they are refused again, each opens its own.
                Err(ExchangeError::Refused(refused, _)) if refusals < MAX_REFUSALS => {
                    (request, may_reuse, refusals) = (*refused, refusals == 0, refusals + 1);
                    continue;
                }
                Err(ExchangeError::Refused(refused, failure)) => ExchangeError::Unsent(refused, failure),
                Err(error) => error,
            };
            pool.address.failed(&error, is_reused);
            request = match (error, spare) {
                (ExchangeError::Unsent(request, _), _) if is_reused || !is_last => *request,
                (ExchangeError::Unanswered(_), Some(spare)) => {
                    repeatable = is_reused;
                    spare
                }
                (error, _) => return Err(error.into()),
            };
            // An origin may close an idle connection just as it is reused. That does not mean that the address is down.
            may_reuse = !is_reused;
            if !is_reused {
                tried.push(index);
                index = self.choose(&tried);
            }
        }
    }

    /// The address with the fewest requests in flight, of those that are up. If none is, it is one that
    /// looks down, since the request could only fail otherwise.
    fn choose(&self, tried: &[usize]) -> usize {
        let (count, last) = (self.pools.len(), self.last.get());
        if count == 1 || self.pools[last].is_tied && tried.is_empty() {
            return last;
        }
        // Equals take turns.
        let untried = (1..=count).map(|step| (last + step) % count).filter(|i| !tried.contains(i));
        let rank = |&index: &usize| (!self.pools[index].address.is_up(), self.pools[index].in_flight());
        let index = untried.min_by_key(rank).unwrap_or_default();
        self.pools[index].address.chosen();
        self.last.set(index);
        index
    }
}
