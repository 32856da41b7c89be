//! Holds the two decoders to the same answers in format 2, each with its own history.

mod bad_frames;
mod bodies;
mod encoded;
mod generated;
mod golden;
mod lists;
mod random_steps;
mod recipes;
pub(super) mod steps;

use argot_dictionaries::{
    history::{Addition, Sources},
    internal::FrameDecoder,
};

use super::{
    Decoders, frame_error_name,
    plain::{
        self, Result, Seen,
        history::{Body, History},
    },
};

/// Both decoders, and the history as each holds it.
struct Receivers<'a> {
    decoders: &'a Decoders,
    real: Sources,
    plain: History,
    seen: Seen,
}

/// A body, as each decoder has it.
struct Received {
    /// Absent if it is too long to join a history.
    real: Option<Addition>,
    plain: Body,
}

impl Received {
    fn plainly(content: &[u8]) -> Self {
        Self { real: Some(Addition::plain(content.into())), plain: Body::plain(content.into()) }
    }
}

impl<'a> Receivers<'a> {
    fn new(decoders: &'a Decoders) -> Self {
        Self { decoders, real: Sources::default(), plain: History::default(), seen: Seen::new() }
    }

    /// What both decoders make of a frame. One that breaks several rules may get two different errors.
    fn agree(&mut self, frame: &[u8]) -> std::result::Result<Received, [&'static str; 2]> {
        let plain = plain::frame::decode_body(&self.decoders.plain, Some(&self.plain), frame, &mut self.seen);
        match (self.decode(frame, 3 + frame.len() % 2 * frame.len()), plain) {
            (Ok((content, real)), Ok(plain)) if content == plain.bytes => Ok(Received { real, plain }),
            (Err(real), Err(plain)) => Err([real, plain]),
            (real, plain) => panic!("{:?} and {:?} for {frame:02x?}", real.err(), plain.err()),
        }
    }

    fn decode(&self, frame: &[u8], at_a_time: usize) -> Result<(Vec<u8>, Option<Addition>)> {
        let mut decoder = FrameDecoder::with_history(&self.decoders.real, &self.real, true);
        let mut content = Vec::new();
        for mut input in frame.chunks(at_a_time) {
            while !input.is_empty() {
                input = &input[decoder.decode(input, &mut content).map_err(frame_error_name)?..];
            }
        }
        let addition = decoder.take_addition();
        decoder.finish().map(|()| (content, addition)).map_err(frame_error_name)
    }

    /// Has `body` join both histories, for a frame whose number is `step` more than its own.
    fn advance(&mut self, body: Received, step: usize) {
        self.real.advance(body.real.unwrap(), step as u64);
        self.plain.advance(body.plain, step);
    }
}
