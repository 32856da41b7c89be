//! Storing a response from the origin that may be large, and answering with it meanwhile.

use std::{mem, sync::Arc};

use argot_store::{BodyHead, Edition, Manifest};
use futures_util::stream;
use http::{Response, StatusCode, header};
use http_body::Frame;
use tokio::{sync::mpsc, task::spawn_local};

use super::{
    FIRST_BYTE, LargeBodies,
    answer::{head_of, storable_under},
    parts::{self, Part},
    spool::{NewBody, Spool},
};
use crate::{
    cache::{
        pieces::{self, Piece},
        request::CacheRequest,
        rules::{Extent, Validators},
    },
    http::{Body, Fetched, fields},
    memory,
    observe::Outcome,
};

impl LargeBodies {
    /// Returns the response for the client, which is the origin's own if there is nothing to store.
    pub(in crate::cache) async fn receive(
        self: &Arc<Self>,
        request: &CacheRequest,
        mut response: Response<Body>,
    ) -> Fetched {
        let (status, extent) = (response.status(), parts::extent_of(&response));
        let is_wanted = self.may_take(&response)
            && !request.demands.head
            && self.is_writable()
            && !memory::is_tight()
            && extent.as_ref().is_none_or(|(_, length)| self.takes(*length));
        let Some((edition, head)) = is_wanted.then(|| self.admit(request, &response)).flatten() else {
            return Ok(response);
        };
        let is_strong = Validators::of(&head.headers).strong().is_some();
        let is_multipart = status == 206 && !response.headers().contains_key(header::CONTENT_RANGE);
        match extent {
            Some((range, length)) if is_strong => {
                let Some(body) = self.adopt(Manifest::new(edition, length, head)).await else {
                    return Ok(response);
                };
                if self.memory.is_removed_since(request.key.hash, request.asked) {
                    self.remove(&body).await;
                    return Ok(response);
                }
                let ignores_range = request.demands.ranged && !request.headers.contains_key(header::IF_RANGE);
                let has_ranges = status == StatusCode::PARTIAL_CONTENT
                    || !ignores_range && fields::lists(response.headers(), header::ACCEPT_RANGES, "bytes");
                let begun = Part::new(response.into_body(), range, !has_ranges);
                match self.serve(request, &body, Outcome::UriMiss, Some(begun)).await? {
                    Some((response, _)) => Ok(response),
                    None => request.send(request.headers.clone()).await,
                }
            }
            _ if status == StatusCode::OK && response.body().is_framed() => {
                self.spool(request, &mut response, NewBody { edition, head, asked: request.asked });
                Ok(response)
            }
            None if is_strong && is_multipart => {
                self.learn_length(request);
                Ok(response)
            }
            _ => Ok(response),
        }
    }

    /// A new edition for the response, and its head as a 200, if it may be stored.
    fn admit(&self, request: &CacheRequest, response: &Response<Body>) -> Option<(Edition, BodyHead)> {
        let mut head = head_of(request, response.headers());
        if response.status() == StatusCode::PARTIAL_CONTENT {
            // The answer to `If-Range` may leave out what the client is known to have.
            let has_type = head.headers.contains_key(header::CONTENT_TYPE);
            if request.headers.contains_key(header::IF_RANGE) && !has_type {
                return None;
            }
            pieces::remove_part_headers(&mut head.headers);
        }
        let key = storable_under(request, &head).filter(|&key| self.index.has_room_for(key))?;
        Some((Edition::new(key, self.geometry), head))
    }

    /// The answer to several ranges does not tell in its head how long the body is, so one more is asked for.
    fn learn_length(self: &Arc<Self>, client: &CacheRequest) {
        let (this, mut request) = (Arc::clone(self), client.background_get(Some(FIRST_BYTE)));
        if request.headers.get(header::RANGE) != client.headers.get(header::RANGE) {
            spawn_local(async move {
                request.asked = this.memory.ask(request.key.hash);
                this.receive(&request, request.send(request.headers.clone()).await?).await
            });
        }
    }

    /// Has the whole body stored as it passes. Where the origin has ignored a range, that is cut from it.
    fn spool(self: &Arc<Self>, request: &CacheRequest, response: &mut Response<Body>, new: NewBody) {
        let (validators, length) = (Validators::of(&new.head.headers), response.body().length());
        let is_spooled =
            Spool::start(self, new, length.is_some()).map(|spool| response.body_mut().tee(spool)).is_some();
        if let Some(length) = length
            && let extent = validators.extent(StatusCode::OK, length, &request.demands, &request.headers)
            && matches!(&extent, Extent::Parts(parts) if parts.is_sorted_by_key(|part| part.start))
        {
            let pieces = pieces::cut(response, extent, length);
            let whole = Part::new(mem::take(response.body_mut()), 0..length, true);
            *response.body_mut() = cut_in_passing(whole, pieces, is_spooled);
        }
    }
}

/// The `pieces` of a whole body, which is then read to its end if it `is_spooled`.
fn cut_in_passing(mut whole: Part, pieces: Vec<Piece>, is_spooled: bool) -> Body {
    let (length, (client, mut frames)) = (pieces.iter().map(Piece::len).sum(), mpsc::channel(1));
    spawn_local(async move {
        for piece in pieces {
            let mut range = match piece {
                Piece::Range(range) => range,
                Piece::Text(text) => {
                    let _ = client.send(Ok(Frame::data(text))).await;
                    continue;
                }
            };
            while !range.is_empty() && !client.is_closed() {
                let data = whole.read(range.clone()).await;
                range.start += data.as_ref().map_or(0, |data| data.len() as u64);
                let has_failed = data.is_err();
                let _ = client.send(data.map(Frame::data)).await;
                if has_failed {
                    return;
                }
            }
        }
        drop(client);
        if is_spooled {
            whole.origin.drain().await;
        }
    });
    Body::from_frames(stream::poll_fn(move |cx| frames.poll_recv(cx)), Some(length))
}
