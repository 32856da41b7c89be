//! Exchanges with an origin. A request goes in as the origin is to get it, and plain content comes out.

mod address;
mod balancer;
mod calls;
mod check;
mod connect;
mod decode;
mod edge;
mod error;
mod exchange;
mod forward;
mod framing;
mod health;
mod http1;
mod http2;
mod pool;
mod recoding;
mod renaming;
mod ties;
mod tunnel;
mod upload;

use std::{
    rc::Rc,
    sync::Arc,
    time::{Duration, Instant},
};

use http::{HeaderMap, Request, Response, StatusCode, header};
use hyper::upgrade::OnUpgrade;
use tokio::task::spawn_local;

use self::{balancer::Balancer, edge::Edge, recoding::Recoding};
pub(crate) use self::{connect::Connector, ties::Ties};
use crate::{
    coding::Policy,
    http::{Body, Failure, Fetched},
    library::Owners,
    observe::Meter,
};

/// An origin, as one serving thread has it.
#[derive(Clone)]
pub(crate) struct Origin {
    policy: Policy,
    shared: Rc<Balancer>,
    /// Replaces `shared` for a client that authenticates its connections, as with NTLM.
    tied: Option<Rc<Balancer>>,
    edge: Option<Arc<Edge>>,
    /// The histories of an edge's clients.
    owners: Owners,
    /// How long a tunnel may be silent.
    pause: Duration,
    meter: Option<Rc<Meter>>,
}

impl Origin {
    /// Starts the health checks, unless another serving thread has.
    pub(crate) fn new(
        connector: &Connector,
        policy: Policy,
        owners: Owners,
        meter: Option<Rc<Meter>>,
    ) -> Rc<Self> {
        check::start(connector);
        let shared = Rc::new(Balancer::new(&connector.addresses));
        let pause = connector.addresses[0].timeouts.pause;
        Rc::new(Self { policy, shared, tied: None, edge: connector.edge.clone(), owners, pause, meter })
    }

    /// The origin for one client, with dedicated connections if that client has begun to authenticate one. `request` is
    /// needed only if it has `Authorization`.
    pub(crate) fn for_client(self: &Rc<Self>, ties: &Ties, request: Option<&HeaderMap>) -> Rc<Self> {
        match ties.connections(&self.shared, request) {
            None => Rc::clone(self),
            tied => Rc::new(Self { tied, ..Self::clone(self) }),
        }
    }

    /// Whether its responses may be for one user, though no header of their requests says so.
    pub(crate) fn is_tied(&self) -> bool {
        self.tied.is_some()
    }

    /// Sends a request that has been [prepared](Self::prepare), and waits for the head of its response. An ordinary
    /// coding that the origin applied unasked is undone, and a 101 has its tunnel opened.
    pub(crate) async fn send(self: Rc<Self>, mut request: Request<Body>) -> Fetched {
        let upgrade = request.extensions_mut().remove::<OnUpgrade>();
        let upgrade = upgrade.filter(|_| request.headers().contains_key(header::UPGRADE));
        let asked = self.meter.as_ref().map(|_| Instant::now());
        let response = match &self.edge {
            // Boxed, so that other routes do not pay for the size of this future.
            Some(edge) => Box::pin(edge.send(&self, request)).await,
            None => {
                let recoding = Recoding::prepare(&mut request, self.policy, recoding::PLAIN);
                let mut response = self.deliver(request).await;
                if let (Some(recoding), Ok(response)) = (recoding, &mut response) {
                    recoding.apply(response);
                }
                response
            }
        };
        if let Some((meter, asked)) = self.meter.as_ref().zip(asked) {
            meter.count_origin(response.as_ref().map(Response::status), asked.elapsed());
        }
        let mut response = response?;
        forward::finish(&mut response);
        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let upgrades = upgrade.zip(response.extensions_mut().remove::<OnUpgrade>());
            let (client, origin) = upgrades.ok_or_else(|| {
                Failure::BadResponse("it has the status 101, but the request asked for no upgrade".into())
            })?;
            spawn_local(tunnel::relay(client, origin, self.pause));
        }
        Ok(response)
    }

    fn deliver(&self, request: Request<Body>) -> impl Future<Output = Fetched> {
        self.tied.as_ref().unwrap_or(&self.shared).deliver(request)
    }
}
