//! A route's rules: which clients it serves, and what it changes in requests and responses.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, Read},
    mem,
    net::IpAddr,
    pin::Pin,
    sync::Arc,
    task::Context,
    time::Instant,
};

use argot_config::{HeaderRules, Network};
use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, header};
use http_body::{Body as _, SizeHint};
use http_body_util::{BodyExt, Limited};

use super::Rates;
use crate::http::{Body, Failure, Polled, Variants, fields};

/// The configuration has refused a larger one, but the file may have grown since.
const MAX_ERROR_PAGE: u64 = 1 << 20;

pub(crate) struct Rules {
    route: Arc<argot_config::Route>,
    rates: Arc<Rates>,
    error_pages: HashMap<StatusCode, (HeaderValue, Arc<Variants>)>,
}

/// An upload, less the trailers that a rule names. Some servers add those to the request's headers.
struct RuledTrailers {
    body: Body,
    route: Arc<argot_config::Route>,
}

impl Rules {
    /// Nothing for a route that has none. It reads the error pages.
    pub(crate) fn of(route: &Arc<argot_config::Route>, rates: &Arc<Rates>) -> io::Result<Option<Arc<Self>>> {
        let mut error_pages = HashMap::new();
        for (status, path) in &route.error_pages {
            let mut page = Vec::new();
            let read = File::open(path).and_then(|file| file.take(MAX_ERROR_PAGE).read_to_end(&mut page));
            read.map_err(|error| io::Error::other(format!("{}: {error}", path.display())))?;
            let media_type =
                HeaderValue::from_static(mime_guess::from_path(path).first_raw().unwrap_or("text/html"));
            error_pages.insert(status.get(), (media_type, Variants::own(page.into())));
        }
        let limits_clients = route.is_guarded() || route.rate.is_some();
        let changes_headers =
            route.request_headers.names().chain(route.response_headers.names()).next().is_some();
        let has_any =
            limits_clients || changes_headers || route.max_body.is_some() || !error_pages.is_empty();
        Ok(has_any
            .then(|| Arc::new(Self { route: Arc::clone(route), rates: Arc::clone(rates), error_pages })))
    }

    /// Applies the address, rate and size limits to a request from `client`. A body of unknown length fails once it is
    /// too long. An edge's own requests have no `time`, and do not count towards the rate.
    pub(crate) fn admit(
        &self,
        request: &mut Request<Body>,
        client: IpAddr,
        time: Option<Instant>,
    ) -> Result<(), Failure> {
        let route = &self.route;
        let narrowest = |ranges: &[Network]| {
            ranges.iter().filter(|it| it.contains(client)).map(Network::prefix_length).max()
        };
        let (allowed, denied) = (route.allow.as_deref().map(narrowest), narrowest(&route.deny));
        if allowed.map_or(denied.is_some(), |allowed| allowed <= denied) {
            return Err(Failure::Denied);
        }
        if let Some((rate, now)) = route.rate.zip(time) {
            let counted = self.rates.count(&route.name, rate, client, now);
            counted.map_err(|wait| Failure::TooMany(wait.as_secs_f64().ceil() as u64))?;
        }
        match (route.max_body, request.body().length()) {
            (Some(most), Some(length)) if length > most as u64 => return Err(Failure::TooLarge),
            (Some(most), None) => {
                let limited = Limited::new(mem::take(request.body_mut()), most);
                let body =
                    limited.map_err(|error| error.downcast().map_or(Failure::TooLarge, |failure| *failure));
                *request.body_mut() = Body::new(body, true);
            }
            _ => {}
        }
        if !request.body().is_end_stream() && route.request_headers.names().next().is_some() {
            let body = RuledTrailers { body: mem::take(request.body_mut()), route: Arc::clone(route) };
            *request.body_mut() = Body::new(body, true);
        }
        Ok(())
    }

    pub(crate) fn change_request(&self, request: &mut HeaderMap) {
        let rules = &self.route.request_headers;
        remove_ruled(request, rules);
        request.extend(rules.set.iter().map(|(name, value)| (name.get().clone(), value.get().clone())));
    }

    /// For a response from the origin or a file, or a redirect. No error is given a lifetime, or it would be cached.
    pub(crate) fn change_response(&self, response: &mut Response<Body>) {
        let is_error = response.status().as_u16() >= 400;
        let (rules, headers) = (&self.route.response_headers, response.headers_mut());
        for name in &rules.remove {
            headers.remove(name.get());
        }
        for (name, value) in
            rules.set.iter().filter(|(name, _)| !(is_error && gives_lifetime(name.get().as_str())))
        {
            headers.insert(name.get(), value.get().clone());
        }
    }

    /// For every response, as it leaves. One that `is_own`, as a dictionary or an error is, keeps the headers that it has.
    pub(crate) fn finish(&self, response: &mut HeaderMap, is_own: bool) {
        let rules = &self.route.response_headers;
        let is_added_late = |name: &HeaderName| name == header::ALT_SVC || name == header::CACHE_STATUS;
        for name in rules.remove.iter().map(|name| name.get()).filter(|name| is_added_late(name)) {
            response.remove(name);
        }
        for (name, value) in rules.set.iter().map(|(name, value)| (name.get(), value.get())) {
            if is_added_late(name) || is_own && !gives_lifetime(name.as_str()) && !response.contains_key(name)
            {
                response.insert(name, value.clone());
            }
        }
    }

    /// Gives one of the proxy's own errors its page, and returns whether it has one.
    pub(crate) fn use_error_page(&self, response: &mut Response<Body>) -> bool {
        let Some((media_type, page)) = self.error_pages.get(&response.status()) else { return false };
        response.headers_mut().insert(header::CONTENT_TYPE, media_type.clone());
        response.headers_mut().insert(header::CONTENT_LENGTH, page.plain.len().into());
        *response.body_mut() = Body::Shared(Arc::clone(page));
        true
    }
}

impl http_body::Body for RuledTrailers {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        Pin::new(&mut self.body).poll_frame(cx).map_ok(|mut frame| {
            frame.trailers_mut().into_iter().for_each(|it| remove_ruled(it, &self.route.request_headers));
            frame
        })
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// A client cannot slip its own value past a rule by spelling the name as CGI would read it.
fn remove_ruled(request: &mut HeaderMap, rules: &HeaderRules) {
    fields::remove_where(request, |name| rules.names().any(|ruled| fields::reads_as(name, ruled.as_str())));
}

fn gives_lifetime(name: &str) -> bool {
    matches!(name, "cache-control" | "expires") || fields::instructs_cdn(name)
}
