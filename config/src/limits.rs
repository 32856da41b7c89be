//! Limits and timeouts.

use std::{num::NonZeroU32, time::Duration};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::units;

/// Limits on memory, connections and header sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Limits {
    /// The memory limit of the proxy and its trainings, at least 32MiB. The default is 80% of the container's limit, or of the
    /// machine's memory.
    #[serde(deserialize_with = "units::size::optional", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<units::Size>")]
    pub memory: Option<usize>,
    /// The most client connections that may be open, over all listeners. Further clients wait to be accepted.
    pub connections: NonZeroU32,
    /// The most concurrent requests on one HTTP/2 or HTTP/3 connection.
    pub streams: NonZeroU32,
    /// The largest total size of a request's headers, from 8KiB to 1MiB. Larger ones get 431.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub header_size: usize,
    /// The largest total size of the headers of an origin's response, from 8KiB to 1MiB. It is never less than
    /// `header_size`. Larger ones give a 502.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub response_header_size: usize,
    /// Memory for compressing streamed and large bodies, in total for all worker threads.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub encoder_memory: usize,
    /// Memory for earlier pages that are kept as dictionaries for browsers, in total for all routes.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub history_memory: usize,
    /// Memory for earlier API calls that `argot2` uses as dictionaries for programs and edges, in total for all
    /// routes.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub api_history_memory: usize,
    /// Disk space in the temporary folder for buffered uploads. When it is full, uploads are streamed to the origin.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub upload_space: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory: None,
            connections: const { NonZeroU32::new(50_000).unwrap() },
            streams: const { NonZeroU32::new(128).unwrap() },
            header_size: 64 << 10,
            response_header_size: 256 << 10,
            encoder_memory: 512 << 20,
            history_memory: 128 << 20,
            api_history_memory: 768 << 20,
            upload_space: 1 << 30,
        }
    }
}

/// Timeouts for clients and origins. A transfer that keeps making progress never times out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Timeouts {
    /// The timeout for connecting to the origin, including DNS and the TLS handshake.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub connect: Duration,
    /// How long to wait for the origin to start its response, or to read more of an upload.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub response: Duration,
    /// The longest pause in the origin's response body, or in a tunnel such as a WebSocket.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub pause: Duration,
    /// How long to wait for a client to finish its TLS handshake, or to send or read more of a body.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub client: Duration,
    /// The keep-alive timeout for clients: how long to wait for the headers of the next request.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub idle: Duration,
    /// The keep-alive timeout for load balancers, which are recognised by `X-Forwarded-For` or `Forwarded`. Set it
    /// above the load balancer's own idle timeout. It is never less than `idle`.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub balancer_idle: Duration,
    /// How long requests in progress may take to finish at shutdown.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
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
            balancer_idle: Duration::from_secs(620),
            drain: Duration::from_secs(10),
        }
    }
}
