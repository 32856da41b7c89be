//! What the proxy serves itself. Each is a shared body, which is coded like a response from the cache.

use std::{sync::Arc, time::SystemTime};

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderValue, Method, Request, Response, header};

use super::{Route, worker};
use crate::{
    coding::Offer,
    http::{Body, Failure, fields},
    library::{Base, Dictionaries, Trained, download_at},
    observe::{Kind, Record},
};

#[derive(Clone, Copy)]
pub(crate) enum Endpoint {
    Dictionary(DictionaryHash),
    Worker,
    /// No path under `/_argot/` reaches the origin.
    Unknown,
}

impl Endpoint {
    pub(crate) fn at(path: &str) -> Option<Self> {
        Some(match path.strip_prefix("/_argot/")? {
            "worker.js" => Self::Worker,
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
            Self::Dictionary(hash) => download(&route.library.trained.load(), hash, request, offer, record)?,
            Self::Worker => (worker::respond(route.config.worker, request.headers()), Base::NotSought),
            Self::Unknown => return Err(Failure::NotFound),
        };
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            return Err(Failure::ReadOnly);
        }
        Ok((response, Dictionaries { base, ..Dictionaries::default() }))
    }
}

/// A dictionary, and the one that it may be sent as a delta from.
fn download(
    trained: &Trained,
    hash: DictionaryHash,
    request: &Request<Body>,
    offer: &Offer,
    record: &mut Record,
) -> Result<(Response<Body>, Base), Failure> {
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
    let held = offer.available.ok().filter(|held| takes_delta && published.replaced.contains(held));
    if let Some(pattern) = &published.use_as_dictionary {
        headers.insert(&fields::USE_AS_DICTIONARY, pattern.clone());
    } else if let Some(replaced) = held.or(published.replaced.first().copied()) {
        fields::set(headers, fields::ARGOT_REPLACES.clone(), fields::byte_sequence(replaced));
    }
    let base = match held.and_then(|held| trained.get(held)) {
        Some(old) => Base::Found(Arc::clone(&old.dictionary)),
        None if takes_delta && !published.replaced.is_empty() => Base::Unknown,
        None => Base::NotSought,
    };
    Ok((response, base))
}
