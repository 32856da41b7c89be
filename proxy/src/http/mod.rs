//! What every stage shares of HTTP: the one body, header fields, entity tags and failures.

mod body;
pub(crate) mod directives;
pub(crate) mod etag;
mod failure;
pub(crate) mod fields;
mod file;
pub(crate) mod forwarded;
pub(crate) mod http2;
mod intake;
mod interim;
mod read_ahead;
pub(crate) mod signature;
mod socket;
pub(crate) mod target;
mod tee;
mod variants;

#[cfg(unix)]
pub(crate) use self::socket::as_tcp;
pub(crate) use self::{
    body::{Body, Fetched, Polled, redirect, with_body},
    etag::{Conditions, Confirmed, FullHead},
    failure::Failure,
    file::SharedFile,
    intake::Unkept,
    interim::Interim,
    read_ahead::{Batch, BatchEnd},
    socket::{Closing, Socket},
    target::Target,
    tee::Sink,
    variants::{Slot, Variant, Variants},
};
