//! Real Chromium as a client. It is found on the path, or named in `CHROMIUM`.

#![cfg(unix)]

use std::{env, fs, os::unix::fs::MetadataExt, process::Command};

use argot_dictionaries::DictionaryHash;
use argot_store::{DEFAULT_ROUTE, NewArea, Store};

use crate::{
    process::{PATIENCE, Process},
    site::{Origin, Site},
};

/// Chromium fetches the dictionary when it is idle, and tells nobody. So the first page asks for another
/// until that comes in a dictionary coding, checks its content, and only then moves on. A page has one
/// attempt at the dictionary, which a browser that is still starting may miss, so it loads again as a visitor would.
const FIRST_PAGE: &str = r#"<script>
addEventListener("load", async () => {
  for (let attempt = 0; attempt < 40; attempt++) {
    const response = await fetch("102.html", { cache: "no-store" });
    if (/^dc[bz]$/.test(response.headers.get("content-encoding"))) {
      const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", await response.arrayBuffer()));
      return location.assign("101.html#" + Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join(""));
    }
    await new Promise((resume) => setTimeout(resume, 250));
  }
  sessionStorage.loads = Number(sessionStorage.loads ?? 0) + 1;
  sessionStorage.loads < 5 ? location.reload() : fetch("report?no-dictionary");
});
</script>"#;

const NEXT_PAGE: &str = r#"<script>
const [navigation] = performance.getEntriesByType("navigation");
fetch(`report?${navigation.contentEncoding}&${navigation.decodedBodySize}&${location.hash.slice(1)}`);
</script>"#;

/// Takes the area's dictionary and a script, waits out a restart, and then runs the script's successor.
const DEPLOYED_PAGE: &str = r#"<script type="module">
const run = (src) => new Promise((onload) => document.head.append(Object.assign(document.createElement("script"), { src, onload })));
const isThere = (path) => fetch(path, { cache: "no-store" }).then((response) => response.ok, () => false);
await run("app.3f9a1c7e.js");
await (await fetch(`/_argot/dictionaries/${location.hash.slice(1)}`)).arrayBuffer();
await fetch("loaded").catch(() => {});
do await new Promise((resume) => setTimeout(resume, 1000)); while (!await isThere("deployed"));
await run("app.b04d22e1.js");
const script = performance.getEntriesByType("resource").find(({ name }) => name.endsWith("b04d22e1.js"));
fetch(`report?${script.contentEncoding}&${release}&${script.encodedBodySize < 200}`);
</script>"#;

#[test]
#[ignore = "needs Chromium"]
fn chromium_fetches_the_dictionary_by_itself_and_gets_the_next_page_with_it() {
    let site = Site::new();
    for (number, script) in [(100, FIRST_PAGE), (101, NEXT_PAGE)] {
        site.write(&format!("test/{number}.html"), [&site.unseen_page(number), script.as_bytes()].concat());
    }
    let (origin, proxy) = site.train_and_serve();

    let chromium = Process::start(chromium(&site).arg(format!("{}/100.html", proxy.url)));
    let mut requests = std::iter::from_fn(|| origin.requests.recv_timeout(PATIENCE).ok());
    let report = requests.find_map(|target| Some(target.strip_prefix("/report?")?.to_owned()));
    let log = chromium.terminate().stderr;

    let (size, hash) = (site.unseen_page(101).len(), DictionaryHash::of(&site.unseen_page(102)));
    let expected = ["dcb", "dcz"].map(|coding| Some(format!("{coding}&{size}&{hash}")));
    assert!(expected.contains(&report), "the page reported {report:?}\n{log}");
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_gets_a_new_script_as_a_delta_from_a_proxy_that_has_restarted() {
    let site = Site::with_dictionaries();
    let text = String::from_utf8(site.unseen_page(100)).unwrap();
    let script = |release| format!("var text = {}, release = {release};", serde_json::json!(text));
    site.write("test/page.html", DEPLOYED_PAGE);
    site.write("test/app.3f9a1c7e.js", script(1));
    // The area's pattern is longer than `/app.*.js`, and must lose all the same.
    let [argot, raw] = ["site.argot", "site.dict"].map(|name| site.read(name));
    let rival = DictionaryHash::of(&raw);
    let area = NewArea { pattern: r"/\a\pp.*.js".into(), argot, raw, ..NewArea::default() };
    let (store, runtime) = (
        Store::open(site.path("store")).unwrap(),
        tokio::runtime::Builder::new_current_thread().build().unwrap(),
    );
    runtime.block_on(store.publish(DEFAULT_ROUTE, vec![area])).unwrap();
    let origin = Origin::start(site.path("test"));
    let proxy = site.serve(&origin.url);

    let chromium = Process::start(chromium(&site).arg(format!("{}/page.html#{rival}", proxy.url)));
    let mut requests = std::iter::from_fn(|| origin.requests.recv_timeout(PATIENCE).ok());
    assert!(requests.any(|target| target == "/loaded"));
    proxy.process.terminate().succeeded();
    fs::remove_file(site.path("test/app.3f9a1c7e.js")).unwrap();
    site.write("test/app.b04d22e1.js", script(2));
    site.write("test/deployed", "");
    let address = proxy.url.trim_start_matches("http://");
    let _restarted = site.start(&format!("serve --origin {} --listen {address} --store store", origin.url));

    let report = requests.find(|target| target.starts_with("/report?"));
    let log = chromium.terminate().stderr;
    assert_eq!(report.as_deref(), Some("/report?dcb&2&true"), "{log}");
}

fn chromium(site: &Site) -> Command {
    let mut command = Command::new(env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    command.arg(format!("--user-data-dir={}", site.path("profile").display())).args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--no-proxy-server",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]);
    // Chromium does not start as root with its sandbox on. The site's folder belongs to whoever runs the test.
    if site.root().metadata().unwrap().uid() == 0 {
        command.arg("--no-sandbox");
    }
    command
}
