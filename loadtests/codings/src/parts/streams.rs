//! Streams that are flushed after every event.

use anyhow::Result;
use argot_dictionaries::{Level, Method};

use crate::{
    bench::Bench,
    coder::{Coder, Response, compare},
    data::{Corpus, events, total_size},
    lineup::{Family, Lineup, Trainer},
    table::{Table, least_bold, rough},
};

/// A stream is coded while its client waits, so these are `live`. zstd's highest level is added to show what more time
/// would gain.
const SHOWN: [(Family, Level); 7] = [
    (Family::Dcb(Trainer::Argot), Level::Live),
    (Family::Dcz(Trainer::Argot), Level::Live),
    (Family::TrainedZstd, Level::Live),
    (Family::TrainedZstd, Level::Best),
    (Family::Brotli, Level::Live),
    (Family::Zstd, Level::Live),
    (Family::Gzip, Level::Live),
];

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut tables = Vec::new();
    for corpus in bench.data.streams()? {
        let trained = bench.train(corpus)?;
        let (corpus, responses) = (&trained.corpus, flushed(&trained.corpus));
        let Lineup(entries) = Lineup::measure(bench, &trained, &responses)?;
        let mut rows: Vec<_> = entries
            .into_iter()
            .filter(|entry| {
                let entrant = (entry.family, entry.level);
                entrant == (Family::Argot, Level::Live) || SHOWN.contains(&entrant)
            })
            .map(|entry| (entry.label, entry.family.dictionary(), entry.figures))
            .collect();
        let untrained = Coder::new(&Method::Argot(None), Level::Live);
        rows.insert(
            1,
            (untrained.label(), "none", compare(vec![untrained], &responses, bench.time_budget)?[0]),
        );

        let count = responses.iter().map(Vec::len).sum::<usize>() as f64;
        let event = total_size(&corpus.test) as f64 / count;
        let sizes: Vec<_> = rows.iter().map(|(.., figures)| figures.bytes / count).collect();
        let mut table =
            Table::new(&["Coding", "Dictionary"], &["Bytes per event", "Encoding, µs", "Decoding, µs"]);
        for ((label, dictionary, figures), size) in
            rows.iter().zip(least_bold(&sizes, |size| format!("{size:.1}")))
        {
            let [encoding, decoding] = [figures.encoding, figures.decoding].map(|speed| rough(event / speed));
            table.push(label, [dictionary.to_string(), size, encoding, decoding]);
        }
        tables.push(format!("{}, {count} events of {event:.0} bytes on average:\n\n{table}", corpus.title));
    }
    Ok(tables.join("\n"))
}

pub(super) fn flushed(corpus: &Corpus) -> Vec<Response<'_>> {
    corpus.test.iter().map(|file| events(&file.content)).collect()
}
