//! What is noted of a request on its way, for the metrics and the access log.

use std::{
    cell::RefCell,
    pin::Pin,
    rc::Rc,
    task::{Context, Poll, ready},
    time::Instant,
};

use argot_dictionaries::Coding;
use bytes::Bytes;
use http::{Response, StatusCode, header};
use http_body::{Frame, SizeHint};

use crate::{
    access_log::Entry,
    body::Body,
    cache::Outcome,
    dictionaries::Kind,
    failure::Failure,
    metrics::{AreaLabel, Meter, Tap},
    negotiate::Reason,
    route::Route,
};

/// It is counted and logged when it is dropped, so a request that its client abandons is too.
pub(crate) struct Record {
    meter: Option<Rc<Meter>>,
    entry: Option<Box<Entry>>,
    pub(crate) began: Instant,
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
    plain: Plain,
    pub(crate) sent: u64,
    /// The body failed after the head was ready.
    pub(crate) is_aborted: bool,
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
}

impl Record {
    /// `meter` counts it unless it finds a route.
    pub(crate) fn begin(began: Instant, meter: Option<Rc<Meter>>, entry: Option<Box<Entry>>) -> Self {
        Self {
            meter,
            entry,
            began,
            holds_dictionary: false,
            status: None,
            cache: None,
            area: AreaLabel::NONE,
            reason: None,
            download: None,
            coding: None,
            plain: Plain::AsSent,
            sent: 0,
            is_aborted: false,
        }
    }

    pub(crate) fn note_route(&mut self, route: &Rc<Route>) {
        self.meter.clone_from(&route.meter);
        if let Some(entry) = &mut self.entry {
            entry.route = Some(Rc::clone(route));
        }
    }

    /// Notes that `plain` was coded in one call.
    pub(crate) fn note_whole(&mut self, coding: Coding, plain: &[u8]) {
        (self.coding, self.plain) = (Some(coding), Plain::Whole { length: plain.len() as u64 });
        if let Some(meter) = &self.meter {
            meter.offer_sample(self.area, coding, plain);
        }
    }

    /// Notes that the body is coded as it arrives. The tap is to be shown all of it.
    pub(crate) fn note_stream(&mut self, coding: Coding) -> Rc<RefCell<Tap>> {
        let tap = self.meter.as_ref().map(|meter| meter.tap(self.area, coding));
        let tap = Rc::new(RefCell::new(tap.unwrap_or_default()));
        (self.coding, self.plain) = (Some(coding), Plain::Streamed(Rc::clone(&tap)));
        tap
    }

    /// Follows `response` to its end.
    pub(crate) fn follow(mut self, response: Response<Body>) -> Response<Recorded> {
        self.status = Some(response.status());
        if let Some(meter) = &self.meter {
            meter.count_head(self.began.elapsed());
        }
        if let Some(entry) = &mut self.entry {
            entry.coding = response.headers().get(header::CONTENT_ENCODING).cloned();
        }
        response.map(|body| Recorded { body, record: self })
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
        if let Some(meter) = &self.meter {
            meter.count(self);
        }
        if let Some(entry) = &self.entry {
            entry.log(self);
        }
    }
}

impl http_body::Body for Recorded {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let Self { body, record } = self.get_mut();
        let frame = ready!(Pin::new(body).poll_frame(cx));
        match &frame {
            Some(Ok(frame)) => record.sent += frame.data_ref().map_or(0, |data| data.len() as u64),
            Some(Err(_)) => record.is_aborted = true,
            None => {}
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
