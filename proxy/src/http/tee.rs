//! Copying a body as it passes. The receiver gets all of it, whatever becomes of the copy.

use std::{mem, sync::Arc};

use bytes::Bytes;
use futures_util::stream;
use http_body::{Body as _, Frame};
use http_body_util::BodyExt;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Body;
use crate::memory::exact;

/// More room is taken only as bytes come, so that slow clients do not hold all of it.
const FIRST_RESERVATION: usize = 256 << 10;

/// Takes the copy. It is dropped unfinished if the body fails or its receiver leaves.
pub(crate) trait Sink: Sized + 'static {
    /// Returns itself if it wants more. The body waits meanwhile.
    async fn write(self, frame: &Frame<Bytes>) -> Option<Self>;

    /// The body is complete.
    fn finish(self);
}

struct Collector<F> {
    copy: Vec<u8>,
    most: usize,
    room: OwnedSemaphorePermit,
    keep: F,
}

impl Body {
    pub(crate) fn tee(&mut self, sink: impl Sink) {
        if self.is_end_stream() {
            return sink.finish();
        }
        let (length, is_framed) = (self.length(), self.is_framed());
        let steps = stream::try_unfold((mem::take(self), Some(sink)), async |(mut body, mut sink)| {
            let frame = body.frame().await.transpose()?;
            if let Some(frame) = &frame
                && let Some(open) = sink.take()
            {
                sink = open.write(frame).await;
            }
            // A receiver that has the stated length reads no further.
            sink.take_if(|_| frame.is_none() || body.is_end_stream()).into_iter().for_each(Sink::finish);
            Ok(frame.map(|frame| ((frame, !body.is_end_stream()), (body, sink))))
        });
        *self = Self::from_steps(steps, length, is_framed);
    }

    /// Gives `keep` a copy, if it has up to `largest` bytes, no trailers, and a permit of `room` for each byte. A
    /// whole body is not copied but shared.
    pub(crate) fn copy(
        &mut self,
        largest: usize,
        room: &Arc<Semaphore>,
        keep: impl FnOnce(Bytes, OwnedSemaphorePermit) + 'static,
    ) {
        let length = self.length().map(|length| length.try_into().unwrap_or(usize::MAX));
        let first = if self.is_whole() { length } else { length.min(Some(FIRST_RESERVATION)) }.unwrap_or(0);
        let most = length.unwrap_or(largest);
        match reserve(room, first).filter(|_| most <= largest) {
            None => {}
            Some(room) if self.is_whole() => keep(self.start().clone(), room),
            Some(room) => self.tee(Collector { copy: Vec::with_capacity(first), most, room, keep }),
        }
    }
}

impl<F: FnOnce(Bytes, OwnedSemaphorePermit) + 'static> Sink for Collector<F> {
    async fn write(mut self, frame: &Frame<Bytes>) -> Option<Self> {
        let data = frame.data_ref().filter(|data| self.copy.len() + data.len() <= self.most)?;
        let (length, reserved) = (self.copy.len() + data.len(), self.room.num_permits());
        if length > reserved {
            let wanted = length.max(reserved * 2).min(self.most);
            self.room.merge(reserve(self.room.semaphore(), wanted - reserved)?);
            self.copy.reserve_exact(wanted - self.copy.len());
        }
        self.copy.extend_from_slice(data);
        Some(self)
    }

    fn finish(self) {
        (self.keep)(exact(self.copy).into(), self.room);
    }
}

fn reserve(room: &Arc<Semaphore>, bytes: usize) -> Option<OwnedSemaphorePermit> {
    Arc::clone(room).try_acquire_many_owned(bytes.try_into().ok()?).ok()
}
