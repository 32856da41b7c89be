//! Telling an operator what is wrong with a file.

use std::{io, path::Path};

/// How much of the line at fault is quoted, in characters.
const MAX_QUOTED: usize = 80;
/// In TOML, a key that is added at the end of a file belongs to the last table.
const TOP_LEVEL_KEYS: [&str; 3] = ["threads", "store", "trusted_proxies"];
/// Keys of a route's `origin` that are easily written on the route itself.
const ORIGIN_KEYS: [&str; 6] =
    ["addresses", "protocol", "authorities", "rewrite_urls", "health_check", "edge"];

/// Why a file cannot be used. It prints as one line: the file, the line, the fault and its remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    pub(crate) fn unreadable(file: &Path, error: &io::Error) -> Self {
        Self(format!("cannot read {}: {error}; name a TOML file that this user may read", file.display()))
    }

    pub(crate) fn at(file: &Path, text: &str, offset: Option<usize>, message: &str) -> Self {
        let Some(before) = offset.and_then(|offset| text.get(..offset)) else {
            return Self(format!("{}: {message}", file.display()));
        };
        let number = before.matches('\n').count();
        let line = text.lines().nth(number).unwrap_or_default().trim();
        // A URL with an @ may hold a password, and this goes to a log.
        let quoted = match line.is_empty() || line.contains('@') {
            true => String::new(),
            false => format!(" (in `{}`)", line.chars().take(MAX_QUOTED).collect::<String>()),
        };
        Self(format!("{}:{}: {message}{quoted}", file.display(), number + 1))
    }
}

/// Puts one of serde's messages in the words of TOML, and adds the remedy.
pub(crate) fn reword(message: &str) -> String {
    if let Some(rest) = message.strip_prefix("unknown field `") {
        return unknown("key", rest);
    }
    if let Some(rest) = message.strip_prefix("unknown variant `") {
        return unknown("value", rest);
    }
    if let Some(key) = message.strip_prefix("missing field ") {
        return match key {
            "`route`" => "there is no route; add a [[route]] with origin.addresses = [\"http://…\"]".into(),
            _ => format!("the key {key} is missing; add it to this table"),
        };
    }
    let mismatch = message.strip_prefix("invalid type: ").or(message.strip_prefix("invalid value: "));
    let Some((found, expected)) = mismatch.and_then(|rest| rest.rsplit_once(", expected ")) else {
        return message.into();
    };
    let remedy = match expected {
        "a sequence" if found == "map" => "a list of tables, each headed in [[double brackets]]",
        "a sequence" => "a list, in [square brackets]",
        "a boolean" => "true or false, without quotes",
        "a string" | "path string" => "text, in \"quotes\"",
        "a map" => "a table, such as { key = \"value\" }",
        "struct Origin" => "origin.addresses = [\"http://127.0.0.1:3000\"]",
        "struct Rate" => "rate = { requests = 100, per = \"1s\" }",
        "struct HealthCheck" => "health_check = { path = \"/health\" }",
        _ if expected.starts_with("a nonzero") => "a whole number above 0, without quotes",
        _ if expected.starts_with("struct") => "a table, headed in [single brackets]",
        _ => expected,
    };
    format!("this value has the wrong type; write {remedy}")
}

/// `rest` reads like ``siz`, expected `size` or `largest_body` ``.
fn unknown(what: &str, rest: &str) -> String {
    let (found, expected) = rest.rsplit_once("`, expected ").unwrap_or((rest, ""));
    let found: String = found.chars().take(MAX_QUOTED).collect();
    let known: Vec<_> = expected.split('`').skip(1).step_by(2).collect();
    if what == "key" && TOP_LEVEL_KEYS.contains(&found.as_str()) {
        return format!("`{found}` is a top-level key; move it to the top of the file, above every [table]");
    }
    if known.contains(&"redirect") && ORIGIN_KEYS.contains(&found.as_str()) {
        return format!("unknown key `{found}`; did you mean `origin.{found}`?");
    }
    let scores = known.iter().map(|name| (strsim::jaro_winkler(&found.to_lowercase(), name), name));
    match scores.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((0.8.., nearest)) => format!("unknown {what} `{found}`; did you mean `{nearest}`?"),
        _ => format!("unknown {what} `{found}`; expected one of {}", known.join(", ")),
    }
}
