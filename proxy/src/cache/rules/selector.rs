//! The origin's `Vary` (RFC 9111, section 4.1).

use http::{HeaderMap, HeaderName, header};

use crate::http::fields;

/// The request headers that a response depends on, with the values that they had at the origin.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Selector {
    fields: Vec<(HeaderName, Option<Vec<u8>>)>,
    /// It does not answer a request that has `Origin`.
    refuses_origin: bool,
}

impl Selector {
    /// Nothing if no request can match, or if the response varies and its request is not known. Such a request had no `Origin`.
    pub(crate) fn of(response: &HeaderMap, request: Option<&HeaderMap>) -> Option<Self> {
        let listed = fields::list(response, &header::VARY);
        // A body that the origin coded suits only those who ask alike, even if it forgot to say so.
        let implied = [&b"accept-encoding"[..], b"available-dictionary"];
        let implied = implied.into_iter().filter(|_| response.contains_key(header::CONTENT_ENCODING));
        // Many origins add the CORS headers, and `Vary: Origin` with them, only when a request has `Origin`.
        let allows_any =
            fields::only(response, header::ACCESS_CONTROL_ALLOW_ORIGIN).is_some_and(|it| it == "*");
        let has_origin = request.is_some_and(|request| request.contains_key(header::ORIGIN));
        let mut names: Vec<_> = listed
            .chain(implied)
            .chain((has_origin && !allows_any).then_some(&b"origin"[..]))
            .map(|name| HeaderName::from_bytes(name).ok().filter(|name| name != "*"))
            .collect::<Option<_>>()?;
        names.sort_by(|a, b| a.as_str().cmp(b.as_str()));
        names.dedup();
        let fields = names.into_iter().map(|name| {
            let value = value(request.filter(|request| !has_lookalike(request, &name))?, &name)
                .map(Iterator::collect);
            Some((name, value))
        });
        Some(Self { fields: fields.collect::<Option<_>>()?, refuses_origin: !has_origin && !allows_any })
    }

    pub(crate) fn matches(&self, request: &HeaderMap) -> bool {
        if self.refuses_origin && request.contains_key(header::ORIGIN) {
            return false;
        }
        self.fields.iter().all(|(name, stored)| match (value(request, name), stored) {
            _ if has_lookalike(request, name) => false,
            (Some(value), Some(stored)) => value.eq(stored.iter().copied()),
            (value, stored) => value.is_none() && stored.is_none(),
        })
    }

    /// What `request` has for the same headers. Requests that agree in it can share a response.
    pub(crate) fn values_of(&self, request: &HeaderMap) -> Vec<Option<Vec<u8>>> {
        self.fields.iter().map(|(name, _)| value(request, name).map(Iterator::collect)).collect()
    }

    /// Each name, and then its value.
    pub(crate) fn texts(&self) -> impl Iterator<Item = Option<&[u8]>> {
        self.fields.iter().flat_map(|(name, value)| [Some(name.as_ref()), value.as_deref()])
    }

    pub(crate) fn size(&self) -> usize {
        let sizes =
            self.fields.iter().map(|(name, value)| name.as_str().len() + value.as_ref().map_or(0, Vec::len));
        sizes.sum::<usize>() + size_of_val(&self.fields[..])
    }
}

/// Whether the request has `name` in another spelling, which its origin may or may not take for the same field.
fn has_lookalike(request: &HeaderMap, name: &HeaderName) -> bool {
    request.keys().any(|other| fields::reads_as(other.as_str(), name.as_str()) && other != name)
}

/// A field's lines as one. In lists of codings and languages, spaces and letter case mean nothing.
/// Any other field is compared as it is, since its syntax is unknown.
fn value<'a>(request: &'a HeaderMap, name: &HeaderName) -> Option<impl Iterator<Item = u8> + use<'a>> {
    let mut lines = request.get_all(name).into_iter().map(|line| line.as_bytes());
    let is_codings = name == header::ACCEPT_ENCODING;
    let is_tokens = is_codings || name == header::ACCEPT_LANGUAGE;
    let first = lines.next().or(is_codings.then_some(b"identity"))?;
    let bytes = first.iter().chain(lines.flat_map(|line| b", ".iter().chain(line)));
    Some(bytes.filter_map(move |&byte| match byte {
        b' ' | b'\t' if is_tokens => None,
        _ if is_tokens => Some(byte.to_ascii_lowercase()),
        _ => Some(byte),
    }))
}
