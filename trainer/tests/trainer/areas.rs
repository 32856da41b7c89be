//! Finding areas, and publishing them again and again.

use std::{fs, ops::Range};

use argot_store::{Head, Pattern, Store};
use argot_trainer::{Budget, Fate, Options, Outcome, Publication, TrainError};
use tempfile::TempDir;

use crate::words;

/// Each topic has a template and a vocabulary of its own.
fn page(topic: &str, number: usize) -> String {
    let mut random = fastrand::Rng::with_seed(number as u64);
    let mut phrase = || words(&format!("{topic} {}", random.usize(..40)), 3);
    let text: String = (0..12).map(|_| phrase()).collect();
    format!("<nav>{}</nav><h1>{}</h1>{text}", words(topic, 30), words(&format!("{topic} {number}."), 40))
}

/// Sections of a site, each as the start of its paths, its topic and the numbers of its pages.
fn site(sections: &[(&str, &str, Range<usize>)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (start, topic, numbers) in sections {
        for number in numbers.clone() {
            let file = folder.path().join(format!("{start}{number}"));
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, page(topic, number)).unwrap();
        }
    }
    folder
}

async fn train(sites: &[&TempDir], options: Options) -> Result<Outcome, TrainError> {
    let sources: Vec<_> = sites.iter().map(|site| site.path().to_str().unwrap().parse().unwrap()).collect();
    argot_trainer::train(&sources, &Options { budget: Budget::new(4096).unwrap(), ..options }, |_| {}).await
}

fn names_and_patterns(outcome: &Outcome) -> Vec<(&str, &str)> {
    outcome.areas.iter().map(|area| (area.name.as_str(), area.pattern.as_str())).collect()
}

struct Publisher(Store, TempDir);

impl Publisher {
    fn new() -> Self {
        let folder = TempDir::new().unwrap();
        Self(Store::open(&folder).unwrap(), folder)
    }

    async fn publish(&self, sections: &[(&str, &str, Range<usize>)], force: bool) -> Publication {
        let outcome = train(&[&site(sections)], Options { force, ..Options::default() }).await.unwrap();
        outcome.publish(&self.0, "route").await.unwrap()
    }

    /// The area that the proxy would choose for a new page.
    async fn serving(&self, path: &str, topic: &str) -> argot_store::Area {
        let current = self.0.catalogue().await.unwrap().routes.remove("route").unwrap().current;
        let areas: Vec<_> =
            current.into_iter().map(|area| (Pattern::parse(&area.pattern).unwrap(), area)).collect();
        let shortlist = Head { path, ..Head::default() }.shortlist(&areas, |area| (&area.0, &area.1.profile));
        let body = page(topic, 9999);
        shortlist.into_iter().min_by_key(|area| area.1.profile.misfit(body.as_bytes())).unwrap().1.clone()
    }
}

#[tokio::test]
async fn sections_are_areas_only_if_their_vocabularies_differ() {
    let differing = site(&[("docs/", "sql", 0..30), ("api/v1/", "items", 0..40), ("ja/", "office", 0..20)]);
    let outcome = train(&[&differing], Options::default()).await.unwrap();
    assert_eq!(names_and_patterns(&outcome), [("/api/*", "/*"), ("/docs/*", "/docs/*"), ("/ja/*", "/ja/*")]);

    let alike = site(&[("docs/", "sql", 0..30), ("blog/", "sql", 30..60)]);
    for (site, one_area) in [(&alike, false), (&differing, true)] {
        let outcome = train(&[site], Options { one_area, ..Options::default() }).await.unwrap();
        assert_eq!(names_and_patterns(&outcome), [("/*", "/*")]);
    }
}

#[tokio::test]
async fn areas_in_one_folder_share_a_raw_dictionary_and_are_told_apart_by_their_first_bytes() {
    let publisher = Publisher::new();
    let sections = [("", "sql", 0..30), ("", "items", 30..70), ("", "office", 70..90)];
    let report = publisher.publish(&sections, false).await.report;
    assert_eq!(report.areas.len(), 3);
    let raw = publisher.serving("/new", "sql").await.raw;
    for (_, topic, numbers) in sections {
        let area = publisher.serving("/new", topic).await;
        let described = report.areas.iter().find(|described| described.name == area.name).unwrap();
        assert_eq!((described.learned_from + described.held_out, area.raw), (numbers.len(), raw));
    }
}

#[tokio::test]
async fn a_label_makes_an_area_and_stays_text_in_the_page() {
    let label = "<script>&";
    let options = || Options { labels: [(1, label.into())].into(), ..Options::default() };
    let rest = site(&[("", "sql", 0..20)]);
    let outcome = train(&[&rest, &site(&[("b/", "sql", 20..30)])], options()).await.unwrap();
    assert_eq!(names_and_patterns(&outcome), [("/*", "/*"), (label, "/b/*")]);
    let page = outcome.report.to_html();
    assert!(page.contains("&lt;script&gt;&amp;") && !page.contains("<script") && !page.contains("NaN"));
    assert_eq!(page.matches("<svg").count(), 4);

    let error = train(&[&rest, &site(&[("b/", "sql", 20..23)])], options()).await.unwrap_err();
    assert!(error.to_string().contains("needs at least 8 different samples but has 3"), "{error}");
}

#[tokio::test]
async fn only_what_is_clearly_better_is_published_unless_forced() {
    let publisher = Publisher::new();
    assert!(publisher.publish(&[("", "sql", 0..12)], false).await.changed);
    let better = publisher.publish(&[("", "sql", 0..200)], false).await;
    assert!(better.generation == 2 && better.report.areas[0].codings[1].gain_over_published > Some(0.03));

    let same = publisher.publish(&[("", "sql", 0..200)], false).await;
    let argot = &same.report.areas[0].codings[0];
    assert_eq!(
        (same.changed, argot.gain_over_published, argot.fate),
        (false, Some(0.0), Some(Fate::NoBetter))
    );
    for (pages, force, generation) in [(0..203, false, 2), (0..12, false, 2), (0..12, true, 3)] {
        assert_eq!(publisher.publish(&[("", "sql", pages)], force).await.generation, generation);
    }
}

#[tokio::test]
async fn the_published_dictionary_is_not_measured_on_what_it_learned_from() {
    let publisher = Publisher::new();
    let pages = site(&[("", "sql", 0..160)]);
    let first = train(&[&pages], Options::default()).await.unwrap();
    first.publish(&publisher.0, "route").await.unwrap();
    // Pages that it learned from will be held out in place of these.
    first.areas[0].held_out[3..]
        .iter()
        .for_each(|path| fs::remove_file(pages.path().join(&path[1..])).unwrap());
    let outcome = train(&[&pages], Options::default()).await.unwrap();
    let area = &outcome.publish(&publisher.0, "route").await.unwrap().report.areas[0];
    assert_eq!((area.held_out, area.compared_on), (9, 3));
}

#[tokio::test]
async fn an_area_keeps_its_name_and_its_dictionaries_until_it_changes() {
    for [docs, api] in [["docs/", "api/"], ["", ""]] {
        let publisher = Publisher::new();
        let areas = async || {
            let [docs, api] = [docs, api].map(|start| format!("/{start}new"));
            (publisher.serving(&docs, "sql").await, publisher.serving(&api, "items").await)
        };
        publisher.publish(&[(docs, "sql", 0..60), (api, "items", 100..110)], false).await;
        let (old_docs, old_api) = areas().await;
        // The second area outgrows the first.
        publisher.publish(&[(docs, "sql", 0..60), (api, "items", 100..200)], false).await;
        let (new_docs, new_api) = areas().await;
        assert_eq!((new_docs.name, new_docs.argot), (old_docs.name, old_docs.argot));
        assert!(new_api.name == old_api.name && new_api.argot != old_api.argot);
    }
}

#[tokio::test]
async fn a_damaged_dictionary_is_replaced() {
    let publisher = Publisher::new();
    publisher.publish(&[("", "sql", 0..12)], false).await;
    let hash = publisher.serving("/", "sql").await.raw;
    fs::write(publisher.1.path().join(format!("dictionaries/{hash}")), "damaged").unwrap();
    assert!(publisher.publish(&[("", "sql", 0..12)], false).await.changed);
    assert!(publisher.0.dictionary(hash).await.is_ok());
}
