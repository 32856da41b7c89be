//! Requests that the admin listener turns down.

use http::{HeaderValue, StatusCode, header};

use super::{Reply, TEXT, reply};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Refusal {
    #[error("not found; try /, /metrics, /healthz, /readyz or POST /purge")]
    NotFound,
    #[error("method not allowed; use {0}")]
    Method(&'static str),
    #[error("send the admin token as `Authorization: Bearer TOKEN`, or as the password with any user name")]
    Unauthorized,
    #[error("the Host header must be localhost or an IP address, unless the admin listener has a token")]
    ForeignHost,
    #[error(
        "purge requests from browsers are refused; send it without Origin and Sec-Fetch-Site, for example with curl"
    )]
    FromPage,
    #[error("say what to purge: /purge?url=URL, /purge?prefix=URL or /purge?all")]
    NothingNamed,
    #[error("give the full public URL, such as https://example.com/docs/")]
    BadUrl,
    #[error("the request was interrupted; try again")]
    Interrupted,
}

impl Refusal {
    pub(super) fn reply(&self) -> Reply {
        let status = match self {
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::Method(_) => StatusCode::METHOD_NOT_ALLOWED,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::ForeignHost | Self::FromPage => StatusCode::FORBIDDEN,
            Self::NothingNamed | Self::BadUrl => StatusCode::BAD_REQUEST,
            Self::Interrupted => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let mut reply = reply(status, TEXT, format!("{self}\n"));
        let mut add = |name, value| reply.headers_mut().append(name, HeaderValue::from_static(value));
        match self {
            Self::Method(allowed) => drop(add(header::ALLOW, allowed)),
            Self::Unauthorized => {
                add(header::WWW_AUTHENTICATE, "Basic realm=\"Argot\"");
                add(header::WWW_AUTHENTICATE, "Bearer realm=\"Argot\"");
            }
            _ => {}
        }
        reply
    }
}
