//! What every stage shares of HTTP: the one body, header fields, entity tags and failures.

mod body;
pub(crate) mod directives;
pub(crate) mod etag;
mod failure;
pub(crate) mod fields;
pub(crate) mod forwarded;
mod read_ahead;
mod socket;
pub(crate) mod target;
mod tee;
mod variants;

pub(crate) use self::{
    body::{Body, Fetched, Polled},
    etag::{Conditions, FullHead},
    failure::Failure,
    read_ahead::{Batch, BatchEnd},
    socket::{Closing, Socket},
    target::Target,
    tee::{Sink, Uncopied},
    variants::{Slot, Variant, Variants},
};
