//! What a response's head says about whether its body may be coded.

use argot_client::internal::MediaType;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{Policy, media_types::classify};
use crate::{
    http::{FullHead, directives::Directives, fields, signature},
    observe::Reason,
};

/// Below this length, nothing is saved in any coding.
const MIN_LENGTH: u64 = 32;

/// All that negotiation needs of the origin's response.
#[derive(Clone, Debug, Default)]
pub(crate) struct Content {
    /// Why no route could code it, even whole.
    untouchable: Option<Reason>,
    is_partial: bool,
    /// It is a 304 that does not say what kind of body it stands for.
    pub(super) is_untyped: bool,
    no_transform: bool,
    /// Nothing but perhaps its type keeps it from being coded.
    is_otherwise_codable: bool,
    /// Its type is binary, and not known to be compressed.
    binary: bool,
    /// It is neither compressed nor a download, whatever its type. This is found out only for a call.
    is_message: bool,
    pub(crate) not_modified: bool,
    /// It is an event stream, and so may stay open for as long as its page does.
    pub(crate) endless: bool,
    pub(super) is_html: bool,
    /// It is known not to be one client's own. This is found out only where history may need it.
    pub(super) is_for_anyone: bool,
    /// It is meant for a CDN's cache.
    pub(super) is_for_cdn: bool,
    /// Of the whole body.
    pub(super) length: Option<u64>,
    pub(super) allow_origin: Option<HeaderValue>,
}

impl Content {
    pub(crate) fn of<B>(response: &Response<B>) -> Self {
        match response.extensions().get() {
            Some(FullHead(headers)) => Self { not_modified: true, ..Self::read(StatusCode::OK, headers) },
            None => Self::read(response.status(), response.headers()),
        }
    }

    pub(super) fn read(status: StatusCode, headers: &HeaderMap) -> Self {
        let mut content = Self { not_modified: status == StatusCode::NOT_MODIFIED, ..Self::default() };
        // A 304 stands for a 200 whose type it seldom repeats, and must not narrow that one's `Vary`.
        let mut compressible = content.not_modified;
        (content.is_untyped, content.is_partial) =
            (content.not_modified, status == StatusCode::PARTIAL_CONTENT);
        let (mut coded, mut signed) = (false, false);
        for (name, line) in headers {
            match *name {
                header::CONTENT_TYPE => {
                    let media_type = MediaType::read(line);
                    (compressible, content.binary) = classify(media_type);
                    // Several ranges hide the type of their body.
                    compressible |= content.is_partial && media_type.is("multipart/byteranges");
                    content.is_untyped = false;
                    content.endless = media_type.is("text/event-stream");
                    content.is_html = media_type.is("text/html") || media_type.is("application/xhtml+xml");
                }
                header::CONTENT_LENGTH if !content.not_modified && !content.is_partial => {
                    content.length = fields::number(line.as_bytes());
                }
                header::CONTENT_RANGE => {
                    content.is_partial = true;
                    content.length =
                        line.as_bytes().rsplit(|&byte| byte == b'/').next().and_then(fields::number);
                }
                header::CONTENT_ENCODING => coded = fields::codings(headers).next().is_some(),
                header::CACHE_CONTROL => content.no_transform |= fields::has_member(line, "no-transform"),
                header::ACCESS_CONTROL_ALLOW_ORIGIN => {
                    content.allow_origin = fields::only(headers, name.clone()).cloned()
                }
                _ => signed |= signature::seals_response(name.as_str()),
            }
        }
        let obstacles = [
            (matches!(status, StatusCode::NO_CONTENT | StatusCode::RESET_CONTENT), Reason::NoBody),
            (signed, Reason::Signed),
            (!compressible, Reason::ContentType),
            (coded, Reason::AlreadyCoded),
            (content.length.is_some_and(|length| length < MIN_LENGTH), Reason::TooSmall),
        ];
        content.is_otherwise_codable =
            obstacles.iter().all(|&(applies, reason)| !applies || reason == Reason::ContentType);
        content.untouchable = obstacles.into_iter().find_map(|(applies, reason)| applies.then_some(reason));
        content
    }

    /// Adds what only history and the links to raw dictionaries need to know.
    pub(crate) fn note_audience(&mut self, response: &HeaderMap, is_for_anyone: bool) {
        self.is_for_cdn = Directives::of(response).s_maxage.is_some()
            || response.keys().any(|name| fields::instructs_cdn(name.as_str()));
        self.is_for_anyone = is_for_anyone;
    }

    /// Adds what only a call of `argot2` needs to know.
    pub(crate) fn note_call(&mut self, response: &HeaderMap) {
        // A coding would cost a binary download its length, its ranges and its checksum.
        let is_download = response.keys().any(|name| {
            matches!(*name, header::ACCEPT_RANGES | header::CONTENT_DISPOSITION)
                || fields::is_checksum(name.as_str())
        });
        let mut types = response.get_all(header::CONTENT_TYPE).iter().map(MediaType::read);
        self.is_message = !is_download && !types.next_back().is_some_and(MediaType::is_packed);
    }

    /// Why no client may have it coded. `AlreadyCoded` means that it could be, once decoded.
    pub(crate) fn obstacle(&self, policy: Policy) -> Option<Reason> {
        if self.no_transform && !policy.ignore_no_transform {
            Some(Reason::NoTransform)
        } else if self.is_partial {
            Some(Reason::Partial)
        } else {
            self.untouchable
        }
    }

    /// The content that a range is cut from.
    pub(super) fn whole(&self) -> Self {
        Self { is_partial: false, ..self.clone() }
    }

    /// Whether argot is worth trying on it with no dictionary.
    pub(super) fn may_hold_records(&self, policy: Policy) -> bool {
        self.binary && self.is_codable_but_for_type(policy)
    }

    /// Whether it may be much like an earlier body. An API can have a binary type of its own.
    pub(super) fn may_repeat(&self, policy: Policy) -> bool {
        (self.untouchable.is_none() || self.is_message) && self.is_codable_but_for_type(policy)
    }

    fn is_codable_but_for_type(&self, policy: Policy) -> bool {
        self.is_otherwise_codable
            && !matches!(self.obstacle(policy), Some(Reason::NoTransform | Reason::Partial))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_left_alone() {
        for (status, headers, expected) in [
            (200, "content-type: TEXT/html; charset=utf-8", None),
            (404, "content-type: application/problem+JSON ;v=1", None),
            (200, "content-type: image/svg+xml\ncontent-encoding: identity", None),
            (304, "content-length: 0", None),
            (304, "content-type: image/png", Some(Reason::ContentType)),
            (200, "", Some(Reason::ContentType)),
            (200, "content-type: application/grpc+json", Some(Reason::ContentType)),
            (200, "content-type: application/zip; name=a.json", Some(Reason::ContentType)),
            (204, "content-type: text/html", Some(Reason::NoBody)),
            (206, "content-type: multipart/byteranges", Some(Reason::Partial)),
            (416, "content-type: text/html\ncontent-range: bytes */9", Some(Reason::Partial)),
            (200, "content-type: text/html\ncontent-encoding: identity, GZIP", Some(Reason::AlreadyCoded)),
            (200, "cache-control: public\ncache-control: max-age=1,No-Transform", Some(Reason::NoTransform)),
            (200, "content-type: application/json\nsignature: a=:AA==:", Some(Reason::Signed)),
            (200, "content-type: text/html\ncontent-length: 31", Some(Reason::TooSmall)),
        ] {
            let content = Content::read(StatusCode::from_u16(status).unwrap(), &fields::parse(headers));
            assert_eq!(content.obstacle(Policy::default()), expected, "{status} {headers}");
        }
    }

    #[test]
    fn a_call_codes_messages_of_any_type_but_no_binary_downloads() {
        for (headers, expected) in [
            ("content-type: application/x-thrift", true),
            ("", true),
            ("content-type: image/svg+xml\naccept-ranges: bytes", true),
            ("content-type: image/png", false),
            ("content-type: application/x-thrift\ncontent-disposition: attachment", false),
            ("content-type: application/x-thrift\ncontent-md5: AA==", false),
            ("content-type: application/x-thrift\ncontent-encoding: gzip", false),
            ("content-type: application/x-thrift\ncache-control: no-transform", false),
        ] {
            let response = fields::parse(headers);
            let mut content = Content::read(StatusCode::OK, &response);
            content.note_call(&response);
            assert_eq!(content.may_repeat(Policy::default()), expected, "{headers}");
        }
    }
}
