//! Encodes a frame.

use super::{MAX_SEGMENT, Tag, selector::Selector, writer::Writer};
use crate::{ArgotDictionary, Level};

/// How much of a body level `best` codes both ways before it settles on one.
const LONGEST_RACE: usize = 16 << 20;

/// Encodes one body in the `argot` coding, in bounded memory.
///
/// The output depends on the content and on where it is flushed, not on how it is split into writes.
pub struct FrameEncoder {
    /// Content that does not yet fill a segment.
    pending: Vec<u8>,
    segments: Segments,
}

impl FrameEncoder {
    /// Starts a body.
    pub fn new(dictionary: Option<&ArgotDictionary>, level: Level) -> Self {
        let stream = |level| Stream { selector: Selector::new(level), writer: Writer::new(dictionary) };
        let race = (level == Level::Best).then(|| {
            Box::new(Race {
                best: stream(Level::Best),
                best_output: Vec::new(),
                live_output: Vec::new(),
                content: 0,
            })
        });
        let segments = Segments { dictionary: dictionary.cloned(), stream: stream(Level::Live), race };
        Self { pending: Vec::new(), segments }
    }

    /// Takes in content, and appends to `output` the segments that it fills.
    pub fn write(&mut self, content: &[u8], output: &mut Vec<u8>) {
        let rest = self.write_full_segments(content, output);
        self.pending.extend_from_slice(rest);
    }

    /// Appends all that a decoder needs to produce the content so far.
    pub fn flush(&mut self, output: &mut Vec<u8>) {
        // Which way will be smaller cannot be known yet, and only `live` is sure to be no larger than `live`.
        if let Some(race) = self.segments.race.take() {
            output.extend(race.live_output);
        }
        if !self.pending.is_empty() {
            self.segments.write(&self.pending, false, output);
            self.pending.clear();
        }
    }

    /// Takes in the last of the content, and appends the rest of the frame.
    pub fn finish(mut self, content: &[u8], output: &mut Vec<u8>) {
        let mut rest = self.write_full_segments(content, output);
        if !self.pending.is_empty() {
            self.pending.extend_from_slice(rest);
            rest = &self.pending;
        }
        self.segments.write(rest, true, output);
    }

    /// Writes each full segment that more content follows, and returns what is left of `content`.
    fn write_full_segments<'a>(&mut self, mut content: &'a [u8], output: &mut Vec<u8>) -> &'a [u8] {
        while self.pending.len() + content.len() > MAX_SEGMENT {
            let (head, rest) = content.split_at(MAX_SEGMENT - self.pending.len());
            content = rest;
            if self.pending.is_empty() {
                self.segments.write(head, false, output);
            } else {
                self.pending.extend_from_slice(head);
                self.segments.write(&self.pending, false, output);
                self.pending.clear();
            }
        }
        content
    }
}

struct Segments {
    dictionary: Option<ArgotDictionary>,
    stream: Stream,
    race: Option<Box<Race>>,
}

/// A better parse nearly always gives a smaller frame. Level `best` makes sure by coding both ways.
struct Race {
    best: Stream,
    best_output: Vec<u8>,
    live_output: Vec<u8>,
    content: usize,
}

impl Segments {
    fn write(&mut self, content: &[u8], is_last: bool, output: &mut Vec<u8>) {
        let dictionary = self.dictionary.as_ref();
        let Some(race) = &mut self.race else {
            return self.stream.write(dictionary, content, is_last, output);
        };
        self.stream.write(dictionary, content, is_last, &mut race.live_output);
        race.best.write(dictionary, content, is_last, &mut race.best_output);
        race.content += content.len();
        if let Some(race) = self.race.take_if(|race| is_last || race.content >= LONGEST_RACE) {
            if race.best_output.len() < race.live_output.len() {
                self.stream = race.best;
                output.extend(race.best_output);
            } else {
                output.extend(race.live_output);
            }
        }
    }
}

struct Stream {
    selector: Selector,
    writer: Writer,
}

impl Stream {
    fn write(
        &mut self,
        dictionary: Option<&ArgotDictionary>,
        content: &[u8],
        is_last: bool,
        output: &mut Vec<u8>,
    ) {
        let (kind, payload) = self.selector.code(dictionary.map(ArgotDictionary::codebook), content, is_last);
        self.writer.write(Tag { kind, is_last }, &payload, content, output);
    }
}
