//! The middleware: offer, send, follow advertisements, decode.

use std::{fmt, sync::Arc};

use argot_dictionaries::Coding;
use http::{
    Extensions, HeaderMap, Method,
    header::{ACCEPT_ENCODING, RANGE},
};
use reqwest::{Body, Client, Request, Response};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware, Middleware, Next};
use url::Url;

use crate::{
    Error, FetchError, Options, body, calls::Calls, copy, download::Download, history::Answer,
    negotiator::Negotiator, offer::Offer,
};

/// Negotiates codings, keeps dictionaries and decodes responses. Clones share the dictionaries and the history.
///
/// A request with its own `Accept-Encoding`, or with `Range`, passes through untouched.
#[derive(Clone)]
pub struct ArgotMiddleware {
    http: Client,
    negotiator: Negotiator,
    /// Absent unless `argot2` is among the codings.
    calls: Option<Arc<Calls>>,
}

impl ArgotMiddleware {
    /// Makes a middleware that fetches dictionaries with `http`, and reads the cache folder if there is one.
    ///
    /// [`http_client`](crate::http_client) gives a client that keeps redirects on their origin.
    pub fn new(http: Client, options: Options) -> Result<Self, Error> {
        let calls = options.codings.contains(&Coding::Argot2).then(|| Arc::new(Calls::new(&options)));
        Ok(Self { http, negotiator: Negotiator::new(options)?, calls })
    }

    /// A client with this middleware and no other.
    pub fn client(&self) -> ClientWithMiddleware {
        ClientBuilder::new(self.http.clone()).with(self.clone()).build()
    }

    /// Waits until the dictionaries that have been advertised so far are held, or have failed.
    pub async fn settle(&self) {
        self.negotiator.settle().await;
    }
}

impl fmt::Debug for ArgotMiddleware {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ArgotMiddleware").field("options", self.negotiator.options()).finish_non_exhaustive()
    }
}

#[async_trait::async_trait]
impl Middleware for ArgotMiddleware {
    async fn handle(
        &self,
        mut request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> reqwest_middleware::Result<Response> {
        if request.headers().contains_key(ACCEPT_ENCODING) || request.headers().contains_key(RANGE) {
            return next.run(request, extensions).await;
        }
        let (options, offer) = (self.negotiator.options(), self.negotiator.offer(request.url()));
        request.headers_mut().extend(offer.headers());
        let (origin, is_get) = (request.url().origin(), request.method() == Method::GET);

        let (response, mut answer) = match &self.calls {
            Some(calls) => calls.make(request, extensions, next).await?,
            None => (next.run(request, extensions).await?, None),
        };
        // The caller's client may follow redirects elsewhere. Dictionaries stay with their origin.
        let offer = if response.url().origin() == origin { offer } else { Offer::new(&options.codings, &[]) };
        for download in Download::advertised(&self.negotiator, response.url(), response.headers()) {
            let (http, url) = (self.http.clone(), download.url().clone());
            tokio::spawn(
                download.run(move |method, headers| send(http.clone(), method, url.clone(), headers)),
            );
        }
        let response = body::decode(response, &offer, &mut answer, options.max_body_size)
            .map_err(reqwest_middleware::Error::middleware)?;
        let response = copy::keep_for_history(response, answer.and_then(Answer::joining));
        Ok(if is_get { copy::keep_if_dictionary(response, &self.negotiator) } else { response })
    }
}

async fn send(
    http: Client,
    method: Method,
    url: Url,
    headers: HeaderMap,
) -> Result<http::Response<Body>, FetchError> {
    let origin = url.origin();
    let response = http.request(method, url).headers(headers).send().await;
    let response = response.map_err(|error| FetchError::Transport(error.into()))?;
    if response.url().origin() == origin { Ok(response.into()) } else { Err(FetchError::OtherOrigin) }
}
