//! What an operator chooses.

use std::{
    net::{Ipv4Addr, SocketAddr},
    num::NonZeroUsize,
    path::PathBuf,
    thread,
    time::Duration,
};

use argot_store::Store;

use crate::OriginUrl;

/// How a [`Proxy`](crate::Proxy) runs. Start from [`Settings::new`] and change the fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// Where every request goes.
    pub origin: OriginUrl,
    /// A PEM file of the authorities that may vouch for an https origin. By default, the system's.
    pub origin_authorities: Option<PathBuf>,
    /// Where clients connect; `127.0.0.1:8080` by default. Port 0 takes any free one.
    pub listen: SocketAddr,
    /// Declares that clients connect by TLS to something in front of the proxy. Without that, dcb and
    /// dcz are used only under a loopback host name (RFC 9842, section 8).
    pub behind_tls: bool,
    /// Where dictionaries are published. Without a store there are only ordinary codings.
    pub store: Option<Store>,
    /// The threads that serve requests; one for each processor by default.
    pub threads: NonZeroUsize,
    /// How long each wait may last.
    pub timeouts: Timeouts,
}

impl Settings {
    /// The defaults, in front of `origin`.
    pub fn new(origin: OriginUrl) -> Self {
        Self {
            origin,
            origin_authorities: None,
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            behind_tls: false,
            store: None,
            threads: thread::available_parallelism().unwrap_or(NonZeroUsize::MIN),
            timeouts: Timeouts::default(),
        }
    }
}

/// The limits on waiting. A transfer that keeps moving may take any time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timeouts {
    /// To find the origin and connect to it, TLS included; 10 s by default.
    pub connect: Duration,
    /// For the origin to take more of a request, or to begin its response; 60 s by default.
    pub response: Duration,
    /// For more of the origin's body, or for traffic in a tunnel; 10 minutes by default.
    pub pause: Duration,
    /// For a client to send or take more of a body; 30 s by default.
    pub client: Duration,
    /// For a client's next request head; 75 s by default, which outlasts common load balancers.
    pub idle: Duration,
    /// For requests in flight to finish at shutdown; 10 s by default.
    pub drain: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self {
            connect: Duration::from_secs(10),
            response: Duration::from_secs(60),
            pause: Duration::from_secs(600),
            client: Duration::from_secs(30),
            idle: Duration::from_secs(75),
            drain: Duration::from_secs(10),
        }
    }
}
