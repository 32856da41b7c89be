//! Encodes messages segments: a scanner finds the objects and lists, each gets a format and a base, and
//! each value that differs from the base's takes the cheapest action.

mod difference;
mod naming;
mod object;
mod scan;
mod segment;
mod shape;
mod sink;

pub(crate) use shape::FormatIndex;
pub use shape::{Shape, align, shapes};
pub use sink::{Trace, Tracer};

use self::{
    scan::Node,
    segment::{Notes, Segment},
    sink::{Payload, Sink},
};
use super::{Agreement, memory::Memory};
use crate::{
    Level,
    phrases::{Codebook, Coded, PhraseEncoder, VALUE_END},
    pool::Pool,
};

thread_local! {
    static IDLE: Pool<Box<Writer>> = const { Pool::new() };
}

/// Whether a body starts as JSON or as an event stream does. A page fails this at its first byte.
pub fn looks_like_messages(content: &[u8]) -> bool {
    const STARTS: [&[u8]; 7] = [b"{", b"[", b"data:", b"event:", b"id:", b"retry:", b":"];
    let text = content.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(content).trim_ascii_start();
    // With no early end, the bytes are tested many at a time.
    let is_text = |so_far, &byte: &u8| {
        so_far & ((byte >= b' ') | matches!(byte, b'\t' | b'\n') | matches!(byte, 0x0C | b'\r'))
    };
    STARTS.iter().any(|start| text.starts_with(start))
        && text[..text.len().min(256)].iter().fold(true, is_text)
}

/// Whether at least `count` lines of `content` are events: they end as JSON does, and are not indented as
/// the parts of a document are.
pub fn has_events(content: &[u8], count: usize) -> bool {
    let is_event = |line: &&[u8]| {
        !line.first().is_some_and(u8::is_ascii_whitespace)
            && matches!(line.trim_ascii_end(), [.., b'}' | b']'])
    };
    content.rsplit(|&byte| byte == b'\n').filter(is_event).take(count).count() == count
}

/// Encodes one run of messages segments.
pub(crate) struct MessageEncoder {
    writer: Box<Writer>,
    phrases: Box<PhraseEncoder>,
}

impl MessageEncoder {
    pub(crate) fn new(book: &Codebook, agreement: &Agreement, level: Level) -> Self {
        Self { writer: Writer::new(agreement), phrases: PhraseEncoder::new(book, level) }
    }

    /// Fails on content that is over a limit or has [`VALUE_END`], and the run cannot then go on.
    pub(crate) fn encode(
        &mut self,
        book: &Codebook,
        agreement: &Agreement,
        index: &FormatIndex,
        content: &[u8],
    ) -> Option<Coded> {
        self.phrases.start_segment();
        let mut payload = Payload { book, phrases: &mut self.phrases };
        self.writer.write(agreement, index, content, &mut payload)?;
        Some(self.phrases.end_segment())
    }

    /// Leaves the memory for this thread's next body.
    pub(crate) fn recycle(self) {
        self.phrases.recycle();
        self.writer.recycle();
    }
}

/// The part of the encoder that does not depend on the phrases.
struct Writer {
    memory: Memory,
    notes: Notes,
    nodes: Vec<Node>,
}

impl Writer {
    fn new(agreement: &Agreement) -> Box<Self> {
        let mut writer = Pool::take(&IDLE).unwrap_or_else(|| {
            Box::new(Self { memory: Memory::new(), notes: Notes::new(), nodes: Vec::new() })
        });
        writer.memory.restart(agreement);
        writer.notes.restart();
        writer
    }

    fn write(
        &mut self,
        agreement: &Agreement,
        index: &FormatIndex,
        content: &[u8],
        sink: &mut impl Sink,
    ) -> Option<()> {
        let Self { memory, notes, nodes } = self;
        if memchr::memchr(VALUE_END, content).is_some() {
            return None;
        }
        if memory.start_segment(agreement) {
            notes.forget();
        }
        let start = memory.content.len();
        memory.content.extend_from_slice(content);
        scan::scan(&memory.content, start, nodes);
        Segment { agreement, index, memory, notes, sink }.write(start, nodes)
    }

    fn recycle(self: Box<Self>) {
        if self.memory.is_worth_keeping() {
            Pool::put(&IDLE, self);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn events_are_whole_unindented_lines_of_json() {
        for (content, events) in [
            ("{\"a\":1}\r\n[2]\n{}", 3),
            ("event: x\ndata: {\"a\":1}\n\n", 1),
            ("{\n  \"a\": {\n  },\n  \"b\": []\n}\n", 1),
            ("\t{}\ndata: text\n", 0),
        ] {
            assert!(has_events(content.as_bytes(), events) && !has_events(content.as_bytes(), events + 1));
        }
    }
}
