//! What a request names: its scheme, host and path.

use std::net::IpAddr;

use http::{
    HeaderValue, Method, Request, Version, header,
    uri::{Authority, PathAndQuery},
};

use super::{Failure, forwarded};

/// The resource that a request names. It never decides which address the proxy connects to.
pub(crate) struct Target {
    /// Absent only in HTTP/1.0, or if `Host` is empty.
    pub(crate) host: Option<HeaderValue>,
    /// The length of the host without its port.
    name_length: usize,
    pub(crate) path: PathAndQuery,
    /// Whether a browser would count the URL as a secure context.
    pub(crate) secure: bool,
    /// Whether the URL's scheme is https.
    pub(crate) https: bool,
    /// The request came from a trusted proxy, so its forwarded host and scheme were used.
    pub(crate) believed: bool,
}

impl Target {
    /// Follows RFC 9112, section 3.2: an authority in the request's target overrides `Host`.
    pub(crate) fn of<B>(request: &Request<B>, https: bool, believed: bool) -> Result<Self, Failure> {
        if request.method() == Method::CONNECT {
            return Err(Failure::Connect);
        }
        let mut lines = request.headers().get_all(header::HOST).iter();
        let host = match (request.uri().authority(), lines.next(), lines.next()) {
            (Some(authority), _, None) => Some(authority.as_str().parse().map_err(|_| Failure::BadTarget)?),
            (None, Some(line), None) => Some(line.clone()).filter(|line| !line.is_empty()),
            (None, None, _) if request.version() == Version::HTTP_10 => None,
            _ => return Err(Failure::BadTarget),
        };
        let host = match believed.then(|| forwarded::host(request.headers())).flatten() {
            Some(stated) => Some(HeaderValue::from_bytes(stated).map_err(|_| Failure::BadTarget)?),
            None => host,
        };
        let https = believed.then(|| forwarded::is_https(request.headers())).flatten().unwrap_or(https);
        let name = host.as_ref().map(|host| name_of(host).ok_or(Failure::BadTarget)).transpose()?;
        let (name_length, secure) = (name.map_or(0, str::len), https || name.is_some_and(is_loopback));

        let path = request.uri().path_and_query().ok_or(Failure::BadTarget)?;
        let path = match path.path() {
            "*" if request.method() == Method::OPTIONS => path.clone(),
            // `http://host?query` has an empty path, which reads as a slash but would not be sent as one.
            "/" if request.uri().scheme().is_some() => {
                path.to_string().parse().map_err(|_| Failure::BadTarget)?
            }
            text if text.starts_with('/') => path.clone(),
            _ => return Err(Failure::BadTarget),
        };
        Ok(Self { host, name_length, path, secure, https, believed })
    }

    /// The host without its port.
    pub(crate) fn host_name(&self) -> &str {
        &self.host_text()[..self.name_length]
    }

    pub(crate) fn url(&self) -> String {
        url(self.https, self.host_text(), self.path.as_str())
    }

    /// The segments of its path after the first `depth`, each with the slash before it.
    pub(crate) fn path_below(&self, depth: usize) -> &str {
        let path = self.path.path();
        path.match_indices('/').nth(depth).map_or("", |(start, _)| &path[start..])
    }

    /// The query, including its `?`.
    pub(crate) fn query(&self) -> &str {
        self.path.as_str().find('?').map_or("", |start| &self.path.as_str()[start..])
    }

    /// The port that its host comes with, if any.
    pub(crate) fn port(&self) -> Option<u16> {
        self.host_text().get(self.name_length + 1..)?.parse().ok()
    }

    /// Announces HTTP/3 for a day (RFC 7838), on the port that the client has named: ports may be mapped on the way.
    pub(crate) fn alt_svc(&self) -> HeaderValue {
        self.port().map_or(HeaderValue::from_static("h3=\":443\""), |port| {
            format!("h3=\":{port}\"").try_into().expect("it is ASCII")
        })
    }

    fn host_text(&self) -> &str {
        self.host.as_ref().and_then(|host| host.to_str().ok()).unwrap_or_default()
    }
}

/// A URL as the cache and purges spell it: the host in lower case with no default port, and the path as it came.
pub(crate) fn url(https: bool, host: &str, path: &str) -> String {
    let (scheme, default_port) = if https { ("https://", ":443") } else { ("http://", ":80") };
    let mut url = String::with_capacity(scheme.len() + host.len() + path.len());
    url.extend([scheme, host.strip_suffix(default_port).unwrap_or(host)]);
    url.make_ascii_lowercase();
    url + path
}

/// The host without its port, if both are well formed.
pub(crate) fn name_of(host: &HeaderValue) -> Option<&str> {
    let text = host.to_str().ok()?;
    let find = |mark| text.bytes().position(|byte| byte == mark);
    let name_ends = if text.starts_with('[') { find(b']')? + 1 } else { find(b':').unwrap_or(text.len()) };
    let (name, port) = text.split_at(name_ends);
    let is_port = port.is_empty() || port.strip_prefix(':')?.bytes().all(|byte| byte.is_ascii_digit());
    let is_name = match name.strip_prefix('[') {
        Some(_) => name.parse::<Authority>().is_ok() && !name.contains('@'),
        // RFC 3986 allows a comma too, but an origin would take that for a list of hosts.
        None => name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._~%!$&'()*+;=".contains(&byte)),
    };
    (is_name && is_port && !name.is_empty()).then_some(name)
}

pub(crate) fn is_loopback(name: &str) -> bool {
    let last_label = name.as_bytes().rsplit(|&byte| byte == b'.').find(|label| !label.is_empty());
    last_label.is_some_and(|label| label.eq_ignore_ascii_case(b"localhost"))
        || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::fields;

    fn target(uri: &str, headers: &str) -> Option<(HeaderValue, String, bool)> {
        let mut request = Request::get(uri).body(()).unwrap();
        *request.headers_mut() = fields::parse(headers);
        let target = Target::of(&request, false, false).ok()?;
        Some((target.host?, target.path.as_str().into(), target.secure))
    }

    #[test]
    fn only_loopback_names_are_secure_without_tls() {
        for (host, secure) in [
            ("localhost", true),
            ("Docs.LOCALHOST.:8080", true),
            ("127.0.0.2:80", true),
            ("[::1]:8080", true),
            ("localhost.example", false),
            ("notlocalhost", false),
            ("127.0.0.1.example", false),
            ("192.0.2.1", false),
        ] {
            assert_eq!(target("/", &format!("host: {host}")).unwrap().2, secure, "{host}");
        }
    }

    #[test]
    fn a_doubtful_host_is_refused() {
        for headers in [
            "",
            "host: a,b",
            "host: a\nhost: b",
            "host: a b",
            "host: a/b",
            "host: u@a",
            "host: a:b",
            "host: [::1",
        ] {
            assert_eq!(target("/", headers), None, "{headers}");
        }
    }

    #[test]
    fn a_host_may_be_empty_or_the_name_of_a_socket() {
        for host in ["", "%2Ftmp%2Fapp.sock", "*"] {
            assert!(
                Target::of(&Request::get("/").header("host", host).body(()).unwrap(), false, false).is_ok(),
                "{host}"
            );
        }
    }

    #[test]
    fn an_absolute_target_names_the_host() {
        let (host, path, _) = target("http://a.example?q", "host: b.example").unwrap();
        assert_eq!((host.as_bytes(), path.as_str()), (&b"a.example"[..], "/?q"));
    }
}
