//! Encodes a frame.

use super::stream::Stream;
use crate::{
    ArgotDictionary, Level,
    changes::{Addition, Sources},
    records::{self, MAX_RECORDS_SEGMENT, Table},
    segment::MAX_SEGMENT,
};

/// How much of a body level `best` codes both ways before it settles on one.
const LONGEST_RACE: usize = 16 << 20;

/// Encodes one body in the `argot` or `argot2` coding, in bounded memory.
///
/// The output depends on the content and on where it is flushed, not on how it is split into writes.
pub struct FrameEncoder {
    /// Content that does not yet fill a window.
    pending: Vec<u8>,
    segments: Segments,
}

impl FrameEncoder {
    /// Starts a body in format 1.
    pub fn new(dictionary: Option<&ArgotDictionary>, level: Level) -> Self {
        Self::start(dictionary, level, None)
    }

    /// Starts a body in format 2.
    pub fn with_history(dictionary: Option<&ArgotDictionary>, level: Level, sources: &Sources) -> Self {
        Self::start(dictionary, level, Some(sources))
    }

    fn start(dictionary: Option<&ArgotDictionary>, level: Level, sources: Option<&Sources>) -> Self {
        let stream = |level| Stream::new(dictionary, level, sources);
        let race = (level == Level::Best).then(|| {
            Box::new(Race {
                best: stream(Level::Best),
                best_output: Vec::new(),
                live_output: Vec::new(),
                content: 0,
            })
        });
        let segments = Segments { window: MAX_SEGMENT, stream: stream(Level::Live), race };
        Self { pending: Vec::new(), segments }
    }

    /// Takes in content, and appends to `output` the segments that it fills.
    pub fn write(&mut self, content: &[u8], output: &mut Vec<u8>) {
        let rest = self.write_full_windows(content, output);
        self.pending.extend_from_slice(rest);
    }

    /// Appends all that a decoder needs to produce the content so far.
    pub fn flush(&mut self, output: &mut Vec<u8>) {
        // Which way will be smaller cannot be known yet, and only `live` is sure to be no larger than `live`.
        if let Some(race) = self.segments.race.take() {
            output.extend(race.live_output);
        }
        if !self.pending.is_empty() {
            self.segments.write(&self.pending, &records::find(&self.pending), false, output);
            self.pending.clear();
        }
    }

    /// Takes in the last of the content, and appends the rest of the frame.
    pub fn finish(self, content: &[u8], output: &mut Vec<u8>) {
        self.finish_for_history(content, output);
    }

    /// The same, and returns what the body adds to a history, if it is in format 2 and not too long.
    pub fn finish_for_history(mut self, content: &[u8], output: &mut Vec<u8>) -> Option<Addition> {
        let mut rest = self.write_full_windows(content, output);
        if !self.pending.is_empty() {
            self.pending.extend_from_slice(rest);
            rest = &self.pending;
        }
        self.segments.write(rest, &records::find(rest), true, output);
        self.segments.stream.finish()
    }

    /// Writes each full window that more content follows, and returns what is left of `content`.
    fn write_full_windows<'a>(&mut self, mut content: &'a [u8], output: &mut Vec<u8>) -> &'a [u8] {
        while self.pending.len() + content.len() > self.segments.window {
            let (head, rest) = content.split_at(self.segments.window - self.pending.len());
            if self.pending.is_empty() {
                content = &content[self.segments.write_window(head, output)..];
            } else {
                self.pending.extend_from_slice(head);
                let written = self.segments.write_window(&self.pending, output);
                self.pending.drain(..written);
                content = rest;
            }
        }
        content
    }
}

struct Segments {
    /// How much content is coded at a time: one segment's worth, which is more while there are records.
    window: usize,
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
    /// Returns how much of the window it wrote. The rest is to start the next one.
    fn write_window(&mut self, content: &[u8], output: &mut Vec<u8>) -> usize {
        let tables = records::find(content);
        let unfinished = tables.last().filter(|table| content.len() - table.bytes.end < table.length);
        let in_tables: usize = tables.iter().map(|table| table.bytes.len()).sum();
        let wants_more = unfinished.is_some() || in_tables > content.len() / 2;
        self.window = if wants_more { MAX_RECORDS_SEGMENT } else { MAX_SEGMENT };
        if self.window > content.len() {
            return 0;
        }
        let written = unfinished.map_or(content.len(), |table| table.bytes.end);
        self.write(&content[..written], &tables, false, output);
        written
    }

    fn write(&mut self, content: &[u8], tables: &[Table], is_last: bool, output: &mut Vec<u8>) {
        let Some(race) = &mut self.race else {
            return self.stream.write(content, tables, is_last, output);
        };
        self.stream.write(content, tables, is_last, &mut race.live_output);
        race.best.write(content, tables, is_last, &mut race.best_output);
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
