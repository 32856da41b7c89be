//! What is noted of a request on its way, for the metrics and the access log.

use std::{
    cell::RefCell,
    pin::Pin,
    rc::Rc,
    task::{Context, Poll, ready},
    time::Instant,
};

use argot_config::RouteName;
use argot_dictionaries::Coding;
use bytes::Bytes;
use http::{Response, StatusCode, header};
use http_body::{Frame, SizeHint};

use super::{AreaLabel, Kind, LogEntry, Meter, Outcome, Part, Reason, counts::Class, estimate::Tap};
use crate::{
    http::{Body, Failure, Polled, Sink},
    memory::Transfer,
};

/// It is counted and logged when it is dropped, so a request that its client abandons is too.
pub(crate) struct Record {
    meter: Option<Rc<Meter>>,
    entry: Option<Box<LogEntry>>,
    pub(crate) began: Instant,
    /// Its place among the requests that share the memory, once it has one.
    pub(crate) transfer: Option<Transfer>,
    /// The request names a dictionary, whether or not it can be used.
    pub(crate) holds_dictionary: bool,
    /// Absent until the response's head is ready.
    pub(crate) status: Option<StatusCode>,
    pub(crate) cache: Option<Outcome>,
    pub(crate) area: AreaLabel,
    pub(crate) reason: Option<Reason>,
    /// The response is a dictionary of that area.
    pub(crate) download: Option<Kind>,
    /// The one that the proxy applied to the origin's body.
    pub(crate) coding: Option<Coding>,
    pub(crate) part: Option<Part>,
    plain: Plain,
    pub(crate) sent: u64,
    /// The body failed after the head was ready.
    pub(crate) is_aborted: bool,
    when_sent: Option<Box<dyn FnOnce(u64, u64)>>,
}

/// The body before it was coded.
enum Plain {
    AsSent,
    Whole { length: u64 },
    Streamed(Rc<RefCell<Tap>>),
}

/// A body that counts what is sent of it.
pub(crate) struct Recorded {
    body: Body,
    record: Record,
    /// The next read gives it, which makes the listener abort the connection or the stream.
    failure: Option<Failure>,
}

impl Record {
    /// `meter` counts it unless it finds a route.
    pub(crate) fn begin(began: Instant, meter: Option<Rc<Meter>>, entry: Option<Box<LogEntry>>) -> Self {
        Self {
            meter,
            entry,
            began,
            transfer: None,
            holds_dictionary: false,
            status: None,
            cache: None,
            area: AreaLabel::NONE,
            reason: None,
            download: None,
            coding: None,
            part: None,
            plain: Plain::AsSent,
            sent: 0,
            is_aborted: false,
            when_sent: None,
        }
    }

    pub(crate) fn note_route(&mut self, name: &RouteName, meter: Option<Rc<Meter>>) {
        self.meter = meter;
        if let Some(entry) = &mut self.entry {
            entry.route = Some(name.clone());
        }
    }

    /// Notes that `plain` was coded in one call.
    pub(crate) fn note_whole(&mut self, area: Option<AreaLabel>, coding: Coding, plain: &[u8]) {
        (self.coding, self.plain) = (Some(coding), Plain::Whole { length: plain.len() as u64 });
        if let Some(meter) = &self.meter {
            meter.offer_sample(area.unwrap_or_default(), Some(coding).into(), plain);
        }
    }

    /// Notes that `plain` is coded as it arrives.
    pub(crate) fn note_stream(&mut self, area: Option<AreaLabel>, coding: Coding, plain: &mut Body) {
        let tap = self.meter.as_ref().map(|meter| meter.tap(area.unwrap_or_default(), Some(coding).into()));
        let tap = Rc::new(RefCell::new(tap.unwrap_or_default()));
        (self.coding, self.plain) = (Some(coding), Plain::Streamed(Rc::clone(&tap)));
        plain.tee(tap);
    }

    /// Notes that a setting could have made `plain` smaller, and has it sampled to tell by how much.
    pub(crate) fn note_part(&mut self, area: Option<AreaLabel>, part: Part, plain: &mut Body) {
        let Some(meter) = &self.meter else { return };
        let (area, class) = (area.unwrap_or_default(), Class::Part(part));
        if plain.is_whole() {
            meter.offer_sample(area, class, plain.start());
        } else {
            plain.tee(Rc::new(RefCell::new(meter.tap(area, class))));
        }
        self.part = Some(part);
    }

    /// Gives `count` the body's plain size and the bytes sent, when no more will be.
    pub(crate) fn when_sent(&mut self, count: impl FnOnce(u64, u64) + 'static) {
        self.when_sent = Some(Box::new(count));
    }

    /// Follows `response` to its end.
    pub(crate) fn follow(mut self, response: Response<Body>) -> Response<Recorded> {
        self.status = Some(response.status());
        self.transfer.iter_mut().for_each(Transfer::note_answered);
        if let Some(meter) = &self.meter {
            meter.count_head(self.began.elapsed());
        }
        if let Some(entry) = &mut self.entry {
            entry.coding = response.headers().get(header::CONTENT_ENCODING).cloned();
        }
        response.map(|body| Recorded { body, record: self, failure: None })
    }

    /// The bytes that those sent stand for.
    pub(crate) fn plain_size(&self) -> u64 {
        match &self.plain {
            Plain::Whole { length } if self.sent > 0 => *length,
            Plain::Streamed(tap) if self.sent > 0 => tap.borrow().length(),
            _ => self.sent,
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        if let Some(count) = self.when_sent.take() {
            count(self.plain_size(), self.sent);
        }
        if let Some(meter) = &self.meter {
            meter.count(self);
        }
        if let Some(entry) = &self.entry {
            entry.log(self);
        }
    }
}

impl Sink for Rc<RefCell<Tap>> {
    async fn write(self, frame: &Frame<Bytes>) -> Option<Self> {
        self.borrow_mut().show(frame.data_ref()?);
        Some(self)
    }

    fn finish(self) {}
}

impl http_body::Body for Recorded {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { body, record, failure } = self.get_mut();
        if let Some(failure) = failure.take() {
            return Poll::Ready(Some(Err(failure)));
        }
        match ready!(Pin::new(body).poll_frame(cx)).transpose() {
            Ok(frame) => {
                record.sent += frame.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len) as u64;
                Poll::Ready(frame.map(Ok))
            }
            Err(cause) => {
                tracing::warn!("aborting a response: {}", cause.in_full());
                // On an error hyper drops what it has not written, perhaps the head. Let it write that first.
                (record.is_aborted, *failure) = (true, Some(cause));
                cx.waker().wake_by_ref();
                Poll::Pending
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        self.failure.is_none() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
