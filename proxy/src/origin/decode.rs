//! Undoing an origin's coding as its body arrives.

use std::{
    mem,
    pin::Pin,
    task::{Context, Poll, ready},
};

use argot_dictionaries::{DecodeError, Decoder};
use bytes::{Buf, Bytes};
use futures_util::{FutureExt, future::LocalBoxFuture};
use http_body::Frame;

use crate::{
    http::{Body, Failure, Polled, fields},
    memory,
    task::off_thread,
};

/// Of each frame from the origin, this much content is made on the serving thread, and the rest on another.
const MAX_INLINE: usize = 64 << 10;
/// An unrequested coding may always decode to this length. Beyond it, the content must stay within `MAX_RATIO`, which
/// gzip cannot reach.
pub(super) const FREE_LENGTH: u64 = 256 << 20;
const MAX_RATIO: u64 = 1100;

/// A stream, and the content that it has just made.
type Step = (Box<Stream>, Vec<u8>);

/// The content that a coded body holds.
struct Decoded {
    coded: Body,
    state: State,
}

enum State {
    Waiting(Box<Stream>),
    OffThread(LocalBoxFuture<'static, Result<Step, Failure>>),
    Ended,
    /// Every later read fails too, so that no reader takes a fragment for the whole.
    Failed,
}

struct Stream {
    decoder: Decoder,
    input: Bytes,
    /// The decoder has more to give before it needs another frame.
    has_more: bool,
    read: u64,
    made: u64,
    free_length: u64,
    /// Browsers pass over what follows gzip, such as a comment that a plug-in has added.
    may_have_tail: bool,
    is_in_tail: bool,
}

/// Makes `body` yield its decoded content. The limit on the compression ratio applies only beyond `free_length` bytes.
pub(super) fn decode(body: &mut Body, decoder: Decoder, free_length: u64, may_have_tail: bool) {
    let (input, has_more, is_in_tail) = (Bytes::new(), false, false);
    let stream =
        Stream { decoder, input, has_more, read: 0, made: 0, free_length, may_have_tail, is_in_tail };
    // Every coding marks its own end.
    *body = Body::new(Decoded { coded: mem::take(body), state: State::Waiting(Box::new(stream)) }, true);
}

impl http_body::Body for Decoded {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { coded, state } = self.get_mut();
        state.poll(cx, |cx| Pin::new(&mut *coded).poll_frame(cx))
    }

    fn is_end_stream(&self) -> bool {
        matches!(self.state, State::Ended)
    }
}

impl State {
    /// The next frame of content, made from those of `coded`.
    fn poll(&mut self, cx: &mut Context<'_>, mut coded: impl FnMut(&mut Context<'_>) -> Polled) -> Polled {
        loop {
            let (stream, content) = match mem::replace(self, Self::Failed) {
                Self::Waiting(mut stream) if stream.has_more => {
                    let step = memory::step();
                    let work = move || stream.decode(step).map(|content| (stream, content));
                    *self = Self::OffThread(async { Ok(off_thread(work).await??) }.boxed_local());
                    continue;
                }
                Self::Waiting(mut stream) => {
                    let Poll::Ready(frame) = coded(cx) else {
                        *self = Self::Waiting(stream);
                        return Poll::Pending;
                    };
                    match frame.transpose()?.map(Frame::into_data) {
                        Some(Ok(data)) => stream.input = data,
                        Some(Err(trailers)) => return self.end(*stream, Some(trailers)),
                        None => return self.end(*stream, None),
                    }
                    let content = stream.decode(MAX_INLINE.min(memory::step()))?;
                    (stream, content)
                }
                Self::OffThread(mut work) => {
                    let poll = work.poll_unpin(cx);
                    if poll.is_pending() {
                        *self = Self::OffThread(work);
                    }
                    ready!(poll)?
                }
                Self::Ended => {
                    *self = Self::Ended;
                    return Poll::Ready(None);
                }
                Self::Failed => return Poll::Ready(Some(Err(DecodeError::CutOff.into()))),
            };
            *self = Self::Waiting(stream);
            if !content.is_empty() {
                return Poll::Ready(Some(Ok(Frame::data(content.into()))));
            }
        }
    }

    fn end(&mut self, stream: Stream, mut trailers: Option<Frame<Bytes>>) -> Polled {
        // Some origins label an empty body with a coding.
        if stream.read > 0 && !stream.is_in_tail {
            stream.decoder.finish()?;
        }
        *self = Self::Ended;
        if let Some(trailers) = trailers.as_mut().and_then(Frame::trailers_mut) {
            fields::remove_plain_facts(trailers);
        }
        Poll::Ready(trailers.map(Ok))
    }
}

impl Stream {
    /// Decodes until the input is used up, or there are `enough` bytes.
    fn decode(&mut self, enough: usize) -> Result<Vec<u8>, DecodeError> {
        let (mut content, mut rest) = (Vec::new(), &self.input[..]);
        self.has_more = true;
        while self.has_more && content.len() < enough {
            let outcome = self.decoder.advance(&mut rest, &mut content);
            self.is_in_tail = self.may_have_tail && outcome == Err(DecodeError::TrailingBytes);
            self.has_more = !self.is_in_tail && outcome?;
        }
        let used = self.input.len() - rest.len();
        self.input.advance(used);
        self.read += used as u64;
        self.made += content.len() as u64;
        let limit = self.free_length.max(self.read.saturating_mul(MAX_RATIO));
        if self.made > limit {
            return Err(DecodeError::TooLarge { limit });
        }
        // The decoder took room for a full step, which a small event should not keep.
        content.shrink_to_fit();
        Ok(content)
    }
}
