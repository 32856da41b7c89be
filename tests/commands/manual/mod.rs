//! The manual. Here, the examples in `docs/clients.md` are run against a real proxy.

mod example;
mod installing;
mod links;

use std::{env, fs, os::unix::fs::symlink, path::Path, process::Command};

use crate::{
    process::Process,
    site::{Site, UNSEEN},
};

const PAGE: &str = include_str!("../../../docs/clients.md");

#[tokio::test]
async fn the_rust_example_reads_pages() {
    assert_eq!(examples("rust"), [include_str!("example.rs")]);
    let site = Site::new();
    let (_origin, proxy) = site.train_and_serve();
    let urls: Vec<_> = UNSEEN.map(|number| format!("{}/{number}.html", proxy.url)).collect();
    let pages = example::read_all(&urls).await.unwrap();
    assert!(pages.into_iter().map(String::into_bytes).eq(UNSEEN.map(|number| site.unseen_page(number))));
}

#[test]
#[ignore = "needs curl"]
fn the_shell_examples_read_a_page() {
    let site = site_with_index();
    let (_origin, far) = site.train_and_serve();
    let [get, serve, curl] = examples("sh")[..] else { panic!("the page has other shell examples") };
    let shell = |line: &str| {
        let binaries = Path::new(env!("CARGO_BIN_EXE_argot")).parent().unwrap().display();
        let mut command = Command::new("sh");
        command.args(["-c", &format!("exec {}", line.replace("https://shop.example", &far.url))]);
        command.env("PATH", format!("{binaries}:{}", env::var("PATH").unwrap())).env("NO_PROXY", "127.0.0.1");
        Process::start(command.current_dir(site.root()))
    };
    let edge = shell(&serve.replace(":8081", ":0"));
    let curl = curl.replace("http://127.0.0.1:8081", &edge.stderr.word_after("listening on ").0);
    for line in [get, &curl] {
        assert!(shell(line).finish().succeeded().stdout == site.unseen_page(100), "{line}");
    }
    edge.stderr.word_after("fetched a dictionary");
}

#[test]
#[ignore = "needs Node, and clients/js built"]
fn the_javascript_example_reads_a_page() {
    let site = site_with_index();
    let (_origin, proxy) = site.train_and_serve();
    fs::create_dir(site.path("node_modules")).unwrap();
    symlink(concat!(env!("CARGO_MANIFEST_DIR"), "/clients/js"), site.path("node_modules/argot-client"))
        .unwrap();
    let [script] = examples("js")[..] else { panic!("the page has other JavaScript examples") };
    site.write("example.mjs", script.replace("https://shop.example", &proxy.url));
    let printed = Process::start(Command::new("node").arg(site.path("example.mjs"))).finish().succeeded();
    assert!(printed.stdout.trim_ascii_end() == site.unseen_page(100).trim_ascii_end());
}

fn site_with_index() -> Site {
    let site = Site::new();
    site.write("test/index.html", site.unseen_page(100));
    site
}

fn examples(language: &str) -> Vec<&'static str> {
    let blocks = PAGE.split("```").skip(1).step_by(2);
    blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}
