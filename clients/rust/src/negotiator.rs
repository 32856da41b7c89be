//! Keeps dictionaries, and decides which to offer and which to fetch. It makes no request itself.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
    time::{Duration, Instant, SystemTime},
};

use argot_dictionaries::Coding;
use http::{HeaderMap, header::CONTENT_LENGTH};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use url::Url;

use crate::{
    Error, FetchError, Fetched, Options,
    dictionary::{Dictionary, Terms},
    disk::Disk,
    headers::{self, Kind},
    held::Held,
    lock::lock,
    offer::{self, Offer},
    weighing::Tallies,
};

/// An advertisement that finds this many fetches under way is ignored. A later response repeats it.
const MOST_FETCHES: u32 = 4;
/// A fetch that has not succeeded is tried again only after this long, however often it is advertised.
const RETRY_AFTER: Duration = Duration::from_secs(60);
const MOST_REMEMBERED_ATTEMPTS: usize = 64;

/// The middleware's steps apart, for any HTTP client. Clones share the dictionaries.
#[derive(Clone)]
pub struct Negotiator(Arc<Shared>);

struct Shared {
    options: Options,
    held: Mutex<Held>,
    disk: Option<Disk>,
    /// The fetches that are under way or have failed, with when they began, the oldest first.
    attempts: Mutex<VecDeque<(Url, Instant)>>,
    tallies: Mutex<Tallies>,
    /// Each fetch holds one permit.
    fetches: Arc<Semaphore>,
}

impl Negotiator {
    /// Reads the cache folder, if there is one. Nothing else can fail.
    pub fn new(options: Options) -> Result<Self, Error> {
        let negotiator = Self(Arc::new(Shared {
            held: Mutex::new(Held::new(options.max_held_size)),
            disk: options.cache.clone().map(Disk::new),
            attempts: Mutex::default(),
            tallies: Mutex::default(),
            fetches: Arc::new(Semaphore::new(MOST_FETCHES as usize)),
            options,
        }));
        if let Some(disk) = &negotiator.0.disk {
            let largest = negotiator.options().max_dictionary_size;
            disk.load(largest)?.for_each(|dictionary| negotiator.hold(dictionary));
        }
        Ok(negotiator)
    }

    /// What a request for `url` offers.
    pub fn offer(&self, url: &Url) -> Offer {
        Offer::new(&self.options().codings, &lock(&self.0.held).suiting(url, SystemTime::now()))
    }

    /// The dictionaries of this `kind` that are worth fetching now, of those that the `response` from `url` advertises.
    pub(crate) fn due(&self, kind: Kind, url: &Url, response: &HeaderMap) -> Vec<Url> {
        if !self.wants(kind, url) {
            return Vec::new();
        }
        let mut links = headers::links(response, kind.relation(), url);
        if links.is_empty() || kind == Kind::Raw || !self.options().weigh_links {
            return links.into_iter().map(|link| link.url).collect();
        }
        links.extend(headers::links(response, headers::SMALL_RELATION, url));
        let length = headers::members(response, CONTENT_LENGTH).next().and_then(|length| length.parse().ok());
        let holds_any = !self.offer(url).argot.is_empty();
        lock(&self.0.tallies).weigh(links, length, holds_any).into_iter().collect()
    }

    /// Waits until every fetch so far has ended.
    pub async fn settle(&self) {
        drop(self.0.fetches.acquire_many(MOST_FETCHES).await);
    }

    pub(crate) fn options(&self) -> &Options {
        &self.0.options
    }

    /// Whether a dictionary of this `kind` from the origin of `url` could be used.
    pub(crate) fn wants(&self, kind: Kind, url: &Url) -> bool {
        let codings = &self.options().codings;
        match kind {
            Kind::Argot => codings.contains(&Coding::Argot),
            Kind::Raw => codings.iter().any(offer::takes_raw) && offer::is_secure(url),
        }
    }

    /// Checks and keeps the dictionary that `file` makes, away from the runtime's own threads.
    pub(crate) async fn keep(
        &self,
        terms: Terms,
        received: u64,
        file: impl FnOnce() -> Result<Vec<u8>, FetchError> + Send + 'static,
    ) -> Result<Fetched, FetchError> {
        let negotiator = self.clone();
        let keep = move || {
            let dictionary = Dictionary::new(terms, file()?)?;
            let fetched = Fetched { hash: dictionary.hash(), size: dictionary.file().len(), received };
            let url = dictionary.terms.url.clone();
            // A full disk does not keep the dictionary from serving this process.
            let saved = negotiator.0.disk.as_ref().map_or(Ok(()), |disk| disk.save(&dictionary));
            negotiator.hold(dictionary);
            // One that had no room stays among the attempts, or every response would have it fetched again.
            if negotiator.has(&url) {
                lock(&negotiator.0.attempts).retain(|(tried, _)| *tried != url);
            }
            Ok(saved.map(|()| fetched)?)
        };
        tokio::task::spawn_blocking(keep).await.map_err(|lost| FetchError::Transport(lost.into()))?
    }

    pub(crate) fn report(&self, url: &Url, outcome: Result<Fetched, FetchError>) {
        (self.options().observer)(url, outcome);
    }

    /// A permit to fetch `url`, unless it is held or was tried lately, or too many fetches are under way.
    pub(crate) fn begin_fetch(&self, url: &Url) -> Option<OwnedSemaphorePermit> {
        let permit = Arc::clone(&self.0.fetches).try_acquire_owned().ok()?;
        let mut attempts = lock(&self.0.attempts);
        attempts.retain(|(_, began)| began.elapsed() < RETRY_AFTER);
        if attempts.iter().any(|(tried, _)| tried == url) || self.has(url) {
            return None;
        }
        if attempts.len() == MOST_REMEMBERED_ATTEMPTS {
            attempts.pop_front();
        }
        attempts.push_back((url.clone(), Instant::now()));
        Some(permit)
    }

    fn has(&self, source: &Url) -> bool {
        lock(&self.0.held).has(source, SystemTime::now())
    }

    fn hold(&self, dictionary: Dictionary) {
        let gone = lock(&self.0.held).add(Arc::new(dictionary), SystemTime::now());
        if let Some(disk) = &self.0.disk {
            gone.iter().for_each(|dictionary| disk.remove(dictionary));
        }
    }
}
