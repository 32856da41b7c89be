//! Argot, with its defaults.

use std::{fs, process::Command};

use anyhow::Result;

use super::{Place, Settings};
use crate::rig::Rig;

pub(super) fn configure(rig: &Rig, place: &Place, settings: &Settings) -> Result<Command> {
    let (Place { folder, plain, secure }, Settings { origin, threads, store, extra, .. }) = (place, settings);
    let (http3, action) = match origin {
        Some(origin) => (false, format!("origin.addresses = [\"http://{origin}\"]")),
        None => (true, "path = \"/live\"\nfiles = \"../pages\"".into()),
    };
    let configuration = format!(
        r#"threads = {threads}
store = "../{store}"

[[listener]]
address = "{plain}"

[[listener]]
address = "{secure}"
certificates = [{{ chain = "../chain.pem", key = "../key.pem" }}]
http3 = {http3}

[[route]]
{action}

{extra}
"#
    );
    // Renamed into place, as an earlier reload may still be reading it.
    fs::write(folder.join("new.toml"), configuration)?;
    fs::rename(folder.join("new.toml"), folder.join("argot.toml"))?;
    let mut command = rig.argot();
    command.args(["serve", "--config", "argot.toml"]);
    Ok(command)
}
