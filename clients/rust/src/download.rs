//! Downloads an advertised dictionary.

use std::time::Duration;

use argot_dictionaries::{ArgotDictionary, DecodeError, Decoder};
use http::{HeaderMap, Method, Response, StatusCode};
use http_body::Body;
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tokio::{sync::OwnedSemaphorePermit, time::timeout};
use url::Url;

use crate::{
    Error, FetchError, Fetched,
    dictionary::Terms,
    headers::{self, Kind, Usage},
    negotiator::Negotiator,
    offer::Offer,
};

const TIMEOUT: Duration = Duration::from_secs(30);

/// A dictionary that is to be fetched.
#[must_use]
pub struct Download {
    negotiator: Negotiator,
    url: Url,
    kind: Kind,
    _permit: OwnedSemaphorePermit,
}

impl Download {
    /// The dictionaries to fetch, of those that the `response` from `url` advertises.
    pub fn advertised(negotiator: &Negotiator, url: &Url, response: &HeaderMap) -> Vec<Self> {
        let mut downloads = Vec::new();
        for kind in [Kind::Argot, Kind::Raw] {
            for url in negotiator.due(kind, url, response) {
                if let Some(_permit) = negotiator.begin_fetch(&url) {
                    downloads.push(Self { negotiator: negotiator.clone(), url, kind, _permit });
                }
            }
        }
        downloads
    }

    /// Where it is: on the origin that advertised it.
    pub fn url(&self) -> &Url {
        &self.url
    }

    /// Fetches, checks and keeps it, and tells the observer how that went.
    ///
    /// `send` makes a request for [`url`](Self::url), stays on that origin, and leaves the body coded.
    pub async fn run<B, F>(self, send: impl Fn(Method, HeaderMap) -> F)
    where
        F: Future<Output = Result<Response<B>, FetchError>>,
        B: Body<Error: std::error::Error + Send + Sync + 'static>,
    {
        let fetch = async {
            let delta = match self.kind {
                Kind::Argot => self.predecessor(&send).await.map(|old| Offer::for_download(Some(&old))),
                Kind::Raw => self.negotiator.offer(&self.url).for_raw_download(),
            };
            if let Some(delta) = delta {
                match self.fetch(&send, delta).await {
                    // A delta that does not work now would not work the next time either.
                    Err(FetchError::Client(Error::Decode { .. }) | FetchError::WrongHash) => {}
                    outcome => return outcome,
                }
            }
            self.fetch(&send, Offer::for_download(None)).await
        };
        let outcome = timeout(TIMEOUT, fetch).await.unwrap_or(Err(FetchError::TooSlow(TIMEOUT)));
        self.negotiator.report(&self.url, outcome);
    }

    /// The held dictionary that it most likely replaces. A request can name only one, and a link does not
    /// tell its area, so among several the server is asked.
    async fn predecessor<B, F>(&self, send: &impl Fn(Method, HeaderMap) -> F) -> Option<ArgotDictionary>
    where
        F: Future<Output = Result<Response<B>, FetchError>>,
    {
        let offer = self.negotiator.offer(&self.url);
        let (listing, held) = (offer.headers(), offer.argot);
        if held.len() > 1
            && let Ok(response) = send(Method::HEAD, listing).await
            && let Usage::Argot { replaces: Some(hash) } = headers::argot_usage(response.headers())
            && let Some(named) = held.iter().find(|old| *old.hash().as_bytes() == hash)
        {
            return Some(named.clone());
        }
        held.into_iter().next()
    }

    async fn fetch<B, F>(
        &self,
        send: &impl Fn(Method, HeaderMap) -> F,
        offer: Offer,
    ) -> Result<Fetched, FetchError>
    where
        F: Future<Output = Result<Response<B>, FetchError>>,
        B: Body<Error: std::error::Error + Send + Sync + 'static>,
    {
        let (head, body) = send(Method::GET, offer.headers()).await?.into_parts();
        if head.status != StatusCode::OK {
            return Err(FetchError::Status(head.status));
        }
        let terms = Terms::read(&self.url, self.kind, &head.headers)?;
        let largest = self.negotiator.options().max_dictionary_size;
        let decoder = offer.decoder(&head.headers, &mut None, largest as u64)?;
        let body = match Limited::new(body, largest).collect().await {
            Ok(body) => body.to_bytes(),
            Err(error) if error.is::<LengthLimitError>() => return Err(FetchError::TooLarge(largest)),
            Err(error) => return Err(FetchError::Transport(error)),
        };
        let received = body.len() as u64;
        let file = move || match decoder {
            None => Ok(body.into()),
            Some((coding, decoder)) => decode(decoder, &body).map_err(|source| match source {
                DecodeError::TooLarge { .. } => FetchError::TooLarge(largest),
                _ => Error::Decode { coding, source }.into(),
            }),
        };
        self.negotiator.keep(terms, received, file).await
    }
}

fn decode(mut decoder: Decoder, mut body: &[u8]) -> Result<Vec<u8>, DecodeError> {
    let mut file = Vec::new();
    while decoder.advance(&mut body, &mut file)? {}
    decoder.finish().map(|()| file)
}
