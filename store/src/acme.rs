//! What proxies keep for one certificate authority: their account, their certificates and the challenge being answered.

use std::{fs, io, path::Path};

use object_store::path::Path as Key;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::task::spawn_blocking;

use crate::{
    Schedule, Store, StoreError,
    generations::{Generations, MAX_ATTEMPTS},
    hex_hash::short_name,
};

const ACME: &str = "acme";
const VERSION: u32 = 1;

/// The records for one ACME directory. On disk, only their owner can read them.
#[derive(Clone, Debug)]
pub struct AcmeRecords {
    store: Store,
    folder: String,
}

/// An account at a certificate authority.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct AcmeAccount {
    /// Its private key, as PKCS #8 in PEM. The authority finds the account by this.
    pub key: String,
}

/// A certificate for one name.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct IssuedCertificate {
    /// The certificate and any intermediate ones, in PEM.
    pub chain: String,
    /// Its private key, in PEM.
    pub key: String,
}

#[derive(Serialize, Deserialize)]
struct Challenge {
    key_authorization: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

impl Store {
    /// The records for the ACME directory at this URL.
    pub fn acme(&self, directory: &str) -> AcmeRecords {
        AcmeRecords { store: self.clone(), folder: format!("{ACME}/{}", short_name(directory)) }
    }
}

impl AcmeRecords {
    /// The account that all who share the store use.
    pub async fn account(&self) -> Result<Option<AcmeAccount>, StoreError> {
        self.read("account").await
    }

    /// Makes `account` the one that is used from now on.
    pub async fn save_account(&self, account: &AcmeAccount) -> Result<(), StoreError> {
        self.write("account", account).await
    }

    /// The latest certificate for `name`.
    pub async fn certificate(&self, name: &str) -> Result<Option<IssuedCertificate>, StoreError> {
        self.read(&format!("certificates/{name}")).await
    }

    /// Makes `certificate` the latest for `name`.
    pub async fn save_certificate(
        &self,
        name: &str,
        certificate: &IssuedCertificate,
    ) -> Result<(), StoreError> {
        self.write(&format!("certificates/{name}"), certificate).await
    }

    /// The key authorization with which some proxy is proving that it serves `name` (RFC 8555, section 8.1).
    pub async fn challenge(&self, name: &str) -> Result<Option<String>, StoreError> {
        Ok(self.read::<Challenge>(&format!("challenges/{name}")).await?.and_then(|it| it.key_authorization))
    }

    /// Tells the other proxies of a challenge, or that it is over.
    pub async fn save_challenge(
        &self,
        name: &str,
        key_authorization: Option<String>,
    ) -> Result<(), StoreError> {
        self.write(&format!("challenges/{name}"), Challenge { key_authorization }).await
    }

    /// The schedule that lets one proxy at a time order a certificate for `name`.
    pub fn orders(&self, name: &str) -> Schedule {
        self.store.schedule(&format!("{}/{name}", self.folder))
    }

    /// A damaged record counts as none, and is replaced.
    async fn read<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, StoreError> {
        let folder = format!("{}/{name}", self.folder);
        let Some((_, file)) = self.generations(&folder).newest().await? else { return Ok(None) };
        match serde_json::from_slice(&file) {
            Ok(Versioned { version: VERSION, content: () }) | Err(_) => {
                Ok(serde_json::from_slice(&file).ok().map(|record: Versioned<T>| record.content))
            }
            Ok(_) => Err(self.store.failed(format!("{folder} is from a later release; upgrade this proxy"))),
        }
    }

    async fn write(&self, name: &str, content: impl Serialize) -> Result<(), StoreError> {
        let file = serde_json::to_string(&Versioned { version: VERSION, content });
        let file = file.map_err(|error| self.store.failed(error))?;
        let folder = format!("{}/{name}", self.folder);
        let generations = self.generations(&folder);
        // The folder is made private first, because a new file starts with the default permissions.
        self.restrict(&ACME.into(), create_private_folder).await?;
        for _ in 0..MAX_ATTEMPTS {
            let number = generations.numbers().await?.last().map_or(1, |last| last.saturating_add(1));
            if generations.create(number, file.clone()).await? {
                self.restrict(&generations.key(number), |file| set_mode(file, 0o600)).await?;
                return generations.remove_outdated().await;
            }
        }
        Err(StoreError::Contended)
    }

    fn generations<'a>(&'a self, folder: &'a str) -> Generations<'a> {
        Generations { store: &self.store, folder, suffix: ".json" }
    }

    /// Changes permissions on disk. It does nothing in a bucket, which has its own access rules.
    async fn restrict(&self, key: &Key, change: fn(&Path) -> io::Result<()>) -> Result<(), StoreError> {
        let Some(path) = self.store.folder.as_ref().map(|root| root.join(key.as_ref())) else {
            return Ok(());
        };
        let changed =
            spawn_blocking(move || change(&path)).await.map_err(|error| self.store.failed(error))?;
        changed.map_err(|error| self.store.failed(format!("cannot make {key} private: {error}")))
    }
}

fn create_private_folder(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    set_mode(folder, 0o700)
}

#[cfg(unix)]
fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode))
}

#[cfg(not(unix))]
fn set_mode(_: &Path, _: u32) -> io::Result<()> {
    Ok(())
}
