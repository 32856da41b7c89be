//! Why a request to S3 failed, in words that an operator can act on.

use std::{error::Error, iter};

use http::StatusCode;
use object_store::client::{HttpError, HttpErrorKind};

/// A cause and its remedy. It reads the same each time, so that it is logged once. Of the server's answer it has
/// only the code, since the rest may quote keys and tokens.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Fault(String);

impl Fault {
    /// The fault among the causes of `error`.
    pub(crate) fn behind<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a Self> {
        causes(error).find_map(|cause| cause.downcast_ref())
    }

    pub(super) fn silence(server: &str) -> HttpError {
        Self(format!("{server} does not answer in time; check the server and the network"))
            .of_kind(HttpErrorKind::Timeout)
    }

    pub(super) fn unreachable(server: &str, error: &HttpError) -> HttpError {
        let cause = causes(error).last().unwrap_or(error);
        Self(format!("cannot reach {server}: {cause}; check AWS_ENDPOINT_URL and the network"))
            .of_kind(error.kind())
    }

    pub(super) fn no_credentials(server: &str, kind: HttpErrorKind) -> HttpError {
        Self(format!("{server} gave no credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"))
            .of_kind(kind)
    }

    /// From STS, or from the metadata service of a container or an instance.
    pub(super) fn credentials_refused(server: &str, status: StatusCode, body: &str) -> HttpError {
        let code = code(status, body);
        let (kind, remedy) = match (status.as_u16(), code) {
            (408 | 429 | 500.., _) | (_, "Throttling" | "IDPCommunicationError") => {
                (HttpErrorKind::Request, "try again later")
            }
            (_, "InvalidIdentityToken" | "ExpiredTokenException" | "ExpiredToken") => {
                (HttpErrorKind::Unknown, "check the token in AWS_WEB_IDENTITY_TOKEN_FILE")
            }
            _ => (
                HttpErrorKind::Unknown,
                "give the machine a role that it may assume, or set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            ),
        };
        Self(format!("{server} was asked for credentials, and answered {} {code}; {remedy}", status.as_u16()))
            .of_kind(kind)
    }

    /// `None` if the answer is about the object, and so for the caller to judge.
    pub(super) fn refusal(status: StatusCode, body: &str) -> Option<HttpError> {
        let (mut kind, code) = (HttpErrorKind::Unknown, code(status, body));
        let remedy = match (status.as_u16(), code) {
            (_, "NoSuchBucket") => "create the bucket, or check its name",
            (304 | 404 | 412 | 416, _) => return None,
            (300..=399, _) | (_, "AuthorizationHeaderMalformed") => "set AWS_REGION to the bucket's region",
            (_, "RequestTimeTooSkewed") => "correct this machine's clock",
            (_, "ExpiredToken" | "InvalidToken") => "renew AWS_SESSION_TOKEN",
            (_, "InvalidAccessKeyId" | "SignatureDoesNotMatch") => {
                "check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
            }
            (401 | 403, _) => "check that the credentials may list the bucket, and get, put and delete in it",
            (501, _) => "use a server that supports conditional writes",
            // 409 is not "it exists", but a race with a write that may yet fail.
            (408 | 409 | 429 | 500.., _) | (_, "RequestTimeout") => {
                kind = HttpErrorKind::Request;
                "try again later"
            }
            _ => "check that AWS_ENDPOINT_URL names an S3 server",
        };
        Some(Self(format!("the server answered {} {code}; {remedy}", status.as_u16())).of_kind(kind))
    }

    /// The kind decides whether the request is tried again.
    fn of_kind(self, kind: HttpErrorKind) -> HttpError {
        HttpError::new(kind, self)
    }
}

fn code(status: StatusCode, body: &str) -> &str {
    let code = body.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<'));
    let code = code.map(|(code, _)| code).filter(|code| code.len() < 64 && super::is_name(code));
    code.or(status.canonical_reason()).unwrap_or_default()
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&error| error.source())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_passed_on_or_tried_again_or_explained() {
        let judge = |status, code| {
            let body = format!("<Error><Code>{code}</Code><Token-0>secret</Token-0></Error>");
            Fault::refusal(StatusCode::from_u16(status).unwrap(), &body)
        };
        assert!(judge(404, "NoSuchKey").or(judge(412, "PreconditionFailed")).is_none());
        for (status, code, remedy, is_retried) in [
            (404, "NoSuchBucket", "create the bucket", false),
            (400, "ExpiredToken", "AWS_SESSION_TOKEN", false),
            (301, "PermanentRedirect", "AWS_REGION", false),
            (403, "a\nsecret", "403 Forbidden", false),
            (409, "ConditionalRequestConflict", "again", true),
            (503, "SlowDown", "again", true),
        ] {
            let error = judge(status, code).unwrap();
            let text = Fault::behind(&error).unwrap().to_string();
            assert!(text.contains(remedy) && !text.contains("secret"), "{text}");
            assert_eq!(error.kind() == HttpErrorKind::Request, is_retried, "{code}");
        }
    }
}
