//! Learns the odds that a frame's messages start from.

use argot_dictionaries::internal::{Prior, Weight};
use rayon::prelude::*;

use super::{messages::Traced, parse::Spread};

/// What a prior, and each answer in it, add to the download.
const PRIOR_BITS: f32 = 15.0;
const ANSWER_BITS: f32 = 7.0;
/// After this many answers in a sample, the odds are the sample's own whatever they started from.
const FIRST_ANSWERS: usize = 24;
/// The total masses that are tried. The larger, the slower the odds follow a frame.
const STRENGTHS: [f32; 4] = [24.0, 80.0, 280.0, 900.0];

/// The first answers of one sample to one question.
struct Series {
    question: u32,
    choices: u8,
    spread: Spread,
    answers: Vec<u8>,
}

/// The priors that save more than `price` times their size, in order.
pub(super) fn find(traces: &[Traced], price: f32) -> Vec<Prior> {
    let mut series: Vec<Series> = traces.par_iter().flat_map_iter(series_of).collect();
    series.par_sort_by_key(|series| series.question);
    let questions: Vec<_> = series.chunk_by(|a, b| a.question == b.question).collect();
    let mut priors: Vec<_> = questions.par_iter().filter_map(|series| paying_prior(series, price)).collect();
    priors.truncate(Prior::MAX_COUNT);
    priors
}

fn series_of(traced: &Traced) -> Vec<Series> {
    let mut answers = traced.trace.answers.clone();
    answers.sort_by_key(|&(question, choices, _)| (question, choices));
    let series = answers.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).map(|same| Series {
        question: same[0].0,
        choices: same[0].1,
        spread: traced.spread,
        answers: same.iter().take(FIRST_ANSWERS).map(|&(.., answer)| answer).collect(),
    });
    series.collect()
}

fn paying_prior(series: &[Series], price: f32) -> Option<Prior> {
    let (mut shares, mut spreads, mut spread) = ([0.0f32; 16], [Spread::default(); 16], Spread::default());
    for one in series {
        spread |= one.spread;
        // A sample that asks often says only somewhat more than one that asks once.
        let vote = 1.0 / (one.answers.len() as f32).sqrt();
        for &answer in &one.answers {
            shares[usize::from(answer)] += vote;
            spreads[usize::from(answer)] |= one.spread;
        }
    }
    let total: f32 = shares.iter().sum();
    let bits =
        |prior: &Prior| series.iter().map(|one| prior.bits(one.choices.into(), &one.answers)).sum::<f32>();
    let question = series[0].question;
    let without = bits(&Prior { question, answers: Vec::new() });
    if without * spread.foreseeable() <= price * (PRIOR_BITS + ANSWER_BITS) {
        return None;
    }

    // Few samples cannot show that an answer never comes.
    let strengths = STRENGTHS.into_iter().filter(|&strength| strength <= 24.0 * total.max(2.0));
    let candidates = strengths.map(|strength| {
        let masses = (0..).zip(
            shares.iter().zip(spreads).map(|(share, spread)| strength * share / total * spread.foreseeable()),
        );
        let answers =
            masses.filter(|&(_, mass)| mass >= 3.0).map(|(answer, mass)| (answer, weight_near(mass)));
        let prior = Prior { question, answers: answers.collect() };
        let size = PRIOR_BITS + ANSWER_BITS * prior.answers.len() as f32;
        ((without - bits(&prior)) * spread.foreseeable() - price * size, prior)
    });
    candidates.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|(profit, _)| *profit > 0.0).map(|(_, prior)| prior)
}

fn weight_near(mass: f32) -> Weight {
    Weight((2.0 * (mass / 5.0).log2()).round().clamp(0.0, Prior::MAX_WEIGHT.0.into()) as u8)
}
