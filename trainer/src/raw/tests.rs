use argot_dictionaries::RawDictionary;
use proptest::prelude::*;

use super::{join::PRIVATE_RUN, *};
use crate::testing::{prose, seeded};

fn slices<T: AsRef<[u8]>>(samples: &[T]) -> Vec<&[u8]> {
    samples.iter().map(T::as_ref).collect()
}

fn contains(text: &[u8], run: &[u8]) -> bool {
    text.windows(run.len()).any(|window| window == run)
}

/// The privacy rule, word for word: a run of any length from twelve up that exactly one sample has.
fn private_run<'a>(dictionary: &'a [u8], samples: &[&[u8]]) -> Option<&'a [u8]> {
    for start in 0..dictionary.len() {
        let mut holders = samples.to_vec();
        for end in start + PRIVATE_RUN..=dictionary.len() {
            let run = &dictionary[start..end];
            holders.retain(|sample| contains(sample, run));
            match holders.len() {
                0 => break,
                1 => return Some(run),
                _ => {}
            }
        }
    }
    None
}

/// Pages whose paragraphs each recur in a few others.
fn pages(count: usize) -> Vec<String> {
    let paragraphs =
        |page: usize| (1..6).map(move |step| format!("<p>{}</p>", prose(page * step % count, 20)));
    (0..count)
        .map(|page| format!("<nav>{}</nav>{}", prose(9000, 30), paragraphs(page).collect::<String>()))
        .collect()
}

#[test]
fn fills_the_budget_and_no_more() {
    let pages = pages(200);
    for budget in [1000, 4096] {
        let learned = learn(&slices(&pages), &[], budget).unwrap();
        assert_eq!(learned.download, Method::Brotli.encode(Level::Best, &learned.bytes).unwrap().len());
        assert!((budget * 8 / 10..=budget).contains(&learned.download), "{} of {budget}", learned.download);
        assert!(contains(&learned.bytes, prose(9000, 30).as_bytes()), "the template comes before all else");
    }
}

#[test]
fn a_template_larger_than_the_budget_is_taken_in_part() {
    let pages: Vec<_> = (0..8).map(|page| prose(9000, 5000) + &prose(page, 10)).collect();
    let learned = learn(&slices(&pages), &[], 4096).unwrap();
    assert!((3000..=4096).contains(&learned.download), "{}", learned.download);
}

#[test]
fn shrinks_a_page_that_it_has_not_seen() {
    let pages = pages(61);
    let (unseen, studied) = pages.split_last().unwrap();
    let dictionary = RawDictionary::new(learn(&slices(studied), &[], 16_000).unwrap().bytes);
    let size = |method: Method| method.encode(Level::Live, unseen.as_bytes()).unwrap().len();
    assert!(size(Method::Dcb(dictionary)) * 4 < size(Method::Brotli));
}

#[test]
fn is_the_same_on_any_number_of_threads() {
    let pages = pages(100);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| learn(&slices(&pages), &[], 3000).unwrap().bytes)
    });
    assert_eq!(one, three);
}

#[test]
fn keeps_the_width_of_a_slot_but_not_its_content() {
    let record = |id| format!(r#"{{"kind":"account","secret":"{}","state":"active"}}"#, &prose(id, 9)[..20]);
    let records: Vec<_> = (0..200).map(record).collect();
    let dictionary = learn(&slices(&records), &[], 4096).unwrap().bytes;
    assert!(contains(&dictionary, format!(r#""secret":"{}","state""#, "\0".repeat(20)).as_bytes()));
    assert_eq!(private_run(&dictionary, &slices(&records)), None);
}

#[test]
fn never_starts_with_the_magic_of_zstd() {
    let samples: Vec<_> =
        (0..8).map(|seed| [&ZSTD_MAGIC, prose(99, 9).as_bytes(), &[seed]].concat()).collect();
    let dictionary = learn(&slices(&samples), &[], 1000).unwrap().bytes;
    assert!(dictionary.starts_with(&ZSTD_MAGIC[1..]));
}

#[test]
fn samples_with_nothing_in_common_give_one_byte() {
    assert_eq!(learn(&[b"a", b"bb", b"cccccccccccccccc"], &[], 1000).unwrap().bytes, b"\n");
}

#[test]
fn a_join_does_not_spell_what_one_sample_has() {
    let parts = || [b"shared first", b"shared other"].map(|run| Part { gap: 0, run }).into();
    assert_eq!(join::join(parts(), &[b"first, other"]), b"shared firstshared other");
    assert_eq!(join::join(parts(), &[b"firstshared other"]), b"shared first\0shared other");
    // With every byte value in use, a sample can have the filler too.
    let every_byte: Vec<u8> = (1..=255).collect();
    assert_eq!(join::join(parts(), &[b"firstshared o", b"first\0shared o", &every_byte]), b"shared first");
}

proptest! {
    #![proptest_config(seeded(64))]

    /// Few words of few letters make many chance matches, within pieces and across joins.
    #[test]
    fn holds_no_run_that_only_one_sample_has(
        words in prop::collection::vec("[ab\0]{1,14}", 6),
        sentences in prop::collection::vec(prop::collection::vec(0..6_usize, 1..14), 4..16),
    ) {
        let samples: Vec<String> = sentences.iter().map(|picks| picks.iter().map(|&pick| &*words[pick]).collect()).collect();
        let samples = slices(&samples);
        let learned = learn(&samples[2..], &samples[..2], 1000).unwrap();
        // Two studied samples stand behind each piece, and no sample at all behind a join.
        prop_assert_eq!(private_run(&learned.bytes, &samples), None);
    }
}
