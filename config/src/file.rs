//! Reading a configuration file.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

use toml::de::{DeTable, DeValue, Deserializer};

use crate::{Acme, Config, ConfigError, ListenAddress, check, error::reword};

/// Enough for tens of thousands of routes.
const MAX_SIZE: u64 = 8 << 20;
const MAX_WARNINGS: usize = 100;

impl Config {
    /// Reads a TOML file, in UTF-8 or UTF-16. Paths in it are relative to its folder.
    pub fn read(file: impl AsRef<Path>) -> Result<Self, ConfigError> {
        Self::read_with_warnings(file).map(|(config, _)| config)
    }

    /// The same, with a line for each setting that works but is unlikely to be what was meant.
    pub fn read_with_warnings(file: impl AsRef<Path>) -> Result<(Self, Vec<String>), ConfigError> {
        let file = file.as_ref();
        let bytes = read_bounded(file).map_err(|error| ConfigError::unreadable(file, &error))?;
        let text = decode(&bytes).map_err(|valid| {
            ConfigError::at(file, &valid, Some(valid.len()), "this is not UTF-8; save the file as UTF-8")
        })?;
        let (mut config, table) =
            parse(&text).map_err(|(offset, message)| ConfigError::at(file, &text, offset, &message))?;
        let report =
            |found: check::Finding| ConfigError::at(file, &text, locate(&table, &found.key), &found.message);
        config.resolve_paths(file.parent().unwrap_or(file));
        check::check(&config).map_err(report)?;
        let warnings =
            check::warnings(&config).into_iter().take(MAX_WARNINGS).map(|it| report(it).to_string());
        Ok((config, warnings.collect()))
    }

    fn resolve_paths(&mut self, folder: &Path) {
        if self.listeners.iter().any(|listener| listener.acme) && self.acme_store().is_none() {
            self.acme.store = Some(Acme::default_store());
        }
        let stores = self.store.iter_mut().chain(&mut self.acme.store);
        let mut paths: Vec<_> = stores.filter(|store| !store.to_string_lossy().contains("://")).collect();
        paths.extend(&mut self.acme.authorities);
        paths.extend(self.admin.iter_mut().flat_map(|admin| &mut admin.token_file));
        paths.extend(self.log.access.iter_mut().filter(|access| access.as_os_str() != "-"));
        for listener in self.listeners.iter_mut() {
            paths.extend(
                listener.certificates.iter_mut().flat_map(|files| [&mut files.chain, &mut files.key]),
            );
            if let ListenAddress::Unix(path) = &mut listener.address {
                paths.push(path);
            }
        }
        for route in self.routes.iter_mut() {
            paths.extend(route.files.iter_mut().chain(route.error_pages.values_mut()));
            if let Some(origin) = &mut route.origin {
                paths.extend(&mut origin.authorities);
                paths.extend(origin.addresses.iter_mut().flat_map(|address| &mut address.socket));
            }
        }
        for path in paths {
            *path = folder.join(&path);
        }
    }
}

fn read_bounded(file: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if File::open(file)?.take(MAX_SIZE + 1).read_to_end(&mut bytes)? as u64 > MAX_SIZE {
        return Err(io::Error::other("it is larger than 8 MiB"));
    }
    Ok(bytes)
}

/// The text with LF line ends, or else the part before the first fault.
fn decode(bytes: &[u8]) -> Result<String, String> {
    // Without a byte order mark, UTF-16 shows by the zero half of its first character.
    let (encoding, mark) = encoding_rs::Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, _, ..] => (encoding_rs::UTF_16BE, 0),
        [_, 0, ..] => (encoding_rs::UTF_16LE, 0),
        _ => (encoding_rs::UTF_8, 0),
    });
    let (text, is_faulty) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // A comment may be in any code page, since nothing depends on it.
    let mut offset = 0;
    for line in text.split_inclusive('\n').filter(|_| is_faulty) {
        if let Some((before, _)) = line.split_once(char::REPLACEMENT_CHARACTER)
            && !has_comment(before)
        {
            return Err(text[..offset + before.len()].into());
        }
        offset += line.len();
    }
    Ok(text)
}

fn has_comment(line: &str) -> bool {
    let is_outside_quotes =
        |code: &str| ['"', '\''].iter().all(|&quote| code.matches(quote).count().is_multiple_of(2));
    line.split_once('#').is_some_and(|(code, _)| is_outside_quotes(code))
}

/// An error is the offset at fault, if there is one, and a message.
fn parse(text: &str) -> Result<(Config, DeValue<'_>), (Option<usize>, String)> {
    let offset = |error: &toml::de::Error| error.span().filter(|span| span.end > 0).map(|span| span.start);
    let table = DeTable::parse(text)
        .map_err(|error| (offset(&error), format!("{}; {}", error.message(), syntax_remedy(&error))))?;
    let config: Config =
        serde::Deserialize::deserialize(Deserializer::from(table.clone())).map_err(|error| {
            (offset(&error).filter(|_| error.message() != "missing field `route`"), reword(error.message()))
        })?;
    Ok((config, DeValue::Table(table.into_inner())))
}

fn syntax_remedy(error: &toml::de::Error) -> &'static str {
    match error.message() {
        message if message.contains("duplicate") => {
            "keep one, or write [[double brackets]] to repeat a table"
        }
        message if message.contains("escape") || message.contains("unicode") => {
            "put text that has backslashes in 'single quotes'"
        }
        _ => "write TOML, as key = \"value\" with straight quotes and plain spaces",
    }
}

/// Where a key such as `route.1.name` is, or else the nearest table around it.
fn locate(value: &DeValue<'_>, key: &str) -> Option<usize> {
    let (first, rest) = key.split_once('.').unwrap_or((key, ""));
    let inner = value.get(first).or_else(|| value.get(first.parse::<usize>().ok()?))?;
    locate(inner.get_ref(), rest).or(Some(inner.span().start))
}
