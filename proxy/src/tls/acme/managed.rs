//! One name's certificate, as handshakes and the metrics see it.

use std::{
    sync::Arc,
    time::{Duration, SystemTime},
};

use rustls::sign::CertifiedKey;
use tokio::{
    sync::{Notify, watch},
    time::timeout,
};

use super::{authority::Authority, certificate::Certificate, challenge::Challenges};

/// How long a client waits for a name's first certificate.
const PATIENCE: Duration = Duration::from_secs(20);

pub(in crate::tls) struct Managed {
    pub(super) name: String,
    pub(super) authority: Arc<Authority>,
    pub(in crate::tls) challenges: Challenges,
    pub(super) state: watch::Sender<State>,
    /// Notified on each reload, since the operator may have fixed what was wrong.
    pub(super) reloads: Notify,
}

#[derive(Default)]
pub(super) struct State {
    /// It is only ever replaced, so no failure takes it away.
    pub(super) certificate: Option<Certificate>,
    pub(super) fault: Option<String>,
}

/// The state of one name's certificate.
pub(crate) struct Standing {
    pub(crate) name: String,
    /// Absent until it has a certificate.
    pub(crate) expires: Option<SystemTime>,
    /// Why the last try to get one has failed, and the remedy.
    pub(crate) fault: Option<String>,
}

impl Managed {
    pub(super) fn new(name: &str, authority: &Arc<Authority>, previous: Option<&Self>) -> Arc<Self> {
        let certificate = previous.and_then(|previous| previous.state.borrow().certificate.clone());
        Arc::new(Self {
            name: name.into(),
            authority: Arc::clone(authority),
            challenges: Challenges::new(name, authority.records.clone()),
            state: watch::Sender::new(State { certificate, fault: None }),
            reloads: Notify::new(),
        })
    }

    pub(in crate::tls) fn key(&self) -> Option<Arc<CertifiedKey>> {
        self.state.borrow().certificate.as_ref().map(|certificate| Arc::clone(&certificate.key))
    }

    /// Waits until there is a certificate, or a reason why not.
    pub(in crate::tls) async fn first_outcome(&self) {
        let mut changes = self.state.subscribe();
        let _ =
            timeout(PATIENCE, changes.wait_for(|it| it.certificate.is_some() || it.fault.is_some())).await;
    }

    pub(super) fn standing(&self) -> Standing {
        let state = self.state.borrow();
        let expires = state.certificate.as_ref().map(|certificate| certificate.expires);
        Standing { name: self.name.clone(), expires, fault: state.fault.clone() }
    }
}
