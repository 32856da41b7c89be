//! The rule, checked on what both learners make.

use argot_dictionaries::internal::{Contents, Context, Symbol, Tail};
use fastrand::Rng;
use proptest::prelude::*;

use super::*;
use crate::{
    learn::{self, Features},
    raw,
    testing::{prose, seeded},
};

/// The rule, word for word: a run of any length from twelve up that some samples have, but too few.
pub(crate) fn private_run<'a>(text: &'a [u8], samples: &[&[u8]], min_samples: usize) -> Option<&'a [u8]> {
    let mut places = rustc_hash::FxHashMap::<&[u8], Vec<(usize, &[u8])>>::default();
    for (number, sample) in samples.iter().enumerate() {
        for (start, window) in sample.windows(PRIVATE_RUN).enumerate() {
            places.entry(window).or_default().push((number, &sample[start..]));
        }
    }
    text.windows(PRIVATE_RUN).enumerate().find_map(|(start, window)| {
        // If any run from here is private, the longest that a sample has is.
        let mut longest = vec![0; samples.len()];
        for &(number, rest) in places.get(window)? {
            let length = rest.iter().zip(&text[start..]).take_while(|(a, b)| a == b).count();
            longest[number] = length.max(longest[number]);
        }
        longest.sort_unstable_by(|a, b| b.cmp(a));
        (longest.get(min_samples - 1) != Some(&longest[0])).then(|| &text[start..][..longest[0]])
    })
}

/// The most bytes of `secret` in a row that phrases spell when each is listed in a context that the last one selects.
fn longest_chain(contents: &Contents, secret: &[u8]) -> usize {
    let bytes = (0..=u8::MAX).map(|byte| vec![byte]);
    let phrases: Vec<Vec<u8>> = bytes.chain(contents.phrases.iter().cloned()).collect();
    let leads_to = |from: usize, to: usize| {
        let tails = Context::ORDERS.map(|order| Tail::of(&phrases[from]).context(order));
        let selected: Vec<_> = tails.chain([Context::After(Symbol::phrase(from))]).collect();
        let tables = contents.contexts.iter().filter(|(context, _)| selected.contains(context));
        tables.flat_map(|(_, table)| table).any(|&(symbol, _)| symbol == Symbol::phrase(to))
    };
    // For each place, the phrases that end there, with the length of their chains.
    let mut chains = vec![Vec::new(); secret.len() + 1];
    for start in 0..secret.len() {
        for (next, phrase) in phrases.iter().enumerate().filter(|(_, text)| secret[start..].starts_with(text))
        {
            let linked = chains[start].iter().filter(|&&(last, _)| leads_to(last, next));
            let length = linked.map(|&(_, length)| length).max().unwrap_or(0) + phrase.len();
            chains[start + phrase.len()].push((next, length));
        }
    }
    chains.iter().flatten().map(|&(_, length)| length).max().unwrap_or(0)
}

fn learn_both(samples: &[&[u8]], min_samples: usize) -> (Vec<u8>, Vec<u8>) {
    let min_samples = MinSamples::new(min_samples).unwrap();
    let argot = learn::learn(samples, 16_000, min_samples, Features::ALL, &|_| {});
    (argot, raw::learn(samples, &[], 16_000, min_samples, false).unwrap().remove(0).bytes)
}

/// Lists of records with a few common words in them.
fn accounts(count: usize, random: &mut Rng) -> Vec<String> {
    let mut record = |_| {
        let (id, name) = (random.u32(..), prose(random.usize(..20), 2));
        format!(r#"{{"id":{id},"name":"{name}","note":"","state":"active"}}"#)
    };
    (0..count).map(|_| (0..6).map(&mut record).collect()).collect()
}

/// Writes `text` into the first `times` empty notes of `account`.
fn plant(account: &mut String, text: &str, times: usize) {
    *account = account.replacen(r#""note":"""#, &format!(r#""note":"{text}""#), times);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn planted_secrets_stay_out(
        seed: u64,
        min_samples in 2..6_usize,
        secrets in prop::collection::vec("[A-Za-z0-9]{12,40}|[0-9a-f]{32}|[a-z]{6}\\.[a-z]{6}@[a-z]{8}\\.org", 3),
        public in "[A-Za-z0-9]{40}",
    ) {
        let mut random = Rng::with_seed(seed);
        let mut accounts = accounts(24, &mut random);
        for secret in &secrets {
            random.shuffle(&mut accounts);
            for account in &mut accounts[..min_samples - 1] {
                plant(account, secret, random.usize(1..3));
                *account += &format!("\n{secret} {}", random.u8(..)).repeat(random.usize(..50));
            }
        }
        accounts[..2 * min_samples].iter_mut().for_each(|account| account.insert_str(0, &public));
        let samples: Vec<_> = accounts.iter().map(String::as_bytes).collect();

        let (argot, raw) = learn_both(&samples, min_samples);
        let contents = Contents::from_file(&argot).unwrap();
        for text in contents.phrases.iter().chain([&argot, &raw]) {
            prop_assert_eq!(private_run(text, &samples, min_samples), None);
        }
        for secret in &secrets {
            prop_assert!(longest_chain(&contents, secret.as_bytes()) < PRIVATE_RUN, "{secret}");
        }
        // The checks do find what enough samples have.
        prop_assert!(private_run(&raw, &[public.as_bytes()], 2).is_some());
        prop_assert!(private_run(&contents.phrases.join(&0), &[public.as_bytes()], 2).is_some());
    }
}

#[test]
fn a_key_that_many_samples_have_is_reported() {
    let mut accounts = accounts(12, &mut Rng::with_seed(1));
    accounts.iter_mut().for_each(|account| plant(account, "?api_key=4f9a1c07be52d8e4 by ops@shop.test", 1));
    let (argot, raw) = learn_both(&accounts.iter().map(String::as_bytes).collect::<Vec<_>>(), 2);
    for raw in [raw, b"\n".into()] {
        let suspects = Suspect::find([&argot[..]].into_iter(), [&raw[..]].into_iter());
        let excerpts: Vec<_> = suspects.iter().map(|suspect| &suspect.excerpt).collect();
        assert_eq!(excerpts, ["api_key=4f9a1c07...", "ops@shop.test"]);
    }
}

#[test]
fn a_threshold_is_a_small_number() {
    assert_eq!(["1", "2", " 64"].map(|text| text.parse().map(MinSamples::get)), [Ok(2), Ok(2), Ok(64)]);
    for text in ["", "0", "65", "258", "-1", "two"] {
        assert_eq!(text.parse::<MinSamples>(), Err(InvalidMinSamples), "{text}");
    }
}
