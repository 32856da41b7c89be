//! Finding private files that a route's `files` would make public.

use std::path::{Component, Path, PathBuf};

use crate::Config;

/// A store, key, token or log that is inside a folder of static files.
#[derive(Debug, PartialEq, Eq)]
pub struct Exposure<'a> {
    /// The index of the route.
    pub route: usize,
    /// What it would serve.
    pub path: &'a Path,
}

impl Config {
    /// The first such file, if any. A configuration that has one is rejected.
    pub fn exposure(&self) -> Option<Exposure<'_>> {
        let stores =
            self.store.iter().chain(self.acme_store()).filter(|it| !it.to_string_lossy().contains("://"));
        let keys = self.listeners.iter().flat_map(|listener| &listener.certificates).map(|files| &files.key);
        let token = self.admin.iter().flat_map(|admin| &admin.token_file);
        let log = self.log.access.iter().filter(|access| access.as_os_str() != "-");
        let private: Vec<_> =
            stores.chain(keys).chain(token).chain(log).map(|path| (path, real(path))).collect();
        self.routes.iter().enumerate().find_map(|(index, route)| {
            let root = real(route.files.as_ref()?);
            let (path, _) = private.iter().find(|(_, real)| real.strip_prefix(&root).is_ok_and(is_served))?;
            Some(Exposure { route: index, path })
        })
    }
}

/// Whether a path relative to a folder of static files would be served.
pub(super) fn is_served(path: &Path) -> bool {
    path.strip_prefix(".well-known").unwrap_or(path).components().all(|part| match part {
        Component::Normal(name) => !name.as_encoded_bytes().starts_with(b"."),
        _ => matches!(part, Component::RootDir | Component::CurDir),
    })
}

/// The path with symbolic links resolved, as far as it exists.
fn real(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolve = |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.clone())
}
