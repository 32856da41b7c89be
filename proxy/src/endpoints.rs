//! What the proxy serves itself.

use std::time::SystemTime;

use argot_dictionaries::{Coding, DictionaryHash};
use bytes::Bytes;
use http::{HeaderValue, Method, Response, header, request};

use crate::{
    body::Body,
    dictionaries::{Dictionaries, Published, Replaced},
    failure::Failure,
    fields,
    negotiate::{Offer, Vary},
    record::Record,
    representation, worker,
};

/// No path under this one reaches the origin.
pub(crate) const PREFIX: &str = "/_argot/";
/// Under [`PREFIX`], and followed by a dictionary's hash.
pub(crate) const DICTIONARIES: &str = "dictionaries/";
/// Under [`PREFIX`].
const WORKER: &str = "worker.js";

pub(crate) fn dictionary_at(path: &str) -> Option<DictionaryHash> {
    path.strip_prefix(PREFIX)?.strip_prefix(DICTIONARIES)?.parse().ok()
}

/// Answers for `path`, which is given without [`PREFIX`].
pub(crate) async fn respond(
    path: &str,
    request: &request::Parts,
    offer: &Offer,
    dictionaries: &Dictionaries,
    wants_worker: bool,
    record: &mut Record,
) -> Result<Response<Body>, Failure> {
    if path == WORKER {
        check_method(request)?;
        return worker::respond(wants_worker, &request.headers, ordinary_coding(offer)).await;
    }
    let hash = path.strip_prefix(DICTIONARIES).and_then(|hash| hash.parse().ok()).ok_or(Failure::NotFound)?;
    let published = dictionaries.get(hash).ok_or(Failure::NotFound)?;
    check_method(request)?;

    let mut vary = Vary::ACCEPT_ENCODING;
    let replaced = replaced(published, offer, &mut vary);
    let (coding, body) = download(published, replaced, request.method == Method::GET, offer).await?;
    if request.method == Method::GET {
        (record.area, record.download) = (published.area, Some(published.kind));
    }
    let mut response = Body::whole_response(body);
    if let Some(coding) = coding {
        representation::label(response.headers_mut(), coding);
    }

    let headers = response.headers_mut();
    let lifetime = published.lifetime(SystemTime::now()).as_secs();
    let cache_control = format!("public, max-age={lifetime}, immutable");
    headers.insert(header::CACHE_CONTROL, cache_control.try_into().expect("it is ASCII"));
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/octet-stream"));
    // A dictionary is made of the site's HTML, and must never be run as a page.
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if let Some(pattern) = &published.use_as_dictionary {
        headers.insert(&fields::USE_AS_DICTIONARY, pattern.clone());
    } else if let Some(replaced) = replaced {
        headers.insert(
            &fields::ARGOT_REPLACES,
            fields::byte_sequence(replaced.hash).try_into().expect("it is ASCII"),
        );
    }
    vary.add_to(headers);
    Ok(response)
}

fn check_method(request: &request::Parts) -> Result<(), Failure> {
    matches!(request.method, Method::GET | Method::HEAD).then_some(()).ok_or(Failure::ReadOnly)
}

fn ordinary_coding(offer: &Offer) -> Option<Coding> {
    offer.codings().find(|coding| matches!(coding, Coding::Brotli | Coding::Zstd | Coding::Gzip))
}

/// The earlier version that the client names, or else the latest.
fn replaced<'a>(published: &'a Published, offer: &Offer, vary: &mut Vary) -> Option<&'a Replaced> {
    let latest = published.replaced.first()?;
    if !takes_delta(published, offer) {
        return Some(latest);
    }
    *vary |= Vary::AVAILABLE_DICTIONARY;
    published.replaced.iter().find(|old| offer.available == Ok(old.hash)).or(Some(latest))
}

/// Both dictionaries are public, so there is no secret for the cross-origin rule to guard.
fn takes_delta(published: &Published, offer: &Offer) -> bool {
    let is_for_browsers = published.use_as_dictionary.is_some();
    offer.accepts(Coding::Dcz) && (offer.secure || !is_for_browsers)
}

/// The dictionary in the client's best coding, or as dcz against the one that it replaces if that is smaller.
async fn download(
    published: &Published,
    replaced: Option<&Replaced>,
    has_body: bool,
    offer: &Offer,
) -> Result<(Option<Coding>, Bytes), Failure> {
    let coding = ordinary_coding(offer);
    let whole = published.dictionary.download(coding).await?;
    if let Some(held) = replaced.filter(|old| offer.available == Ok(old.hash))
        && has_body
        && takes_delta(published, offer)
        && let Some(delta) = published.delta(held).await?.filter(|delta| delta.len() < whole.len())
    {
        return Ok((Some(Coding::Dcz), delta));
    }
    Ok((coding, whole))
}
