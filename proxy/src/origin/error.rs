//! How far an exchange got before it failed, which decides whether its request may go again.

use std::{error::Error, io};

use http::Request;
use hyper::client::conn::TrySendError;

use super::upload::Upload;
use crate::http::Failure;

pub(super) enum ExchangeError {
    Unsent(Box<Request<Upload>>, Failure),
    /// An HTTP/2 origin has said that it did not process the request, as when it retires a connection.
    Refused(Box<Request<Upload>>, Failure),
    /// The connection or the stream closed before a response came, or what came was not a valid response.
    Unanswered(Failure),
    Failed(Failure),
}

impl ExchangeError {
    pub(super) fn refused(request: Request<Upload>, error: h2::Error) -> Self {
        Self::Refused(Box::new(request), Failure::BadResponse(error.into()))
    }

    pub(super) fn lost(error: impl Error + Send + Sync + 'static) -> Self {
        let failure = Failure::BadResponse(error.into());
        let cause = failure.cause().or_else(|| failure.cause().and_then(h2::Error::get_io));
        if cause.is_some_and(|cause| cause.kind() == io::ErrorKind::TimedOut) {
            Self::Failed(Failure::OriginTimeout)
        } else {
            Self::Unanswered(failure)
        }
    }

    pub(super) fn of_http1(mut error: TrySendError<Request<Upload>>, is_reused: bool) -> Self {
        match (error.take_message(), error.into_error()) {
            (Some(request), error) => Self::Unsent(Box::new(request), Failure::BadResponse(error.into())),
            // On a connection that has been used, they may be stray bytes that followed the last response.
            (None, error) if error.is_parse() && !is_reused => {
                Self::Failed(Failure::BadResponse(error.into()))
            }
            (None, error) => Self::lost(error),
        }
    }
}

impl From<ExchangeError> for Failure {
    fn from(error: ExchangeError) -> Self {
        use ExchangeError::{Failed, Refused, Unanswered, Unsent};
        let (Unsent(_, failure) | Refused(_, failure) | Unanswered(failure) | Failed(failure)) = error;
        failure
    }
}
