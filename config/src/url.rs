//! The address of an origin, and the name that it is addressed by.

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
};

use http::{HeaderValue, Uri, uri::Authority};

use crate::{
    InvalidValue,
    value::{socket_path, written_as_text},
};

/// An origin's scheme, host and port, parsed from a URL such as `http://127.0.0.1:3000`. A Unix socket has
/// those of `http://localhost`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OriginUrl {
    https: bool,
    /// Without the brackets of an IPv6 address.
    name: String,
    port: u16,
    host: HeaderValue,
    pub(crate) socket: Option<PathBuf>,
}

written_as_text!(
    OriginUrl,
    "A URL without a path, such as `http://127.0.0.1:3000`, or `unix:/run/app.sock`."
);

impl OriginUrl {
    /// Whether it is reached by TLS.
    pub fn is_https(&self) -> bool {
        self.https
    }

    /// The name or IP address to connect to, and the port.
    pub fn address(&self) -> (&str, u16) {
        (&self.name, self.port)
    }

    /// The Unix socket to connect to, in place of the [address](Self::address).
    pub fn socket(&self) -> Option<&Path> {
        self.socket.as_deref()
    }

    /// The origin's own value for `Host`.
    pub fn host(&self) -> &HeaderValue {
        &self.host
    }
}

impl FromStr for OriginUrl {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        if let Some(path) = socket_path(text) {
            return Ok(Self { socket: Some(path?), .."http://localhost".parse()? });
        }
        let invalid =
            |fault| InvalidValue(fault, "write an origin like http://127.0.0.1:3000 or unix:/run/app.sock");
        let malformed = invalid("this is not a URL");
        let uri: Uri = text.trim().to_ascii_lowercase().parse().map_err(|_| malformed)?;
        let (https, default_port) = match uri.scheme_str() {
            Some("http") => (false, 80),
            Some("https") => (true, 443),
            _ => return Err(invalid("the URL must begin with http:// or https://")),
        };
        let authority = uri.authority().filter(|authority| !authority.host().is_empty()).ok_or(malformed)?;
        if authority.as_str().contains('@') {
            return Err(invalid("the URL cannot have a user name or password"));
        }
        if uri.path() != "/" || uri.query().is_some() {
            return Err(invalid("the URL cannot have a path, because requests are forwarded with their own"));
        }
        let name = authority.host();
        let port = match authority.port_u16() {
            None if authority.as_str() == name => default_port,
            None | Some(0) => return Err(invalid("the port must be from 1 to 65535")),
            Some(port) => port,
        };
        let host =
            if port == default_port { name } else { authority.as_str() }.parse().map_err(|_| malformed)?;
        Ok(Self { https, name: name.trim_matches(['[', ']']).into(), port, host, socket: None })
    }
}

impl fmt::Display for OriginUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.socket {
            return write!(f, "unix:{}", path.display());
        }
        write!(f, "{}://{}", if self.https { "https" } else { "http" }, self.host.as_bytes().escape_ascii())
    }
}

/// The `Host` header to send to an origin.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OriginHost {
    /// What the client sent.
    Client,
    /// The host and port of the origin's address.
    Origin,
    /// This name, with a port if it has one.
    Name(HeaderValue),
}

written_as_text!(OriginHost, "`client`, `origin`, or a name such as `app.example.com`.");

impl FromStr for OriginHost {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let invalid =
            InvalidValue("this is not a host", "write client, origin, or a name like app.example.com");
        match text.trim().to_ascii_lowercase().as_str() {
            "client" => Ok(Self::Client),
            "origin" => Ok(Self::Origin),
            name => {
                let authority: Authority = name.parse().map_err(|_| invalid)?;
                let has_sound_port = authority.host() == name || authority.port_u16().is_some();
                let is_host = has_sound_port && !authority.host().is_empty() && !name.contains(['@', '*']);
                name.parse().ok().filter(|_| is_host).map(Self::Name).ok_or(invalid)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_are_normalised() {
        for (text, shown, address) in [
            ("http://127.0.0.1:3000/", "http://127.0.0.1:3000", ("127.0.0.1", 3000)),
            (" HTTPS://Site.Example:443 ", "https://site.example", ("site.example", 443)),
            ("http://[::1]", "http://[::1]", ("::1", 80)),
        ] {
            let url: OriginUrl = text.parse().unwrap();
            assert_eq!((url.to_string().as_str(), url.address()), (shown, address));
        }
    }

    #[test]
    fn a_host_is_one_of_two_words_or_a_name() {
        assert_eq!(" Client".parse(), Ok(OriginHost::Client));
        assert_eq!(
            "App.Example:8443".parse(),
            Ok(OriginHost::Name(HeaderValue::from_static("app.example:8443")))
        );
        for text in ["", "https://a", "a/b", "user@a", "a:port", ":80", "*.example.com", "a b"] {
            assert!(text.parse::<OriginHost>().is_err(), "{text}");
        }
    }

    #[test]
    fn errors_say_what_is_wrong() {
        for (text, fault) in [
            ("localhost:3000", "must begin"),
            ("ftp://a", "must begin"),
            ("http://", "not a URL"),
            ("http://user:secret@a", "password"),
            ("http://a/app", "path"),
            ("http://a:65536", "port"),
        ] {
            let error = text.parse::<OriginUrl>().unwrap_err().to_string();
            assert!(error.contains(fault), "{text}: {error}");
        }
    }
}
