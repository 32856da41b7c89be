//! The test setup that all parts share: the binary, the corpus, a certificate and a working folder.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};
use argot_dictionaries::{ArgotDictionary, RawDictionary};
use rcgen::{CertifiedKey, KeyPair};
use tempfile::TempDir;

use crate::{
    corpus::{self, Page},
    process,
};

pub(crate) struct Rig {
    binary: PathBuf,
    quick: bool,
    /// Has `pages/`, `chain.pem`, `key.pem` and `both.pem`, and a folder for each server.
    folder: TempDir,
    pub(crate) identity: CertifiedKey<KeyPair>,
    pub(crate) samples: Vec<Page>,
    /// What is served. None of it is trained on.
    pub(crate) pages: Vec<Page>,
}

/// The largest dictionaries of a store with one area.
pub(crate) struct Trained {
    pub(crate) argot: ArgotDictionary,
    pub(crate) raw: RawDictionary,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    Http1,
    Http2,
    Http3,
}

impl Protocol {
    pub(crate) const OVER_TCP: [Self; 2] = [Self::Http1, Self::Http2];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Http1 => "HTTP/1.1",
            Self::Http2 => "HTTP/2 with TLS",
            Self::Http3 => "HTTP/3",
        }
    }
}

impl Rig {
    /// The store of every server that names no other.
    pub(crate) const STORE: &str = "store";

    pub(crate) fn new(binary: &Path, corpus: &Path, quick: bool) -> Result<Self> {
        ensure!(cfg!(target_os = "linux"), "these tests need Linux, as they read /proc");
        let binary = fs::canonicalize(binary)
            .with_context(|| format!("cannot find {}; `cargo build --release` makes it", binary.display()))?;
        let samples = corpus::read(&corpus.join("train"), 2000, if quick { 400_000 } else { 8_000_000 })?;
        let pages = corpus::read(&corpus.join("test"), if quick { 12 } else { 200 }, 8_000_000)?;

        let folder = TempDir::with_prefix("argot-loadtests-")?;
        corpus::write(&folder.path().join("pages"), &pages)?;
        let identity = rcgen::generate_simple_self_signed(["127.0.0.1".into()])?;
        let (chain, key) = (identity.cert.pem(), identity.signing_key.serialize_pem());
        for (name, pem) in [("both.pem", format!("{chain}{key}")), ("chain.pem", chain), ("key.pem", key)] {
            fs::write(folder.path().join(name), pem)?;
        }
        Ok(Self { binary, quick, folder, identity, samples, pages })
    }

    /// Another like this one, for another corpus.
    pub(crate) fn for_corpus(&self, corpus: &Path) -> Result<Self> {
        Self::new(&self.binary, corpus, self.quick)
    }

    pub(crate) fn full_or_quick<T>(&self, full: T, quick: T) -> T {
        if self.quick { quick } else { full }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A new folder directly inside the rig's.
    pub(crate) fn new_folder(&self) -> Result<PathBuf> {
        Ok(TempDir::with_prefix_in("", self.folder.path())?.keep())
    }

    /// The binary, to be run in the rig's folder.
    pub(crate) fn argot(&self) -> Command {
        let mut command = Command::new(&self.binary);
        command.current_dir(self.folder.path());
        command
    }

    pub(crate) fn budget(&self) -> &'static str {
        self.full_or_quick("64 KiB", "16 KiB")
    }

    /// Publishes one area, learned from `samples`.
    pub(crate) async fn publish(&self, samples: impl IntoIterator<Item = &Page>) -> Result<()> {
        let folder = self.new_folder()?;
        corpus::write(&folder, samples)?;
        let mut train = self.argot();
        train.args(["train", "--force", "--store", Self::STORE, "--budget", &self.budget().replace(' ', "")]);
        process::output(train.arg("--area").arg(format!("site={}", folder.display()))).await.map(drop)
    }

    /// Publishes one area from all samples to the empty store.
    pub(crate) async fn train(&self) -> Result<Trained> {
        eprintln!("training on {} samples", self.samples.len());
        self.publish(&self.samples).await?;
        let mut files = Vec::new();
        for entry in fs::read_dir(self.path(Self::STORE).join("dictionaries"))? {
            let path = entry?.path();
            if path.extension().is_none() {
                files.push(fs::read(path)?);
            }
        }
        let largest = |is_argot| {
            let sizes = files.iter().filter(|file| ArgotDictionary::recognises(file) == is_argot);
            sizes.max_by_key(|file| file.len()).cloned().context("training published no dictionaries")
        };
        let (argot, raw) = (ArgotDictionary::parse(largest(true)?)?, RawDictionary::new(largest(false)?));
        Ok(Trained { argot, raw })
    }

    pub(crate) fn mean_page_size(&self) -> f64 {
        self.pages.iter().map(|page| page.content.len()).sum::<usize>() as f64 / self.pages.len() as f64
    }

    /// A client that decodes nothing, and trusts only the rig's certificate.
    pub(crate) fn client(&self, protocol: Protocol) -> Result<reqwest::Client> {
        let certificate = reqwest::Certificate::from_der(self.identity.cert.der())?;
        let builder = argot_client::http_client().no_proxy().tls_certs_only([certificate]);
        let builder = match protocol {
            Protocol::Http1 => builder.http1_only(),
            Protocol::Http2 => builder.http2_prior_knowledge(),
            Protocol::Http3 => bail!("HTTP/3 has a client of its own"),
        };
        Ok(builder.build()?)
    }
}
