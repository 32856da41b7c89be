//! Where certificates come from.

use std::{env, fmt, path::PathBuf, str::FromStr};

use http::Uri;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{InvalidValue, value::written_as_text};

/// How certificates are obtained for the listeners that have `acme = true`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Acme {
    /// A contact address for the account at the certificate authority.
    pub email: Option<Email>,
    /// The ACME directory URL of the certificate authority. The default is Let's Encrypt. By using it you accept the
    /// authority's terms of service.
    pub directory: Directory,
    /// A PEM file of CA certificates to trust for a private `directory`. The default is the system's.
    pub authorities: Option<PathBuf>,
    /// Where the ACME account and private keys are kept: a folder, or `s3://bucket/prefix`. The default is the
    /// top-level `store` if set, then systemd's state directory, then `.argot-keys` next to this file.
    pub store: Option<PathBuf>,
}

impl Acme {
    /// Where keys are kept if there is no store. The name is hidden, so that no route's `files` serves them.
    pub fn default_store() -> PathBuf {
        let of_service = env::var_os("STATE_DIRECTORY").and_then(|folders| env::split_paths(&folders).next());
        of_service.filter(|folder| folder.is_absolute()).unwrap_or_else(|| ".argot-keys".into())
    }
}

/// An e-mail address.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Email(String);

written_as_text!(Email, "An e-mail address.");

impl FromStr for Email {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let address = text.trim().trim_start_matches("mailto:");
        let is_plain = address.bytes().all(|byte| byte.is_ascii_graphic() && !b",?<>".contains(&byte));
        match address.split_once('@') {
            Some((user, domain)) if is_plain && !user.is_empty() && domain.contains('.') => {
                Ok(Self(address.into()))
            }
            _ => Err(InvalidValue("this is not an e-mail address", "write one, like admin@example.com")),
        }
    }
}

impl fmt::Display for Email {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The URL of an ACME directory (RFC 8555, section 7.1.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Directory(Uri);

written_as_text!(Directory, "The https URL of an ACME directory.");

impl Default for Directory {
    fn default() -> Self {
        Self(Uri::from_static("https://acme-v02.api.letsencrypt.org/directory"))
    }
}

impl FromStr for Directory {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let url = text.trim().parse().ok().filter(|url: &Uri| url.scheme_str() == Some("https"));
        url.map(Self)
            .ok_or(InvalidValue("this is not an https URL", "write one like https://ca.example/directory"))
    }
}

impl fmt::Display for Directory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
