//! The middleware: offer, send, follow advertisements, decode.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant, SystemTime},
};

use argot_dictionaries::Coding;
use http::{
    Extensions,
    header::{ACCEPT_ENCODING, RANGE},
};
use reqwest::{Request, Response};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware, Middleware, Next};
use tokio::sync::Semaphore;
use url::Url;

use crate::{
    Error, FetchError, Fetched, Options, body,
    dictionary::Dictionary,
    disk::Disk,
    fetch::{self, Kind},
    headers,
    held::Held,
    offer::{self, Offer},
};

/// An advertisement that finds this many fetches under way is ignored. A later response repeats it.
const MOST_FETCHES: u32 = 4;
/// A fetch that has not succeeded is tried again only after this long, however often it is advertised.
const RETRY_AFTER: Duration = Duration::from_secs(60);
const MOST_REMEMBERED_ATTEMPTS: usize = 64;

/// Negotiates codings, keeps dictionaries and decodes responses. Clones share the dictionaries.
///
/// A request with its own `Accept-Encoding`, or with `Range`, passes through untouched.
#[derive(Clone)]
pub struct ArgotMiddleware(Arc<Shared>);

impl ArgotMiddleware {
    /// Makes a middleware that fetches dictionaries with `http`, and reads the cache folder if there is one.
    ///
    /// [`http_client`](crate::http_client) gives a client that keeps redirects on their origin.
    pub fn new(http: reqwest::Client, options: Options) -> Result<Self, Error> {
        let shared = Shared {
            http,
            held: Mutex::new(Held::new(options.limits.held)),
            disk: options.cache.clone().map(Disk::new),
            attempts: Mutex::default(),
            fetches: Arc::new(Semaphore::new(MOST_FETCHES as usize)),
            options,
        };
        if let Some(disk) = &shared.disk {
            disk.load(shared.options.limits.dictionary)?.for_each(|dictionary| shared.hold(dictionary));
        }
        Ok(Self(Arc::new(shared)))
    }

    /// A client with this middleware and no other.
    pub fn client(&self) -> ClientWithMiddleware {
        ClientBuilder::new(self.0.http.clone()).with(self.clone()).build()
    }

    /// Waits until the dictionaries that have been advertised so far are held, or have failed.
    pub async fn settle(&self) {
        drop(self.0.fetches.acquire_many(MOST_FETCHES).await);
    }

    /// Starts to fetch, in the background, the dictionaries that `response` links to and the client can use.
    fn follow_advertisements(&self, response: &Response) {
        let codings = &self.0.options.codings;
        let wanted = [
            (Kind::Argot, codings.contains(&Coding::Argot)),
            (Kind::Raw, codings.iter().any(offer::takes_raw) && offer::is_secure(response.url())),
        ];
        for (kind, _) in wanted.into_iter().filter(|&(_, is_wanted)| is_wanted) {
            for url in headers::links(response.headers(), kind.relation(), response.url()) {
                let Ok(permit) = self.0.fetches.clone().try_acquire_owned() else { return };
                if self.0.begin_attempt(&url) {
                    let shared = self.0.clone();
                    tokio::spawn(async move {
                        let outcome = shared.fetch(&url, kind).await;
                        if let Some(observer) = &shared.options.observer {
                            observer(&url, outcome);
                        }
                        drop(permit);
                    });
                }
            }
        }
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
        let dictionaries = lock(&self.0.held).suiting(request.url(), SystemTime::now());
        let offer = Offer::new(&self.0.options.codings, &dictionaries);
        offer.write(request.headers_mut());
        let origin = request.url().origin();

        let response = next.run(request, extensions).await?;
        // The caller's client may follow redirects elsewhere. Dictionaries stay with their origin.
        let offer =
            if response.url().origin() == origin { offer } else { Offer::new(&self.0.options.codings, &[]) };
        self.follow_advertisements(&response);
        body::decode(response, &offer, self.0.options.limits.body)
            .map_err(reqwest_middleware::Error::middleware)
    }
}

struct Shared {
    http: reqwest::Client,
    options: Options,
    held: Mutex<Held>,
    disk: Option<Disk>,
    /// The fetches that are under way or have failed, with when they began, the oldest first.
    attempts: Mutex<VecDeque<(Url, Instant)>>,
    /// Each fetch holds one permit.
    fetches: Arc<Semaphore>,
}

impl Shared {
    /// Records that `url` is about to be fetched, unless it is held or was tried lately.
    fn begin_attempt(&self, url: &Url) -> bool {
        let mut attempts = lock(&self.attempts);
        attempts.retain(|(_, began)| began.elapsed() < RETRY_AFTER);
        if attempts.iter().any(|(tried, _)| tried == url) || lock(&self.held).has(url, SystemTime::now()) {
            return false;
        }
        if attempts.len() == MOST_REMEMBERED_ATTEMPTS {
            attempts.pop_front();
        }
        attempts.push_back((url.clone(), Instant::now()));
        true
    }

    async fn fetch(self: &Arc<Self>, url: &Url, kind: Kind) -> Result<Fetched, FetchError> {
        let (dictionary, fetched) =
            fetch::download(&self.http, url, kind, self.options.limits.dictionary).await?;
        let shared = self.clone();
        let keep = tokio::task::spawn_blocking(move || {
            // A full disk does not keep the dictionary from serving this process.
            let saved = shared.disk.as_ref().map_or(Ok(()), |disk| disk.save(&dictionary));
            shared.hold(dictionary);
            saved
        });
        // The task is lost only when the runtime shuts down.
        keep.await.unwrap_or(Ok(()))?;
        lock(&self.attempts).retain(|(tried, _)| tried != url);
        Ok(fetched)
    }

    fn hold(&self, dictionary: Dictionary) {
        let gone = lock(&self.held).add(Arc::new(dictionary), SystemTime::now());
        if let Some(disk) = &self.disk {
            gone.iter().for_each(|dictionary| disk.remove(dictionary));
        }
    }
}

/// No update under these locks can be left half done, so a panic elsewhere does not spoil them.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
