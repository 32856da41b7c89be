//! Crawls of sites that make up far more URLs than they have pages.

use std::time::Duration;

use argot_trainer::{Invocation, Limits, SourceOptions};

use crate::{
    page,
    site::{Reply, Site},
    sources::Run,
    words,
};

const ARTICLES: usize = 100;
const NOT_FOR_ROBOTS: &str = "<META name=Robots content='NOINDEX, nofollow'>";

fn link(target: String) -> String {
    format!("<a href='{target}'></a>")
}

/// Each article links to three others, and to eight views of itself, which lead to more without end.
fn wiki(path: &str, head: &str) -> Reply {
    let number = |text: &str| text.split(|c: char| !c.is_ascii_digit()).find_map(|part| part.parse().ok());
    let article: usize = number(path).unwrap_or(0);
    let mut body = format!("{head}{}", page(path));
    if path == "/robots.txt" || path == "/sitemap.xml" {
        return Reply::status(404);
    } else if path.contains("action=") || path.contains("Links") {
        body.extend((0..5).map(|step| link(format!("{path}&step={step}"))));
    } else {
        body.extend([1, 7, 31].map(|step| link(format!("/wiki/Topic_{}", (article * 3 + step) % ARTICLES))));
        body.extend(
            ["edit", "history", "info", "cite", "raw", "print", "watch"]
                .map(|action| link(format!("/index.php?title=Topic+{article}&action={action}"))),
        );
        body += &link(format!("/wiki/Special:Links/Topic_{article}"));
    }
    Reply::ok(body).with("Cache-Control: private, max-age=0").with("Set-Cookie: session=1")
}

#[tokio::test]
async fn a_wiki_is_crawled_for_its_articles() {
    // The second is a test copy, all of whose pages turn robots away.
    for head in ["", NOT_FOR_ROBOTS] {
        let site = Site::serve(move |path| wiki(path, head)).await;
        let report = Run::default().on(&[&format!("{}wiki/Topic_0", site.url)]).await.outcome.unwrap().report;
        let (articles, all) = (site.count("/wiki/Topic"), site.count("/"));
        assert!(articles >= 90 && all < 175 && !report.partial, "{articles} of {all}");
        let early =
            site.requests().into_iter().take(60).filter(|request| request.path.starts_with("/wiki/Topic"));
        assert!(early.count() >= 40);
    }
}

#[tokio::test]
async fn links_that_give_nothing_are_given_up() {
    let site = Site::serve(|path| match path {
        "/" => Reply::ok(String::from_iter((0..200).flat_map(|number| {
            ["dead", "members", "form", "diff", "page"].map(|section| link(format!("/{section}/{number}")))
        }))),
        _ if path.starts_with("/members/") => Reply::redirect(&format!("/login?next={path}")),
        _ if path.starts_with("/form/") => {
            Reply::ok(format!("<input type=password><input value={}>", &path[6..]))
        }
        _ if path.starts_with("/diff/") => Reply::ok(page(path) + NOT_FOR_ROBOTS + &link("/hidden".into())),
        _ if path.starts_with("/page/") || path.starts_with("/login") => Reply::ok(page(path)),
        _ => Reply::status(404),
    })
    .await;
    Run::default().on(&[&site.url]).await.outcome.unwrap();
    assert!(site.count("/page/") > 90 && site.count("/hidden") == 0, "{}", site.count("/page/"));
    for section in ["/dead/", "/members/", "/form/", "/diff/", "/login"] {
        assert!((1..40).contains(&site.count(section)), "{} of {section}", site.count(section));
    }
}

#[tokio::test]
async fn content_that_looks_like_views_is_sampled_if_there_is_no_other() {
    let hash = "5a".repeat(30);
    for (prefix, extra) in
        [("/news?id=", ""), ("/shop/news/", ""), (&format!("/tx/{hash}"), ""), ("/hidden/", NOT_FOR_ROBOTS)]
    {
        let index = String::from_iter((0..100).map(|number| link(format!("{prefix}{number}"))));
        let site = Site::serve(move |path| match path {
            "/news" => Reply::ok(&*index),
            "/robots.txt" | "/sitemap.xml" => Reply::status(404),
            _ => Reply::ok(page(path) + extra),
        })
        .await;
        assert_eq!(Run::default().on(&[&format!("{}news", site.url)]).await.counts().0, 101, "{prefix}");
    }
}

#[tokio::test]
async fn a_few_huge_pages_do_not_make_up_the_samples() {
    let site = Site::serve(|path| match path {
        "/" => Reply::ok(String::from_iter((0..30).map(|n| link(format!("/page{n}"))))),
        "/page29" | "/page7" => {
            Reply::ok(String::from_iter((0..40).map(|n| link(format!("/page/{n}/next")))))
        }
        _ if path.ends_with("/next") => Reply::ok(page(path) + &link(path.replace("next", "dump"))),
        _ if path.ends_with("/dump") => Reply::ok(page(path).repeat(400)),
        _ => Reply::ok(page(path)),
    })
    .await;
    let (_, skipped) = Run::default().on(&[&site.url]).await.counts();
    assert!(skipped["oversized"].as_u64() > Some(8), "{skipped}");
}

#[tokio::test]
async fn it_stops_when_more_pages_would_not_help() {
    // Pages share only their template, or else a text with seven other pages.
    let serve = async |shares_text: bool| {
        Site::serve(move |path| match path.strip_prefix("/page").map(str::parse::<usize>) {
            Some(Ok(number)) if shares_text => {
                Reply::ok(words(path, 1) + &words(&format!("{}", number / 8), 24))
            }
            Some(_) => Reply::ok(page(path)),
            None if path == "/" => Reply::ok(String::from_iter((0..300).map(|n| link(format!("/page{n}"))))),
            None => Reply::status(404),
        })
        .await
    };
    let chosen = Limits::with_pages(400.try_into().ok());
    let hurried = Limits { hurry_after: Some(Duration::ZERO), ..Limits::default() };
    for (shares_text, limits, expected) in [
        (false, Limits::default(), 128..160),
        (true, Limits::default(), 160..301),
        (false, chosen, 300..301),
        (true, hurried, 31..48),
    ] {
        let site = serve(shares_text).await;
        let ran = Run { limits, ..Run::default() }.on(&[&site.url]).await;
        assert!(expected.contains(&site.count("/page")), "{} for {limits:?}", site.count("/page"));
        assert!(ran.warnings.is_empty() && !ran.outcome.unwrap().report.partial);
    }
}

#[tokio::test]
async fn a_remedy_is_in_the_words_of_the_command() {
    let site = Site::serve(|path| match path {
        "/moved" => Reply::redirect("http://site.test/"),
        "/few" => Reply::ok(page(path)),
        "/gone" => Reply::status(404),
        _ => wiki(path, ""),
    })
    .await;
    for (invocation, remedies) in [
        (
            Invocation::Train,
            ["give --host http://site.test,", "leave out --skip-private", "another source", "URL of another"],
        ),
        (
            Invocation::LearnFlags,
            [
                "give --learn-host http://site.test,",
                "out --learn-skip-private",
                "--learn-start",
                "--learn-start",
            ],
        ),
        (
            Invocation::LearnKeys,
            [
                "set `learn.host` to \"http://site.test\"",
                "out `learn.skip_private`",
                "`learn.start`",
                "`learn.start`",
            ],
        ),
    ] {
        for (path, remedy) in ["moved", "wiki/Topic_0", "few", "gone"].into_iter().zip(remedies) {
            let options = SourceOptions { invocation, skip_private: true, ..SourceOptions::default() };
            let error = Run::with(options).on(&[&format!("{}{path}", site.url)]).await.error();
            assert!(error.contains(remedy), "{error}");
        }
    }
}
