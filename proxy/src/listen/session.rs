//! The handler and the settings of one connection, in any version of HTTP.

use std::{rc::Rc, sync::Arc, time::Duration};

use argot_config::{Limits, Timeouts};
use tokio::sync::watch;

use super::activity::Activity;
use crate::http::Closing;

pub(super) struct Session<H> {
    /// Is given each request, and the time at which it came.
    pub(super) handler: H,
    pub(super) limits: Limits,
    pub(super) timeouts: Timeouts,
    pub(super) activity: Rc<Activity>,
    pub(super) closing: Arc<Closing>,
    /// It closes with the listener.
    pub(super) listener: watch::Receiver<()>,
}

impl<H> Session<H> {
    /// Completes when the connection is to take no more requests.
    pub(super) async fn should_close(&self) {
        let mut listener = self.listener.clone();
        tokio::select! {
            biased;
            () = self.activity.expiry(Duration::ZERO) => {}
            _ = listener.changed() => {}
        }
    }
}
