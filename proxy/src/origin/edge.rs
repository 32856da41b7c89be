//! Being a client of another Argot, the far proxy, on behalf of clients that need know nothing of it.
//!
//! What is negotiated here holds for this hop alone. The cache and the choice of coding see plain content.

use std::rc::Rc;

use argot_client::{
    FetchError, Fetched, Options,
    internal::{Download, Negotiator},
};
use argot_config::OriginUrl;
use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, Request, Response, Uri, header, request};
use hyper::body::Incoming;
use tokio::task::spawn_local;
use url::Url;

use super::{
    Origin, OriginBody,
    recoding::{self, Recoding},
};
use crate::{
    endpoints,
    failure::Failure,
    fields::{self, X_FORWARDED_HOST, X_FORWARDED_PROTO},
    validators,
};

/// Without dcb and dcz, which argot betters and which would need a secure context.
const CODINGS: [Coding; 4] = [Coding::Argot, Coding::Brotli, Coding::Zstd, Coding::Gzip];
const DICTIONARY_FIELDS: [&str; 4] =
    ["argot-accept", "argot-dictionaries", "available-dictionary", "dictionary-id"];
const PRELOAD: &str = "service-worker-navigation-preload";

/// The far proxy's dictionaries, which all serving threads share.
pub(super) struct Edge {
    negotiator: Negotiator,
    /// They are all kept under this one origin. Were they kept by `Host`, each name that a client made up
    /// would cost a download.
    site: Url,
}

impl Edge {
    pub(super) fn new(far: &OriginUrl) -> Self {
        let far = far.clone();
        let options =
            Options::default().codings(CODINGS).observer(move |url, outcome| report(&far, url, outcome));
        Self {
            negotiator: Negotiator::new(options).expect("there is no cache folder to fail"),
            site: Url::parse("http://far.invalid/").expect("it is a URL"),
        }
    }

    /// Like [`Origin::send`], but asks for codings, and undoes them.
    pub(super) async fn send(
        &self,
        origin: &Origin,
        mut head: request::Parts,
        body: Option<Incoming>,
    ) -> Result<Response<OriginBody>, Failure> {
        remove_offer(&mut head.headers);
        let recoding = Recoding::prepare(&mut head, origin.policy, recoding::EDGE);
        // A range must be cut from the plain content.
        let is_whole = !head.headers.contains_key(header::RANGE);
        let offer = (recoding.is_some() && is_whole).then(|| self.negotiator.offer(&self.site));
        if let Some(offer) = &offer {
            head.headers.extend(offer.headers());
        } else if recoding.is_some() {
            head.headers.insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity, argot;q=0"));
        }
        let addressing = addressing(&head.headers);

        let mut response = origin.connections().deliver(head, body).await?;
        for download in self.negotiator.follow(&self.site, response.headers()) {
            fetch(download, origin, addressing.clone());
        }
        argot_client::internal::remove_advertisements(response.headers_mut());
        remove_from_vary(response.headers_mut(), recoding.is_some());
        match (recoding, offer) {
            (Some(recoding), Some(offer)) => {
                // Content in the far proxy's own coding is, once decoded, just what its origin sent.
                let is_restored = validators::restore(response.headers_mut());
                // It is read only as fast as the client takes it, so its length needs no limit.
                let decoder = offer.decoder(response.headers(), u64::MAX).ok().flatten();
                recoding.apply_asked(&mut response, decoder.map(|(_, decoder)| decoder), is_restored);
            }
            (Some(recoding), None) => recoding.apply(&mut response),
            (None, _) => {}
        }
        Ok(response)
    }
}

/// The client's dictionaries are this proxy's, and mean nothing to the far one.
fn remove_offer(request: &mut HeaderMap) {
    fields::remove_where(request, |name| DICTIONARY_FIELDS.contains(&name));
    if request.get_all(PRELOAD).iter().any(|line| fields::has_member(line, Coding::Argot.token())) {
        request.remove(PRELOAD);
    }
}

/// What leads a request to the same route of the far proxy. Nothing in it is the client's secret.
fn addressing(request: &HeaderMap) -> HeaderMap {
    let names = [header::HOST, X_FORWARDED_HOST.clone(), X_FORWARDED_PROTO.clone()];
    names.into_iter().filter_map(|name| request.get(&name).cloned().map(|value| (name, value))).collect()
}

/// Runs a download in the background, on this thread's connections, if its path has a hash to check it by.
fn fetch(download: Download, origin: &Origin, addressing: HeaderMap) {
    let path = download.url().path();
    let name =
        path.strip_prefix(endpoints::PREFIX).and_then(|rest| rest.strip_prefix(endpoints::DICTIONARIES));
    let has_hash = name.is_some_and(|name| name.parse::<DictionaryHash>().is_ok());
    let Some(uri) = path.parse::<Uri>().ok().filter(|_| has_hash) else { return };
    let origin = Rc::clone(&origin.shared);
    spawn_local(download.run(move |method, headers| {
        let (mut head, ()) = Request::new(()).into_parts();
        (head.method, head.uri, head.headers) = (method, uri.clone(), headers);
        head.headers.extend(addressing.clone());
        let origin = Rc::clone(&origin);
        async move {
            let response = origin.deliver(head, None).await;
            response.map_err(|failure| FetchError::Transport(failure.in_full().into()))
        }
    }));
}

/// Takes out the headers that the edge, and not the client, decided.
fn remove_from_vary(response: &mut HeaderMap, chose_codings: bool) {
    let is_own = |name: &[u8]| {
        DICTIONARY_FIELDS.iter().any(|own| name.eq_ignore_ascii_case(own.as_bytes()))
            || chose_codings && name.eq_ignore_ascii_case(b"accept-encoding")
    };
    let names = response.get_all(header::VARY).iter().flat_map(fields::members);
    let kept = names.filter(|name| !is_own(name)).collect::<Vec<_>>().join(&b", "[..]);
    if kept.is_empty() {
        response.remove(header::VARY);
    } else {
        validators::set(response, header::VARY, kept);
    }
}

fn report(far: &OriginUrl, url: &Url, outcome: Result<Fetched, FetchError>) {
    let path = url.path();
    match outcome {
        Ok(Fetched { size, received, .. }) => {
            tracing::info!(address = %far, path, size, received, "fetched a dictionary of the far proxy");
        }
        Err(error) => {
            tracing::warn!(address = %far, path, "cannot use a dictionary of the far proxy: {error}")
        }
    }
}
