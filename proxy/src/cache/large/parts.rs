//! Asking the origin for parts of one edition of a body.

use std::{ops::Range, sync::Arc};

use argot_store::Manifest;
use bytes::{Buf, Bytes};
use http::{HeaderMap, Response, StatusCode, header};
use http_body_util::BodyExt;

use super::{
    LargeBodies, LargeBody,
    answer::{head_of, storable_under},
};
use crate::{
    cache::{
        request::CacheRequest,
        rules::{self, Validators},
    },
    http::{Body, Failure, fields},
};

/// Asks with the headers of the client that needs the parts.
pub(super) struct PartFetcher {
    pub(super) tier: Arc<LargeBodies>,
    pub(super) body: Arc<LargeBody>,
    request: CacheRequest,
}

/// Consecutive bytes of a body, as the origin sends them.
pub(in crate::cache) struct Part {
    /// What is still to come.
    pub(super) range: Range<u64>,
    /// This is the whole body, because the origin does not support ranges.
    pub(super) origin_lacks_ranges: bool,
    pub(super) origin: Body,
    unread: Bytes,
}

impl PartFetcher {
    /// Nothing if the body has no strong validator, without which no two parts may be joined.
    pub(super) fn new(tier: &Arc<LargeBodies>, body: &Arc<LargeBody>, client: &CacheRequest) -> Option<Self> {
        let mut request = client.background_get(None);
        request
            .headers
            .insert(header::IF_RANGE, Validators::of(&body.manifest().head.headers).strong()?.clone());
        Some(Self { tier: Arc::clone(tier), body: Arc::clone(body), request })
    }

    /// A part that has the start of `range`. If the origin now has other bytes, the stored one is removed.
    pub(super) async fn fetch(&self, range: Range<u64>) -> Result<Part, Failure> {
        let mut headers = self.request.headers.clone();
        fields::set(&mut headers, header::RANGE, format!("bytes={}-{}", range.start, range.end - 1));
        let response = self.request.send(headers).await?;
        let (status, length) = (response.status(), self.body.length);
        let extent = match status {
            StatusCode::OK => Some((0..length, response.body().length().unwrap_or(length))),
            _ => extent_of(&response),
        };
        let (head, origin) = response.into_parts();
        match extent {
            Some((sent, length)) if is_same(&self.body.manifest(), &head.headers, length) => {
                // The response may be private to one client, even if its validator matches.
                let key = storable_under(&self.request, &head_of(&self.request, &head.headers));
                if key != Some(self.body.edition.key()) {
                    return Err(Failure::Changed);
                }
                if !sent.contains(&range.start) {
                    return Err(Failure::BadResponse(
                        "its Content-Range is not the range that was requested".into(),
                    ));
                }
                Ok(Part::new(origin, sent, status == StatusCode::OK))
            }
            _ if supersedes(status) || status == StatusCode::RANGE_NOT_SATISFIABLE => {
                self.tier.remove(&self.body).await;
                Err(Failure::Changed)
            }
            _ => Err(Failure::BadResponse(format!("it answered a Range request with {status}").into())),
        }
    }
}

impl Part {
    pub(super) fn new(origin: Body, range: Range<u64>, origin_lacks_ranges: bool) -> Self {
        Self { range, origin_lacks_ranges, origin, unread: Bytes::new() }
    }

    /// Some bytes from the start of `wanted`, which this part must have. Those before them are skipped.
    pub(super) async fn read(&mut self, wanted: Range<u64>) -> Result<Bytes, Failure> {
        loop {
            let skipped = (wanted.start - self.range.start).min(self.unread.len() as u64);
            self.unread.advance(skipped as usize);
            self.range.start += skipped;
            if !self.unread.is_empty() {
                let length = (wanted.end.min(self.range.end) - wanted.start).min(self.unread.len() as u64);
                self.range.start += length;
                return Ok(self.unread.split_to(length as usize));
            }
            let frame = self.origin.frame().await.ok_or_else(|| {
                Failure::BadResponse("its body ended before the requested range did".into())
            })?;
            self.unread = frame?.into_data().unwrap_or_default();
        }
    }
}

/// The range that a 200 or a 206 holds, and the length of the whole body, if the head tells them.
pub(super) fn extent_of(response: &Response<Body>) -> Option<(Range<u64>, u64)> {
    let sent = response.body().length();
    match response.status() {
        StatusCode::OK => sent.map(|length| (0..length, length)),
        StatusCode::PARTIAL_CONTENT => rules::content_range(response.headers())
            .filter(|(range, _)| sent.is_none_or(|sent| sent == range.end - range.start)),
        _ => None,
    }
}

/// Whether a response with these headers, for a body of this length, is of the very bytes that are stored.
pub(super) fn is_same(stored: &Manifest, response: &HeaderMap, length: u64) -> bool {
    let [ours, theirs] = [&stored.head.headers, response];
    let validator = theirs.get(header::ETAG).or(theirs.get(header::LAST_MODIFIED));
    stored.length == length
        && Validators::of(ours).strong().is_some_and(|strong| validator == Some(strong))
        && ours.get_all(header::CONTENT_ENCODING) == theirs.get_all(header::CONTENT_ENCODING)
}

/// Whether a response with this status replaces the stored body. A redirect, a refusal or an error may apply only to
/// this request or this moment.
pub(super) fn supersedes(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200..=299 | 404 | 410)
}
