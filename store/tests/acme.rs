//! Accounts, certificates and challenges in a real folder.

use std::{fs, path::Path};

use argot_store::{AcmeAccount, IssuedCertificate, Store};

const DIRECTORY: &str = "https://ca.example/directory";
const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/acme-1");

fn certificate() -> IssuedCertificate {
    IssuedCertificate { chain: "chain".into(), key: "key".into() }
}

fn first_generation(store: &Path, record: &str) -> std::path::PathBuf {
    let directory = fs::read_dir(store.join("acme")).unwrap().next().unwrap().unwrap().path();
    directory.join(record).join("0000000001.json")
}

#[tokio::test]
async fn version_1_is_read_and_written_as_in_the_golden_files() {
    let (golden, folder) = (Store::open(GOLDEN).unwrap().acme(DIRECTORY), tempfile::tempdir().unwrap());
    assert!(golden.account().await.unwrap() == Some(AcmeAccount { key: "account key".into() }));
    assert!(golden.certificate("example.com").await.unwrap() == Some(certificate()));
    assert_eq!(golden.challenge("example.com").await.unwrap().unwrap(), "token.thumbprint");

    let records = Store::open(&folder).unwrap().acme(DIRECTORY);
    records.save_account(&AcmeAccount { key: "account key".into() }).await.unwrap();
    records.save_certificate("example.com", &certificate()).await.unwrap();
    records.save_challenge("example.com", Some("token.thumbprint".into())).await.unwrap();
    for record in ["account", "certificates/example.com", "challenges/example.com"] {
        let [written, golden] = [folder.path(), GOLDEN.as_ref()].map(|store| first_generation(store, record));
        assert_eq!(fs::read_to_string(&written).unwrap(), fs::read_to_string(golden).unwrap());
        #[cfg(unix)]
        for private in [written, folder.path().join("acme")] {
            assert_eq!(std::os::unix::fs::MetadataExt::mode(&private.metadata().unwrap()) & 0o77, 0);
        }
    }
    assert!(Store::open(&folder).unwrap().acme("https://other.example/").account().await.unwrap().is_none());
}

#[tokio::test]
async fn a_damaged_record_is_replaced_and_a_later_one_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let records = Store::open(&folder).unwrap().acme(DIRECTORY);
    records.save_certificate("a", &certificate()).await.unwrap();
    let file = first_generation(folder.path(), "certificates/a");
    let whole = fs::read(&file).unwrap();
    fs::write(&file, r#"{"version":2}"#).unwrap();
    assert!(records.certificate("a").await.is_err_and(|error| error.to_string().contains("later release")));
    for length in 0..whole.len() {
        fs::write(&file, &whole[..length]).unwrap();
        assert!(records.certificate("a").await.unwrap().is_none());
    }
    records.save_certificate("a", &certificate()).await.unwrap();
    assert!(records.certificate("a").await.unwrap() == Some(certificate()));
}
