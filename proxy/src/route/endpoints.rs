//! What the proxy serves itself. Each is a shared body, which is coded like a response from the cache.

use std::{sync::Arc, time::SystemTime};

use argot_client::internal::PROBE;
use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderValue, Method, Request, Response, StatusCode, header};

use super::{Route, worker};
use crate::{
    coding::{self, Offer},
    http::{Body, Failure, fields},
    library::{
        self, Base, Dictionaries, DictionaryId, Library, Published, Source, Stamp, Token, download_at,
    },
    observe::{Kind, Part, Record},
};

/// A delta from a page is made for each reader, at `live`. For a longer dictionary that loses more than the page gives.
const MAX_DELTA_FROM_PAGE: usize = 128 << 10;

#[derive(Clone, Copy)]
pub(crate) enum Endpoint {
    Dictionary(DictionaryHash),
    /// The script that a site loads, and the worker that this loads in turn.
    Loader,
    Worker,
    /// Says whether the route decodes requests.
    Probe,
    /// No path under `/_argot/` reaches the origin.
    Unknown,
}

impl Endpoint {
    pub(crate) fn at(path: &str) -> Option<Self> {
        Some(match path.strip_prefix("/_argot/")? {
            "worker.js" => Self::Loader,
            "worker/main.js" => Self::Worker,
            _ if path == PROBE => Self::Probe,
            _ => download_at(path).map_or(Self::Unknown, Self::Dictionary),
        })
    }

    /// The plain response, and what it may be coded with.
    pub(crate) fn respond(
        self,
        route: &Route,
        request: &Request<Body>,
        offer: &Offer,
        record: &mut Record,
    ) -> Result<(Response<Body>, Dictionaries), Failure> {
        let (response, base) = match self {
            Self::Dictionary(hash) => download(&route.library, hash, request, offer, record)?,
            Self::Loader | Self::Worker => {
                record.part = Some(Part::Worker);
                (worker::respond(route, matches!(self, Self::Loader), request), Base::NotSought)
            }
            Self::Probe => (probe(offer), Base::NotSought),
            Self::Unknown => return Err(Failure::NotFound),
        };
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            return Err(Failure::ReadOnly);
        }
        Ok((response, Dictionaries { base, ..Dictionaries::default() }))
    }
}

fn probe(offer: &Offer) -> Response<Body> {
    let mut response = Response::default();
    *response.status_mut() = StatusCode::NO_CONTENT;
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    coding::answer_probe(response.headers_mut(), offer);
    response
}

/// A dictionary, and the one that it may be sent as a delta from.
fn download(
    library: &Library,
    hash: DictionaryHash,
    request: &Request<Body>,
    offer: &Offer,
    record: &mut Record,
) -> Result<(Response<Body>, Base), Failure> {
    let trained = library.trained.load();
    let published = trained.get(hash).ok_or(Failure::NotFound)?;
    if request.method() == Method::GET {
        (record.area, record.download) = (published.area, Some(published.kind));
    }
    let mut response =
        Response::new(Body::Shared(published.dictionary.download.clone().ok_or(Failure::NotFound)?));
    let headers = response.headers_mut();
    let lifetime = published.lifetime(SystemTime::now()).as_secs();
    fields::set(headers, header::CACHE_CONTROL, format!("public, max-age={lifetime}, immutable"));
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
    // A dictionary is made of the site's HTML, and must never be run as a page.
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));

    // Both dictionaries are public, so there is no secret for the cross-origin rule to guard.
    let takes_delta = offer.accepts(Coding::Dcz) && (offer.secure || published.kind == Kind::Argot);
    let earlier = || published.replaced.iter().chain(&published.other_sizes).copied();
    let held = earlier().find(|&old| takes_delta && offer.available == Ok(old));
    if let Some(pattern) = &published.pattern {
        headers.extend(
            use_as_dictionary(pattern, published, offer, library)
                .map(|it| (fields::USE_AS_DICTIONARY.clone(), it)),
        );
    } else {
        let listed = earlier().find(|old| offer.held().contains(old));
        if listed.is_some() {
            headers.insert(header::VARY, HeaderValue::from_static("argot-dictionaries"));
        }
        if let Some(replaced) = held.or(listed).or(published.replaced.first().copied()) {
            fields::set(headers, fields::ARGOT_REPLACES.clone(), fields::byte_sequence(replaced));
        }
    }
    let page = || {
        library
            .page(offer.available.ok()?, offer.id?)
            .filter(|_| published.dictionary.size <= MAX_DELTA_FROM_PAGE)
    };
    let base =
        match held.and_then(|held| trained.get(held)).map(|old| Arc::clone(&old.dictionary)).or_else(page) {
            Some(base) if takes_delta => Base::Found(base),
            _ if published.kind == Kind::Raw || takes_delta && earlier().next().is_some() => Base::Unknown,
            _ => Base::NotSought,
        };
    Ok((response, base))
}

/// A smaller size comes with an id, which takes over what the download leaves of its reader's credit.
fn use_as_dictionary(
    pattern: &str,
    published: &Published,
    offer: &Offer,
    library: &Library,
) -> Option<HeaderValue> {
    let cost = published.rung.full_cost(offer.https);
    let left = offer.id.map_or(0, |id| library.credits.charge(id, offer.by_address, cost));
    // For a narrower pattern, the dictionary that the browser has named stays in use, and keeps the credit.
    let credit = if pattern == "/*" { left } else { 0 };
    let id = (!published.is_largest && !offer.through_cdn).then(|| DictionaryId {
        source: Source::Trained,
        renewal: Stamp::default(),
        credit,
        token: Token::draw(Source::Trained),
    });
    // Of two patterns a browser takes the longer. This means the same as a page's, which can then never displace it.
    let pattern = if pattern == "/*" && offer.available.is_ok() { "/**" } else { pattern };
    library::use_as_dictionary(pattern, id)
}
