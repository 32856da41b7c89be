//! Telling a client of the dictionary that it lacks.

use argot_dictionaries::Coding;
use http::{HeaderMap, HeaderValue, header};

use super::{Content, Offer};
use crate::{http::fields, library::Area};

/// The `Link` for a response, only if the client will use what it downloads.
pub(crate) fn link<'a>(
    offer: &Offer,
    content: &Content,
    area: &'a Area,
    response: &HeaderMap,
) -> Option<&'a HeaderValue> {
    // A 304 would replace the links of the response that the client has stored.
    if content.not_modified || !offer.may_code(content) {
        return None;
    }
    if offer.accepts(Coding::Argot)
        && let Some(argot) = &area.argot
    {
        return (!offer.held().contains(&argot.hash)).then_some(&argot.link);
    }
    let raw = area.raw.as_ref()?;
    let wanted = offer.follows_links && offer.secure && offer.available != Ok(raw.hash);
    (wanted && !forbids_fetching(response)).then_some(&raw.link)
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
