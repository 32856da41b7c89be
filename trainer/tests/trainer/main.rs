//! The trainer through its public interface, on real folders and sockets.

mod coding;
mod crawl;
mod folder;
mod shop;
mod site;

use std::sync::{Arc, Mutex};

use argot_dictionaries::DictionaryHash;
use argot_trainer::{Budget, Limits, Options, Outcome, Progress, TrainError};

/// Trains on one source, and returns the warnings too.
async fn train(source: &str, limits: Limits) -> (Result<Outcome, TrainError>, Vec<String>) {
    let warnings = Arc::new(Mutex::new(Vec::new()));
    let sink = warnings.clone();
    let options = Options { budget: Budget::new(4096).unwrap(), limits, ..Options::default() };
    let result = argot_trainer::train(&[source.parse().unwrap()], &options, move |progress| {
        if let Progress::Warning(text) = progress {
            sink.lock().unwrap().push(text);
        }
    })
    .await;
    (result, warnings.lock().unwrap().clone())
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
