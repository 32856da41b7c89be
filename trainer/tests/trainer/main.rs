//! The trainer through its public interface, on real folders and sockets.

mod applications;
mod archives;
mod areas;
mod coding;
mod crawl;
mod folder;
mod listed;
mod robots;
mod shop;
mod site;
mod sources;

use argot_dictionaries::DictionaryHash;
use argot_trainer::{Limits, Outcome, TrainError};

/// Trains on one source, and returns the warnings too.
async fn train(source: &str, limits: Limits) -> (Result<Outcome, TrainError>, Vec<String>) {
    let ran = sources::Run { limits, ..Default::default() }.on(&[source]).await;
    (ran.outcome, ran.warnings)
}

/// A page on the site's template, with text that only `name` gives.
fn page(name: &str) -> String {
    format!("<!doctype html><nav>{}</nav><main>{}</main>", words("template", 60), words(name, 8))
}

fn words(seed: &str, count: usize) -> String {
    let word =
        |index| DictionaryHash::of(format!("{seed} {index}").as_bytes()).to_string()[..7].to_owned() + " ";
    (0..count).map(word).collect()
}
