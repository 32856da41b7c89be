//! Addressing an origin by another name than the client's.
//!
//! An application compares `Origin` with `Host` to refuse other sites' forms, and writes its own name in redirects and
//! cookies. So where `Host` changes, what names the same site changes with it, in both directions.

use http::{HeaderMap, HeaderName, HeaderValue, Request, header};

use super::address::Address;
use crate::http::{
    fields::{self, X_FORWARDED_HOST, X_FORWARDED_PROTO},
    target,
};

/// WebDAV's `MOVE` and `COPY` take a whole URL.
static DESTINATION: HeaderName = HeaderName::from_static("destination");

/// What a request had before it was addressed, as each address may have another name.
pub(super) struct Renaming(HeaderMap);

impl Renaming {
    pub(super) fn of(request: &HeaderMap) -> Self {
        let names = [
            &header::HOST,
            &X_FORWARDED_HOST,
            &X_FORWARDED_PROTO,
            &header::ORIGIN,
            &header::REFERER,
            &DESTINATION,
        ];
        Self(names.into_iter().filter_map(|name| Some((name.clone(), request.get(name)?.clone()))).collect())
    }

    pub(super) fn address<B>(&self, request: &mut Request<B>, address: &Address) {
        let (is_write, request) = (!request.method().is_safe(), request.headers_mut());
        request.extend(self.0.clone());
        let Some(name) = &address.name else { return };
        request.insert(header::HOST, name.clone());
        let Some(public) = self.0.get(&X_FORWARDED_HOST).filter(|_| address.rewrites_urls) else { return };
        let scheme = scheme(self.is_https() || address.url.is_https());
        let mut is_compared = false;
        for field in [&header::ORIGIN, &DESTINATION, &header::REFERER] {
            // A page that came without TLS is not the same site as one with it.
            let rest = self.0.get(field).and_then(|url| after_site(url, public, true, !self.is_https()));
            // Alone on a GET, `Referer` only tells where a reader has been.
            if let Some(rest) = rest.filter(|_| is_compared || is_write || field != header::REFERER) {
                fields::set(
                    request,
                    field.clone(),
                    [scheme.as_bytes(), b"://", name.as_bytes(), rest].concat(),
                );
                is_compared = true;
            }
        }
        // Some applications take these in place of `Host`, and must find the same.
        if is_compared {
            request.insert(&X_FORWARDED_HOST, name.clone());
            request.insert(&X_FORWARDED_PROTO, HeaderValue::from_static(scheme));
        }
    }

    /// Points the response of `address` back at the name that the client knows.
    pub(super) fn restore(&self, response: &mut HeaderMap, address: &Address) {
        let (Some(name), Some(public)) = (&address.name, self.0.get(&X_FORWARDED_HOST)) else { return };
        // A redirect to TLS that neither side has would come back for ever.
        let has_tls = self.is_https() || address.url.is_https();
        let allowed = (self.0.get(header::ORIGIN) != response.get(header::ACCESS_CONTROL_ALLOW_ORIGIN))
            .then_some(header::ACCESS_CONTROL_ALLOW_ORIGIN);
        for field in [header::LOCATION, header::CONTENT_LOCATION].into_iter().chain(allowed) {
            if let Some(rest) = response.get(&field).and_then(|url| after_site(url, name, has_tls, true)) {
                let url = [scheme(self.is_https()).as_bytes(), b"://", public.as_bytes(), rest].concat();
                fields::set(response, field, url);
            }
        }
        if let (header::Entry::Occupied(mut cookies), Some(name), Some(public)) =
            (response.entry(header::SET_COOKIE), target::name_of(name), target::name_of(public))
        {
            cookies.iter_mut().for_each(|cookie| remove_domain(cookie, name, public));
        }
    }

    fn is_https(&self) -> bool {
        self.0.get(&X_FORWARDED_PROTO).is_some_and(|scheme| scheme == "https")
    }
}

fn scheme(https: bool) -> &'static str {
    if https { "https" } else { "http" }
}

/// What follows the host in `url`, if that is `host` and the scheme is one of those allowed.
fn after_site<'a>(url: &'a HeaderValue, host: &HeaderValue, https: bool, http: bool) -> Option<&'a [u8]> {
    let strip = |text: &'a [u8], start: &[u8]| {
        text.split_at_checked(start.len())
            .filter(|(it, _)| it.eq_ignore_ascii_case(start))
            .map(|(_, rest)| rest)
    };
    let mut schemes =
        [(https, "https://"), (http, "http://")].into_iter().filter(|&(is_allowed, _)| is_allowed);
    let rest =
        strip(schemes.find_map(|(_, scheme)| strip(url.as_bytes(), scheme.as_bytes()))?, host.as_bytes())?;
    matches!(rest.first(), None | Some(b'/' | b'?' | b'#')).then_some(rest)
}

/// A browser would refuse a cookie whose `Domain` covers only the origin's `name`. Without one, it is the `public` name's.
fn remove_domain(cookie: &mut HeaderValue, name: &str, public: &str) {
    let is_refused = |attribute: &[u8]| {
        let attribute = String::from_utf8_lossy(attribute).to_ascii_lowercase();
        let Some(domain) = attribute.trim().strip_prefix("domain=") else { return false };
        let suffix = format!(".{}", domain.trim_start_matches('.'));
        let covers = |host: &str| format!(".{}", host.to_ascii_lowercase()).ends_with(&suffix);
        covers(name) && !covers(public)
    };
    let parts = cookie.as_bytes().split(|&byte| byte == b';').enumerate();
    let kept: Vec<_> =
        parts.filter(|&(index, part)| index == 0 || !is_refused(part)).map(|(_, part)| part).collect();
    if let Ok(changed) = HeaderValue::from_bytes(&kept.join(&b';')) {
        *cookie = changed;
    }
}
