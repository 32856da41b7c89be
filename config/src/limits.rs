//! The limits on what clients may take, and on waiting.

use std::{num::NonZeroU32, time::Duration};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::units;

/// The most that clients may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Limits {
    /// The memory of the whole process, 32MiB or more. By default four fifths of the container's or the machine's.
    #[serde(deserialize_with = "units::size::optional", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<units::Size>")]
    pub memory: Option<usize>,
    /// Open connections, over all listeners. Further clients wait to be accepted.
    pub connections: NonZeroU32,
    /// Requests in flight on one HTTP/2 or HTTP/3 connection.
    pub streams: NonZeroU32,
    /// The head of a request, from 8KiB to 1MiB.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub header_size: usize,
    /// The head of a response, from 8KiB to 1MiB. It may always be as long as a request's.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub response_header_size: usize,
    /// Memory for the encoders of streamed and large bodies, over all threads.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub encoder_memory: usize,
    /// Memory for the pages that are kept as bases, with their indexes, over all routes.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub history_memory: usize,
    /// Memory for the earlier calls of programs and edges, which `argot2` draws on, over all routes.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub api_history_memory: usize,
    /// Space in the temporary folder for uploads that are being taken in. Past it, they are passed on as they come.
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

/// The limits on waiting. A transfer that keeps moving may take any time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Timeouts {
    /// To find the origin and connect to it, TLS included.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub connect: Duration,
    /// For the origin to take more of a request, or to begin its response.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub response: Duration,
    /// For more of the origin's body, or for traffic in a tunnel.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub pause: Duration,
    /// For a client to finish its TLS handshake, or to send or take more of a body.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub client: Duration,
    /// For a client's next request head.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub idle: Duration,
    /// The same for a client that sends `X-Forwarded-For`, if it is longer. It must outlast a load balancer's own.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub balancer_idle: Duration,
    /// For requests in flight to finish at shutdown.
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
