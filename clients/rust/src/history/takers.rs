//! Which sites have said that they decode requests (RFC 7694).

use std::{collections::VecDeque, sync::Mutex};

use argot_dictionaries::Coding;
use http::{HeaderMap, header::ACCEPT_ENCODING};

use crate::{headers, negotiator::lock};

/// A GET of this asks a site that has not said.
pub const PROBE: &str = "/_argot/history";
/// Asking costs a round trip, which a shorter request would not repay.
const WORTH_ASKING: u64 = 1 << 10;
const MOST_SITES: usize = 256;

/// Each site with its answer, the latest last.
#[derive(Default)]
pub struct Takers(Mutex<VecDeque<(Vec<u8>, bool)>>);

impl Takers {
    /// Whether `site` takes a coded request. If that is not known and the request's `length` is worth it, `ask` is to
    /// give the head of the response to a GET of [`PROBE`].
    pub async fn takes(
        &self,
        site: &[u8],
        length: u64,
        ask: impl Future<Output = Option<HeaderMap>>,
    ) -> bool {
        let known = lock(&self.0).iter().find(|(known, _)| known == site).map(|&(_, takes)| takes);
        if known.is_some() || length < WORTH_ASKING {
            return known == Some(true);
        }
        let takes = ask.await.as_ref().is_some_and(says_so);
        self.set(site, takes);
        takes
    }

    /// Takes the head of any response. One that says nothing counts only if its request `was_coded`, as routes differ.
    pub fn note(&self, site: &[u8], response: &HeaderMap, was_coded: bool) {
        let takes = says_so(response);
        if takes || was_coded {
            self.set(site, takes);
        }
    }

    fn set(&self, site: &[u8], takes: bool) {
        let mut sites = lock(&self.0);
        match sites.iter_mut().find(|(known, _)| known == site) {
            Some(known) => known.1 = takes,
            None => sites.push_back((site.into(), takes)),
        }
        if sites.len() > MOST_SITES {
            sites.pop_front();
        }
    }
}

fn says_so(response: &HeaderMap) -> bool {
    headers::members(response, ACCEPT_ENCODING).any(|coding| coding == Coding::Argot2.token())
}
