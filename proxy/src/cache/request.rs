//! A request as the cache has it, with the means to ask the origin.

use std::{mem, rc::Rc, sync::Arc};

use argot_config::RouteName;
use futures_util::future::LocalBoxFuture;
use http::{Extensions, HeaderMap, HeaderValue, Method, Request, StatusCode, Uri, header};
use http_body::Body as _;

use super::{Cache, Demands, Key, Partition, invalidation::Invalidation, key::Scope, memory::Asked};
use crate::{
    http::{Body, Failure, Fetched, Target, fields},
    observe::{Outcome, Record},
};

/// The cache may call it any number of times, and after its client has been answered.
pub(crate) type Fetch = Rc<dyn Fn(Request<Body>) -> LocalBoxFuture<'static, Fetched>>;

/// One route's share of the cache, as one serving thread has it.
#[derive(Clone)]
pub(crate) struct RouteCache {
    pub(crate) cache: Arc<Cache>,
    pub(crate) partition: Partition,
    /// It stands for the partition in the store, which outlasts the process.
    pub(crate) name: RouteName,
}

/// A GET or HEAD that the cache may answer.
#[derive(Clone)]
pub(super) struct CacheRequest {
    pub(super) route: Rc<RouteCache>,
    pub(super) key: Key,
    pub(super) scope: Scope,
    pub(super) demands: Demands,
    pub(super) headers: HeaderMap,
    /// When it went to the origin, once it has.
    pub(super) asked: Asked,
    pub(super) purpose: Purpose,
    uri: Uri,
    /// They hold the spelling of its headers, and where its interim responses go.
    extensions: Extensions,
    fetch: Fetch,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Client,
    /// For a client, with a response that is unlikely to be stored. So no copy of its headers is kept.
    Uncacheable,
    Background,
}

impl RouteCache {
    /// Takes `request` as the origin would get it, so that `Vary` is matched against what the origin reads.
    pub(crate) async fn respond(
        self: &Rc<Self>,
        request: Request<Body>,
        target: &Target,
        demands: Demands,
        fetch: Fetch,
        record: &mut Record,
    ) -> Fetched {
        let key = Key::new(target.url());
        let (mut response, outcome) = if !request.method().is_safe() {
            let invalidation = Invalidation::begin(&self.cache, key);
            (invalidation.settle(fetch(request).await)?, Outcome::Method)
        } else if !demands.bypass && request.body().is_end_stream() {
            let scope = Scope { partition: self.partition, host: target.host.clone() };
            let http::request::Parts { uri, headers, extensions, .. } = request.into_parts().0;
            let (route, asked, purpose) = (Rc::clone(self), Asked::NEVER, Purpose::Client);
            CacheRequest { route, key, scope, demands, headers, asked, purpose, uri, extensions, fetch }
                .look_up()
                .await?
        } else if demands.only_if_cached() {
            return Err(Failure::NotStored);
        } else {
            (fetch(request).await?, Outcome::Bypass)
        };
        if response.status() != StatusCode::SWITCHING_PROTOCOLS {
            outcome.add_to(response.headers_mut());
            record.cache = Some(outcome);
        }
        Ok(response)
    }
}

impl CacheRequest {
    pub(super) fn cache(&self) -> &Cache {
        &self.route.cache
    }

    /// Sends it to the origin, with these headers.
    pub(super) fn send(&self, headers: HeaderMap) -> LocalBoxFuture<'static, Fetched> {
        self.send_with(headers, self.extensions.clone())
    }

    /// Sends it, and keeps nothing with which to send it again.
    pub(super) fn send_last(&mut self) -> LocalBoxFuture<'static, Fetched> {
        let (headers, extensions) = (mem::take(&mut self.headers), mem::take(&mut self.extensions));
        self.send_with(headers, extensions)
    }

    fn send_with(&self, headers: HeaderMap, extensions: Extensions) -> LocalBoxFuture<'static, Fetched> {
        let mut request = Request::default();
        *request.method_mut() = if self.demands.head { Method::HEAD } else { Method::GET };
        (*request.uri_mut(), *request.headers_mut()) = (self.uri.clone(), headers);
        *request.extensions_mut() = extensions;
        (self.fetch)(request)
    }

    /// A GET of the cache's own for the same response, with no conditions, and for all of it or for one `range`.
    pub(super) fn background_get(&self, range: Option<&'static str>) -> Self {
        let mut own = Self { purpose: Purpose::Background, ..self.clone() };
        fields::remove_where(&mut own.headers, |name| name == "range" || name.starts_with("if-"));
        own.headers.extend(range.map(|range| (header::RANGE, HeaderValue::from_static(range))));
        own.demands = Demands::read(&Method::GET, &own.headers, self.demands.allows_guess);
        own
    }
}
