//! The rules for requests that h2 and h3 leave to their users.

use http::{HeaderMap, HeaderValue, Method, Request, header, uri::Authority};

/// RFC 9113, sections 8.2.1, 8.3.1 and 8.5.
pub(super) fn is_malformed<B>(request: &Request<B>) -> bool {
    let is_padded = |value: &HeaderValue| value.as_bytes().trim_ascii().len() != value.len();
    let Some(authority) = request.uri().authority() else {
        return request.method() == Method::CONNECT || request.headers().values().any(is_padded);
    };
    let default_port = if request.uri().scheme_str() == Some("https") { 443 } else { 80 };
    let port = |authority: &Authority| authority.port_u16().unwrap_or(default_port);
    let agrees = |host: &HeaderValue| {
        Authority::try_from(host.as_bytes()).is_ok_and(|host| {
            host.host().eq_ignore_ascii_case(authority.host()) && port(&host) == port(authority)
        })
    };
    request.headers().values().any(is_padded) || !request.headers().get_all(header::HOST).iter().all(agrees)
}

/// RFC 9114, section 4.2. h2 checks the same itself.
pub(super) fn has_connection_field(request: &HeaderMap) -> bool {
    request.iter().any(|(name, value)| match name.as_str() {
        "te" => value != "trailers",
        name => {
            matches!(name, "connection" | "keep-alive" | "proxy-connection" | "transfer-encoding" | "upgrade")
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padded_values_and_a_second_host_are_refused() {
        for (name, value, is_refused) in [
            ("x", "a b", false),
            ("x", " a", true),
            ("x", "a\t", true),
            ("host", "Site.Example:443", false),
            ("host", "site.example:80", true),
            ("host", "other.example", true),
        ] {
            let request = Request::get("https://site.example/").header(name, value);
            assert_eq!(is_malformed(&request.body(()).unwrap()), is_refused, "{name}: {value}");
        }
    }
}
