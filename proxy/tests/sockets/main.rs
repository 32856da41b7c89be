//! The proxy between real sockets on loopback. Each test plays both the client and the origin.

mod access_log;
mod addresses;
mod cache;
mod dictionaries;
mod forwarding;
mod harness;
mod http2;
mod listeners;
mod monitoring;
mod origins;
mod recoding;
mod reloads;
mod representations;
mod routes;
mod signing_in;
mod streaming;
mod versions;
mod worker;
