//! Turns windows of content into segments.

use super::{ChangeStream, Format, Kind, Tag, joining::Joining, selector::Selector, writer::Writer};
use crate::{
    ArgotDictionary, Level,
    changes::{Addition, Sources},
    records::Table,
    renames::{self, Draft},
    segment::MAX_SEGMENT,
};

/// The segments of one frame. In format 2 it starts with changes, if those are the smallest for its first window.
pub(super) struct Stream {
    changes: Option<Box<ChangeStream>>,
    others: Others,
    joining: Joining,
    has_begun: bool,
}

/// Writes every kind but changes.
struct Others {
    dictionary: Option<ArgotDictionary>,
    level: Level,
    selector: Selector,
    writer: Writer,
    /// Only the first segment is searched for renames. Its run then learns the new names as it would any text.
    may_rename: bool,
}

impl Stream {
    /// With `sources`, the frame is in format 2.
    pub(super) fn new(dictionary: Option<&ArgotDictionary>, level: Level, sources: Option<&Sources>) -> Self {
        let writer = Writer::new(if sources.is_some() { Format::Two } else { Format::One }, dictionary);
        Self {
            changes: sources.map(|sources| Box::new(ChangeStream::new(dictionary, sources))),
            others: Others::new(dictionary, level, writer, sources.is_some()),
            joining: Joining::new(sources.is_some()),
            has_begun: false,
        }
    }

    pub(super) fn write(&mut self, content: &[u8], tables: &[Table], is_last: bool, output: &mut Vec<u8>) {
        let (start, has_begun) = (output.len(), std::mem::replace(&mut self.has_begun, true));
        let Some(mut changes) = self.changes.take() else {
            self.joining.add(content);
            return self.others.write(content, tables, is_last, output);
        };
        match changes.write(content, is_last, output) {
            Some(rest) if has_begun => {
                self.joining.add(changes.written());
                self.others =
                    Others::new(self.others.dictionary.as_ref(), self.others.level, changes.writer, false);
                self.others.selector.follows_changes = true;
                self.write(rest, if rest.len() == content.len() { tables } else { &[] }, is_last, output);
            }
            Some(_) => {
                output.truncate(start);
                self.write(content, tables, is_last, output);
            }
            None => {
                let length = output.len() - start;
                // Records are slow to plan, and are not tried on a table that has shrunk eightfold. Without them or a
                // dictionary there is only zstd, which wins only where nothing does well.
                let has_rival = self.others.dictionary.is_some()
                    || !tables.is_empty() && length > content.len() / 8
                    || is_last && length > content.len();
                if !has_begun && has_rival {
                    let mut rival = Vec::new();
                    self.others.may_rename &= length > content.len() / 32;
                    self.others.write(content, tables, is_last, &mut rival);
                    if rival.len() < length {
                        output.splice(start.., rival);
                        return self.joining.add(content);
                    }
                }
                self.changes = Some(changes);
            }
        }
    }

    pub(super) fn finish(mut self) -> Option<Addition> {
        self.changes.map(|changes| changes.finish()).or_else(|| self.joining.finish())
    }
}

impl Others {
    fn new(dictionary: Option<&ArgotDictionary>, level: Level, writer: Writer, may_rename: bool) -> Self {
        Self {
            dictionary: dictionary.cloned(),
            level,
            selector: Selector::new(dictionary, level),
            writer,
            may_rename,
        }
    }

    /// Writes the tables that gain by it as records, and all else as the selector sees fit.
    fn write(&mut self, content: &[u8], tables: &[Table], is_last: bool, output: &mut Vec<u8>) {
        let (mut seen, mut written) = (0, 0);
        for Table { bytes, length } in tables {
            let (before, table) = (&content[seen..bytes.start], &content[bytes.clone()]);
            seen = bytes.end;
            let Some(payload) = self.selector.code_records(before, table, *length) else { continue };
            self.write_text(&content[written..bytes.start], false, output);
            written = bytes.end;
            self.writer.write(
                Tag::new(Kind::Records, is_last && written == content.len()),
                &payload,
                table,
                output,
            );
        }
        if written == 0 || written < content.len() {
            self.write_text(&content[written..], is_last, output);
        }
    }

    fn write_text(&mut self, mut content: &[u8], ends_frame: bool, output: &mut Vec<u8>) {
        let mut is_last = false;
        while !content.is_empty() || is_last != ends_frame {
            let (segment, rest) = content.split_at(content.len().min(MAX_SEGMENT));
            (content, is_last) = (rest, ends_frame && rest.is_empty());
            let (kind, payload) = self.selector.code(segment, is_last);
            let (tag, payload) =
                self.renamed(segment, is_last, payload.len()).unwrap_or((Tag::new(kind, is_last), payload));
            self.writer.write(tag, &payload, segment, output);
        }
    }

    /// The segment with the dictionary's own names in it, if that has a payload shorter than `to_beat`.
    fn renamed(&mut self, segment: &[u8], is_last: bool, to_beat: usize) -> Option<(Tag, Vec<u8>)> {
        let dictionary = self.dictionary.as_ref().filter(|_| std::mem::take(&mut self.may_rename))?;
        let Draft { content, renames } = renames::find(dictionary.vocabulary(), segment)?;
        let mut selector = Selector::new(Some(dictionary), self.level);
        let (kind, payload) = selector.code(&content, is_last);
        (matches!(kind, Kind::Phrases | Kind::Messages) && renames.len() + payload.len() < to_beat).then(
            || {
                self.selector = selector;
                (Tag { kind, is_renamed: true, is_last }, [renames, payload].concat())
            },
        )
    }
}
