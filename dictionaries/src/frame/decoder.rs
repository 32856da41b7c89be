//! Decodes a frame.

use super::{Checksum, FORMAT_MASK, Format, HAS_DICTIONARY, Kind, TAG_MASK, Tag, joining::Joining};
use crate::{
    ArgotDictionary, DecodeError,
    changes::{self, Addition, Sources},
    messages::MessageDecoder,
    phrases::PhraseDecoder,
    records::{self, Layout},
    renames::Renames,
    segment::MAX_SEGMENT,
    varint::{self, VarintError},
    zstd_segment::ZstdDecoder,
};

const TOO_LONG: DecodeError = DecodeError::Damaged("a segment is too long");

/// Decodes one body in the `argot` or `argot2` coding, in bounded memory.
///
/// Content is handed over a segment at a time, and is checked every 256 KiB and at the end. So it can
/// be trusted only once [`finish`](Self::finish) has succeeded.
pub struct FrameDecoder {
    /// The start of a segment or a checksum, when the input stopped inside it.
    partial: Vec<u8>,
    reader: Result<Reader, DecodeError>,
}

impl FrameDecoder {
    /// Starts a body in format 1 that may name any dictionary in `held`. A frame's content has no bound, so
    /// use a [`Decoder`](crate::Decoder) to hold it to a limit.
    pub fn new(held: &[ArgotDictionary]) -> Self {
        Self::start(Format::One, held, Run::Stored, false)
    }

    /// The same in format 2. If the body `joins` the history, its content is kept for that.
    pub fn with_history(held: &[ArgotDictionary], sources: &Sources, joins: bool) -> Self {
        Self::start(Format::Two, held, Run::Changes(Box::new(changes::Run::new(sources))), joins)
    }

    fn start(format: Format, held: &[ArgotDictionary], run: Run, joins: bool) -> Self {
        let reader = Reader {
            format,
            joining: Joining::new(joins),
            held: held.to_vec(),
            dictionary: None,
            tag: None,
            run,
            layout: None,
            checksum: Checksum::new(None),
            due: None,
        };
        Self { partial: Vec::new(), reader: Ok(reader) }
    }

    /// The [prefix](crate::DictionaryHash::prefix) of the dictionary that a frame names, given at least
    /// its first three bytes.
    pub fn dictionary_prefix(start: &[u8]) -> Option<[u8; 2]> {
        let &[first, high, low] = start.first_chunk()?;
        (Format::of(first).is_some() && first & HAS_DICTIONARY != 0).then_some([high, low])
    }

    /// Appends at most one segment's content to `output`, and returns how much of `input` that used.
    ///
    /// Call it until the input is used up. After an error, every call returns that error.
    pub fn decode(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<usize, DecodeError> {
        let start = output.len();
        let used = self.advance(input, output);
        if let Err(error) = &used {
            output.truncate(start);
            self.reader = Err(error.clone());
        }
        used
    }

    /// Checks that the frame ended where the input did.
    pub fn finish(self) -> Result<(), DecodeError> {
        if self.reader?.has_ended() { Ok(()) } else { Err(DecodeError::CutOff) }
    }

    /// What the body adds to a history, once it has ended and passed its checksum.
    pub fn take_addition(&mut self) -> Option<Addition> {
        let reader = self.reader.as_mut().ok().filter(|reader| reader.has_ended())?;
        let plain = reader.joining.finish()?;
        match std::mem::replace(&mut reader.run, Run::Stored) {
            Run::Changes(run) => Some(run.finish()),
            _ => Some(plain),
        }
    }

    /// The kind of the latest segment.
    #[cfg(feature = "internal")]
    pub(crate) fn kind(&self) -> Option<Kind> {
        Some(self.reader.as_ref().ok()?.tag?.kind)
    }

    /// The layout of the latest segment, if it is of records.
    #[cfg(feature = "internal")]
    pub(crate) fn layout(&self) -> Option<&Layout> {
        self.reader.as_ref().ok()?.layout.as_ref()
    }

    fn advance(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<usize, DecodeError> {
        let reader = self.reader.as_mut().map_err(|error| error.clone())?;
        let mut rest = input;
        let start = output.len();
        while !rest.is_empty() && (output.len() == start || reader.due.is_some()) {
            if self.partial.is_empty() {
                match reader.read(rest, output)? {
                    Read::Used(length) => rest = &rest[length..],
                    Read::Needs(_) => self.partial.extend_from_slice(std::mem::take(&mut rest)),
                }
                continue;
            }
            // No more is taken than the unit is known to need, so what is held is never more than one.
            while let Read::Needs(length) = reader.read(&self.partial, output)? {
                if rest.is_empty() {
                    return Ok(input.len());
                }
                let (more, after) = rest.split_at(rest.len().min(length - self.partial.len()));
                self.partial.extend_from_slice(more);
                rest = after;
            }
            self.partial.clear();
        }
        Ok(input.len() - rest.len())
    }
}

/// What came of trying to read a unit: a checksum, or a segment with all that comes before its payload.
enum Read {
    Used(usize),
    /// Nothing was done, as the unit is at least this long.
    Needs(usize),
}

struct Reader {
    format: Format,
    joining: Joining,
    held: Vec<ArgotDictionary>,
    dictionary: Option<ArgotDictionary>,
    /// The last segment's tag.
    tag: Option<Tag>,
    run: Run,
    /// The last segment's layout, if it was of records.
    layout: Option<Layout>,
    checksum: Checksum,
    /// The checksum that must come next.
    due: Option<[u8; 4]>,
}

enum Run {
    Stored,
    Phrases(Box<PhraseDecoder>),
    Zstd(ZstdDecoder),
    Messages(MessageDecoder),
    /// A frame in format 2 starts in this one, and cannot come back to it.
    Changes(Box<changes::Run>),
}

impl Reader {
    fn has_ended(&self) -> bool {
        self.due.is_none() && self.tag.is_some_and(|tag| tag.is_last)
    }

    fn read(&mut self, bytes: &[u8], output: &mut Vec<u8>) -> Result<Read, DecodeError> {
        if self.has_ended() {
            return Err(DecodeError::TrailingBytes);
        }
        if let Some(expected) = self.due {
            let Some(&checksum) = bytes.first_chunk() else { return Ok(Read::Needs(expected.len())) };
            if expected != checksum {
                return Err(DecodeError::Damaged("its checksum does not match"));
            }
            self.due = None;
            return Ok(Read::Used(expected.len()));
        }

        let mut rest = bytes;
        let Some((tag, length)) = self.read_header(&mut rest)? else {
            return Ok(Read::Needs(bytes.len() + 1));
        };
        let end = bytes.len() - rest.len() + length;
        let Some(payload) = rest.get(..length) else { return Ok(Read::Needs(end)) };

        if self.tag.is_none() {
            self.checksum = Checksum::new(self.dictionary.as_ref());
        }
        self.tag = Some(tag);
        let start = output.len();
        self.decode_segment(tag, payload, output)?;
        let content = &output[start..];
        // Otherwise a frame could keep a decoder busy for ever without reaching its limit.
        if content.is_empty() && !tag.is_last {
            return Err(DecodeError::Damaged("a segment is empty"));
        }
        self.due = self.checksum.add(tag, &bytes[..end], content);
        if tag.is_last && tag.kind != Kind::Changes {
            match std::mem::replace(&mut self.run, Run::Stored) {
                Run::Phrases(decoder) => decoder.recycle(),
                Run::Messages(decoder) => decoder.recycle(),
                Run::Stored | Run::Zstd(_) | Run::Changes(_) => {}
            }
        }
        Ok(Read::Used(end))
    }

    /// Returns a segment's tag and the length of its payload, or `None` if `bytes` end before those.
    fn read_header(&mut self, bytes: &mut &[u8]) -> Result<Option<(Tag, usize)>, DecodeError> {
        let Some(mut tag) = self.tag.map_or_else(|| self.read_frame_header(bytes), |tag| Ok(Some(tag)))?
        else {
            return Ok(None);
        };
        let number = match varint::read(bytes) {
            Ok(number) => number as usize,
            Err(VarintError::Incomplete) => return Ok(None),
            Err(VarintError::TooLong) => return Err(TOO_LONG),
        };
        if number % 2 == 1 {
            let Some(&bits) = bytes.split_off_first() else { return Ok(None) };
            tag = Tag::parse(bits, self.format)?;
        }
        if number / 2 > tag.kind.longest_payload() {
            return Err(TOO_LONG);
        }
        Ok(Some((tag, number / 2)))
    }

    fn read_frame_header(&mut self, bytes: &mut &[u8]) -> Result<Option<Tag>, DecodeError> {
        let Some(&first) = bytes.split_off_first() else { return Ok(None) };
        // Each format has set the next value aside for those that follow it.
        match (first & FORMAT_MASK).wrapping_sub(self.format as u8) >> 5 {
            0 => {}
            1 => return Err(DecodeError::UnknownVersion),
            _ => return Err(DecodeError::Damaged("it does not start as an argot frame")),
        }
        if first & HAS_DICTIONARY != 0 {
            let Some(prefix) = bytes.split_off(..2) else { return Ok(None) };
            let named = self.held.iter().find(|dictionary| dictionary.hash().prefix() == prefix);
            self.dictionary = Some(named.ok_or(DecodeError::WrongDictionary)?.clone());
        }
        Tag::parse(first & TAG_MASK, self.format).map(Some)
    }

    /// Appends a segment's content.
    fn decode_segment(
        &mut self,
        tag: Tag,
        mut payload: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), DecodeError> {
        let start = output.len();
        if tag.kind == Kind::Changes {
            return self.decode_payload(tag.kind, payload, output);
        }
        if let Run::Changes(run) = &self.run {
            self.joining.add(run.content());
            self.run = Run::Stored;
        }
        if tag.is_renamed {
            let (renames, mut draft) =
                (Renames::read(&mut payload).map_err(DecodeError::Damaged)?, Vec::new());
            self.decode_payload(tag.kind, payload, &mut draft)?;
            renames.restore(&draft, output).map_err(DecodeError::Damaged)?;
        } else {
            self.decode_payload(tag.kind, payload, output)?;
        }
        self.joining.add(&output[start..]);
        Ok(())
    }

    /// A segment of another kind than the run's starts a new run.
    fn decode_payload(
        &mut self,
        kind: Kind,
        payload: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), DecodeError> {
        let start = output.len();
        self.layout = None;
        match kind {
            Kind::Records => {
                self.layout = Some(records::decode(payload, output)?);
                return Ok(());
            }
            Kind::Changes => {
                let Run::Changes(run) = &mut self.run else {
                    return Err(DecodeError::Damaged("changes follow a segment of another kind"));
                };
                output.extend_from_slice(run.decode(payload)?);
            }
            Kind::Stored => {
                self.run = Run::Stored;
                output.extend_from_slice(payload);
            }
            Kind::Phrases => {
                let unnamed = DecodeError::Damaged("it has phrases but names no dictionary");
                let model = self.dictionary.as_ref().ok_or(unnamed)?.model();
                let mut decoder = match std::mem::replace(&mut self.run, Run::Stored) {
                    Run::Phrases(decoder) => decoder,
                    _ => PhraseDecoder::new(model),
                };
                output.extend_from_slice(decoder.decode(model, payload).map_err(DecodeError::Damaged)?);
                self.run = Run::Phrases(decoder);
            }
            Kind::Messages => {
                let dictionary = self.dictionary.as_ref().unwrap_or_else(|| ArgotDictionary::plain());
                let (model, agreement) = (dictionary.model(), dictionary.agreement());
                let mut decoder = match std::mem::replace(&mut self.run, Run::Stored) {
                    Run::Messages(decoder) => decoder,
                    _ => MessageDecoder::new(model, agreement),
                };
                output.extend_from_slice(
                    decoder.decode(model, agreement, payload).map_err(DecodeError::Damaged)?,
                );
                self.run = Run::Messages(decoder);
            }
            Kind::Zstd => {
                let mut decoder = match std::mem::replace(&mut self.run, Run::Stored) {
                    Run::Zstd(decoder) => decoder,
                    _ => ZstdDecoder::new()?,
                };
                decoder.decode(payload, MAX_SEGMENT, output)?;
                self.run = Run::Zstd(decoder);
            }
        }
        if output.len() - start > MAX_SEGMENT { Err(TOO_LONG) } else { Ok(()) }
    }
}
