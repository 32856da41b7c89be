//! A quick soak of the workspace's own binary.

#![cfg(target_os = "linux")]

use std::{os::unix::fs::symlink, path::Path, process::Command};

#[test]
#[ignore = "needs the `argot` binary, which `cargo test --workspace` builds"]
fn no_body_is_wrong_through_reloads_rotations_and_faults() {
    // Any text does as a site.
    let (corpus, root) = (tempfile::tempdir().unwrap(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."));
    symlink(root.join("proxy/src"), corpus.path().join("train")).unwrap();
    symlink(root.join("store/src"), corpus.path().join("test")).unwrap();

    let loadtests = Path::new(env!("CARGO_BIN_EXE_argot-loadtests-proxy"));
    let mut soak = Command::new(loadtests);
    soak.args(["soak", "--quick", "--argot"]).arg(loadtests.with_file_name("argot"));
    let output = soak.arg("--corpus").arg(corpus.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(String::from_utf8_lossy(&output.stdout).contains("| From the cache |"));
}
