//! Being a client of another Argot, the far proxy, on behalf of clients that need know nothing of it.
//!
//! What is negotiated here holds for this hop alone. The cache and the choice of coding see plain content.

use std::rc::Rc;

use argot_client::{
    FetchError, Options,
    internal::{Answer, Download, Negotiator, RequestSupport},
};
use argot_config::{Advertise, OriginUrl};
use argot_dictionaries::Coding;
use http::{HeaderMap, HeaderValue, Request, Uri, header};
use tokio::task::spawn_local;
use url::Url;

use super::{
    Origin, calls,
    recoding::{self, Recoding},
};
use crate::{
    coding::is_variant_label,
    http::{
        Body, Fetched, etag,
        fields::{self, X_FORWARDED_HOST, X_FORWARDED_PROTO},
    },
    library::download_at,
    observe::{Crossing, Part},
};

/// dcb and dcz are left out, because argot is smaller and they need a secure context. A call adds argot2.
const CODINGS: [Coding; 4] = [Coding::Argot, Coding::Brotli, Coding::Zstd, Coding::Gzip];
const DICTIONARY_FIELDS: [&str; 4] =
    ["argot-accept", "argot-dictionaries", "available-dictionary", "dictionary-id"];

/// The far proxy's dictionaries, which all serving threads share.
pub(super) struct Edge {
    negotiator: Negotiator,
    /// They are all kept under this one origin. Were they kept by `Host`, each name that a client made up
    /// would cost a download.
    site: Url,
    support: RequestSupport,
}

impl Edge {
    pub(super) fn new(far: &OriginUrl, advertise: Advertise) -> Self {
        let far = far.clone();
        let options = Options::default()
            .codings(CODINGS)
            .weigh_links(advertise == Advertise::WhenItPays)
            .observer(move |url, outcome| report(&far, url, outcome));
        Self {
            negotiator: Negotiator::new(options).expect("there is no cache folder to fail"),
            site: Url::parse("http://far.invalid/").expect("it is a URL"),
            support: RequestSupport::default(),
        }
    }

    /// Asks for codings, and undoes them. Dictionaries are never downloaded over a client's tied connections.
    pub(super) async fn send(&self, origin: &Origin, mut request: Request<Body>) -> Fetched {
        remove_offer(request.headers_mut());
        let recoding = Recoding::prepare(&mut request, origin.policy, recoding::EDGE);
        // A range must be cut from the plain content.
        let is_whole = !request.headers().contains_key(header::RANGE);
        let offer = (recoding.is_some() && is_whole).then(|| self.negotiator.offer(&self.site));
        if let Some(offer) = &offer {
            request.headers_mut().extend(offer.headers());
        } else if recoding.is_some() {
            request
                .headers_mut()
                .insert(header::ACCEPT_ENCODING, HeaderValue::from_static("identity, argot;q=0"));
        }
        let addressing = addressing(request.headers());

        let [up, down] =
            [Part::LinkRequests, Part::LinkResponses].map(|part| Crossing::new(origin.meter.as_ref(), part));
        let (mut response, mut answer) = match offer {
            Some(_) => calls::send(origin, &self.support, request, &up).await?,
            None => {
                up.watch_plain(request.body_mut());
                (origin.deliver(request).await?, None)
            }
        };
        down.watch_coded(response.body_mut());
        for download in Download::advertised(&self.negotiator, &self.site, response.headers()) {
            fetch(download, origin, addressing.clone());
        }
        argot_client::internal::remove_advertisements(response.headers_mut());
        remove_from_vary(response.headers_mut(), recoding.is_some());
        match (recoding, offer) {
            (Some(recoding), Some(offer)) => {
                // Content in the far proxy's own coding is, once decoded, just what its origin sent.
                let is_restored = etag::restore(response.headers_mut(), is_variant_label);
                // It is read only as fast as the client takes it, so its length needs no limit.
                let decoder = offer.decoder(response.headers(), &mut answer, u64::MAX).ok().flatten();
                let is_restored =
                    is_restored || decoder.as_ref().is_some_and(|&(coding, _)| coding == Coding::Argot2);
                recoding.apply_asked(&mut response, decoder.map(|(_, decoder)| decoder), is_restored);
            }
            (Some(recoding), None) => recoding.apply(&mut response),
            (None, _) => {}
        }
        if let Some(joining) = answer.and_then(Answer::joining) {
            origin.owners.copy(response.body_mut(), joining);
        }
        down.watch_plain(response.body_mut());
        Ok(response)
    }
}

/// The client's dictionaries are this proxy's, and mean nothing to the far one.
fn remove_offer(request: &mut HeaderMap) {
    fields::remove_where(request, |name| DICTIONARY_FIELDS.contains(&name));
    fields::remove_if_listing(request, fields::PRELOAD, Coding::Argot.token());
}

/// What leads a request to the same route of the far proxy. Nothing in it is the client's secret.
pub(super) fn addressing(request: &HeaderMap) -> HeaderMap {
    let names = [header::HOST, X_FORWARDED_HOST.clone(), X_FORWARDED_PROTO.clone()];
    names.into_iter().filter_map(|name| request.get(&name).cloned().map(|value| (name, value))).collect()
}

/// Runs a download in the background, on this thread's connections, if its path has a hash to check it by.
fn fetch(download: Download, origin: &Origin, addressing: HeaderMap) {
    let path = download.url().path();
    let Some(uri) = download_at(path).and_then(|_| path.parse::<Uri>().ok()) else { return };
    let (meter, origin) = (origin.meter.clone(), Rc::clone(&origin.shared));
    spawn_local(download.run(move |method, headers| {
        let (mut request, origin) = (Request::default(), Rc::clone(&origin));
        (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) = (method, uri.clone(), headers);
        request.headers_mut().extend(addressing.clone());
        let crossing = Crossing::new(meter.as_ref(), Part::LinkDictionaries);
        async move {
            let mut response = origin.deliver(request).await;
            response.iter_mut().for_each(|response| crossing.watch_coded(response.body_mut()));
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
    let names = fields::list(response, &header::VARY);
    let kept = names.filter(|name| !is_own(name)).collect::<Vec<_>>().join(&b", "[..]);
    if kept.is_empty() {
        response.remove(header::VARY);
    } else {
        fields::set(response, header::VARY, kept);
    }
}

fn report(far: &OriginUrl, url: &Url, outcome: Result<argot_client::Fetched, FetchError>) {
    let path = url.path();
    match outcome {
        Ok(argot_client::Fetched { size, received, .. }) => {
            tracing::info!(address = %far, path, size, received, "fetched a dictionary of the far proxy");
        }
        Err(error) => {
            tracing::warn!(address = %far, path, "cannot use a dictionary of the far proxy: {error}")
        }
    }
}
