//! Learns an argot dictionary.
//!
//! The vocabulary grows by parsing: each round codes the samples with the current draft, joins pieces
//! that often come together and drops phrases that do not pay. Then the tables are fitted to the last
//! parse. One number steers all of it, the *price*: how many bits of the samples a bit of download
//! must save. It is raised until the dictionary fits its budget.

mod listing;
mod parse;
mod storage;
mod tables;
mod tally;
mod vocabulary;

use argot_dictionaries::{
    Level, Method, knob,
    parts::{Contents, NumberTable, Symbol, Weight},
};
use rustc_hash::FxHashSet;

use self::{
    listing::weight_of,
    parse::{Padded, Parse},
    tables::{Fit, Kinds},
    vocabulary::{Counted, Revision},
};

const BYTES_ONLY: Kinds = Kinds { bytes: true, specific: &[], anchors: false };

/// The argot dictionary for `samples`, at most `budget` bytes after brotli 11.
pub fn learn(samples: &[&[u8]], budget: usize, progress: &(dyn Fn(f32) + Sync)) -> Vec<u8> {
    let samples: Vec<Padded> =
        samples.iter().enumerate().map(|(number, text)| Padded::new(text, number)).collect();
    let least_price = knob!("minprice", 0.15);
    let verbose = knob!("v", 0.0) > 0.0;
    let t0 = std::time::Instant::now();

    let mut draft = Contents::default();
    draft.weights = vec![Weight::default(); draft.symbols()];
    draft.numbers = NumberTable::all().map(|table| vec![Weight::default(); table.buckets()]).collect();
    let mut price: f32 = 1.0;
    let mut dropped = FxHashSet::default();
    let rounds = knob!("rounds", 16.0) as usize;
    for round in 0..rounds {
        let parse = Parse::new(&draft, &samples);
        let fitted = fit(&parse, BYTES_ONLY, price * knob!("vocabtables", 1.0));
        let parse = Parse::new(&fitted, &samples);
        if round >= 4 {
            let size = Method::Brotli.encode(Level::Live, &fitted.to_file()).map_or(0, |coded| coded.len());
            let excess = size as f32 * 0.9 / (budget as f32 * knob!("vocabshare", 0.75));
            price = (price * excess.powf(knob!("gain", 1.0)).clamp(0.6, 2.0)).max(least_price);
            if verbose {
                eprintln!(
                    "{round} {:?} phrases {} size {size} price {price} bytes {}",
                    t0.elapsed(),
                    fitted.phrases.len(),
                    parse.samples.iter().flat_map(|s| &s.pieces).map(|p| p.1 as u64).sum::<u64>() / 2048
                );
            }
        }
        let revision = Revision::new(&parse, price);
        let mut phrases = revision.survivors(knob!("drop", 0.67), &mut dropped);
        if round + 2 < rounds {
            let most = if round + 6 < rounds {
                (phrases.len() as f32 * knob!("grow", 0.5)) as usize + 1000
            } else {
                phrases.len() / 8
            };
            phrases.extend(revision.newcomers(most, &dropped));
        }
        draft = with_phrases(&parse, phrases);
        progress(round as f32 / (rounds + 4) as f32);
    }

    let orders: Vec<_> = (2..=8)
        .filter(|order| knob!("orders", 300.0) as u32 >> order & 1 == 1)
        .map(Some)
        .chain((knob!("after", 1.0) > 0.0).then_some(None))
        .collect();
    let kinds = Kinds { bytes: true, specific: &orders, anchors: knob!("anchors", 1.0) > 0.0 };
    let mut is_anchor = vec![false; draft.symbols()];
    for (number, phrase) in draft.phrases.iter().enumerate() {
        is_anchor[Symbol::phrase(256 + number).index()] = kinds.anchors
            && phrase.len() >= knob!("anchlen", 4.0) as usize
            && phrase.iter().any(|byte| b"<>\"{}".contains(byte));
    }
    draft = fit(&Parse::new(&draft, &samples), BYTES_ONLY, price);
    let mut bare = download(&Contents { contexts: Vec::new(), ..draft.clone() }.to_file());
    let mut round = 0;
    loop {
        let parse = Parse::new(&draft, &samples);
        let tallies = tally::tally(&parse, &is_anchor);
        let numbers = tally::count_numbers(&parse);
        let mut tries = 0;
        let fitted = loop {
            let fitted = Fit::new(&draft, &tallies, kinds, price).contents(&numbers);
            let size = download(&fitted.to_file());
            if verbose {
                eprintln!(
                    "fit {:?} tallies {} contexts {} listed {} size {size} bare {bare} price {price} bytes {}",
                    t0.elapsed(),
                    tallies.len(),
                    fitted.contexts.len(),
                    fitted.contexts.iter().map(|c| c.1.len()).sum::<usize>(),
                    parse.samples.iter().flat_map(|s| &s.pieces).map(|p| p.1 as u64).sum::<u64>() / 2048
                );
            }
            if round >= knob!("fits", 2.0) as usize
                && size <= budget
                && (tries > 0 || size as f32 > 0.98 * budget as f32 || price <= least_price)
            {
                return fitted.to_file();
            }
            let excess =
                (size as f32 - bare as f32).max(1.0) / (budget as f32 * 0.995 - bare as f32).max(1.0);
            price = (price * excess.powf(1.2).clamp(0.3, 3.0)).max(least_price);
            if round < knob!("fits", 2.0) as usize {
                break fitted;
            }
            tries += 1;
            if bare > budget * 9 / 10 || tries > 8 {
                let mut phrases = Revision::new(&parse, price).survivors(1.0, &mut dropped);
                phrases.sort_by(|a, b| b.1.total_cmp(&a.1));
                phrases.truncate(phrases.len() * 3 / 4);
                let smaller = with_phrases(&parse, phrases);
                bare = download(&smaller.to_file());
                break smaller;
            }
        };
        is_anchor.fill(false);
        for (context, _) in &fitted.contexts {
            if let argot_dictionaries::parts::Context::Anchor(symbol) = context {
                is_anchor[symbol.index()] = true;
            }
        }
        draft = fitted;
        round += 1;
    }
}

fn download(file: &[u8]) -> usize {
    Method::Brotli.encode(Level::Best, file).map_or(file.len(), |coded| coded.len())
}

fn fit(parse: &Parse, kinds: Kinds, price: f32) -> Contents {
    let tallies = tally::tally_by_byte(parse);
    Fit::new(parse.contents, &tallies, kinds, price).contents(&tally::count_numbers(parse))
}

/// A draft with these phrases and no contexts.
fn with_phrases(parse: &Parse, mut phrases: Vec<Counted>) -> Contents {
    phrases.sort_by(|a, b| a.0.cmp(&b.0));
    let old = parse.contents;
    let mut counts = vec![0.0; old.symbols()];
    for (piece, _) in parse.samples.iter().flat_map(|sample| &sample.pieces) {
        counts[piece.symbol.index()] += 1.0;
        counts[piece.transform.unwrap_or_default().index()] += 1.0;
    }
    counts.truncate(Symbol::phrase(256).index());
    counts.extend(phrases.iter().map(|&(_, count)| count));
    let mut draft = Contents {
        phrases: phrases.into_iter().map(|(phrase, _)| phrase).collect(),
        transforms: old.transforms.clone(),
        numbers: old.numbers.clone(),
        ..Contents::default()
    };
    for number in 0..counts.len() {
        let group = draft.group_of(Symbol(number as u16)).index();
        if group != number {
            counts[group] += counts[number];
        }
    }
    draft.weights = counts.into_iter().map(weight_of).collect();
    draft
}
