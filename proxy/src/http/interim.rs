//! Responses that come before the final one (RFC 9110, section 15.2).

use std::sync::Arc;

use http::{HeaderMap, StatusCode};

/// An extension of a request, which is given each interim response to it.
#[derive(Clone)]
pub(crate) struct Interim(Arc<Receiver>);

type Receiver = dyn Fn(StatusCode, &HeaderMap) + Send + Sync;

impl Interim {
    pub(crate) fn new(receiver: impl Fn(StatusCode, &HeaderMap) + Send + Sync + 'static) -> Self {
        Self(Arc::new(receiver))
    }

    pub(crate) fn send(&self, status: StatusCode, headers: &HeaderMap) {
        (self.0)(status, headers);
    }
}
