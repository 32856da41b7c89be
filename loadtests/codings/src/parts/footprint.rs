//! What a dictionary and its coders cost in time and memory.

use std::{env, fs, process::Command};

use anyhow::{Context, Result};
use argot_dictionaries::{ArgotDictionary, Level, Method};

use crate::{
    bench::{Bench, Trained},
    table::{Table, rough, whole},
    timing::Fastest,
    tool,
};

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let Trained { corpus, dictionary, .. } = bench.train(bench.data.site()?)?;
    let page = corpus.test.iter().min_by_key(|page| page.content.len().abs_diff(corpus.mean_size()));
    let page = &page.context("there is no page")?.content;

    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("dictionary"), dictionary.bytes())?;
    fs::write(folder.path().join("page"), page)?;
    let mut heap = Command::new(env::current_exe()?.with_file_name("argot-loadtests-heap"));
    let memory = tool::numbers(&tool::text(heap.args(["dictionary", "page"]).current_dir(&folder))?)?;
    let [loaded, prepared, live, best, decoder] = memory.map(|bytes| whole(bytes / 1024.0));

    let load = || Ok(Method::Argot(Some(ArgotDictionary::parse(dictionary.bytes().to_vec())?)));
    let loading = Fastest::within(bench.time_budget, load)?;
    let preparing =
        Fastest::within(bench.time_budget, || load().inspect(|method| method.prepare(Level::Live)))?;

    let mut table = Table::new(&["What"], &["Memory, KiB", "Time, ms"]);
    table.push("The dictionary, loaded to decode", [loaded, rough(loading * 1e3)]);
    table.push("The dictionary, prepared to encode", [prepared, rough(preparing * 1e3)]);
    table.push("One encoder at `live`", [live]);
    table.push("One encoder at `best`", [best]);
    table.push("One decoder", [decoder]);
    Ok(format!("{}, with a page of {} bytes:\n\n{table}", corpus.title, whole(page.len() as f64)))
}
