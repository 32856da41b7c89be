//! The codings, through the crate's public interface.

mod content;
mod standard;
mod streaming;
