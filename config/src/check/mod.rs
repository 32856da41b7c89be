//! Checks on a configuration that the types of its values cannot express.

mod exposure;
mod listeners;
mod routes;
mod shadows;

use std::path::Path;

pub use self::exposure::Exposure;
use crate::{Config, Limits};

/// Without its final zero, on Linux. Other systems allow a few bytes less.
const MAX_SOCKET_PATH: usize = 107;

/// A fault, or a warning.
pub(crate) struct Finding {
    /// The key that it is about, such as `route.1.name`.
    pub(crate) key: String,
    pub(crate) message: String,
}

pub(crate) fn check(config: &Config) -> Result<(), Finding> {
    if config.threads.is_some_and(|threads| threads.get() > 1024) {
        return broken("threads", "this is too many worker threads; the maximum is 1024");
    }
    if config.limits.connections.get() > 100_000_000 {
        return broken("limits.connections", "this is too many connections; the maximum is 100000000");
    }
    if config.limits.memory.is_some_and(|memory| memory < 32 << 20) {
        return broken("limits.memory", "this is too little memory; the minimum is \"32MiB\"");
    }
    let Limits { header_size, response_header_size, .. } = config.limits;
    for (key, size) in
        [("limits.header_size", header_size), ("limits.response_header_size", response_header_size)]
    {
        if !(8 << 10..=1 << 20).contains(&size) {
            return broken(key, "this size is out of range; give one from \"8KiB\" to \"1MiB\"");
        }
    }
    if !config.cache.block_size.is_power_of_two() || !(4 << 10..=4 << 20).contains(&config.cache.block_size) {
        return broken(
            "cache.block_size",
            "this size cannot be used; give a power of two from \"4KiB\" to \"4MiB\"",
        );
    }
    listeners::check(config)?;
    routes::check(config)?;
    config.exposure().map_or(Ok(()), |Exposure { route, path }| {
        let message = format!(
            "anyone could download {}; move it out of this folder, or serve a subfolder",
            path.display()
        );
        broken(format!("route.{route}.files"), message)
    })
}

/// What works, but is unlikely to be what was meant.
pub(crate) fn warnings(config: &Config) -> Vec<Finding> {
    shadows::find(config).chain(listeners::hosts_without_certificates(config)).collect()
}

impl Finding {
    /// Prefixes the key with that of the table around it.
    fn within(self, outer: String) -> Self {
        Self { key: format!("{outer}.{}", self.key), ..self }
    }
}

fn check_socket_path(key: impl Into<String>, path: &Path) -> Result<(), Finding> {
    if path.as_os_str().len() > MAX_SOCKET_PATH {
        return broken(
            key,
            format!("a socket path is limited to {MAX_SOCKET_PATH} bytes; choose a shorter one"),
        );
    }
    Ok(())
}

fn broken(key: impl Into<String>, message: impl Into<String>) -> Result<(), Finding> {
    Err(Finding { key: key.into(), message: message.into() })
}
