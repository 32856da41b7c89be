//! Downloads an advertised dictionary.

use std::time::{Duration, SystemTime};

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, StatusCode};
use url::Url;

use crate::{
    FetchError, Transfer, body,
    dictionary::{Dictionary, Terms},
    headers,
    offer::Offer,
};

const TIMEOUT: Duration = Duration::from_secs(30);

/// A dictionary that the client now holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fetched {
    /// Its hash.
    pub hash: DictionaryHash,
    /// Its size in bytes.
    pub size: usize,
    /// Its size on the wire.
    pub received: u64,
}

/// The kinds of dictionary that a response can advertise.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Argot,
    Raw,
}

impl Kind {
    /// The `rel` of the links that advertise it.
    pub(crate) fn relation(self) -> &'static str {
        match self {
            Self::Argot => "argot-dictionary",
            Self::Raw => "compression-dictionary",
        }
    }
}

pub(crate) async fn download(
    http: &reqwest::Client,
    url: &Url,
    kind: Kind,
    largest: usize,
) -> Result<(Dictionary, Fetched), FetchError> {
    let offer = Offer::new(&[Coding::Zstd, Coding::Brotli, Coding::Gzip], &[]);
    let mut request_headers = HeaderMap::new();
    offer.write(&mut request_headers);
    let response = http.get(url.clone()).headers(request_headers).timeout(TIMEOUT).send().await?;
    if response.url().origin() != url.origin() {
        return Err(FetchError::OtherOrigin);
    }
    if response.status() != StatusCode::OK {
        return Err(FetchError::Status(response.status()));
    }
    let expires = SystemTime::now() + headers::lifetime(response.headers()).ok_or(FetchError::NoLifetime)?;
    let usage = match kind {
        Kind::Argot => headers::argot_usage(response.headers()),
        Kind::Raw => headers::raw_usage(response.headers()).ok_or(FetchError::NoPattern)?,
    };

    // The loop applies the limit, to coded and uncoded bodies alike.
    let mut response = body::decode(response, &offer, u64::MAX)?;
    let mut file = Vec::new();
    while let Some(piece) = response.chunk().await? {
        if file.len() + piece.len() > largest {
            return Err(FetchError::TooLarge(largest));
        }
        file.extend_from_slice(&piece);
    }
    let size = file.len();
    let received = response.extensions().get().map_or(size as u64, Transfer::received);
    let dictionary = Dictionary::new(Terms { url: url.clone(), expires, usage }, file)?;
    let hash = dictionary.hash();
    Ok((dictionary, Fetched { hash, size, received }))
}
