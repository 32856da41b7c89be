//! Certificates by ACME (RFC 8555). Each name gets its own, so one that fails validation does not hold up the others.
//!
//! The proxies of a fleet coordinate through the store. One of them [orders](authority) a certificate, any of them
//! answers the [challenge], and the others load the result from the store.

mod authority;
mod certificate;
mod challenge;
mod client;
mod keeper;
mod managed;

use std::{collections::BTreeMap, fmt, sync::Arc};

use argot_config::Config;
use argot_store::Store;
use http::Response;
use rustls::sign::CertifiedKey;
use tokio::task::{AbortHandle, JoinSet};

pub(crate) use self::managed::Standing;
use self::{
    authority::{Authority, Settings},
    managed::Managed,
};
use crate::http::{Body, Target};

/// The names of one configuration. No others are ever ordered, whatever a client asks for.
pub(crate) struct Acme {
    authority: Arc<Authority>,
    names: BTreeMap<String, Arc<Managed>>,
}

/// The tasks that obtain and renew certificates. They end when this is dropped.
#[derive(Default)]
pub(crate) struct Keepers {
    running: BTreeMap<String, (Arc<Managed>, AbortHandle)>,
    tasks: JoinSet<()>,
}

impl Acme {
    /// It sends no request and writes nothing. Each name keeps its `previous` certificate until it has another.
    pub(crate) fn new<'a>(
        config: &Config,
        names: impl Iterator<Item = &'a str>,
        previous: Option<&Self>,
    ) -> Result<Self, String> {
        let location =
            config.acme_store().ok_or("there is nowhere to keep private keys; set `acme.store`")?;
        let settings = Settings::of(config, location);
        let authority = match previous.filter(|previous| previous.authority.settings == settings) {
            Some(previous) => Arc::clone(&previous.authority),
            None => {
                let store = Store::open(location).map_err(|error| error.to_string())?;
                Arc::new(Authority::new(settings, &store)?)
            }
        };
        let manage = |name: &str| match previous.and_then(|previous| previous.names.get(name)) {
            Some(old) if Arc::ptr_eq(&old.authority, &authority) => Arc::clone(old),
            old => Managed::new(name, &authority, old.map(|old| &**old)),
        };
        Ok(Self { names: names.map(|name| (name.into(), manage(name))).collect(), authority })
    }

    /// The answer to an HTTP-01 challenge. Any other request for such a path is left to the routes.
    pub(crate) async fn answer(&self, target: &Target) -> Option<Response<Body>> {
        let token = target.path.path().strip_prefix("/.well-known/acme-challenge/")?;
        // Boxed, as it is rare and would enlarge the future of every request.
        Box::pin(self.get(&target.host_name().to_ascii_lowercase())?.challenges.response(token)).await
    }

    pub(crate) fn standings(&self) -> impl Iterator<Item = Standing> {
        self.names.values().map(|managed| managed.standing())
    }

    pub(super) fn get(&self, name: &str) -> Option<&Managed> {
        self.names.get(name.strip_suffix('.').unwrap_or(name)).map(|managed| &**managed)
    }

    pub(super) fn first_key(&self) -> Option<Arc<CertifiedKey>> {
        self.names.values().find_map(|managed| managed.key())
    }
}

impl fmt::Debug for Acme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.names.keys()).finish()
    }
}

impl Keepers {
    /// Looks after these names and no others. An order that is under way goes on, and one that has failed is tried again.
    pub(crate) fn follow(&mut self, acme: Option<&Acme>) {
        self.running.retain(|name, (managed, task)| {
            let stays = acme.and_then(|acme| acme.names.get(name)).is_some_and(|it| Arc::ptr_eq(it, managed));
            if stays {
                managed.reloads.notify_one()
            } else {
                task.abort()
            }
            stays
        });
        while self.tasks.try_join_next().is_some() {}
        for (name, managed) in acme.iter().flat_map(|acme| &acme.names) {
            let start = || (Arc::clone(managed), self.tasks.spawn(keeper::keep(Arc::clone(managed))));
            self.running.entry(name.clone()).or_insert_with(start);
        }
    }
}
