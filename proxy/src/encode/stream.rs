//! Coding a body that is still arriving.

use std::{cell::RefCell, rc::Rc};

use argot_dictionaries::{Coding, EncodeError, Encoder, Level};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::HeaderMap;
use http_body::Frame;

use super::{BATCH_SIZE, STREAM_PATIENCE, max_inline, memory::Reservation, off_thread};
use crate::{
    body::Body,
    failure::Failure,
    metrics::{Stopwatch, Tap},
    origin::{Batch, BatchEnd, OriginBody},
    representation,
};

pub(super) struct CodedStream {
    origin: OriginBody,
    /// Gone once the body has ended. If the origin fails it is never finished, so a fragment never looks whole.
    encoder: Option<Encoder>,
    /// The encoder holds bytes that the client has not been sent.
    unflushed: bool,
    trailers: Option<HeaderMap>,
    coding: Coding,
    tap: Rc<RefCell<Tap>>,
    stopwatch: Stopwatch,
    _memory: Reservation,
}

impl CodedStream {
    pub(super) fn body(
        origin: OriginBody,
        encoder: Encoder,
        coding: Coding,
        memory: Reservation,
        tap: Rc<RefCell<Tap>>,
        stopwatch: Stopwatch,
    ) -> Body {
        let stream = Self {
            origin,
            encoder: Some(encoder),
            unflushed: false,
            trailers: None,
            coding,
            tap,
            stopwatch,
            _memory: memory,
        };
        let frames = stream::try_unfold(stream, async |mut stream| {
            Ok(stream.next().await?.map(|frame| (frame, stream)))
        });
        Body::Coded(frames.boxed_local())
    }

    async fn next(&mut self) -> Result<Option<Frame<Bytes>>, Failure> {
        while let Some(encoder) = self.encoder.take() {
            if !self.unflushed {
                self.origin.readable().await?;
            }
            let mut batch = self.origin.batch(BATCH_SIZE, STREAM_PATIENCE).await?;
            self.tap.borrow_mut().show(&batch.data);
            // What the encoder has held back is coded along with this batch.
            let is_heavy = self.unflushed || batch.data.len() > max_inline(self.coding);
            self.unflushed = matches!(batch.end, BatchEnd::Full);
            if let BatchEnd::Last(trailers) = &mut batch.end {
                self.trailers = trailers.take();
            }
            let (coding, stopwatch) = (self.coding, self.stopwatch.clone());
            let encode = move || {
                stopwatch.time(coding, Level::Live, batch.data.len(), || encode_batch(encoder, &batch))
            };
            let coded;
            (self.encoder, coded) = if is_heavy { off_thread(encode).await? } else { encode()? };
            if !coded.is_empty() {
                return Ok(Some(Frame::data(coded.into())));
            }
        }
        Ok(self.trailers.take().map(|mut trailers| {
            representation::remove_plain_facts(&mut trailers);
            Frame::trailers(trailers)
        }))
    }
}

/// Returns the encoder too, unless the batch was the last.
fn encode_batch(mut encoder: Encoder, batch: &Batch) -> Result<(Option<Encoder>, Vec<u8>), EncodeError> {
    let mut coded = Vec::new();
    if matches!(batch.end, BatchEnd::Last(_)) {
        encoder.finish(&batch.data, &mut coded)?;
        return Ok((None, coded));
    }
    encoder.write(&batch.data, &mut coded)?;
    if matches!(batch.end, BatchEnd::Pause) {
        encoder.flush(&mut coded)?;
    }
    Ok((Some(encoder), coded))
}
