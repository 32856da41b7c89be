//! The proxy between real sockets on loopback. Each test plays both the client and the origin.

mod dictionaries;
mod forwarding;
mod harness;
mod origins;
mod representations;
mod streaming;
