//! Measures how much the compressed test set grows when the trainer leaves out one feature.

use anyhow::Result;
use argot_dictionaries::{ArgotDictionary, Level, Method};
use argot_trainer::{
    MinSamples,
    learn::{Features, learn},
};

use super::streams::flushed;
use crate::{
    bench::Bench,
    coder::{Response, flushed_size, unflushed},
    data::{Corpus, contents},
    table::{Table, change, whole},
};

const PHRASES: Features = Features { messages: false, ..Features::ALL };
const NO_CONTEXTS: Features =
    Features { byte_contexts: false, specific_contexts: false, anchors: false, ..PHRASES };

const WITHOUT: [(&str, Features); 4] = [
    ("Any context", NO_CONTEXTS),
    ("All contexts but the preceding byte", Features { byte_contexts: true, ..NO_CONTEXTS }),
    ("Anchors", Features { anchors: false, ..PHRASES }),
    ("Learned transforms", Features { transforms: false, ..PHRASES }),
];

pub(super) fn measure_phrases(bench: &Bench) -> Result<String> {
    // Each corpus is trained on five times, so only every second corpus is used, to save time.
    let corpora: Vec<_> = bench.data.pages()?.into_iter().step_by(2).collect();
    let sizes = |features| -> Result<Vec<_>> {
        let size = |corpus: &Corpus| size(bench, corpus, features, &unflushed(&contents(&corpus.test)));
        corpora.iter().map(size).collect()
    };
    let with_all = sizes(PHRASES)?;
    let titles: Vec<_> = corpora.iter().map(|corpus| &*corpus.title).collect();
    let mut table = Table::new(&["Without"], &titles);
    for (part, features) in WITHOUT {
        table
            .push(part, sizes(features)?.iter().zip(&with_all).map(|(without, with)| change(without / with)));
    }
    Ok(table.to_string())
}

pub(super) fn measure_formats(bench: &Bench) -> Result<String> {
    let mut table = Table::new(&["Corpus"], &["Bytes without formats", "With formats", "Change"]);
    let mut add = |corpus: &Corpus, responses: &[Response]| {
        let [without, with] =
            [PHRASES, Features::ALL].map(|features| size(bench, corpus, features, responses));
        let (without, with) = (without?, with?);
        table.push(&corpus.title, [whole(without), whole(with), change(with / without)]);
        anyhow::Ok(())
    };
    for corpus in bench.data.pages()?.iter().filter(|corpus| bench.data.is_user_folder() || corpus.is_json())
    {
        add(corpus, &unflushed(&contents(&corpus.test)))?;
    }
    if !bench.data.is_user_folder() {
        bench.data.streams()?.iter().try_for_each(|corpus| add(corpus, &flushed(corpus)))?;
    }
    Ok(table.to_string())
}

fn size(bench: &Bench, corpus: &Corpus, features: Features, responses: &[Response]) -> Result<f64> {
    eprintln!("training on {}", corpus.title);
    let file = learn(&corpus.samples(), bench.budget, MinSamples::default(), features, &|_| {});
    let method = Method::Argot(Some(ArgotDictionary::parse(file)?));
    Ok(flushed_size(&method, Level::Live, responses)? as f64)
}
