//! The JavaScript decoder's speed, and the size of the service worker that holds it.

use std::{fs, path::Path, process::Command};

use anyhow::Result;
use argot_dictionaries::{Level, internal::download_size};

use crate::{
    bench::Bench,
    data::File,
    table::{Table, rough, whole},
    tool,
};

const SCRIPT: &str = "clients/js/scripts/bench.js";
const WORKER: &str = "proxy/src/route/worker/worker.js";

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut table = Table::new(&["Corpus"], &["First pass, MB/s", "Warm, MB/s"]);
    for trained in bench.pages()? {
        let folder = tempfile::tempdir()?;
        let mut node = Command::new("node");
        node.arg(SCRIPT);
        let frames =
            trained.corpus.test.iter().map(|file| trained.argot().encode(Level::Live, &file.content));
        for (number, file) in [Ok(trained.dictionary.bytes().to_vec())].into_iter().chain(frames).enumerate()
        {
            let path = folder.path().join(number.to_string());
            fs::write(&path, file?)?;
            node.arg(path);
        }
        table.push(&trained.corpus.title, tool::numbers::<2>(&tool::text(&mut node)?)?.map(rough));
    }
    let version = tool::text(Command::new("node").arg("--version"))?;
    let worker = whole(download_size(&File::read(Path::new(WORKER))?.content)? as f64);
    Ok(format!("In Node {version}:\n\n{table}\nThe service worker is {worker} bytes in br-11.\n"))
}
