//! One address of an origin, as all serving threads share it.

use std::{
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::{Duration, Instant},
};

use argot_config::{Config, OriginHost, OriginUrl, Protocol, Timeouts};
use http::HeaderValue;
use parking_lot::Mutex;

use super::{
    connect::Tls,
    error::ExchangeError,
    health::{Event, Health},
};
use crate::http::Failure;

pub(super) struct Address {
    pub(super) url: OriginUrl,
    pub(super) tls: Option<Tls>,
    pub(super) protocol: Protocol,
    /// What it gets as `Host`, unless that is the client's.
    pub(super) name: Option<HeaderValue>,
    pub(super) rewrites_urls: bool,
    /// How long an unused connection is kept, if the operator has said.
    pub(super) idle: Option<Duration>,
    /// Whether the origin is another Argot.
    pub(super) is_far_proxy: bool,
    pub(super) timeouts: Timeouts,
    pub(super) max_head_size: usize,
    health: Mutex<Health>,
    /// Whether any failure is on record. While there is none, requests skip the lock.
    has_failures: AtomicBool,
}

impl Address {
    pub(super) fn new(
        url: OriginUrl,
        tls: Option<Tls>,
        origin: &argot_config::Origin,
        config: &Config,
    ) -> Self {
        let name = match &origin.host {
            Some(OriginHost::Name(name)) => Some(name.clone()),
            Some(OriginHost::Origin) => Some(url.host().clone()),
            // It may refuse a `Host` that differs from the name in TLS.
            None if url.is_https() => Some(url.host().clone()),
            _ => None,
        };
        Self {
            url,
            tls,
            protocol: origin.protocol,
            name,
            rewrites_urls: origin.rewrite_urls,
            idle: origin.idle,
            is_far_proxy: origin.edge,
            timeouts: config.timeouts,
            max_head_size: config.limits.response_header_size.max(config.limits.header_size),
            health: Mutex::default(),
            has_failures: false.into(),
        }
    }

    pub(super) fn is_up(&self) -> bool {
        !self.has_failures.load(Relaxed) || self.health.lock().is_up(Instant::now())
    }

    pub(super) fn is_failing(&self) -> bool {
        self.health.lock().is_failing()
    }

    pub(super) fn chosen(&self) {
        if self.has_failures.load(Relaxed) {
            self.record(Event::Chosen);
        }
    }

    pub(super) fn answered(&self) {
        if self.has_failures.load(Relaxed) {
            self.record(Event::Answered);
        }
    }

    /// Counts a failure, unless it is the client's or only that of a connection which had been idle.
    pub(super) fn failed(&self, error: &ExchangeError, was_reused: bool) {
        let (event, failure) = match error {
            ExchangeError::Unsent(_, Failure::OriginTimeout) if !was_reused => {
                let cause =
                    "timed out connecting to the origin; check its address, and that no firewall blocks it";
                return self.record_failure(Event::Unreachable, cause);
            }
            ExchangeError::Unsent(_, failure) if !was_reused => (Event::Unreachable, failure),
            ExchangeError::Unanswered(failure) if !was_reused => (Event::ExchangeFailed, failure),
            ExchangeError::Failed(failure @ (Failure::OriginTimeout | Failure::BadResponse(_))) => {
                (Event::ExchangeFailed, failure)
            }
            _ => return,
        };
        self.record_failure(event, &failure.in_full());
    }

    pub(super) fn record_failure(&self, event: Event, cause: &str) {
        if self.record(event) {
            tracing::warn!(address = %self.url, "an origin's address is down: {cause}");
        }
    }

    /// Returns whether this took the address down.
    pub(super) fn record(&self, event: Event) -> bool {
        let mut health = self.health.lock();
        let was_failing = health.is_failing();
        health.handle(event, Instant::now());
        self.has_failures.store(*health != Health::default(), Relaxed);
        let is_failing = health.is_failing();
        drop(health);
        if was_failing && !is_failing {
            tracing::info!(address = %self.url, "an origin's address is up again");
        }
        is_failing && !was_failing
    }
}
