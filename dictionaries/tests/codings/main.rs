//! The codings, through the crate's public interface.

mod content;
mod format;
mod standard;
mod streaming;
