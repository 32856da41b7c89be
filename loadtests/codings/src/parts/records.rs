//! Files of fixed-length records, coded with no dictionary.

use anyhow::Result;
use argot_dictionaries::{Level, Method};

use crate::{
    bench::Bench,
    coder::{Coder, compare},
    table::{Table, geometric_mean, least_bold, ratio, rough, whole},
};

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut table = Table::new(
        &["File"],
        &[
            "Uncoded",
            "zstd-3",
            "argot-live",
            "br-11",
            "argot-best",
            "`live` ÷ zstd-3",
            "`best` ÷ br-11",
            "Encoding, MB/s: zstd-3",
            "argot-live",
        ],
    );
    let argot = Method::Argot(None);
    let entrants = [
        (&Method::Zstd, Level::Live),
        (&argot, Level::Live),
        (&Method::Brotli, Level::Best),
        (&argot, Level::Best),
    ];
    let mut all_shares = Vec::new();
    for collection in bench.data.tables()? {
        for file in &collection.files {
            let coders = entrants.map(|(method, level)| Coder::new(method, level));
            let figures = compare(coders.into(), &[vec![&file.content]], bench.time_budget)?;
            let sizes: Vec<_> = figures.iter().map(|figures| figures.bytes).collect();
            let shares = [sizes[1] / sizes[0], sizes[3] / sizes[2]];
            let mut cells = vec![whole(file.content.len() as f64)];
            cells.extend(sizes.chunks(2).flat_map(|pair| least_bold(pair, whole)));
            cells.extend(shares.map(ratio));
            cells.extend(figures[..2].iter().map(|figures| rough(figures.encoding)));
            table.push(if bench.data.is_user_folder() { &file.name } else { &collection.title }, cells);
            all_shares.push(shares);
        }
    }
    let means = [0, 1].map(|level| ratio(geometric_mean(all_shares.iter().map(|shares| shares[level]))));
    table.push("Geometric mean", vec![String::new(); 1 + entrants.len()].into_iter().chain(means));
    Ok(table.to_string())
}
