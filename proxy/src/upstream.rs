//! The way from one client's request to its origin.

use std::{rc::Rc, time::Instant};

use http::{HeaderMap, Method, Request, Response, StatusCode, request};
use hyper::{body::Incoming, upgrade::OnUpgrade};
use tokio::task::spawn_local;

use crate::{
    failure::Failure,
    forward,
    origin::{Origin, OriginBody},
    route::{Route, Target},
    tunnel,
};

pub(crate) type FromOrigin = Result<Response<OriginBody>, Failure>;

/// For the requests that the cache makes of its own, which may outlast the client's.
#[derive(Clone)]
pub(crate) struct Upstream {
    pub(crate) route: Rc<Route>,
    pub(crate) target: Target,
}

/// Asks the origin. A 101 has its tunnel opened.
pub(crate) async fn fetch(
    route: &Route,
    origin: &Origin,
    target: &Target,
    mut request: request::Parts,
    body: Option<Incoming>,
) -> FromOrigin {
    let client_upgrade = forward::take_upgrade(&mut request);
    let asked = route.meter.as_ref().map(|_| Instant::now());
    let response = origin.send(request, body).await;
    if let Some((meter, asked)) = route.meter.as_ref().zip(asked) {
        meter.count_origin(response.as_ref().map(Response::status), asked.elapsed());
    }
    let (mut head, body) = response?.into_parts();
    forward::response(&mut head, target, route)?;
    if head.status == StatusCode::SWITCHING_PROTOCOLS {
        let upgrades = client_upgrade.zip(head.extensions.remove::<OnUpgrade>());
        let (client, origin) = upgrades.ok_or_else(|| Failure::BadResponse("it is a 101, unasked".into()))?;
        spawn_local(tunnel::relay(client, origin, route.timeouts.pause));
    }
    Ok(Response::from_parts(head, body))
}

impl Upstream {
    /// Asks for the target, with headers that are ready for the origin.
    pub(crate) async fn ask(&self, method: Method, headers: HeaderMap) -> FromOrigin {
        let (mut request, ()) = Request::new(()).into_parts();
        (request.method, request.uri, request.headers) = (method, self.target.path.clone().into(), headers);
        fetch(&self.route, &self.route.origin, &self.target, request, None).await
    }
}
