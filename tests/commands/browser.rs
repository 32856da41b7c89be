//! Real Chromium as a client. It is found on the path, or named in `CHROMIUM`.

#![cfg(unix)]

use std::{env, os::unix::fs::MetadataExt, process::Command};

use argot_dictionaries::DictionaryHash;

use crate::{
    process::{PATIENCE, Process},
    site::Site,
};

/// Chromium fetches the dictionary when it is idle, and tells nobody. So the first page asks for another
/// until that comes in a dictionary coding, checks its content, and only then moves on.
const FIRST_PAGE: &str = r#"<script>
addEventListener("load", async () => {
  for (let attempt = 0; attempt < 200; attempt++) {
    const response = await fetch("102.html", { cache: "no-store" });
    if (/^dc[bz]$/.test(response.headers.get("content-encoding"))) {
      const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", await response.arrayBuffer()));
      return location.assign("101.html#" + Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join(""));
    }
    await new Promise((resume) => setTimeout(resume, 250));
  }
  fetch("report?no-dictionary");
});
</script>"#;

const NEXT_PAGE: &str = r#"<script>
const [navigation] = performance.getEntriesByType("navigation");
fetch(`report?${navigation.contentEncoding}&${navigation.decodedBodySize}&${location.hash.slice(1)}`);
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
