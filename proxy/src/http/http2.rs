//! A body on an HTTP/2 stream, to or from a client or an origin.

use std::{
    cell::RefCell,
    collections::VecDeque,
    future::poll_fn,
    pin::Pin,
    rc::Rc,
    task::{Context, Poll, Waker, ready},
    time::Duration,
};

use bytes::{Bytes, BytesMut};
use h2::{FlowControl, Reason, RecvStream, SendStream};
use http::{HeaderMap, header};
use http_body::{Frame, SizeHint};
use tokio::{sync::oneshot, task::spawn_local, time::sleep};

use super::{Failure, fields};

/// The most that may wait in h2 to be written to a slow peer, for each stream.
pub(crate) const MAX_BUFFERED: usize = 64 << 10;
/// h2 charges up to 256 for each small frame that waits in it, and closes the connection past this. It is more than
/// one turn of a [`Socket`](super::Socket) can bring, and [`Received`] takes them all out before the next.
pub(crate) const SMALL_FRAME_BUDGET: usize = 4 << 20;
/// Frames that have not been read are joined up to this length.
const MAX_JOINED: usize = 64 << 10;
/// A longer frame is handed to h2 in pieces, so that its sender learns of a peer that has stopped reading.
const MAX_PIECE: usize = 256 << 10;

/// What a stream brings. A task of its own takes each frame out of h2 at once, so that a stream which stands still costs
/// its bytes and no more. The peer may send more only as these are read.
pub(crate) struct Received {
    inbox: Rc<RefCell<Inbox>>,
    window: FlowControl,
    /// The bytes to come, if that is stated.
    left: Option<u64>,
    /// Its closing tells the task that nothing more will be read.
    _reading: oneshot::Sender<()>,
}

#[derive(Default)]
struct Inbox {
    data: VecDeque<BytesMut>,
    /// The trailers, if any, once the stream has ended.
    end: Option<Result<Option<HeaderMap>, h2::Error>>,
    reader: Option<Waker>,
}

impl Received {
    /// Nothing if the message has ended with its `head`. Once this is dropped, the stream is kept open for `linger`.
    pub(crate) fn new(head: &HeaderMap, mut stream: RecvStream, linger: Option<Duration>) -> Option<Self> {
        if stream.is_end_stream() {
            return None;
        }
        let left = head.get(header::CONTENT_LENGTH).and_then(|line| fields::number(line.as_bytes()));
        let (inbox, window) = (Rc::<RefCell<Inbox>>::default(), stream.flow_control().clone());
        let (filled, (reading, dropped)) = (Rc::clone(&inbox), oneshot::channel());
        spawn_local(async move {
            let unwanted = async {
                let _ = dropped.await;
                if let Some(linger) = linger {
                    sleep(linger).await;
                }
            };
            tokio::select! {
                biased;
                () = poll_fn(|cx| filled.borrow_mut().fill(cx, &mut stream)) => {}
                () = unwanted => {}
            }
        });
        Some(Self { inbox, window, left, _reading: reading })
    }
}

impl Inbox {
    fn fill(&mut self, cx: &mut Context<'_>, stream: &mut RecvStream) -> Poll<()> {
        let end = self.take_all(cx, stream);
        if end.is_ready() || !self.data.is_empty() {
            self.reader.take().into_iter().for_each(Waker::wake);
        }
        end.map(|end| self.end = Some(end))
    }

    fn take_all(
        &mut self,
        cx: &mut Context<'_>,
        stream: &mut RecvStream,
    ) -> Poll<Result<Option<HeaderMap>, h2::Error>> {
        while let Some(data) = ready!(stream.poll_data(cx)?) {
            match self.data.back_mut() {
                _ if data.is_empty() => {}
                Some(last) if last.len() + data.len() <= MAX_JOINED => last.extend_from_slice(&data),
                _ => self.data.push_back(data[..].into()),
            }
        }
        stream.poll_trailers(cx)
    }
}

impl http_body::Body for Received {
    type Data = Bytes;
    type Error = h2::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, h2::Error>>> {
        let Self { inbox, window, left, .. } = self.get_mut();
        let mut inbox = inbox.borrow_mut();
        if let Some(data) = inbox.data.pop_front() {
            // This fails only on a stream that has been reset, which its end reports.
            let _ = window.release_capacity(data.len());
            *left = left.map(|left| left.saturating_sub(data.len() as u64));
            return Poll::Ready(Some(Ok(Frame::data(data.freeze()))));
        }
        match inbox.end.take() {
            Some(Ok(trailers)) => {
                inbox.end = Some(Ok(None));
                Poll::Ready(trailers.map(Frame::trailers).map(Ok))
            }
            Some(Err(error)) => {
                // Every later read fails too, so that no reader takes a fragment for the whole.
                inbox.end = Some(Err(Reason::STREAM_CLOSED.into()));
                Poll::Ready(Some(Err(error)))
            }
            None => {
                inbox.reader = Some(cx.waker().clone());
                Poll::Pending
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        let inbox = self.inbox.borrow();
        inbox.data.is_empty() && matches!(inbox.end, Some(Ok(None)))
    }

    fn size_hint(&self) -> SizeHint {
        self.left.map(SizeHint::with_exact).unwrap_or_default()
    }
}

/// Sends `body` as fast as the peer takes it, until it ends or the peer resets the stream. If it fails, so does the stream.
pub(crate) async fn send<B>(body: &mut B, stream: &mut SendStream<Bytes>) -> Result<(), h2::Error>
where
    B: http_body::Body<Data = Bytes, Error = Failure> + Unpin,
{
    loop {
        let next = poll_fn(|cx| match stream.poll_reset(cx) {
            Poll::Ready(reset) => Poll::Ready(Err(reset.map_or_else(|error| error, h2::Error::from))),
            Poll::Pending => Pin::new(&mut *body).poll_frame(cx).map(Ok),
        });
        let mut data = match next.await?.map(|frame| frame.map(Frame::into_data)) {
            Some(Ok(Ok(data))) => data,
            Some(Ok(Err(trailers))) => {
                let mut trailers = trailers.into_trailers().unwrap_or_default();
                // HTTP/1 allows these fields in trailers, but h2 would reject all the trailers because of them.
                fields::remove_where(&mut trailers, fields::frames_message);
                return stream.send_trailers(trailers);
            }
            Some(Err(failure)) => {
                stream.send_reset(reason_for(&failure));
                return Ok(());
            }
            None => return stream.send_data(Bytes::new(), true),
        };
        while !data.is_empty() {
            // Reserving more than one byte would take the connection's window from other streams.
            stream.reserve_capacity(1);
            while stream.capacity() == 0 {
                poll_fn(|cx| stream.poll_capacity(cx)).await.ok_or(Reason::STREAM_CLOSED)??;
            }
            let piece = data.split_to(data.len().min(MAX_PIECE));
            if data.is_empty() && body.is_end_stream() {
                return stream.send_data(piece, true);
            }
            stream.send_data(piece, false)?;
        }
    }
}

/// gRPC tells a call that was cancelled from one that broke.
fn reason_for(failure: &Failure) -> Reason {
    let cause = failure.cause::<h2::Error>().and_then(h2::Error::reason);
    if matches!(failure, Failure::BadUpload) || cause == Some(Reason::CANCEL) {
        Reason::CANCEL
    } else {
        Reason::INTERNAL_ERROR
    }
}

#[cfg(test)]
mod tests {
    use http::{Request, Response};
    use tokio::{task::LocalSet, time::Instant};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_stream_that_is_no_longer_read_is_reset_after_its_linger() {
        let (near, far) = tokio::io::duplex(1 << 16);
        let (mut client, connection) = h2::client::handshake(near).await.unwrap();
        tokio::spawn(connection);
        let (answer, mut upload) =
            client.send_request(Request::put("http://a/").body(()).unwrap(), false).unwrap();
        let mut server = h2::server::handshake(far).await.unwrap();
        let (request, mut respond) = server.accept().await.unwrap().unwrap();
        tokio::spawn(async move { while server.accept().await.is_some() {} });
        let (linger, began) = (Duration::from_secs(3), Instant::now());
        let refusing = async {
            drop(Received::new(&HeaderMap::new(), request.into_body(), Some(linger)));
            respond.send_response(Response::new(()), true).unwrap();
            drop(respond);
            answer.await.unwrap();
            poll_fn(|cx| upload.poll_reset(cx)).await.unwrap()
        };
        assert_eq!((LocalSet::new().run_until(refusing).await, began.elapsed()), (Reason::NO_ERROR, linger));
    }
}
