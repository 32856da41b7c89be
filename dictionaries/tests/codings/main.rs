//! The codings, through the crate's public interface.

mod content;
mod format;
mod messages;
mod records;
mod standard;
mod streaming;
