//! The standard codings against their specifications, and against decoders that share no code with ours.

use std::io::Read;

use argot_dictionaries::{DecodeError, Encoder, Level, Method, RawDictionary};
use ruzstd::decoding::{Dictionary, FrameDecoder, StreamingDecoder};

use crate::content::{LEVELS, NO_LIMIT, noise, text};

const WITH_DICTIONARY: [fn(RawDictionary) -> Method; 2] = [Method::Dcb, Method::Dcz];
const TRAINED_ZSTD_MAGIC: &[u8] = b"\x37\xa4\x30\xec";

/// Libraries can ignore a dictionary without an error, so only the size shows that it was used.
#[test]
fn a_body_equal_to_its_dictionary_costs_next_to_nothing() {
    for start in [b"page", TRAINED_ZSTD_MAGIC] {
        let content = [start, &noise(1, 100_000)].concat();
        for method in WITH_DICTIONARY.map(|method| method(RawDictionary::new(content.clone()))) {
            for level in LEVELS {
                let body = method.encode(level, &content).unwrap();
                assert!(body.len() < 120, "{method:?} at {level:?} took {} bytes", body.len());
                assert!(method.decode(&body, NO_LIMIT).unwrap() == content);
            }
        }
    }
}

/// Each length has tables of another size, and the longest is past what zstd indexes by itself.
#[test]
fn a_dictionary_of_any_length_is_searched_from_its_start() {
    for length in (5..22).flat_map(|bits| [1 << bits, (1 << bits) + 1]) {
        let content = noise(2, length);
        for method in WITH_DICTIONARY.map(|method| method(RawDictionary::new(content.clone()))) {
            let body = method.encode(Level::Live, &content).unwrap();
            assert!(body.len() < 100 + length / 1000, "{method:?} took {} bytes", body.len());
            assert!(method.decode(&body, NO_LIMIT).unwrap() == content);
        }
    }
}

#[test]
fn the_best_level_is_smaller_than_live_and_both_compress() {
    let content = text(2, 60_000);
    for method in [Method::Zstd, Method::Brotli, Method::Gzip] {
        let [live, best] = LEVELS.map(|level| method.encode(level, &content).unwrap().len());
        assert!(best < live && live < content.len() / 4, "{method:?}: live {live}, best {best}");
    }
}

#[test]
fn empty_and_tiny_dictionaries_work() {
    for size in [0, 1, 7, 8] {
        for method in WITH_DICTIONARY.map(|method| method(RawDictionary::new(text(3, size)))) {
            for level in LEVELS {
                let body = method.encode(level, &text(3, 500)).unwrap();
                assert_eq!(method.decode(&body, NO_LIMIT), Ok(text(3, 500)), "{method:?}");
            }
        }
    }
}

#[test]
fn another_dictionary_is_an_error() {
    let (ours, theirs) = (RawDictionary::new(text(4, 5000)), RawDictionary::new(text(5, 5000)));
    for method in WITH_DICTIONARY {
        let body = method(ours.clone()).encode(Level::Live, ours.bytes()).unwrap();
        assert_eq!(method(theirs.clone()).decode(&body, NO_LIMIT), Err(DecodeError::WrongDictionary));
    }
    let mut relabelled = Method::Dcz(ours.clone()).encode(Level::Live, ours.bytes()).unwrap();
    relabelled[8..40].copy_from_slice(theirs.hash().as_bytes());
    assert!(matches!(Method::Dcz(theirs).decode(&relabelled, NO_LIMIT), Err(DecodeError::Damaged(_))));
}

#[test]
fn zstd_windows_stay_within_what_browsers_accept() {
    for (method, header) in [(Method::Zstd, 0), (Method::Dcz(RawDictionary::new(vec![0; 9 << 20])), 40)] {
        for level in LEVELS {
            let mut body = Vec::new();
            let mut encoder = Encoder::new(&method, level, None).unwrap();
            encoder.write(b"a stream of unknown length", &mut body).unwrap();
            encoder.flush(&mut body).unwrap();
            let (exponent, mantissa) = (body[header + 5] >> 3, body[header + 5] & 7);
            assert!(10 + exponent <= 23 && mantissa == 0, "{method:?} at {level:?}");
        }
    }
}

#[test]
fn a_zstd_window_over_8_mib_is_refused() {
    let empty_frame = |window_bits: u8| [0x28, 0xb5, 0x2f, 0xfd, 0, (window_bits - 10) << 3, 1, 0, 0];
    assert_eq!(Method::Zstd.decode(&empty_frame(23), NO_LIMIT), Ok(Vec::new()));
    assert!(matches!(Method::Zstd.decode(&empty_frame(24), NO_LIMIT), Err(DecodeError::Damaged(_))));
}

#[test]
fn zstd_frames_and_gzip_members_may_follow_one_another() {
    let content = text(6, 3000);
    for method in [Method::Dcz(RawDictionary::new(content.clone())), Method::Zstd, Method::Gzip] {
        let twice = method.encode(Level::Live, &content).unwrap().repeat(2);
        assert_eq!(method.decode(&twice, NO_LIMIT), Ok(content.repeat(2)), "{method:?}");
    }
}

#[test]
fn another_brotli_decoder_agrees() {
    let (dictionary, content) = dictionary_and_content();
    for level in LEVELS {
        let body = Method::Dcb(dictionary.clone()).encode(level, &content).unwrap();
        let (header, stream) = body.split_at(36);
        assert_eq!(header, [&[0xff, 0x44, 0x43, 0x42][..], dictionary.hash().as_bytes()].concat());
        let prefix = dictionary.bytes().to_vec().into();
        assert!(
            read_all(brotli_decompressor::Decompressor::new_with_custom_dict(stream, 4096, prefix))
                == content
        );

        let body = Method::Brotli.encode(level, &content).unwrap();
        assert!(read_all(brotli_decompressor::Decompressor::new(&body[..], 4096)) == content);
    }
}

#[test]
fn another_zstd_decoder_agrees() {
    let (dictionary, content) = dictionary_and_content();
    for level in LEVELS {
        let body = Method::Dcz(dictionary.clone()).encode(level, &content).unwrap();
        let (header, frame) = body.split_at(40);
        assert_eq!(
            header,
            [&[0x5e, 0x2a, 0x4d, 0x18, 0x20, 0, 0, 0][..], dictionary.hash().as_bytes()].concat()
        );
        let mut decoder = FrameDecoder::new();
        decoder.add_dict(raw_content(&dictionary)).unwrap();
        let mut reader = StreamingDecoder::new_with_decoder(frame, decoder).unwrap();
        reader.decoder.force_dict(1).unwrap();
        assert!(read_all(reader) == content);

        let body = Method::Zstd.encode(level, &content).unwrap();
        assert!(read_all(StreamingDecoder::new(&body[..]).unwrap()) == content);
    }
}

#[test]
fn another_deflate_decoder_agrees() {
    let (_, content) = dictionary_and_content();
    for level in LEVELS {
        let body = Method::Gzip.encode(level, &content).unwrap();
        assert_eq!(body[..4], [0x1f, 0x8b, 8, 0]);
        assert!(miniz_oxide::inflate::decompress_to_vec(&body[10..]).unwrap() == content);
        assert_eq!(body[body.len() - 4..], (content.len() as u32).to_le_bytes());
    }
}

/// The content repeats the dictionary's end followed by its own start, which tempts a copy across the two.
fn dictionary_and_content() -> (RawDictionary, Vec<u8>) {
    let (dictionary, start) = (noise(7, 30_000), text(7, 70_000));
    let content = [&start[..], &dictionary[20_000..], &start[..500], &dictionary[..5000]].concat();
    (RawDictionary::new(dictionary), content)
}

fn raw_content(dictionary: &RawDictionary) -> Dictionary {
    Dictionary {
        id: 1,
        fse: Default::default(),
        huf: Default::default(),
        dict_content: dictionary.bytes().to_vec(),
        offset_hist: [1, 4, 8],
    }
}

fn read_all(mut reader: impl Read) -> Vec<u8> {
    let mut content = Vec::new();
    reader.read_to_end(&mut content).unwrap();
    content
}
