//! History in browsers: which page becomes a base, and when a base may be used.
//!
//! A browser names one dictionary in a request, so it has one base, for the pattern `/*`. Any trained dictionary that
//! it fetches has a longer pattern, and takes over for good.

mod freshness;
mod stand_in;

use std::time::{Duration, SystemTime};

use argot_config::History;
use argot_dictionaries::Coding;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use self::freshness::Freshness;
pub(crate) use self::stand_in::Revalidation;
use super::{Content, Offer, offer::Site, plan::Plan};
use crate::{
    http::{Body, fields},
    library::{self, Bases, Dictionary, DictionaryId, Library, Source, Stamp, Token},
    observe::Reason,
};

/// A page that is fresh for less than this would be gone before the next click.
const MIN_LIFETIME: Duration = Duration::from_secs(20);
/// Where a reader can earn a trained dictionary, a base outlasts the proxy's copy, to bring the credit to their next
/// visit.
const LIFETIME_WITH_CREDIT: Duration = Duration::from_secs(2 * 24 * 60 * 60);

/// A page that has been kept, which its browser has yet to be told.
pub(super) struct NewBase {
    pub(super) id: DictionaryId,
    /// For how long it must be made to look fresh, if it is not.
    lifetime: Option<Duration>,
}

/// Whether a response can become a base.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Eligibility {
    Eligible(Freshness),
    /// It would be with `history = "private"`.
    Private,
    Ineligible,
}

pub(super) fn eligibility(plan: &Plan<'_>, response: &Response<Body>) -> Eligibility {
    let (offer, content, headers) = (plan.offer, plan.content, response.headers());
    let is_page = || {
        let is_download =
            headers.get(header::CONTENT_DISPOSITION).is_some_and(|it| !it.as_bytes().starts_with(b"inline"));
        response.status() == StatusCode::OK
            && !content.endless
            && !is_download
            && Bases::may_hold(response.body())
    };
    let is_fit = offer.is_browser_loading_page()
        && offer.is_plain_navigation
        && offer.accepts(Coding::Brotli)
        && offer.obstacle_to(content).is_none()
        && is_page()
        // Ours would displace any other: a trained one, a version, or the origin's own.
        && (offer.available.is_err() || offer.names_page())
        && !headers.contains_key(&fields::USE_AS_DICTIONARY);
    let freshness = is_fit.then(|| Freshness::of(headers, SystemTime::now()));
    let Some(freshness) = freshness.filter(|it| it.lasts(MIN_LIFETIME)) else {
        return Eligibility::Ineligible;
    };
    match setting(offer, content) {
        History::Off => Eligibility::Ineligible,
        History::Public if !content.is_for_anyone => Eligibility::Private,
        _ => Eligibility::Eligible(freshness),
    }
}

/// Why the response may not be coded against the page that its client names.
pub(super) fn check_base(offer: &Offer, content: &Content, base: Option<&Dictionary>) -> Result<(), Reason> {
    let setting = setting(offer, content);
    // The browser offers its page for every file, but a script or an image has nothing to gain from it.
    let may_gain = !offer.is_for_asset && (content.is_html || offer.follows_links || offer.is_for_own_file);
    if setting == History::Off || !may_gain {
        return Err(Reason::NotHeld);
    }
    let page = base.and_then(|base| base.page.as_ref());
    let page = page.filter(|page| !page.is_private || setting == History::Private).ok_or(Reason::LostBase)?;
    // Another site could choose the text of one of the two pages, and learn of the other's secrets from the size.
    let has_secret = page.is_private || !content.is_for_anyone;
    if has_secret && offer.site == Site::Other { Err(Reason::CrossOrigin) } else { Ok(()) }
}

/// The route's `history`. It is off by default behind a CDN, where every base would add a variant of each page.
pub(super) fn setting(offer: &Offer, content: &Content) -> History {
    let is_behind_cdn = offer.through_cdn || content.is_for_cdn;
    offer.policy.history.unwrap_or(if is_behind_cdn { History::Off } else { History::Public })
}

impl NewBase {
    /// Keeps an [eligible](Eligibility::Eligible) page, unless the base that its reader has is the better one.
    /// They have a `credit` if they can earn a trained dictionary.
    pub(super) fn keep(
        plan: &Plan<'_>,
        page: &mut Body,
        freshness: Freshness,
        library: &Library,
        credit: Option<u32>,
    ) -> Option<Self> {
        let Plan { offer, content, dictionaries, .. } = plan;
        let (history, now) = (library.history.as_ref()?, SystemTime::now());
        let held = dictionaries.page().filter(|_| offer.id.is_some_and(|id| !id.renewal.has_come(now)));
        if plan.is_hurried || !history.is_better(page, held.map(|held| &**held)) {
            return None;
        }
        let source = if content.is_for_anyone { Source::PublicPage } else { Source::PrivatePage };
        let token = if content.is_for_anyone { None } else { Some(Token::draw(source)?) };
        history.keep(page, token);

        let (fresh_for, lifetime) = match freshness {
            Freshness::For(time) => (time, None),
            _ => {
                (Bases::LIFETIME, Some(if credit.is_some() { LIFETIME_WITH_CREDIT } else { Bases::LIFETIME }))
            }
        };
        let renewal = Stamp::at(now + fresh_for.min(Bases::LIFETIME) / 2);
        Some(Self { id: DictionaryId { source, renewal, credit: credit.unwrap_or(0), token }, lifetime })
    }

    /// Tells the browser, in the head of the coded response.
    pub(super) fn announce(&self, response: &mut HeaderMap) {
        response.extend(
            library::use_as_dictionary("/*", Some(self.id)).map(|it| (fields::USE_AS_DICTIONARY.clone(), it)),
        );
        if let Some(lifetime) = self.lifetime {
            stand_in::make_fresh(response, lifetime);
        }
        if self.lifetime.is_some() || self.id.source == Source::PrivatePage {
            keep_from_shared_caches(response);
        }
    }
}

/// For a response that holds an owner's token or a stand-in, or tells of a private base.
pub(super) fn keep_from_shared_caches(response: &mut HeaderMap) {
    fields::remove_where(response, fields::instructs_cdn);
    if !fields::lists(response, header::CACHE_CONTROL, "private") {
        response.append(header::CACHE_CONTROL, HeaderValue::from_static("private"));
    }
}

/// A browser follows a link each time that it shows the page, even after a 304. Once it had a larger size, that would
/// bring the smaller one back. So a page with such a link loses its validators, but not a lifetime that they gave it.
pub(super) fn forbid_revalidation(page: &mut HeaderMap) {
    let now = SystemTime::now();
    let before = Freshness::of(page, now);
    fields::remove_where(page, |name| matches!(name, "etag" | "last-modified"));
    if let (Freshness::For(left), Freshness::Never) = (before, Freshness::of(page, now)) {
        let lifetime = format!("private, max-age={}", left.as_secs());
        page.append(header::CACHE_CONTROL, lifetime.try_into().expect("it is ASCII"));
    }
}
