//! Cleaning up what listings of a store on disk do not show: empty folders, and partial files left by a crash.

use std::{
    fs::{self, File},
    path::Path,
};

use super::{edition::WHOLE, sweep::is_past_grace};

/// From the folder of all bodies to that of an edition's runs.
const DEPTH: usize = 4;

/// Locks an edition's folder until it is dropped or the process dies. An unfinished join is as large as its body, and
/// the lock lets it be deleted as soon as it is abandoned. Without file locks, its age decides.
pub(super) fn lock_for_join(edition: &Path) -> Option<File> {
    File::open(edition).ok().filter(|folder| folder.try_lock_shared().is_ok())
}

pub(super) fn tidy(bodies: &Path) {
    tidy_folder(bodies, DEPTH);
}

fn tidy_folder(folder: &Path, depth: usize) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let Ok(metadata) = entry.metadata() else { continue };
        let is_old = metadata.modified().is_ok_and(is_past_grace);
        if metadata.is_dir() && depth > 0 {
            tidy_folder(&entry.path(), depth - 1);
            if is_old {
                let _ = fs::remove_dir(entry.path());
            }
        } else if let Some((name, _)) = entry.file_name().to_string_lossy().split_once('#') {
            // `object_store` writes to `<name>#<number>`, and then gives that file its name.
            let unattended =
                (name == WHOLE).then(|| File::open(folder).ok().filter(|it| it.try_lock().is_ok()));
            if is_old || matches!(unattended, Some(Some(_))) {
                let _ = fs::remove_file(entry.path());
            }
        }
    }
}
