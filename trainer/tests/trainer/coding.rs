//! The argot coding with dictionaries that the learner made.

use std::sync::LazyLock;

use argot_dictionaries::{
    ArgotDictionary, DecodeError, Level, Method,
    internal::{Codebook, Contents, FrameDecoder, FrameEncoder, Piece, Symbol, Transform},
};
use argot_trainer::{
    MinSamples,
    learn::{Features, learn},
};
use fastrand::Rng;

use crate::shop::{self, noise};

const BUDGET: usize = 12 << 10;
const LEVELS: [Level; 2] = [Level::Live, Level::Best];

static DICTIONARY: LazyLock<ArgotDictionary> = LazyLock::new(|| learned(BUDGET, Features::ALL));

#[test]
fn unseen_pages_are_much_smaller_than_in_brotli() {
    let brotli: usize = unseen().map(|page| Method::Brotli.encode(Level::Best, &page).unwrap().len()).sum();
    let [live, best] = LEVELS.map(|level| total(&DICTIONARY, level, unseen()));
    assert!(live < brotli * 4 / 10 && best < live, "{live} and {best} against {brotli}");
}

#[test]
fn contexts_make_pages_smaller() {
    let none = Features { byte_contexts: false, specific_contexts: false, anchors: false, ..Features::ALL };
    assert!(total(&DICTIONARY, Level::Live, unseen()) < total(&learned(BUDGET, none), Level::Live, unseen()));
}

#[test]
fn a_changed_word_in_the_template_costs_a_few_bytes() {
    let edit = |page: Vec<u8>| String::from_utf8(page).unwrap().replace("Delivery", "Shipping").into_bytes();
    let growth =
        total(&DICTIONARY, Level::Live, unseen().map(edit)) - total(&DICTIONARY, Level::Live, unseen());
    assert!(growth <= 20 * unseen().count(), "{growth} bytes");
}

#[test]
fn every_budget_is_kept() {
    for budget in [1000, 3000] {
        let download =
            Method::Brotli.encode(Level::Best, learned(budget, Features::ALL).bytes()).unwrap().len();
        assert!((budget / 2..=budget).contains(&download), "{download} of {budget}");
    }
}

#[test]
fn the_number_of_threads_does_not_change_the_dictionary() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(5).build().unwrap();
    assert_eq!(pool.install(|| learned(BUDGET, Features::ALL)).hash(), DICTIONARY.hash());
}

#[test]
fn odd_samples_give_a_working_dictionary() {
    let (zeros, random) = (vec![0; 50_000], noise(1, 5000));
    for samples in [&[][..], &[&b""[..]; 9], &[&zeros[..]; 9], &[&random[..]; 9]] {
        let dictionary =
            ArgotDictionary::parse(learn(samples, 2000, MinSamples::default(), Features::ALL, &|_| {}))
                .unwrap();
        total(&dictionary, Level::Best, [zeros.clone(), random.clone(), shop::page(0)]);
    }
}

#[test]
fn generated_bodies_survive_any_writes_and_flushes() {
    let mut random = Rng::with_seed(1);
    for case in 0..300 {
        let content = shop::jumble(&mut random);
        let mut encoder = FrameEncoder::new(Some(&DICTIONARY), LEVELS[case % 2]);
        let mut decoder = FrameDecoder::new(std::slice::from_ref(&DICTIONARY));
        let (mut frame, mut decoded, mut written) = (Vec::new(), Vec::new(), 0);
        for part in content.chunks(random.usize(1..=content.len() + 1)) {
            encoder.write(part, &mut frame);
            written += part.len();
            if case % 4 < 2 && random.bool() {
                encoder.flush(&mut frame);
                feed(&mut decoder, &std::mem::take(&mut frame), &mut decoded).unwrap();
                assert_eq!(decoded.len(), written, "case {case} held content back");
            }
        }
        encoder.finish(&[], &mut frame);
        for part in frame.chunks(random.usize(1..200)) {
            feed(&mut decoder, part, &mut decoded).unwrap();
        }
        decoder.finish().unwrap();
        assert!(decoded == content, "case {case}");
    }
}

#[test]
fn best_is_never_larger_than_live() {
    let mut random = Rng::with_seed(2);
    for content in std::iter::repeat_with(|| shop::jumble(&mut random)).take(100) {
        let [live, best] = LEVELS.map(|level| total(&DICTIONARY, level, [content.clone()]));
        assert!(best <= live);
    }
}

#[test]
fn the_parsers_use_every_kind_of_piece() {
    let book = Codebook::new(Contents::from_file(DICTIONARY.bytes()).unwrap().lexicon());
    let kinds: [fn(&Piece) -> bool; 7] = [
        |piece| piece.symbol.as_copy().is_some(),
        |piece| piece.symbol.as_spelling().is_some(),
        |piece| piece.symbol == Symbol::TEXT,
        |piece| piece.symbol == Symbol::RESUME,
        |piece| piece.symbol == Symbol::AGAIN,
        |piece| piece.transform == Some(Symbol::CUT),
        |piece| piece.transform.is_some_and(|transform| transform != Symbol::CUT),
    ];
    for level in LEVELS {
        let mut random = Rng::with_seed(1);
        let pieces: Vec<_> =
            (0..100).flat_map(|_| book.parse(&shop::jumble(&mut random), &[], level)).collect();
        assert_eq!(kinds.map(|kind| pieces.iter().any(|(piece, _)| kind(piece))), [true; 7], "{level:?}");
    }
}

#[test]
fn every_flipped_bit_and_every_cut_is_an_error() {
    for content in [shop::page(900), b"unlike the samples ".repeat(40), noise(3, 40), Vec::new()] {
        let frame = encode(&DICTIONARY, Level::Live, &content);
        for bit in 0..8 * frame.len() {
            let mut damaged = frame.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(decode(&DICTIONARY, &damaged).is_err(), "bit {bit}");
        }
        assert!((0..frame.len()).all(|end| decode(&DICTIONARY, &frame[..end]) == Err(DecodeError::CutOff)));
        assert_eq!(decode(&DICTIONARY, &[&frame[..], &[0]].concat()), Err(DecodeError::TrailingBytes));
    }
}

#[test]
fn a_damaged_dictionary_is_refused_or_still_works() {
    let mut random = Rng::with_seed(3);
    let frame = encode(&DICTIONARY, Level::Live, &shop::page(900));
    let mut accepted = 0;
    for _ in 0..300 {
        let mut file = DICTIONARY.bytes().to_vec();
        let place = random.usize(..file.len());
        file[place] ^= 1 << random.u8(..8);
        let Ok(other) = ArgotDictionary::parse(file) else { continue };
        accepted += 1;
        total(&other, Level::Live, [shop::page(900)]);
        let renamed = [&frame[..1], &other.hash().prefix(), &frame[3..]].concat();
        assert!(decode(&other, &renamed).is_err());
    }
    assert!((30..300).contains(&accepted), "{accepted}");
}

#[test]
fn content_unlike_the_samples_does_about_as_well_as_in_gzip() {
    let line = |number: usize| {
        format!("{number:>6} | Ошибка чтения файла {} | код {}\n", number * 7 % 90, number % 5)
    };
    for lines in [20, 500, 20_000] {
        let content: String = (0..lines).map(line).collect();
        let gzip = Method::Gzip.encode(Level::Live, content.as_bytes()).unwrap().len();
        assert!(total(&DICTIONARY, Level::Live, [content.into_bytes()]) <= gzip * 11 / 10, "{lines} lines");
    }
    for length in [1, 1000, 1_000_000] {
        assert!(total(&DICTIONARY, Level::Live, [noise(4, length)]) <= length + length / 1000 + 10);
    }
}

#[test]
fn long_bodies_do_not_lose_to_zstd() {
    let pages: Vec<u8> = (1000..1400).flat_map(shop::page).collect();
    // Enough pieces and bytes for the history to slide, and a repeat from almost a window ago.
    let varied: Vec<u8> = (1000..4500).flat_map(shop::page).collect();
    for content in [pages.repeat(8), varied] {
        let zstd = Method::Zstd.encode(Level::Live, &content).unwrap().len();
        assert!(total(&DICTIONARY, Level::Live, [content]) < zstd);
    }
    assert!(total(&DICTIONARY, Level::Best, [vec![b'a'; 5 << 20]]) < 1000);
}

#[test]
fn a_full_segment_may_end_with_a_piece_that_its_transform_shortens() {
    let mut contents = Contents::from_file(DICTIONARY.bytes()).unwrap();
    contents.transforms = vec![Transform { cut_front: 3, ..Transform::default() }];
    let dictionary = ArgotDictionary::parse(contents.to_file()).unwrap();
    let book = Codebook::new(contents.lexicon());
    let ends_transformed = |content: &Vec<u8>| {
        book.parse(content, &[], Level::Live)
            .last()
            .is_some_and(|(piece, _)| piece.transform == Some(Symbol::transform(0)))
    };
    let pages: Vec<u8> = (1000..1100).flat_map(shop::page).collect();
    let endings =
        contents.phrases.iter().filter(|phrase| (12..24).contains(&phrase.len())).map(|phrase| &phrase[3..]);
    let mut full = endings.map(|ending| [&pages[..(128 << 10) - 1 - ending.len()], b"~", ending].concat());
    total(&dictionary, Level::Live, [full.find(ends_transformed).unwrap()]);
}

fn learned(budget: usize, features: Features) -> ArgotDictionary {
    let pages: Vec<_> = (0..120).map(shop::page).collect();
    let samples: Vec<_> = pages.iter().map(Vec::as_slice).collect();
    ArgotDictionary::parse(learn(&samples, budget, MinSamples::default(), features, &|_| {})).unwrap()
}

fn unseen() -> impl Iterator<Item = Vec<u8>> {
    (500..530).map(shop::page)
}

/// The size of all the frames, each of which must decode to its content.
fn total(dictionary: &ArgotDictionary, level: Level, contents: impl IntoIterator<Item = Vec<u8>>) -> usize {
    let size = |content: Vec<u8>| {
        let frame = encode(dictionary, level, &content);
        assert!(decode(dictionary, &frame).unwrap() == content);
        frame.len()
    };
    contents.into_iter().map(size).sum()
}

fn encode(dictionary: &ArgotDictionary, level: Level, content: &[u8]) -> Vec<u8> {
    Method::Argot(Some(dictionary.clone())).encode(level, content).unwrap()
}

fn decode(dictionary: &ArgotDictionary, frame: &[u8]) -> Result<Vec<u8>, DecodeError> {
    Method::Argot(Some(dictionary.clone())).decode(frame, u64::MAX)
}

fn feed(decoder: &mut FrameDecoder, mut input: &[u8], output: &mut Vec<u8>) -> Result<(), DecodeError> {
    while !input.is_empty() {
        input = &input[decoder.decode(input, output)?..];
    }
    Ok(())
}
