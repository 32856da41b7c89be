//! Reading a body into memory as fast as its sender gives it, while its receiver follows at its own pace.
//!
//! Others may be waiting for the whole. With a [tee](Body::tee), they would wait for the receiver too.

use std::{mem, time::Duration};

use bytes::Bytes;
use futures_util::stream;
use http_body::{Body as _, Frame};
use http_body_util::BodyExt;
use tokio::{
    sync::watch,
    task::{JoinHandle, spawn_local},
    time::sleep,
};

use super::{Body, Failure, body::Step};
use crate::memory::{self, Allowance, Charge};

/// How long reading goes on after the receiver has left, so that the next need not begin again.
const GRACE: Duration = Duration::from_secs(10);

/// Why a body was not kept. Its receiver gets all of it even so.
pub(crate) enum Unkept {
    TooLarge,
    NoRoom,
    /// The body has trailers, which a copy could not replay.
    Trailers,
}

enum Taken {
    Growing(Vec<u8>),
    Final { bytes: Bytes, is_all: bool },
}

struct Intake {
    source: Body,
    taken: watch::Sender<Taken>,
    largest: usize,
    room: Allowance,
    charge: Charge,
}

struct Follower {
    taken: Option<watch::Receiver<Taken>>,
    offset: usize,
    /// The reading task, which returns whatever part of the body it did not read.
    intake: Option<JoinHandle<Result<Body, Failure>>>,
    rest: Body,
}

impl Body {
    /// Gives `keep` the whole body, which counts against `room` for as long as anyone holds it. That happens before the
    /// receiver learns of the end. `keep` is dropped if the body fails.
    pub(crate) fn take_in(
        &mut self,
        largest: usize,
        room: &Allowance,
        keep: impl FnOnce(Result<Bytes, Unkept>) + 'static,
    ) {
        let (length, is_framed) = (self.length(), self.is_framed());
        let (taken, receiver) = watch::channel(Taken::Growing(Vec::new()));
        let mut intake =
            Intake { source: Self::Empty, taken, largest, room: room.clone(), charge: room.take(0) };
        let stated = length.unwrap_or(0).try_into().unwrap_or(usize::MAX);
        match intake.make_room(stated, stated) {
            Err(cause) => keep(Err(cause)),
            Ok(()) if self.is_whole() => keep(Ok(memory::hold(room, self.start().to_vec()))),
            Ok(()) => {
                intake.source = mem::take(self);
                let intake = Some(spawn_local(intake.run(keep)));
                let follower = Follower { taken: Some(receiver), offset: 0, intake, rest: Self::Empty };
                let steps = stream::try_unfold(follower, async |mut follower| {
                    Ok(follower.next().await.transpose()?.map(|step| (step, follower)))
                });
                *self = Self::from_steps(steps, length, is_framed);
            }
        }
    }
}

impl Intake {
    async fn run(mut self, keep: impl FnOnce(Result<Bytes, Unkept>)) -> Result<Body, Failure> {
        let taken = self.taken.clone();
        let abandoned = async {
            taken.closed().await;
            sleep(GRACE).await;
        };
        let outcome = tokio::select! {
            biased;
            outcome = self.read() => outcome,
            () = abandoned => return Ok(Body::Empty),
        };
        let mut bytes = Bytes::new();
        taken.send_modify(|taken| {
            if let Taken::Growing(copy) = taken {
                bytes = memory::hold(&self.room, mem::take(copy));
            }
            *taken = Taken::Final { bytes: bytes.clone(), is_all: matches!(outcome, Ok(None)) };
        });
        match outcome? {
            None => {
                keep(Ok(bytes));
                Ok(Body::Empty)
            }
            Some(cause) => {
                keep(Err(cause));
                Ok(self.source)
            }
        }
    }

    /// Returns why it has stopped short, if it has.
    async fn read(&mut self) -> Result<Option<Unkept>, Failure> {
        let mut length = 0;
        while !self.source.is_end_stream()
            && let Some(frame) = self.source.frame().await.transpose()?
        {
            let data = frame.data_ref().ok_or(Unkept::Trailers).and_then(|data| {
                length += data.len();
                self.make_room(length, 2 * length).map(|()| data)
            });
            match data {
                Ok(data) => self.change(|copy| copy.extend_from_slice(data)),
                Err(cause) => {
                    self.source.put_back(frame);
                    return Ok(Some(cause));
                }
            }
        }
        Ok(None)
    }

    /// Unless there is room for `needed` bytes, makes it for as many as are `expected`.
    fn make_room(&mut self, needed: usize, expected: usize) -> Result<(), Unkept> {
        if needed > self.largest {
            return Err(Unkept::TooLarge);
        }
        let (had, wanted) = (self.charge.bytes(), expected.min(self.largest));
        if needed <= had {
            return Ok(());
        }
        // A short body takes no more memory than it would in passing, so large ones cannot keep pages out.
        if needed > memory::step() && (memory::is_tight() || wanted - had > self.room.free()) {
            return Err(Unkept::NoRoom);
        }
        self.charge = self.room.take(wanted);
        self.change(|copy| copy.reserve_exact(wanted - copy.len()));
        Ok(())
    }

    fn change(&self, change: impl FnOnce(&mut Vec<u8>)) {
        self.taken.send_modify(|taken| {
            if let Taken::Growing(copy) = taken {
                change(copy);
            }
        });
    }
}

impl Follower {
    async fn next(&mut self) -> Option<Step> {
        while let Some(taken) = &mut self.taken {
            let end = |length: usize| length.min(self.offset + memory::step());
            let (data, is_final, is_open) = match &*taken.borrow_and_update() {
                Taken::Growing(copy) => {
                    (Bytes::copy_from_slice(&copy[self.offset..end(copy.len())]), false, true)
                }
                Taken::Final { bytes, is_all } => {
                    let end = end(bytes.len());
                    (bytes.slice(self.offset..end), end == bytes.len(), end < bytes.len() || !is_all)
                }
            };
            if is_final || data.is_empty() && taken.changed().await.is_err() {
                self.taken = None;
            }
            if !data.is_empty() {
                self.offset += data.len();
                return Some(Ok((Frame::data(data), is_open)));
            }
        }
        if let Some(intake) = self.intake.take() {
            match intake.await.unwrap_or_else(|panic| Err(panic.into())) {
                Ok(rest) => self.rest = rest,
                Err(failure) => return Some(Err(failure)),
            }
        }
        Some(self.rest.frame().await?.map(|frame| (frame, !self.rest.is_end_stream())))
    }
}

#[cfg(test)]
mod tests {
    use std::{cell::RefCell, rc::Rc};

    use http::HeaderMap;

    use super::*;

    #[tokio::test(flavor = "local")]
    async fn the_receiver_gets_every_byte_in_steps_and_only_a_sound_body_is_kept() {
        let content = Bytes::from_iter((0..1_000_000_u32).map(|number| (number % 251) as u8));
        let trailers = || Some(Ok(Frame::trailers(HeaderMap::new())));
        for (largest, room, end, outcome) in [
            (2 << 20, 2 << 20, None, "kept"),
            (500_000, 2 << 20, None, "too large"),
            (2 << 20, 500_000, None, "no room"),
            (2 << 20, 2 << 20, trailers(), "trailers"),
            (2 << 20, 2 << 20, Some(Err(Failure::OriginTimeout)), "failed"),
        ] {
            let data: Vec<_> =
                content.chunks(30_000).map(|it| Ok(Frame::data(content.slice_ref(it)))).collect();
            let mut body = Body::from_frames(stream::iter(data.into_iter().chain(end)), None);
            let (room, told) = (Allowance::new(room), Rc::new(RefCell::new("failed")));
            let (teller, whole) = (Rc::clone(&told), content.clone());
            body.take_in(largest, &room, move |kept| {
                teller.replace(match kept {
                    Ok(bytes) if bytes == whole => "kept",
                    Ok(_) => "wrong",
                    Err(Unkept::TooLarge) => "too large",
                    Err(Unkept::NoRoom) => "no room",
                    Err(Unkept::Trailers) => "trailers",
                });
            });
            let (mut received, mut last) = (Vec::new(), None);
            while let Some(frame) = body.frame().await {
                match frame.map(Frame::into_data) {
                    Ok(Ok(data)) if data.len() <= memory::step() => received.extend(data),
                    Ok(Ok(_)) => panic!("a frame is longer than a step"),
                    Ok(Err(_)) => last = Some("trailers"),
                    Err(_) => last = Some("failed"),
                }
            }
            assert!(received == content, "{outcome}");
            assert_eq!(last, ["trailers", "failed"].into_iter().find(|&it| it == outcome));
            assert_eq!((*told.borrow(), room.free()), (outcome, room.limit()));
        }
    }
}
