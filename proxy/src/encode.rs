//! Coding a body: in one call if it arrives whole, and otherwise as a stream.

use std::{rc::Rc, time::Duration};

use argot_dictionaries::{EncodeError, Encoder, Level, Method};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::HeaderMap;
use http_body::{Body as _, Frame};

use crate::{
    body::Body,
    dictionaries::Dictionaries,
    failure::Failure,
    negotiate::{Choice, Content, Reason},
    origin::{Batch, BatchEnd, OriginBody},
    representation,
};

/// The most that is read ahead, and coded in one call.
const BATCH_SIZE: usize = 256 << 10;
/// More than this is coded on another thread: it would hold this one up for a millisecond or longer.
const MAX_INLINE: usize = 64 << 10;
/// How long the head waits for a body of stated length, which has no reason to come slowly.
const WHOLE_PATIENCE: Duration = Duration::from_millis(50);
/// How long any other byte waits for company before it is flushed.
const STREAM_PATIENCE: Duration = Duration::from_millis(2);
/// For each thread. An encoder keeps its window for as long as its stream lasts.
const MAX_STREAMS: usize = 256;
/// Event streams stop sooner, so that they never leave pages without an encoder.
const MAX_STREAMS_FOR_ENDLESS: usize = 128;

/// The encoders of one serving thread.
#[derive(Default)]
pub(crate) struct Encoders {
    /// Each stream holds a clone, so the count of references is the count of streams.
    streams: Rc<()>,
}

impl Encoders {
    /// Codes `origin` as chosen, and amends `choice` where that cannot be done or a trial does better.
    pub(crate) async fn encode(
        &self,
        mut origin: OriginBody,
        content: &Content,
        choice: &mut Choice,
        dictionaries: &Dictionaries,
    ) -> Result<Body, Failure> {
        if choice.bodiless || choice.variant.or(choice.trial).is_none() {
            return Ok(Body::Unchanged(origin));
        }
        let length = origin.size_hint().exact();
        let patience = if length.is_some() { WHOLE_PATIENCE } else { STREAM_PATIENCE };
        let batch = origin.batch(BATCH_SIZE, patience).await?;
        let method = choice.variant.and_then(|variant| dictionaries.method(variant));
        let max_streams = if content.endless { MAX_STREAMS_FOR_ENDLESS } else { MAX_STREAMS };

        let obstacle = if matches!(batch.end, BatchEnd::Last(None)) {
            match encode_whole(&batch.data, method, choice, dictionaries).await {
                Ok(Some(coded)) => return Ok(Body::Whole(coded.into())),
                Ok(None) => choice.reason,
                Err(failure) => Some(report(&failure)),
            }
        } else if Rc::strong_count(&self.streams) > max_streams {
            Some(Reason::Busy)
        } else {
            match method.map(|method| Encoder::new(method, Level::Live, length)) {
                Some(Ok(encoder)) => {
                    origin.put_back(batch);
                    return Ok(CodedStream::body(origin, encoder, Rc::clone(&self.streams)));
                }
                Some(Err(error)) => Some(report(&error.into())),
                None => choice.reason,
            }
        };
        // Nothing has been sent, so the body can still go as it is.
        (choice.variant, choice.reason) = (None, obstacle);
        origin.put_back(batch);
        Ok(Body::Unchanged(origin))
    }
}

async fn encode_whole(
    content: &Bytes,
    method: Option<&Method>,
    choice: &mut Choice,
    dictionaries: &Dictionaries,
) -> Result<Option<Vec<u8>>, Failure> {
    let coded = match method {
        Some(method) => Some(encode_live(method, content).await?),
        None => None,
    };
    if let Some(method) = choice.trial.and_then(|trial| dictionaries.method(trial)) {
        let tried = encode_live(method, content).await?;
        if tried.len() < coded.as_ref().map_or(content.len(), Vec::len) {
            (choice.variant, choice.reason) = (choice.trial, None);
            return Ok(Some(tried));
        }
    }
    Ok(coded)
}

pub(crate) async fn encode_live(method: &Method, content: &Bytes) -> Result<Vec<u8>, Failure> {
    if content.len() <= MAX_INLINE {
        return Ok(method.encode(Level::Live, content)?);
    }
    let (method, content) = (method.clone(), content.clone());
    off_thread(move || method.encode(Level::Live, &content)).await
}

struct CodedStream {
    origin: OriginBody,
    /// Gone once the body has ended. If the origin fails it is never finished, so a fragment never looks whole.
    encoder: Option<Encoder>,
    /// The encoder holds bytes that the client has not been sent.
    unflushed: bool,
    trailers: Option<HeaderMap>,
    _counted: Rc<()>,
}

impl CodedStream {
    fn body(origin: OriginBody, encoder: Encoder, counted: Rc<()>) -> Body {
        let stream =
            Self { origin, encoder: Some(encoder), unflushed: false, trailers: None, _counted: counted };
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
            // What the encoder has held back is coded along with this batch.
            let is_heavy = self.unflushed || batch.data.len() > MAX_INLINE;
            self.unflushed = matches!(batch.end, BatchEnd::Full);
            if let BatchEnd::Last(trailers) = &mut batch.end {
                self.trailers = trailers.take();
            }
            let coded;
            (self.encoder, coded) = match is_heavy {
                true => off_thread(move || encode_batch(encoder, &batch)).await?,
                false => encode_batch(encoder, &batch)?,
            };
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

/// Runs heavy coding where it holds up no connection.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, EncodeError> + Send + 'static,
) -> Result<T, Failure> {
    Ok(tokio::task::spawn_blocking(work).await.map_err(|panic| Failure::Encoder(panic.into()))??)
}

pub(crate) fn report(failure: &Failure) -> Reason {
    tracing::error!("{}", failure.in_full());
    Reason::EncoderFailed
}
