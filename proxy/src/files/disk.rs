//! Looking at files and opening them.

use std::{
    fs::{File, Metadata},
    io,
    path::Path,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use http::HeaderValue;

use super::path::is_visible;
use crate::http::Failure;

/// The resolution of file times, on file systems with and without fractions of a second.
const FINE_TICK: Duration = Duration::from_millis(20);
const COARSE_TICK: Duration = Duration::from_secs(2);

pub(super) enum Entry {
    File(Stamp),
    Folder,
}

/// What changes whenever a file's content does. Times count from the Unix epoch.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Stamp {
    pub(super) length: u64,
    modified: Duration,
    /// No program can set this one, so it shows an edit that keeps the length and the other time.
    changed: Duration,
    identity: (u64, u64),
}

impl Stamp {
    pub(super) fn of(file: &Metadata) -> Self {
        let since_epoch =
            |time: io::Result<SystemTime>| time.ok().and_then(|it| it.duration_since(UNIX_EPOCH).ok());
        let modified = since_epoch(file.modified()).unwrap_or_default();
        #[cfg(unix)]
        let (changed, identity) = {
            use std::os::unix::fs::MetadataExt;
            (Duration::new(file.ctime().unsigned_abs(), file.ctime_nsec() as u32), (file.dev(), file.ino()))
        };
        #[cfg(not(unix))]
        let (changed, identity) =
            (modified, (0, since_epoch(file.created()).unwrap_or_default().as_nanos() as u64));
        Self { length: file.len(), modified, changed, identity }
    }

    /// How much longer another edit could leave the stamp unchanged. Until then, nothing may be cached under it.
    pub(super) fn time_to_settle(&self) -> Duration {
        let tick = if self.changed.subsec_nanos() == 0 { COARSE_TICK } else { FINE_TICK };
        tick.saturating_sub(UNIX_EPOCH.elapsed().unwrap_or_default().abs_diff(self.changed))
    }

    /// Fails if the open file has been written to. That it has been renamed or replaced does no harm.
    pub(super) fn check(&self, file: &File) -> io::Result<()> {
        let now = Self::of(&file.metadata()?);
        if (now.length, now.modified) != (self.length, self.modified) {
            return Err(io::Error::other(
                "it changed while it was being sent; replace files by renaming new ones",
            ));
        }
        Ok(())
    }

    pub(super) fn to_value(self) -> HeaderValue {
        let Self { length, modified, changed, identity: (device, inode) } = self;
        let text =
            format!("{device:x} {inode:x} {length:x} {:x} {:x}", modified.as_nanos(), changed.as_nanos());
        text.try_into().expect("it is ASCII")
    }
}

/// This runs on the serving thread. The kernel has the metadata cached, and a helper thread would cost several times as
/// much.
pub(super) fn stat(path: &Path) -> Result<Option<Entry>, Failure> {
    match path.metadata().map_err(|error| failure(path, &error)) {
        Ok(found) if found.is_file() => Ok(Some(Entry::File(Stamp::of(&found)))),
        Ok(found) => Ok(found.is_dir().then_some(Entry::Folder)),
        Err(Failure::NotFound) => Ok(None),
        Err(failure) => Err(failure),
    }
}

/// Follows links only to visible files within `root`. That may be a link itself, as to the latest release of a site.
pub(super) fn open(root: &Path, path: &Path) -> Result<(File, Stamp), Failure> {
    let open = || {
        let real_root = root.canonicalize()?;
        let real = real_root.join(path.strip_prefix(root).unwrap_or(path)).canonicalize()?;
        if !real.strip_prefix(real_root).is_ok_and(is_visible) {
            tracing::debug!(?path, "not following a link to a file that is hidden, or outside the folder");
            return Err(io::ErrorKind::NotFound.into());
        }
        let file = File::open(real)?;
        let stamp = Stamp::of(&file.metadata()?);
        Ok((file, stamp))
    };
    open().map_err(|error| failure(path, &error))
}

fn failure(path: &Path, error: &io::Error) -> Failure {
    use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound, PermissionDenied};
    match error.kind() {
        NotFound | NotADirectory | InvalidFilename => Failure::NotFound,
        // A symlink loop, for which Rust has no stable error kind.
        _ if path.ancestors().any(|it| it.is_symlink() && !it.exists())
            && error.kind() != PermissionDenied =>
        {
            Failure::NotFound
        }
        kind => Failure::File(io::Error::new(kind, format!("{path:?}: {error}"))),
    }
}
