//! Requests that the proxy must answer with an error of its own.

use std::{error::Error, io, iter};

use argot_dictionaries::{DecodeError, EncodeError};
use bytes::Bytes;
use http::{Response, StatusCode, header};
use tokio::task::JoinError;

/// The message goes to the client. The underlying causes may reveal details of the origin, so they go only to the log.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("the request needs one valid Host header, and a path that begins with a slash")]
    BadTarget,
    #[error("the request's body is malformed or cut off")]
    BadUpload,
    #[error("timed out waiting for the request's body")]
    UploadTimeout,
    #[error("the request's body is larger than this site allows")]
    TooLarge,
    #[error("the request's body cannot be decoded here; send it again without its argot2 coding")]
    Undecoded,
    #[error("this site does not serve your address")]
    Denied,
    /// Holds the number of seconds until another request will be accepted.
    #[error("your address has made too many requests; try again shortly")]
    TooMany(u64),
    #[error("the file's ETag does not match If-Match")]
    Unmatched,
    #[error("cannot read the file")]
    File(#[source] io::Error),
    #[error("there is nothing at this address")]
    NotFound,
    #[error("this host is not served here")]
    UnknownHost,
    #[error("the path is ambiguous; send it without dot segments or unusual separators")]
    AmbiguousPath,
    #[error("this address takes only GET and HEAD")]
    ReadOnly,
    #[error("this is a reverse proxy, which does not support CONNECT")]
    Connect,
    #[error("the only transfer coding supported is chunked")]
    TransferCoding,
    #[error("the request keeps coming back to this proxy; its origin must be another server")]
    Loop,
    #[error("cannot connect to the origin")]
    Unreachable(#[source] io::Error),
    #[error("the origin's response is malformed or cut off")]
    BadResponse(#[source] Box<dyn Error + Send + Sync>),
    #[error("the origin timed out")]
    OriginTimeout,
    #[error("the body changed at the origin while it was being sent; retry the request")]
    Changed,
    #[error("the rest of the cached body is missing from the store; retry the request")]
    LostBody,
    #[error("the request says only-if-cached, and the cache has no matching response")]
    NotStored,
    #[error("the proxy is at its memory limit; try again shortly")]
    NoMemory,
    #[error("cannot compress the response")]
    Encoder(#[source] Box<dyn Error + Send + Sync>),
}

impl Failure {
    pub(crate) fn status(&self) -> StatusCode {
        match self {
            Self::BadTarget | Self::AmbiguousPath | Self::BadUpload => StatusCode::BAD_REQUEST,
            Self::UploadTimeout => StatusCode::REQUEST_TIMEOUT,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::Undecoded => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::Denied => StatusCode::FORBIDDEN,
            Self::File(cause) if cause.kind() == io::ErrorKind::PermissionDenied => StatusCode::FORBIDDEN,
            Self::TooMany(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::Unmatched => StatusCode::PRECONDITION_FAILED,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::UnknownHost => StatusCode::MISDIRECTED_REQUEST,
            Self::ReadOnly => StatusCode::METHOD_NOT_ALLOWED,
            Self::Connect | Self::TransferCoding => StatusCode::NOT_IMPLEMENTED,
            Self::Loop => StatusCode::LOOP_DETECTED,
            Self::Unreachable(_) | Self::BadResponse(_) | Self::Changed | Self::LostBody => {
                StatusCode::BAD_GATEWAY
            }
            Self::OriginTimeout | Self::NotStored => StatusCode::GATEWAY_TIMEOUT,
            Self::NoMemory => StatusCode::SERVICE_UNAVAILABLE,
            Self::Encoder(_) | Self::File(_) => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }

    /// Whether the operator may have to mend something.
    pub(crate) fn is_worth_a_warning(&self) -> bool {
        matches!(self.status().as_u16(), 500 | 502 | 504) && !matches!(self, Self::NotStored)
            || matches!(self, Self::File(_))
    }

    /// The failure, all of its causes and any remedy for the operator, as one line for the log.
    pub(crate) fn in_full(&self) -> String {
        let causes = self.causes().map(ToString::to_string).collect::<Vec<_>>().join(": ");
        match self.remedy() {
            Some(remedy) => format!("{causes}; {remedy}"),
            None => causes,
        }
    }

    fn remedy(&self) -> Option<&'static str> {
        match self {
            // tokio-rustls reports a failed TLS handshake with this kind.
            Self::Unreachable(cause) if cause.kind() == io::ErrorKind::InvalidData => Some(
                "check that the origin speaks TLS at this address, and that `origin.authorities` or the system trusts its certificate",
            ),
            Self::Unreachable(_) => Some("check that the origin is running and that its address is correct"),
            _ => None,
        }
    }

    /// The first of its causes that has this type.
    pub(crate) fn cause<E: Error + 'static>(&self) -> Option<&E> {
        self.causes().find_map(<dyn Error>::downcast_ref)
    }

    fn causes(&self) -> impl Iterator<Item = &(dyn Error + 'static)> {
        iter::successors(Some(self as &dyn Error), |&error| error.source())
    }

    pub(crate) fn response(&self) -> Response<Bytes> {
        let mut response = Response::new(Bytes::from(format!("{self}\n")));
        // It stays when the body is taken away for a HEAD.
        let length = response.body().len();
        response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
        *response.status_mut() = self.status();
        let mut set =
            |name, value| response.headers_mut().insert(name, header::HeaderValue::from_static(value));
        set(header::CONTENT_TYPE, "text/plain; charset=utf-8");
        set(header::CACHE_CONTROL, "no-store");
        match self {
            Self::ReadOnly => set(header::ALLOW, "GET, HEAD"),
            Self::NoMemory => set(header::RETRY_AFTER, "1"),
            Self::TooMany(seconds) => response.headers_mut().insert(header::RETRY_AFTER, (*seconds).into()),
            _ => None,
        };
        response
    }
}

impl From<DecodeError> for Failure {
    fn from(error: DecodeError) -> Self {
        Self::BadResponse(error.into())
    }
}

impl From<EncodeError> for Failure {
    fn from(error: EncodeError) -> Self {
        Self::Encoder(error.into())
    }
}

impl From<JoinError> for Failure {
    fn from(panic: JoinError) -> Self {
        Self::Encoder(panic.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_log_has_a_remedy_for_an_unreachable_origin_and_the_response_does_not() {
        for (kind, remedy) in [
            (io::ErrorKind::ConnectionRefused, "check that the origin is running"),
            (io::ErrorKind::InvalidData, "check that the origin speaks TLS"),
        ] {
            let failure = Failure::Unreachable(io::Error::new(kind, "the cause"));
            let line = failure.in_full();
            assert!(
                line.starts_with(&format!("cannot connect to the origin: the cause; {remedy}")),
                "{line}"
            );
            assert_eq!(failure.response().body(), "cannot connect to the origin\n");
        }
    }
}
