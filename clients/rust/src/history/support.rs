//! Which sites have said that they decode requests (RFC 7694).

use std::{collections::VecDeque, sync::Mutex};

use argot_dictionaries::Coding;
use http::{HeaderMap, header::ACCEPT_ENCODING};

use super::ARGOT_KEPT;
use crate::{headers, lock::lock};

/// A GET of this asks a site that has not said.
pub const PROBE: &str = "/_argot/history";
/// Asking costs a round trip, which a shorter request would not repay.
const WORTH_ASKING: u64 = 1 << 10;
const MOST_ANSWERS: usize = 256;

/// The answers of sites, and of parts of them. The latest is last.
#[derive(Default)]
pub struct RequestSupport(Mutex<VecDeque<(String, bool)>>);

/// Where a request goes. The routes of a site may differ, and mostly do so by the first segment of their paths.
pub struct Destination {
    site: String,
    part: String,
}

impl Destination {
    /// `site` is a host or an origin.
    pub fn new(site: &str, path: &str) -> Self {
        Self { site: site.into(), part: format!("{site} {}", path.split('/').nth(1).unwrap_or_default()) }
    }
}

impl RequestSupport {
    /// Whether a coded request may go `to` there. If that is not known and the request's `length` is worth it, `ask` is
    /// to give the head of the response to a GET of [`PROBE`].
    pub async fn is_offered(
        &self,
        to: &Destination,
        length: u64,
        ask: impl Future<Output = Option<HeaderMap>>,
    ) -> bool {
        let known = self.get(&to.part).or_else(|| self.get(&to.site));
        if known.is_some() || length < WORTH_ASKING {
            return known == Some(true);
        }
        let is_offered = ask.await.as_ref().is_some_and(offers_to_decode);
        self.set(&to.site, is_offered);
        is_offered
    }

    /// Takes the head of any response. One that says nothing counts only if its request `was_coded`.
    pub fn note(&self, to: &Destination, response: &HeaderMap, was_coded: bool) {
        if offers_to_decode(response) {
            self.set(&to.site, true);
            lock(&self.0).retain(|(name, _)| *name != to.part);
        } else if was_coded {
            self.set(&to.part, false);
        }
    }

    fn get(&self, name: &str) -> Option<bool> {
        lock(&self.0).iter().find(|(known, _)| known == name).map(|&(_, is_offered)| is_offered)
    }

    fn set(&self, name: &str, is_offered: bool) {
        let mut answers = lock(&self.0);
        match answers.iter_mut().find(|(known, _)| known == name) {
            Some(known) => known.1 = is_offered,
            None => answers.push_back((name.into(), is_offered)),
        }
        if answers.len() > MOST_ANSWERS {
            answers.pop_front();
        }
    }
}

/// Without `Argot-Kept`, which something between may remove, a refusal could not be told from the origin's answer.
pub(super) fn offers_to_decode(response: &HeaderMap) -> bool {
    response.contains_key(&ARGOT_KEPT)
        && headers::members(response, ACCEPT_ENCODING).any(|coding| coding == Coding::Argot2.token())
}
