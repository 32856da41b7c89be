//! Asking the origin whether a stored body still stands.

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::SystemTime,
};

use http::{Response, StatusCode};
use tokio::task::spawn_local;

use super::{
    Visit,
    body::{Freshness, Large},
    supplier,
};
use crate::{
    cache::{
        Outcome,
        rules::{self, Validators},
    },
    upstream::FromOrigin,
};

impl Visit {
    /// Sends the request with the stored validators. Nothing if the origin confirms the body.
    pub(super) async fn validate(&self, body: &Arc<Large>) -> Option<(SystemTime, FromOrigin)> {
        let (mut headers, old, asked) = (self.headers.clone(), body.manifest(), SystemTime::now());
        let validators = Validators::of(&old.head.headers);
        let is_validating = validators.ask(&mut headers);
        let response = self.ask(headers).await;
        let Ok(response) = response else { return Some((asked, response)) };
        let length = supplier::extent_of(&response).map(|(_, length)| length).filter(|_| !self.demands.head);
        let (head, origin) = response.into_parts();
        if is_validating && head.status == StatusCode::NOT_MODIFIED {
            let new = self.head_of(&rules::updated(&old.head.headers, &head.headers), asked);
            let stands = validators.are_confirmed_by(&head.headers)
                && self.key_for(&new.headers) == Some(body.edition.key());
            match Freshness::of(&new, &self.demands).filter(|_| stands) {
                Some(Freshness { policy, .. }) if policy.arrives_usable() => {
                    self.tier.amend(body, |own| own.head = new)
                }
                // It is validated for every request, so the others would gain nothing by the new head.
                Some(_) => body.state.send_modify(|state| Arc::make_mut(&mut state.manifest).head = new),
                None => {
                    self.tier.remove(body).await;
                    return Some((asked, self.ask(self.headers.clone()).await));
                }
            }
            return None;
        }
        let is_kept = supplier::is_same(&old, &head.headers, length.unwrap_or(old.length));
        if supplier::supersedes(&head) && !is_kept {
            self.tier.remove(body).await;
        }
        Some((asked, Ok(Response::from_parts(head, origin))))
    }

    /// Validates the body in the background, unless that is under way.
    pub(super) fn refresh(&self, body: &Arc<Large>) {
        if !body.is_revalidating.swap(true, Relaxed) {
            let (visit, body) = (self.for_first_byte(), Arc::clone(body));
            spawn_local(async move {
                if let Some((asked, Ok(response))) = visit.validate(&body).await {
                    visit.receive(response, asked, Outcome::Stale).await;
                }
                body.is_revalidating.store(false, Relaxed);
            });
        }
    }
}
