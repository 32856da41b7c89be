//! Telling a client of the dictionary that it lacks, when that will pay.
//!
//! A browser fetches whatever it is linked to, so the proxy keeps its [account](super::account). A client that speaks
//! argot decides for itself, so it is linked at once and told what the dictionary costs and saves.

use argot_config::Advertise;
use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, Response, header};

use super::{Offer, plan::Plan};
use crate::{
    http::{Body, fields},
    library::{Area, DOWNLOADS, Holding, Ladder, Rung, Trained},
};

/// A page that loads this will have the service worker bring it an argot dictionary.
const WORKER: &[u8] = b"/_argot/worker.js";
/// The least that a link claims to save, so that the holder of a retired dictionary moves on in the end.
const LEAST_SAVING: f64 = 0.03;

/// The `Link` for a response, only if the client will use what it downloads. The body must still be plain.
/// `due` is the size that a browser has earned.
pub(super) fn link(
    plan: &Plan<'_>,
    response: &Response<Body>,
    due: Option<DictionaryHash>,
) -> Option<HeaderValue> {
    let (offer, content, trained, area) = (plan.offer, plan.content, &plan.dictionaries.trained, plan.area?);
    // A 304 would replace the links of the response that the client has stored.
    if content.not_modified || !offer.may_code(content) {
        return None;
    }
    if offer.accepts(Coding::Argot)
        && let Some(ladder) = &area.argot
    {
        return argot_links(offer, trained, area, ladder)?.try_into().ok();
    }
    let largest = area.raw.as_ref()?.largest().hash;
    let is_lacking = offer.follows_links && offer.secure && offer.available != Ok(largest);
    let hash = match offer.policy.advertise {
        Advertise::Always => (is_lacking && suits_raw(offer, response)).then_some(largest),
        Advertise::WhenItPays => due,
    }?;
    format!("<{DOWNLOADS}{hash}>; rel=\"compression-dictionary\"").try_into().ok()
}

pub(super) fn has_price(link: &HeaderValue) -> bool {
    memchr::memmem::find(link.as_bytes(), b"; cost=").is_some()
}

/// Whether a page may fetch a raw dictionary, and will not be brought an argot one.
pub(super) fn suits_raw(offer: &Offer, page: &Response<Body>) -> bool {
    let has_worker = offer.policy.worker && memchr::memmem::find(page.body().start(), WORKER).is_some();
    !has_worker && !forbids_fetching(page.headers())
}

/// One that holds no size is linked to the largest, which is all that a client of the first release follows, and to
/// the smallest. One that holds a size is linked to the next.
fn argot_links(offer: &Offer, trained: &Trained, area: &Area, ladder: &Ladder) -> Option<String> {
    let link = |rung: &Rung, relation| format!("<{DOWNLOADS}{}>; rel=\"{relation}\"", rung.hash);
    let (largest, is_held) = (ladder.largest(), |hash: &DictionaryHash| offer.held().contains(hash));
    if is_held(&largest.hash) {
        return None;
    }
    let held = area.argot_hashes.iter().copied().find(is_held);
    // Whoever had the largest before has shown that it pays.
    if offer.policy.advertise == Advertise::Always
        || held.and_then(|it| trained.get(it)).is_some_and(|it| it.is_largest)
    {
        return Some(link(largest, "argot-dictionary"));
    }
    let holding = held.and_then(|hash| trained.holding(area, ladder, hash)).unwrap_or(Holding::Nothing);
    let weighed = |rung: &Rung, relation| {
        let saves = ladder.saving(holding, rung).max(LEAST_SAVING);
        format!("{}; cost={}; saves={saves:.2}", link(rung, relation), rung.download)
    };
    let next = ladder.above(holding).first()?;
    Some(match holding {
        Holding::Nothing if next.hash != largest.hash => {
            format!("{}, {}", weighed(largest, "argot-dictionary"), weighed(next, "argot-small-dictionary"))
        }
        _ => weighed(next, "argot-dictionary"),
    })
}

/// Whether the page's content security policy rules out the fetch, so that a link would only cause a report.
fn forbids_fetching(response: &HeaderMap) -> bool {
    response.get_all(header::CONTENT_SECURITY_POLICY).iter().flat_map(fields::members).any(|policy| {
        let policy = String::from_utf8_lossy(policy).to_ascii_lowercase();
        let sources = |name| policy.split(';').find_map(|directive| directive.trim().strip_prefix(name));
        sources("connect-src")
            .or_else(|| sources("default-src"))
            .is_some_and(|list| !list.split_ascii_whitespace().any(may_be_own_origin))
    })
}

/// A host in a policy may be the site's own. Other keywords than `'self'`, and local schemes, never are.
fn may_be_own_origin(source: &str) -> bool {
    source == "'self'" || !source.starts_with('\'') && !matches!(source, "data:" | "blob:" | "ws:" | "wss:")
}
