//! `argot demo`.

use std::fs;

use argot_dictionaries::Coding;

use crate::{
    process::{Process, argot},
    site::{Site, request},
};

#[test]
fn without_rust_documentation_it_shows_the_codings_on_a_generated_site() {
    let site = Site::new();
    fs::create_dir(site.path("tmp")).unwrap();
    let demo = Process::start(argot(site.root(), "demo").env("PATH", "").env("TMPDIR", site.path("tmp")));
    let (url, text) = demo.stdout.word_after("Serving at ");

    assert!(text.contains("generated"), "{text}");
    let size = |coding: &Coding| -> usize {
        let row = text.lines().find_map(|line| line.strip_prefix(&format!("{coding} "))).unwrap();
        row.split_whitespace().next().unwrap().replace(',', "").parse().unwrap()
    };
    let for_pages = Coding::ALL.iter().filter(|&&coding| coding != Coding::Argot2);
    assert_eq!(for_pages.min_by_key(|coding| size(coding)), Some(&Coding::Argot), "{text}");
    let visits = text
        .lines()
        .skip_while(|line| !line.starts_with("pages read"))
        .skip(1)
        .take_while(|line| !line.is_empty());
    let shares: Vec<f64> =
        visits.map(|row| row.rsplit(' ').next().unwrap().trim_end_matches('%').parse().unwrap()).collect();
    assert!(
        shares.len() > 3 && shares[0] == 100.0 && shares[1..].iter().all(|&share| share < 100.0),
        "{text}"
    );
    assert_eq!(request(&url, &[]).into_body(), site.read("train/index.html"));
    let status = text.split_once("status page at ").unwrap().1.split(' ').next().unwrap();
    let page = String::from_utf8(request(status, &[]).into_body()).unwrap();
    assert!(
        ["Working", "fewer bytes</b> than brotli", "Earlier pages"].iter().all(|it| page.contains(it)),
        "{page}"
    );
    #[cfg(unix)]
    {
        demo.terminate().succeeded();
        assert_eq!(fs::read_dir(site.path("tmp")).unwrap().count(), 0);
    }
}

#[test]
fn it_serves_a_folder_without_an_index_but_nothing_hidden_or_outside() {
    let site = Site::new();
    site.write("test/a <b> & c.html", "<p>An odd name</p>");
    site.write("test/.secret", "hidden");
    let demo = site.start("demo test");
    let (url, _) = demo.stdout.word_after("Serving at ");

    let listing = String::from_utf8(request(&url, &[]).into_body()).unwrap();
    assert!(
        listing.contains("100.html") && !listing.contains("secret") && !listing.contains("<b>"),
        "{listing}"
    );
    assert_eq!(request(&format!("{url}a <b> & c.html"), &[]).into_body(), b"<p>An odd name</p>");
    for path in [".secret", "..%2Ftrain%2F0.html"] {
        assert_eq!(request(&format!("{url}{path}"), &[]).status(), 404, "{path}");
    }
}
