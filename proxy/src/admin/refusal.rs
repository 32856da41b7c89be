//! Requests that the admin listener turns down.

use http::{HeaderValue, StatusCode, header};

use super::{Reply, TEXT, reply};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Refusal {
    #[error("there is nothing at this address; try /, /metrics, /healthz, /readyz or POST /purge")]
    NotFound,
    #[error("this address takes only {0}")]
    Method(&'static str),
    #[error("show the admin token, as `Authorization: Bearer TOKEN` or as the password of any user")]
    Unauthorized,
    #[error("without a token, the admin listener answers only to localhost or an IP address")]
    ForeignHost,
    #[error("a web page may not purge the cache; send the request without Origin and Sec-Fetch-Site")]
    FromPage,
    #[error("say what to purge: /purge?url=URL, /purge?prefix=URL or /purge?all")]
    NothingNamed,
    #[error("give the whole URL as clients ask for it, such as https://example.com/docs/")]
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
