//! A release of a file as a delta from the one before.

use std::{fs, process::Command};

use anyhow::{Result, ensure};
use argot_dictionaries::{Level, Method, RawDictionary};

use crate::{
    bench::Bench,
    coder::coded_size,
    table::{Table, least_bold, whole},
    tool,
};

pub(super) fn measure(bench: &Bench) -> Result<String> {
    let mut table = Table::new(
        &["Release"],
        &["Uncoded", "br-11", "dcb-5", "dcb-11", "dcz-3", "dcz-19", "`zstd -19 --patch-from`"],
    );
    for collection in bench.data.releases()? {
        ensure!(collection.files.len() > 1, "{} must hold two releases or more", collection.title);
        for (old, new) in collection.files.iter().zip(&collection.files[1..]) {
            let dictionary = RawDictionary::new(old.content.clone());
            let mut sizes = vec![coded_size(&Method::Brotli, Level::Best, &[&new.content])? as f64];
            for method in [Method::Dcb(dictionary.clone()), Method::Dcz(dictionary)] {
                for level in [Level::Live, Level::Best] {
                    sizes.push(coded_size(&method, level, &[&new.content])? as f64);
                }
            }
            sizes.push(patch_size(&old.content, &new.content)? as f64);
            table.push(
                &format!("{} {} to {}", collection.title, old.name, new.name),
                [whole(new.content.len() as f64)].into_iter().chain(least_bold(&sizes, whole)),
            );
        }
    }
    Ok(table.to_string())
}

fn patch_size(old: &[u8], new: &[u8]) -> Result<usize> {
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("old"), old)?;
    fs::write(folder.path().join("new"), new)?;
    let arguments = ["-19", "--patch-from=old", "--stdout", "new"];
    Ok(tool::output(Command::new("zstd").args(arguments).current_dir(&folder))?.len())
}
