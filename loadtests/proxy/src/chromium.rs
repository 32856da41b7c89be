//! One tab of a real Chromium, driven by the DevTools protocol over a pipe.

use std::{
    env,
    os::fd::OwnedFd,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use argot_dictionaries::DictionaryHash;
use base64::{Engine, prelude::BASE64_STANDARD};
use rcgen::PublicKeyData;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::UnixStream,
    time::timeout,
};

use crate::{
    process::{self, Process, STEP_TIMEOUT},
    rig::Rig,
};

const FLAGS: [&str; 10] = [
    "--headless",
    "--remote-debugging-pipe",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
];

/// Waits for the page to load, and returns its timings and its HTML without the worker's script tag.
const DESCRIBE_PAGE: &str = r#"(async () => {
  const timing = () => performance.getEntriesByType("navigation")[0];
  while (!timing().loadEventStart) await new Promise((resume) => setTimeout(resume, 10));
  document.querySelector("script[src='/_argot/worker.js']")?.remove();
  const { domInteractive, loadEventStart, contentEncoding } = timing();
  return { domInteractive, loadEventStart, contentEncoding, content: document.documentElement.outerHTML };
})()"#;

/// Times are in seconds from the start of the navigation.
pub(crate) struct Visit {
    pub(crate) parsed: f64,
    pub(crate) loaded: f64,
    /// Empty if a service worker gave the response.
    pub(crate) coding: String,
    pub(crate) content: String,
}

pub(crate) struct Chromium {
    process: Process,
    pipe: BufReader<UnixStream>,
    session: Option<Value>,
    calls: u64,
}

impl Chromium {
    pub(crate) fn binary() -> Result<PathBuf> {
        env::var_os("CHROMIUM")
            .map_or_else(|| process::tool("chromium", "chromium"), |named| Ok(named.into()))
    }

    pub(crate) async fn start(rig: &Rig, binary: &Path) -> Result<Self> {
        let (profile, (ours, theirs)) = (rig.new_folder()?, UnixStream::pair()?);
        let theirs = theirs.into_std()?;
        theirs.set_nonblocking(false)?;
        let key = DictionaryHash::of(&rig.identity.signing_key.subject_public_key_info());

        // Chromium reads descriptor 3 and writes 4, which only a shell can set up without unsafe code.
        let mut command = Command::new("sh");
        command.args(["-c", r#"exec "$0" "$@" 3<&0 4>&0 </dev/null"#]).arg(binary).args(FLAGS);
        command.arg(format!("--user-data-dir={}", profile.display()));
        command
            .arg(format!("--ignore-certificate-errors-spki-list={}", BASE64_STANDARD.encode(key.as_bytes())));
        command.envs(["HOME", "TMPDIR"].map(|name| (name, &profile)));
        // Chromium does not start as root with its sandbox on.
        command.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let process = Process::start(&mut command, OwnedFd::from(theirs).into())?;
        drop(command);

        let mut chromium = Self { process, pipe: BufReader::new(ours), session: None, calls: 0 };
        let tab = chromium.call("Target.createTarget", json!({ "url": "about:blank" })).await?;
        let attach = json!({ "targetId": tab["targetId"], "flatten": true });
        chromium.session = Some(chromium.call("Target.attachToTarget", attach).await?["sessionId"].take());
        Ok(chromium)
    }

    pub(crate) async fn visit(&mut self, url: &str) -> Result<Visit> {
        let navigation = self.call("Page.navigate", json!({ "url": url })).await?;
        ensure!(navigation["errorText"].is_null(), "cannot load {url}: {}", navigation["errorText"]);
        let script = json!({ "expression": DESCRIBE_PAGE, "awaitPromise": true, "returnByValue": true });
        let outcome = self.call("Runtime.evaluate", script).await?;
        let page = &outcome["result"]["value"];
        let visit = || {
            Some(Visit {
                parsed: page["domInteractive"].as_f64()? / 1e3,
                loaded: page["loadEventStart"].as_f64()? / 1e3,
                coding: page["contentEncoding"].as_str()?.into(),
                content: page["content"].as_str()?.into(),
            })
        };
        visit().with_context(|| format!("Chromium cannot describe {url}, and may be too old: {outcome:.200}"))
    }

    async fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            call["sessionId"] = session.clone();
        }
        let answer =
            timeout(STEP_TIMEOUT, self.exchange(&call)).await.unwrap_or_else(|late| Err(late.into()));
        let log = || self.process.log().unwrap_or_default();
        let mut answer = answer.with_context(|| format!("Chromium did not answer {method}:\n{}", log()))?;
        ensure!(answer["error"].is_null(), "Chromium refused {method}: {}", answer["error"]);
        Ok(answer["result"].take())
    }

    /// Each message ends in a zero byte. Events are skipped.
    async fn exchange(&mut self, call: &Value) -> Result<Value> {
        self.pipe.write_all(format!("{call}\0").as_bytes()).await?;
        loop {
            let mut message = Vec::new();
            self.pipe.read_until(0, &mut message).await?;
            let message: Value =
                serde_json::from_slice(message.strip_suffix(b"\0").context("it has ended")?)?;
            if message["id"] == call["id"] {
                return Ok(message);
            }
        }
    }
}
