//! The proxy between real sockets on loopback. Each test plays both the client and the origin.

mod addresses;
mod dictionaries;
mod forwarding;
mod harness;
mod http2;
mod origins;
mod recoding;
mod representations;
mod streaming;
