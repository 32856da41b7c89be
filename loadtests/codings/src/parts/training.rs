//! The time and memory that `argot train` takes, and what its dictionaries cost to download.

use anyhow::Result;
use argot_dictionaries::internal::download_size;

use crate::{
    bench::{Bench, Cost},
    table::{Table, rough, whole},
};

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut table = Table::new(
        &["Samples"],
        &["MB", "Time, s", "CPU time, s", "Peak memory, MB", "Argot dictionary, bytes", "Raw dictionary"],
    );
    for trained in bench.pages()? {
        let [argot, raw] = [trained.dictionary.bytes(), trained.raw.bytes()].map(download_size);
        let downloads = [argot?, raw?].map(|bytes| whole(bytes as f64));
        table.push(&trained.corpus.title, cells(&trained.cost).into_iter().chain(downloads));
    }
    if let Some((title, folder)) = bench.data.large_site()? {
        eprintln!("training on the whole {title}");
        let cost = bench.run_trainer(&folder, &["--store", "store"], tempfile::tempdir()?.path())?;
        table.push(&format!("The whole {title}"), cells(&cost));
    }
    Ok(table.to_string())
}

fn cells(cost: &Cost) -> [String; 4] {
    [cost.sample_bytes / 1e6, cost.time.as_secs_f64(), cost.processor_seconds, cost.peak_bytes / 1e6]
        .map(rough)
}
