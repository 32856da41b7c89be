//! Buffering an upload before the origin is asked, so that a slow client occupies none of the origin's workers.
//!
//! The last step stays in memory, and earlier ones go to an anonymous temporary file. If space runs out, the origin
//! gets what has been buffered and then the rest as it arrives, so buffering never makes an upload fail.

use std::{
    io::{self, Write},
    mem,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use argot_client::internal::MediaType;
use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, TryStreamExt, stream};
use http::{Request, header};
use http_body::Frame;
use http_body_util::BodyStream;
use tokio::time::timeout;

use crate::{
    http::{BatchEnd, Body, Failure, SharedFile},
    memory::{self, Allowance, Charge},
    task::off_thread,
};

/// Without a stated length, any other type may be a stream whose sender waits for the answer.
const DOCUMENT_TYPES: [&str; 3] =
    ["multipart/form-data", "application/x-www-form-urlencoded", "application/json"];
/// The longest wait for one batch, which sets how precisely a client's pause is timed.
const BATCH_TIMEOUT: Duration = Duration::from_secs(1);

/// What has been taken in, but for the last step.
#[derive(Default)]
struct Spool {
    file: Option<(SharedFile, Charge)>,
}

/// Whether the request's body is one that its client sends whole, before it reads the response.
pub(crate) fn is_ordinary(request: &Request<Body>) -> bool {
    let media_type = MediaType::of(request.headers());
    // Microsoft's RPC over HTTP states a length for a stream.
    let is_stream = media_type.starts_with("application/grpc")
        || request.headers().contains_key(header::UPGRADE)
        || request.method() == "RPC_IN_DATA";
    let is_document = || DOCUMENT_TYPES.iter().any(|known| media_type.is(known));
    !is_stream && (request.body().length().is_some() || is_document())
}

/// The client may pause for up to `patience`. Unless the request `is_signed`, it loses its `Expect`, which has been met.
pub(crate) async fn take_in(
    request: &mut Request<Body>,
    space: &Allowance,
    patience: Duration,
    is_signed: bool,
) -> Result<(), Failure> {
    let (mut body, mut spool) = (mem::take(request.body_mut()), Spool::default());
    let stated = body.length();
    let mut data = Bytes::new();
    let end = loop {
        timeout(patience, body.readable()).await.map_err(|_| Failure::UploadTimeout)??;
        let batch =
            body.batch(memory::step().saturating_sub(data.len()), BATCH_TIMEOUT.min(patience)).await?;
        data = join(data, batch.data);
        match batch.end {
            BatchEnd::Pause => {}
            BatchEnd::Full if spool.add(&data, space).await => data = Bytes::new(),
            end => break end,
        }
    };
    let (length, rest) = match end {
        BatchEnd::Last(None) => (Some(spool.length() + data.len() as u64), Body::Empty),
        BatchEnd::Last(Some(trailers)) => {
            (None, Body::from_frames(stream::iter([Ok(Frame::trailers(trailers))]), None))
        }
        BatchEnd::Full | BatchEnd::Pause => (stated, body),
    };
    match length {
        Some(length) => request.headers_mut().insert(header::CONTENT_LENGTH, length.into()),
        None => request.headers_mut().remove(header::CONTENT_LENGTH),
    };
    if !is_signed {
        request.headers_mut().remove(header::EXPECT);
    }
    *request.body_mut() = match length {
        Some(length) if length == data.len() as u64 => Body::Whole(data),
        _ => {
            let taken = spool.read().chain(stream::iter((!data.is_empty()).then_some(Ok(data))));
            Body::from_frames(taken.map_ok(Frame::data).chain(BodyStream::new(rest)), length)
        }
    };
    Ok(())
}

fn join(start: Bytes, more: Bytes) -> Bytes {
    if start.is_empty() {
        return more;
    }
    let mut joined = BytesMut::from(start);
    joined.extend_from_slice(&more);
    joined.freeze()
}

impl Spool {
    fn length(&self) -> u64 {
        self.file.as_ref().map_or(0, |(_, charge)| charge.bytes() as u64)
    }

    /// Returns whether there was room.
    async fn add(&mut self, data: &Bytes, space: &Allowance) -> bool {
        static HAS_WARNED: AtomicBool = AtomicBool::new(false);
        if data.len() > space.free() {
            return false;
        }
        let written = self.write(data.clone(), space).await;
        if let Err(error) = &written
            && !HAS_WARNED.swap(true, Relaxed)
        {
            let folder = std::env::temp_dir();
            tracing::warn!(
                ?folder,
                "cannot buffer uploads in the temporary folder, so they are streamed to the origin: {error}; set TMPDIR to a writable folder with free space"
            );
        }
        written.is_ok()
    }

    async fn write(&mut self, data: Bytes, space: &Allowance) -> io::Result<()> {
        let (file, charge) = match &mut self.file {
            Some(open) => open,
            none => none.insert((SharedFile::new(off_thread(tempfile::tempfile).await??), space.take(0))),
        };
        let more = space.take(data.len());
        file.at(charge.bytes() as u64, move |file| file.write_all(&data)).await?;
        charge.merge(more);
        Ok(())
    }

    /// The space is given back when the stream is dropped.
    fn read(self) -> impl stream::Stream<Item = Result<Bytes, Failure>> {
        stream::iter(self.file).flat_map(|(file, charge)| {
            file.read(0..charge.bytes() as u64, |_| Ok(())).inspect(move |_| {
                let _held = &charge;
            })
        })
    }
}
