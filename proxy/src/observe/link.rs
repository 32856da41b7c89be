//! Counting the bodies that cross an edge's link to its far proxy.

use std::{cell::RefCell, rc::Rc};

use bytes::Bytes;
use http_body::Frame;

use super::{AreaLabel, Meter, Part, counts::Class, estimate::Tap};
use crate::http::{Body, Sink};

/// One body on the link. It is counted when the last clone is dropped. Without a meter, it does nothing.
#[derive(Clone)]
pub(crate) struct Crossing(Option<Rc<RefCell<Tally>>>);

struct Tally {
    meter: Rc<Meter>,
    part: Part,
    plain: Tap,
    /// Absent if it crosses as it is.
    carried: Option<u64>,
}

struct Plain(Crossing);
struct Coded(Crossing);

impl Crossing {
    pub(crate) fn new(meter: Option<&Rc<Meter>>, part: Part) -> Self {
        let tally = |meter| Tally { meter: Rc::clone(meter), part, plain: Tap::default(), carried: None };
        Self(meter.map(|meter| Rc::new(RefCell::new(tally(meter)))))
    }

    /// Counts and samples its content.
    pub(crate) fn watch_plain(&self, body: &mut Body) {
        let Some(mut tally) = self.0.as_ref().filter(|_| body.length() != Some(0)).map(|it| it.borrow_mut())
        else {
            return;
        };
        tally.plain = tally.meter.tap(AreaLabel::NONE, Class::Part(tally.part));
        if body.is_whole() {
            tally.plain.show(body.start());
        } else {
            body.tee(Plain(self.clone()));
        }
    }

    /// Counts what the link carries for it.
    pub(crate) fn watch_coded(&self, body: &mut Body) {
        if body.is_whole() {
            self.add_carried(body.start().len());
        } else if self.0.is_some() {
            body.tee(Coded(self.clone()));
        }
    }

    fn add_carried(&self, bytes: usize) {
        if let Some(tally) = &self.0 {
            *tally.borrow_mut().carried.get_or_insert(0) += bytes as u64;
        }
    }
}

impl Drop for Tally {
    fn drop(&mut self) {
        let plain = self.plain.length();
        self.meter.count_link(self.part, plain, self.carried.unwrap_or(plain));
    }
}

impl Sink for Plain {
    async fn write(self, frame: &Frame<Bytes>) -> Option<Self> {
        self.0.0.as_ref()?.borrow_mut().plain.show(frame.data_ref()?);
        Some(self)
    }

    fn finish(self) {}
}

impl Sink for Coded {
    async fn write(self, frame: &Frame<Bytes>) -> Option<Self> {
        self.0.add_carried(frame.data_ref()?.len());
        Some(self)
    }

    fn finish(self) {}
}
