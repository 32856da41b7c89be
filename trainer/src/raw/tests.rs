use argot_dictionaries::RawDictionary;
use proptest::prelude::*;

use super::*;
use crate::{
    privacy::tests::private_run,
    testing::{prose, seeded},
};

fn slices<T: AsRef<[u8]>>(samples: &[T]) -> Vec<&[u8]> {
    samples.iter().map(T::as_ref).collect()
}

fn contains(text: &[u8], run: &[u8]) -> bool {
    text.windows(run.len()).any(|window| window == run)
}

fn learn(studied: &[&[u8]], budget: usize) -> Learned {
    super::learn(studied, &[], budget, MinSamples::default(), false).unwrap().remove(0)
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
        let learned = learn(&slices(&pages), budget);
        assert_eq!(learned.download, download_size(&learned.bytes).unwrap());
        assert!((budget * 95 / 100..=budget).contains(&learned.download), "{} of {budget}", learned.download);
        assert!(contains(&learned.bytes, prose(9000, 30).as_bytes()), "the template comes before all else");
    }
}

#[test]
fn a_template_larger_than_the_budget_is_taken_in_part() {
    let pages: Vec<_> = (0..8).map(|page| prose(9000, 5000) + &prose(page, 10)).collect();
    let learned = learn(&slices(&pages), 4096);
    assert!((3000..=4096).contains(&learned.download), "{}", learned.download);
}

#[test]
fn shrinks_a_page_that_it_has_not_seen() {
    let pages = pages(61);
    let (unseen, studied) = pages.split_last().unwrap();
    let dictionary = RawDictionary::new(learn(&slices(studied), 16_000).bytes);
    let size = |method: Method| method.encode(Level::Live, unseen.as_bytes()).unwrap().len();
    assert!(size(Method::Dcb(dictionary)) * 4 < size(Method::Brotli));
}

#[test]
fn is_the_same_on_any_number_of_threads() {
    let pages = pages(100);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| learn(&slices(&pages), 3000).bytes)
    });
    assert_eq!(one, three);
}

#[test]
fn keeps_the_width_of_a_slot_but_not_its_content() {
    let record = |id| format!(r#"{{"kind":"account","secret":"{}","state":"active"}}"#, &prose(id, 9)[..20]);
    let records: Vec<_> = (0..200).map(record).collect();
    let dictionary = learn(&slices(&records), 4096).bytes;
    assert!(contains(&dictionary, format!(r#""secret":"{}","state""#, "\0".repeat(20)).as_bytes()));
    assert_eq!(private_run(&dictionary, &slices(&records), 2), None);
}

#[test]
fn a_trial_credits_a_piece_only_with_what_no_other_would_save() {
    let [common, rivalled, own] = [1, 2, 3].map(|seed| prose(seed, 20)[..80].to_owned());
    let mut samples = vec![format!("{common}{rivalled}{own}")];
    samples.extend((0..4).map(|sample| format!("{common}{sample}{rivalled}")));
    let index = Index::new(&slices(&samples), 2);
    let mut pieces =
        [0..80, 80..160, 80..160, 160..240].map(|run| Piece { runs: vec![run], gain: 0, cost: 0, heat: 1.0 });
    trial::measure(&index, 1, &arrange(&index, &pieces, usize::MAX), &mut pieces);
    let [common, first_rival, second_rival, own] = pieces;
    assert!(common.gain > 20 * (first_rival.gain + second_rival.gain) && common.cost > first_rival.cost);
    assert!(own.gain == 0 && own.heat < common.heat);
}

#[test]
fn never_starts_with_the_magic_of_zstd() {
    let samples: Vec<_> =
        (0..8).map(|seed| [&ZSTD_MAGIC, prose(99, 9).as_bytes(), &[seed]].concat()).collect();
    let dictionary = learn(&slices(&samples), 1000).bytes;
    assert!(dictionary.starts_with(&ZSTD_MAGIC[1..]));
}

#[test]
fn samples_with_nothing_in_common_give_one_byte() {
    assert_eq!(learn(&[b"a", b"bb", b"cccccccccccccccc"], 1000).bytes, b"\n");
}

#[test]
fn a_join_does_not_spell_what_one_sample_has() {
    let parts = || [b"shared first", b"shared other"].map(|run| Part { piece: 0, gap: 0, run }).into();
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
    fn holds_no_run_that_too_few_samples_have(
        min_samples in 2..5_usize,
        words in prop::collection::vec("[ab\0]{1,14}", 6),
        sentences in prop::collection::vec(prop::collection::vec(0..6_usize, 1..14), 4..16),
    ) {
        let samples: Vec<String> = sentences.iter().map(|picks| picks.iter().map(|&pick| &*words[pick]).collect()).collect();
        let samples = slices(&samples);
        let learned = super::learn(&samples[2..], &samples[..2], 1000, MinSamples::new(min_samples).unwrap(), false).unwrap().remove(0);
        // Enough studied samples stand behind each piece, and no sample at all behind a join.
        prop_assert_eq!(private_run(&learned.bytes, &samples, min_samples), None);
    }

    #[test]
    fn reaches_as_far_as_enough_samples_do(
        samples in prop::collection::vec("[ab]{0,30}", 2..9),
        min_samples in 2..5_usize,
    ) {
        // An end of its own keeps each sample's suffixes from sorting by the next sample.
        let samples: Vec<_> = (0..).zip(samples).map(|(end, text)| [text.as_bytes(), &[end]].concat()).collect();
        let index = Index::new(&slices(&samples), min_samples);
        let is_shared = |run: &[u8]| samples.iter().filter(|sample| contains(sample, run)).count() >= min_samples;
        for sample in &index.samples {
            for start in sample.clone() {
                let reach = (start..sample.end).take_while(|&last| is_shared(&index.text[start..=last])).count();
                prop_assert_eq!(index.reach[start] as usize, reach);
            }
        }
    }
}
