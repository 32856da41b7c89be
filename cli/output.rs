//! Results go to standard output and everything else to standard error. Writing never panics if they are closed.

use std::{
    error::Error,
    fmt::Display,
    io::{self, Write},
    iter,
};

use anyhow::{Context, Result};
use serde::Serialize;

/// The reader of standard output has closed it, as `head` does. The command then ends quietly.
#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
pub(crate) struct ReaderLeft;

/// Writes to standard output at once.
pub(crate) fn write(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Err(ReaderLeft.into()),
        result => result.context("cannot write to standard output"),
    }
}

pub(crate) fn write_json(value: &impl Serialize) -> Result<()> {
    write(serde_json::to_string_pretty(value)? + "\n")
}

/// Writes one line to standard error.
pub(crate) fn note(message: impl Display) {
    let _ = io::stderr().write_all((one_line(message) + "\n").as_bytes());
}

/// Escapes control characters, as from a file name or a server.
pub(crate) fn one_line(message: impl Display) -> String {
    let mut line = String::new();
    for character in message.to_string().chars() {
        if character.is_control() { line.extend(character.escape_default()) } else { line.push(character) }
    }
    line
}

/// An error followed by its causes, leaving out any that it already quotes.
pub(crate) fn with_causes(error: &(dyn Error + 'static)) -> String {
    let causes = iter::successors(error.source(), |&cause| cause.source()).map(ToString::to_string);
    causes.fold(
        error.to_string(),
        |line, cause| if line.contains(&cause) { line } else { format!("{line}: {cause}") },
    )
}
