//! What the entries of a HAR say about each other's privacy.
//!
//! A body from the browser's cache was fetched earlier, and its entry lacks the cookies and some headers of that time.

use reqwest::header;
use rustc_hash::FxHashMap;
use url::{Position, Url};

use super::{NOT_MODIFIED, entry::Exchange};
use crate::{SkipReason, samples::shuffle_key, sources::response};

/// Past this many private URLs and hosts, every cached body counts as private.
const MAX_NOTED: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Privacy {
    /// By [`url_key`] and [`host_key`].
    private: FxHashMap<u64, SkipReason>,
    /// Whether any entry has what a sanitized export leaves out.
    pub(super) shows_credentials: bool,
}

impl Privacy {
    pub(super) fn note(&mut self, exchange: &Exchange) {
        self.shows_credentials |= exchange.is_signed_in || exchange.headers.contains_key(header::SET_COOKIE);
        if self.is_full() {
            return;
        }
        // No cache holds the answer to a POST.
        let asked = exchange.private_request.filter(|&reason| reason != SkipReason::NotGet);
        if let Some(reason) = asked.or_else(|| response::withheld(&exchange.headers)) {
            self.private.entry(url_key(&exchange.url)).or_insert(reason);
        }
        if exchange.is_signed_in {
            self.private.insert(host_key(&exchange.url), SkipReason::Credentials);
        }
    }

    /// Why a body from the cache may be private, though its own entry does not show it.
    pub(super) fn inherited(&self, exchange: &Exchange) -> Option<SkipReason> {
        if !exchange.is_from_cache && exchange.status != Some(NOT_MODIFIED) {
            return None;
        }
        let noted = |key| self.private.get(&key).copied();
        noted(url_key(&exchange.url))
            .or_else(|| noted(host_key(&exchange.url)))
            .or(self.is_full().then_some(SkipReason::Credentials))
    }

    fn is_full(&self) -> bool {
        self.private.len() >= MAX_NOTED
    }
}

fn url_key(url: &Url) -> u64 {
    shuffle_key(url[Position::BeforeHost..Position::AfterQuery].as_bytes())
}

/// Cookies take no notice of ports.
fn host_key(url: &Url) -> u64 {
    shuffle_key(url.host_str().unwrap_or_default().as_bytes())
}
