//! Finding what a route's `files` would serve, and must not.

use std::path::{Component, Path, PathBuf};

use crate::Config;

/// A store, a key, a token or a log that lies in a folder of files.
#[derive(Debug, PartialEq, Eq)]
pub struct Exposure<'a> {
    /// The place of the route among the routes.
    pub route: usize,
    /// What it would serve.
    pub path: &'a Path,
}

impl Config {
    /// The first, if there is any. A file that has one is refused.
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

/// For a path within a folder of files.
pub(super) fn is_served(path: &Path) -> bool {
    path.strip_prefix(".well-known").unwrap_or(path).components().all(|part| match part {
        Component::Normal(name) => !name.as_encoded_bytes().starts_with(b"."),
        _ => matches!(part, Component::RootDir | Component::CurDir),
    })
}

/// Without links, as far as it exists yet.
fn real(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolve = |start: &Path| Some(start.canonicalize().ok()?.join(path.strip_prefix(start).ok()?));
    path.ancestors().find_map(resolve).unwrap_or_else(|| path.clone())
}
