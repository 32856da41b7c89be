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
/// until that comes in a dictionary coding, checks its content, and only then moves on. A `fetch` gets no
/// `Link`, so everything rests on the page's one load.
///
/// The page keeps asking for frames: on a busy machine, Chromium may begin no idle period until the next one.
const FIRST_PAGE: &str = r#"<script>
addEventListener("load", async () => {
  for (;;) {
    const response = await fetch("102.html", { cache: "no-store" });
    const body = await response.arrayBuffer();
    if (/^dc[bz]$/.test(response.headers.get("content-encoding"))) {
      const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", body));
      return location.assign("101.html#" + Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join(""));
    }
    await new Promise((resume) => setTimeout(resume, 250));
    await new Promise(requestAnimationFrame);
  }
});
</script>"#;

/// A script can run before its page's response has ended, and until then the size is 0.
const NEXT_PAGE: &str = r#"<script>
addEventListener("load", () => {
  const [navigation] = performance.getEntriesByType("navigation");
  fetch(`report?${navigation.contentEncoding}&${navigation.decodedBodySize}&${location.hash.slice(1)}`);
});
</script>"#;

/// Reports how it came, and follows the link that the test then gives it.
const READER: &str = r##"<script>
addEventListener("load", async () => {
  const { contentEncoding, deliveryType } = performance.getEntriesByType("navigation")[0];
  const step = sessionStorage.step = Number(sessionStorage.step ?? 0) + 1;
  await fetch(`report?${deliveryType || contentEncoding}&${document.querySelector("#edited") ? "edited" : "original"}`);
  let next;
  while (!(next = await fetch(`step-${step}`, { cache: "no-store" })).ok) await new Promise((resume) => setTimeout(resume, 50));
  const href = await next.text();
  if (href === "store") fetch(`report?${await (await caches.open("own")).add("first.html").then(() => "stored", String)}`);
  else Object.assign(document.createElement("a"), { href }).click();
});
</script>"##;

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

    let net_log = format!("--log-net-log={}", site.path("net.json").display());
    let chromium = Process::start(chromium(&site).arg(net_log).arg(format!("{}/100.html", proxy.url)));
    let report = origin.reports().next();
    let log = chromium.terminate().stderr + &proxy.process.terminate().stderr;
    let Some(report) = report else { panic!("{}\n{log}", missed_step(&site.read("net.json"), &proxy.url)) };

    let (size, hash) = (site.unseen_page(101).len(), DictionaryHash::of(&site.unseen_page(102)));
    let expected = ["dcb", "dcz"].map(|coding| format!("{coding}&{size}&{hash}"));
    assert!(expected.contains(&report), "the page reported {report:?}\n{log}");
}

#[test]
#[ignore = "needs Chromium"]
fn chromium_gets_its_second_page_as_a_delta_and_sees_an_edit_at_once() {
    let site = Site::new();
    site.run("train train --store store --budget 16KiB").succeeded();
    let write = |name: &str, number, end: &str| {
        site.write(
            &format!("test/{name}.html"),
            [&site.unseen_page(number), READER.as_bytes(), end.as_bytes()].concat(),
        );
    };
    write("first", 100, "");
    write("second", 101, "");
    let origin = Origin::start(site.path("test"));
    let proxy = site.start(&format!("serve --origin {} --listen 127.0.0.1:0 --store store", origin.url));
    let (url, _) = proxy.stderr.word_after("listening on ");

    let net_log = format!("--log-net-log={}", site.path("net.json").display());
    let chromium = Process::start(chromium(&site).arg(net_log).arg(format!("{url}/first.html")));
    let mut reports = origin.reports();
    assert_eq!(reports.next().unwrap(), "br&original");
    let mut step = 0;
    let mut click = |target: &str| {
        step += 1;
        site.write("test/next", target);
        fs::rename(site.path("test/next"), site.path(&format!("test/step-{step}"))).unwrap();
        reports.next().unwrap()
    };
    assert_eq!(click("second.html"), "dcb&original");
    write("first", 100, "<p id=edited>");
    assert_eq!(click("first.html"), "dcb&edited");
    // A 304, which must not leave the page fresh either.
    assert_eq!(click("second.html"), "cache&original");
    assert_eq!(click("first.html"), "cache&edited");
    write("second", 101, "<p id=edited>");
    assert_eq!(click("second.html"), "dcb&edited");
    // As a site's own service worker would.
    assert_eq!(click("store"), "stored");
    chromium.terminate();
    assert!(!String::from_utf8_lossy(&site.read("net.json")).contains("/_argot/dictionaries/"));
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

#[test]
#[ignore = "needs Chromium and openssl"]
fn chromium_gets_deltas_and_dictionaries_over_http3() {
    for keys in ["", "advertise = 'always'\nhistory = 'off'"] {
        let site = Site::new();
        site.run("train train --store store --budget 16KiB").succeeded();
        let first = if keys.is_empty() {
            "<script>onload = () => setTimeout(() => location.assign('101.html'), 500)</script>"
        } else {
            FIRST_PAGE
        };
        for (number, script) in [(100, first), (101, NEXT_PAGE)] {
            site.write(
                &format!("test/{number}.html"),
                [&site.unseen_page(number), script.as_bytes()].concat(),
            );
        }
        site.self_sign("site", "IP:127.0.0.1");
        let origin = Origin::start(site.path("test"));
        site.write("a.toml", format!(
            "store = 'store'\nlog.access = '-'\n[[listener]]\naddress = '127.0.0.1:0'\nhttp3 = true\n\
             certificates = [{{ chain = 'site.pem', key = 'site.key' }}]\n[[route]]\norigin.addresses = ['{}']\n{keys}",
            origin.url
        ));
        let proxy = site.start("serve --config a.toml");
        let (address, _) = proxy.stderr.word_after("listening on https://");
        let script = "openssl pkey -in site.key -pubout -outform der | openssl dgst -sha256 -binary | base64";
        let key_hash =
            Process::start(Command::new("sh").args(["-c", script]).current_dir(site.root())).finish().stdout;

        // Chromium follows `Alt-Svc` only under a public authority.
        let chromium = Process::start(chromium(&site).args([
            format!("--origin-to-force-quic-on={address}"),
            format!("--ignore-certificate-errors-spki-list={}", str::from_utf8(&key_hash).unwrap().trim()),
            format!("https://{address}/100.html"),
        ]));
        let report = origin.reports().next();
        let (log, requests) =
            (chromium.terminate().stderr, String::from_utf8(proxy.terminate().stdout).unwrap());
        let expected = format!("dcb&{}&", site.unseen_page(101).len());
        assert!(report.is_some_and(|report| report.starts_with(&expected)), "{requests}\n{log}");
        assert!(requests.lines().all(|line| line.contains("protocol=HTTP/3.0")), "{requests}");
    }
}

/// The first step towards a page in a dictionary coding that left no trace in Chromium's net log.
fn missed_step(net_log: &[u8], proxy: &str) -> &'static str {
    let net_log = String::from_utf8_lossy(net_log).to_lowercase();
    let steps = [
        ("get /100.html", "Chromium did not ask for the first page"),
        (r#"rel=\"compression-dictionary\""#, "the first page came without a Link"),
        (&format!("{proxy}/_argot/dictionaries/"), "Chromium did not ask for the dictionary"),
        ("use-as-dictionary: ", "the request for the dictionary failed"),
        ("available-dictionary: ", "Chromium was sent the dictionary, but did not offer it"),
        ("content-encoding: dc", "the proxy did not use the dictionary that Chromium offered"),
    ];
    let missed = steps.iter().find(|(trace, _)| !net_log.contains(trace));
    missed.map_or("a page came in a dictionary coding, but no report followed", |(_, step)| step)
}

fn chromium(site: &Site) -> Command {
    let mut command = Command::new(env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    command.arg(format!("--user-data-dir={}", site.path("profile").display())).args([
        "--headless",
        "--disable-gpu",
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
