//! Sitemaps and lists of URLs.

use std::sync::{Arc, OnceLock};

use argot_trainer::{Limits, SourceOptions};
use serde_json::json;

use crate::{
    page,
    site::{Reply, Site},
    sources::{Run, gzip, saved_forms},
};

fn sitemap(root: &str, member: &str, urls: impl IntoIterator<Item = String>) -> String {
    let members: String =
        urls.into_iter().map(|url| format!("<{member}><loc>{url}</loc></{member}>\n")).collect();
    format!(
        "<?xml version=\"1.0\"?>\n<{root} xmlns=\"http://www.sitemaps.org/schemas/sitemap/0.9\">{members}</{root}>"
    )
}

fn urls(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|number| format!("{prefix}{number}")).collect()
}

/// An index at `index` leads to twelve pages, which link only to `/linked`.
async fn mapped_site(index: &'static str, robots: &'static str) -> Site {
    let root = Arc::new(OnceLock::<String>::new());
    let known = root.clone();
    let site = Site::serve(move |path| {
        let at = |name: &str| format!("{}{name}", known.get().unwrap());
        let pages = |prefix| sitemap("urlset", "url", urls(&at(prefix), 4));
        match path {
            "/robots.txt" => Reply::ok(robots.replace("ROOT/", &at(""))),
            _ if path == index => {
                let names = ["a.xml", "b.xml.gz", "moved", &index[1..]];
                Reply::ok(sitemap("sitemapindex", "sitemap", names.map(at)))
            }
            // Longer than a sample, with its pages at the end.
            "/a.xml" => Reply::ok(pages("a/").replacen("<url>", &(" ".repeat(2 << 20) + "<url>"), 1)),
            "/b.xml.gz" => Reply::ok(gzip(pages("b/"))).with("Content-Type: application/x-gzip"),
            "/moved" => Reply::redirect("/c.txt"),
            "/c.txt" => Reply::ok(urls(&at("c/"), 4).join("\r\n")),
            _ => Reply::ok(page(path) + "<a href=/linked>"),
        }
    })
    .await;
    root.set(site.url.clone()).unwrap();
    site
}

#[tokio::test]
async fn a_crawl_finds_the_sitemaps() {
    for (index, robots) in [("/sitemap.xml", ""), ("/maps", "Sitemap: ROOT/maps")] {
        let site = mapped_site(index, robots).await;
        assert_eq!(Run::default().on(&[&site.url]).await.counts(), (14, json!({})), "{index}");
    }
}

#[tokio::test]
async fn a_sitemap_as_the_source_gives_only_what_it_lists() {
    let site = mapped_site("/maps", "User-agent: *\nDisallow: /c/0").await;
    let expected = (11, json!({"robots": 1}));
    assert_eq!(Run::default().on(&[&format!("{}maps", site.url)]).await.counts(), expected);
    let index = sitemap("sitemapindex", "sitemap", [format!("{}maps", site.url)]);
    assert_eq!(Run::default().on_file(gzip(index)).await.counts(), expected);
    let error = Run::default().on(&[&format!("{}b.xml.gz", site.url)]).await.error();
    assert!(error.contains("found 4 and skipped none"), "{error}");
    assert_eq!(site.count("/linked"), 0);
}

#[tokio::test]
async fn a_private_address_is_crawled_under_the_public_name() {
    // The public name is a second loopback port, which must get no request.
    let public = Site::serve(|_| Reply::status(404)).await;
    let name = public.url.clone();
    let site = Site::serve(move |path| match path {
        "/sitemap.xml" => Reply::ok(sitemap("urlset", "url", urls(&name, 8))),
        "/" => Reply::redirect(&format!("{name}home")),
        _ => Reply::ok(page(path)),
    })
    .await;
    let host = Some(public.url.replace("http:", "https:").parse().unwrap());
    let ran = Run::with(SourceOptions { host, ..SourceOptions::default() }).on(&[&site.url]).await;
    let authority = public.url["http://".len()..].trim_end_matches('/');
    assert_eq!((ran.counts().0, ran.count_saved(format!("URI: https://{authority}/"))), (9, 9));
    for header in [format!("\nhost: {authority}\r"), "\nx-forwarded-proto: https\r".into()] {
        assert!(site.requests().iter().all(|request| request.head.contains(&header)), "{header}");
    }

    let unnamed = Run::default().on(&[&format!("{}sitemap.xml", site.url)]).await;
    assert!(unnamed.error().contains("8 on another origin") && unnamed.warnings[0].contains("give --host"));
    assert_eq!(public.count("/"), 0);
}

#[tokio::test]
async fn a_list_is_fetched_however_it_was_saved() {
    let reply = |path: &str| match path {
        "/old" => Reply::redirect("/new"),
        _ => Reply::ok(page(path) + "<a href=/linked>"),
    };
    let (one, two) = (Site::serve(reply).await, Site::serve(reply).await);
    let odd = ["", "# comment", "nonsense", &format!("  {}old\t", one.url), &format!("{}a0#again", one.url)]
        .map(String::from);
    let list = [urls(&format!("{}a", one.url), 4), odd.into(), urls(&format!("{}é", two.url), 4)]
        .concat()
        .join("\n");
    for file in saved_forms(&list) {
        let ran = Run::default().on_file(file).await;
        assert_eq!(ran.counts(), (9, json!({"broken": 1})));
        assert!(ran.has_sample(page("/%C3%A93") + "<a href=/linked>"));
    }
    assert_eq!(one.count("/linked") + one.count("/sitemap"), 0);
}

#[tokio::test]
async fn a_list_with_the_wrong_scheme_is_told_so() {
    let site = Site::serve(|path| match path {
        "/robots.txt" => Reply::status(404),
        _ => Reply::redirect(&format!("https://127.0.0.1{path}")),
    })
    .await;
    let ran = Run::default().on_file(urls(&site.url, 8).join("\n")).await;
    assert!(ran.warnings[0].ends_with("write https:// in the list or sitemap"), "{:?}", ran.warnings);
}

#[tokio::test]
async fn the_origins_of_a_list_share_its_limit_and_fail_alone() {
    let reply = |path: &str| Reply::ok(page(path));
    let (one, two, down) =
        (Site::serve(reply).await, Site::serve(reply).await, Site::serve(|_| Reply::status(500)).await);
    let list =
        [urls(&format!("{}a", one.url), 50), urls(&format!("{}b", two.url), 90), urls(&down.url, 1)].concat();
    let run = Run { limits: Limits { pages: 20, ..Limits::default() }, ..Run::default() };
    let ran = run.on_file(list.join("\n")).await;
    assert_eq!((ran.counts(), ran.count_saved(&one.url)), ((20, json!({"broken": 1})), 10));

    let error = Run::default().on_file(&down.url).await.error();
    assert!(error.contains(&format!("at {}, for robots.txt the answer was 500", down.url)), "{error}");
}

fn feed(site: &str) -> String {
    let item = |url| format!("<item><title>Caf&eacute;</title><link>{url}</link></item>");
    format!(
        "<rss><channel>{}</channel></rss>",
        urls(&format!("{site}post"), 8).into_iter().map(item).collect::<String>()
    )
}

/// Its feed names it with HTTPS, which it does not speak.
async fn blog(robots: &'static str, home: &'static str, before_feed: &'static str) -> Site {
    let root = Arc::new(OnceLock::<String>::new());
    let known = root.clone();
    let site = Site::serve(move |path| match path {
        "/robots.txt" => Reply::ok(robots),
        "/" => Reply::ok(page(path) + home),
        "/feed" => {
            Reply::ok(before_feed.to_owned() + &feed(known.get().unwrap())).with("Content-Type: text/xml")
        }
        _ => Reply::ok(page(path)),
    })
    .await;
    root.set(site.url.replace("http:", "https:")).unwrap();
    site
}

#[tokio::test]
async fn a_feed_serves_as_a_sitemap_even_after_a_warning() {
    for junk in ["", "<br />\n<b>Warning</b>: oops<br />\n", "\nDeprecated: oops in /feed.php\n"] {
        let site = blog("Sitemap: /feed", "", junk).await;
        assert_eq!(Run::default().on(&[&site.url]).await.counts(), (9, json!({})), "{junk}");
        assert_eq!(Run::default().on(&[&format!("{}feed", site.url)]).await.counts(), (8, json!({})));
        assert_eq!(Run::default().on_file(junk.to_owned() + &feed(&site.url)).await.counts(), (8, json!({})));
    }
}

#[tokio::test]
async fn a_feed_that_a_page_links_to_is_a_sample_too() {
    let site = blog("Sitemap: /feed", "<link rel=alternate href=/feed>", "").await;
    let ran = Run::default().on(&[&site.url]).await;
    assert_eq!((ran.counts(), ran.count_saved("<rss>")), ((10, json!({})), 1));
}

#[tokio::test]
async fn a_table_is_fetched_however_it_was_saved() {
    let site = Site::serve(|path| Reply::ok(page(path))).await;
    let row = |url| format!("\"Two\nlines, \"\"quoted\"\"\",{}referrer,\"{url}\",200\n", site.url);
    let rows: String = urls(&format!("{}a,", site.url), 8).into_iter().map(row).collect();
    for file in saved_forms(&format!("Internal - All\nTitle,Referrer,Address,Status Code\n{rows}")) {
        let ran = Run::default().on_file(file).await;
        assert_eq!((ran.counts(), ran.has_sample(page("/a,7"))), ((8, json!({})), true));
    }
    assert_eq!(site.count("/referrer"), 0);
}

#[tokio::test]
async fn says_where_a_table_is_in_doubt() {
    let site = Site::serve(|path| Reply::ok(page(path))).await;
    let rows = urls(&format!("{}a,", site.url), 8).join("\n") + "\n";
    let ran = Run::default().on_file(&rows).await;
    assert!(
        ran.has_sample(page("/a,7")) && ran.warnings[0].contains("add a header row"),
        "{:?}",
        ran.warnings
    );
    for rest in [rows.clone(), "x".repeat(2 << 20)] {
        let error =
            Run::default().on_file(format!("URL,Title\n{rows}{},\"Open\n{rest}", site.url)).await.error();
        assert!(error.contains("at row 10, a quote is never closed"), "{error}");
    }
}
