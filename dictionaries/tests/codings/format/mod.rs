//! Holds the crate's decoder, and a second one written from `docs/format.md`, to the same answers.

mod assemble;
mod events;
mod format_2;
mod generated;
mod golden;
mod messages;
mod plain;
mod recipes;
mod records;

use argot_dictionaries::{ArgotDictionary, DecodeError, Decoder, DictionaryError};
use plain::{Result, Seen, dictionary::Dictionary};

/// The golden dictionaries, as each decoder holds them.
struct Decoders {
    real: Vec<ArgotDictionary>,
    plain: Vec<Dictionary>,
}

impl Decoders {
    fn new() -> Self {
        let files = recipes::dictionaries();
        Self {
            real: files.iter().map(|(_, file)| ArgotDictionary::parse(file.clone()).unwrap()).collect(),
            plain: files.iter().map(|(_, file)| Dictionary::read(file).unwrap()).collect(),
        }
    }

    /// What both decoders make of a frame.
    fn agree(&self, frame: &[u8]) -> Result<Vec<u8>> {
        let plain = plain::frame::decode(&self.plain, frame, &mut Seen::new());
        for step in [frame.len().max(1), 3] {
            let real = self.decode(frame, step).map_err(frame_error_name);
            // Zstandard libraries notice damage at different points.
            let errors = [real.as_ref().err(), plain.as_ref().err()];
            let is_zstd_damage = !errors.contains(&None) && errors.contains(&Some(&"bad-zstd"));
            assert!(real == plain || is_zstd_damage, "{errors:?} for {frame:02x?}");
        }
        plain
    }

    fn decode(&self, frame: &[u8], step: usize) -> std::result::Result<Vec<u8>, DecodeError> {
        let (mut decoder, mut content) = (Decoder::argot(&self.real, u64::MAX), Vec::new());
        for mut input in frame.chunks(step) {
            while decoder.advance(&mut input, &mut content)? {}
        }
        decoder.finish().map(|()| content)
    }
}

/// What both decoders make of a dictionary file.
fn agree_on_dictionary(file: &[u8]) -> Result<Decoders> {
    let real = ArgotDictionary::parse(file.into()).map_err(dictionary_error_name);
    let plain = Dictionary::read(file);
    assert_eq!(real.as_ref().err(), plain.as_ref().err());
    Ok(Decoders { real: vec![real?], plain: vec![plain?] })
}

fn frame_error_name(error: DecodeError) -> &'static str {
    match error {
        DecodeError::WrongDictionary => "wrong-dictionary",
        DecodeError::UnknownVersion => "unknown-version",
        DecodeError::MissingHistory => "missing-history",
        DecodeError::CutOff => "cut-off",
        DecodeError::TrailingBytes => "trailing-bytes",
        DecodeError::Damaged(reason) => match reason {
            "it does not start as an argot frame" => "not-a-frame",
            "a segment is of no known kind" => "unknown-kind",
            "a segment is too long" => "long-segment",
            "a segment is empty" => "empty-segment",
            "it has phrases but names no dictionary" => "no-dictionary",
            "its checksum does not match" => "wrong-checksum",
            "a segment goes on past its end" => "payload-left-over",
            "a symbol is out of place" => "misplaced-symbol",
            "a piece is outside the dictionary's text" => "outside-text",
            "a cut keeps all of its phrase" => "cut-keeps-all",
            "a rank is too high" => "high-rank",
            "a copy starts out of reach" => "out-of-reach",
            "a copy counts pieces to come" => "pieces-to-come",
            "no copy comes before one that goes on" => "no-copy-yet",
            "a spelling is outside its alphabet" => "outside-alphabet",
            "a transform leaves nothing" => "nothing-left",
            "a records segment has an impossible layout" => "bad-layout",
            "a stream does not fill its columns exactly" => "stream-length",
            "a value refers to one that does not exist" => "no-source",
            "a value is empty" => "empty-value",
            "a number does not fit its digits" => "digits-overflow",
            "a message is of no known format" => "unknown-format",
            "a new field has no place in its format" => "misplaced-field",
            "messages are over a limit" => "over-limit",
            "changes follow a segment of another kind" => "late-changes",
            "a copy is outside its source" | "a number cannot be changed so" => "bad-changes",
            _ if reason.contains("rename") => "bad-renames",
            _ => "bad-zstd",
        },
        other => panic!("{other}"),
    }
}

fn dictionary_error_name(error: DictionaryError) -> &'static str {
    use DictionaryError::{Damaged, NotADictionary, TooLarge, UnknownVersion};
    match error {
        NotADictionary => "not-a-dictionary",
        UnknownVersion(_) => "unknown-version",
        TooLarge { .. } => "over-limit",
        Damaged("it is cut short") => "cut-short",
        Damaged("bytes follow its end") => "trailing-bytes",
        Damaged("a column has bytes left over") => "column-left-over",
        Damaged("a transform has an unknown letter case") => "unknown-case",
        Damaged("a phrase shares more than the one before it has") => "shares-too-much",
        Damaged("a phrase is shorter than two bytes") => "short-phrase",
        Damaged("the phrases are out of order") => "phrase-order",
        Damaged("a weight is too large") => "large-weight",
        Damaged("a gap is too large") => "large-gap",
        Damaged("a context is of no known kind") => "unknown-context",
        Damaged("a context lists nothing") => "empty-context",
        Damaged("a context lists an unknown symbol") => "unknown-symbol",
        Damaged("an anchor leads to another table") => "anchor-leads-on",
        Damaged("a context has no escape") => "no-escape",
        Damaged("a format describes no message") => "bad-format",
        Damaged("a prior is for no known question") => "unknown-question",
        Damaged("a prior's answers are out of order") => "answer-order",
        other => panic!("{other}"),
    }
}
