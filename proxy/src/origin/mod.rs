//! Exchanges with an origin: choosing one of its addresses, and trying again where that is safe.

mod address;
mod body;
mod check;
mod connect;
mod decode;
mod edge;
mod exchange;
mod health;
mod pool;
mod recoding;
mod upload;

use std::{cell::Cell, rc::Rc, sync::Arc};

use argot_config::OriginUrl;
use http::{Request, Response, header, request};
use http_body::Body as _;
use hyper::body::Incoming;

pub(crate) use self::{
    body::{Batch, BatchEnd, OriginBody},
    connect::Connector,
};
use self::{edge::Edge, exchange::Lost, pool::Pool, recoding::Recoding, upload::Upload};
use crate::{failure::Failure, negotiate::Policy};

/// An origin, as one serving thread has it.
pub(crate) struct Origin {
    policy: Policy,
    /// One for each address.
    pools: Vec<Rc<Pool>>,
    /// Where the search for an address starts, so that equals take turns.
    turn: Cell<usize>,
    edge: Option<Arc<Edge>>,
}

impl Origin {
    /// Starts the health checks, unless another serving thread has.
    pub(crate) fn new(connector: &Connector) -> Self {
        check::start(connector);
        let pools = connector.addresses().iter().cloned().map(Pool::new).collect();
        Self { policy: connector.policy, pools, turn: Cell::new(0), edge: connector.edge.clone() }
    }

    pub(crate) fn urls(&self) -> impl Iterator<Item = &OriginUrl> {
        self.pools.iter().map(|pool| &pool.address.url)
    }

    pub(crate) fn policy(&self) -> Policy {
        self.policy
    }

    /// Sends a request and waits for the head of its response. An ordinary coding that the origin
    /// applied unasked is undone.
    pub(crate) async fn send(
        &self,
        mut head: request::Parts,
        body: Option<Incoming>,
    ) -> Result<Response<OriginBody>, Failure> {
        if let Some(edge) = &self.edge {
            // Boxed, so that other routes do not pay for the size of this future.
            return Box::pin(edge.send(self, head, body)).await;
        }
        let recoding = Recoding::prepare(&mut head, self.policy, recoding::PLAIN);
        let mut response = self.deliver(self.request(head, body)).await?;
        if let Some(recoding) = recoding {
            recoding.apply(&mut response);
        }
        Ok(response)
    }

    fn request(&self, head: request::Parts, body: Option<Incoming>) -> Request<Upload> {
        Upload::request(head, body, self.pools[0].address.timeouts.client)
    }

    /// A request goes again if none of it was sent, or if its connection closed without an answer and it is
    /// safe to repeat (RFC 9110, section 9.2.2). After one new connection has closed like that, it gets
    /// only one more try, as it may be what brings servers down.
    async fn deliver(&self, mut request: Request<Upload>) -> Result<Response<OriginBody>, Failure> {
        let mut repeatable = request.method().is_idempotent() && request.body().is_end_stream();
        let host = self.pools.get(1).and_then(|_| request.headers().get(header::HOST).cloned());
        let mut tried = Vec::new();
        let mut index = self.choose(&tried);
        let mut may_reuse = true;
        loop {
            let pool = &self.pools[index];
            pool.address.set_host(request.headers_mut(), host.as_ref());
            let is_last = tried.len() + 1 == self.pools.len();
            let mut lease = pool.lease(&request, may_reuse);
            let is_reused = lease.is_connected();
            let spare = (repeatable && (is_reused || !is_last)).then(|| Upload::repeat(&request));

            // Boxed, so that the state of a TLS handshake does not enlarge the future of every request.
            let connected = if is_reused { Ok(()) } else { Box::pin(lease.connect(&request)).await };
            let outcome = match connected {
                Ok(()) => exchange::exchange(lease, request).await,
                Err(failure) => Err(Lost::Unsent(Box::new(request), failure)),
            };
            let lost = match outcome {
                Ok(response) => {
                    pool.address.answered();
                    return Ok(response);
                }
                Err(lost) => lost,
            };
            pool.address.failed(&lost, is_reused);
            request = match (lost, spare) {
                (Lost::Unsent(request, _), _) if is_reused || !is_last => *request,
                (Lost::Unanswered(_), Some(spare)) => {
                    repeatable = is_reused;
                    spare
                }
                (Lost::Unsent(_, failure) | Lost::Unanswered(failure) | Lost::Failed(failure), _) => {
                    return Err(failure);
                }
            };
            // An origin may close an idle connection just as it is reused, and be none the worse.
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
        let count = self.pools.len();
        if count == 1 {
            return 0;
        }
        let untried = (0..count).map(|step| (self.turn.get() + step) % count).filter(|i| !tried.contains(i));
        let rank = |&index: &usize| (!self.pools[index].address.is_up(), self.pools[index].in_flight());
        let index = untried.min_by_key(rank).unwrap_or_default();
        self.pools[index].address.chosen();
        self.turn.set(index + 1);
        index
    }
}
