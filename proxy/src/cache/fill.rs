//! Copying a body into the cache as it passes to the client.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use bytes::Bytes;
use http::{HeaderMap, StatusCode};
use http_body::Frame;

use super::{
    Cache,
    miss::{Terms, Ticket},
    stored::Complete,
    variants::Variants,
};

/// Nothing is stored unless it is [finished](Self::finish). Dropping it loses only the copy.
pub(crate) struct Fill {
    ticket: Ticket,
    terms: Terms,
    status: StatusCode,
    headers: HeaderMap,
    body: Vec<u8>,
    room: Room,
}

/// A share of the memory that all fills together may take.
struct Room {
    cache: Arc<Cache>,
    bytes: usize,
}

impl Fill {
    /// Nothing if there is no room for a body of this `length`.
    pub(super) fn start(
        ticket: Ticket,
        terms: Terms,
        status: StatusCode,
        headers: &HeaderMap,
        length: Option<u64>,
    ) -> Option<Box<Self>> {
        if let (None, Some(lead)) = (length, &ticket.lead) {
            lead.begin_stream();
        }
        let room = Room { cache: Arc::clone(&ticket.place.cache), bytes: 0 };
        let fill = Box::new(Self { ticket, terms, status, headers: headers.clone(), body: Vec::new(), room });
        fill.reserve(length.unwrap_or(0).try_into().unwrap_or(usize::MAX))
    }

    /// Gives up on a body that grows too large, or that has trailers, which a hit could not repeat.
    pub(crate) fn copy(self: Box<Self>, frame: &Frame<Bytes>) -> Option<Box<Self>> {
        let Some(data) = frame.data_ref() else { return self.give_up() };
        let length = self.body.len() + data.len();
        let mut this = self.reserve(length)?;
        this.body.extend_from_slice(data);
        Some(this)
    }

    /// Stores the response. The end of its body has been seen.
    pub(crate) fn finish(self) {
        let response = Complete::new(self.status, &self.headers, Variants::new(self.body));
        self.ticket.store(self.terms, response);
    }

    fn reserve(mut self: Box<Self>, length: usize) -> Option<Box<Self>> {
        if length > self.room.bytes {
            let largest = self.room.cache.largest_body;
            if length > largest && self.room.cache.tier().is_some() {
                // It is the second tier's, and so of use to others.
                return None;
            }
            if length > largest || !self.room.grow_to(length.max(self.room.bytes * 2).min(largest)) {
                return self.give_up();
            }
            self.body.reserve_exact(self.room.bytes - self.body.len());
        }
        Some(self)
    }

    fn give_up(&self) -> Option<Box<Self>> {
        self.ticket.set_unshared(true);
        None
    }
}

impl Room {
    fn grow_to(&mut self, bytes: usize) -> bool {
        let take = |free: usize| free.checked_sub(bytes - self.bytes);
        let is_granted = self.cache.room_for_fills.fetch_update(Relaxed, Relaxed, take).is_ok();
        if is_granted {
            self.bytes = bytes;
        }
        is_granted
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        self.cache.room_for_fills.fetch_add(self.bytes, Relaxed);
    }
}
