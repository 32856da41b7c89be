//! The proxy between real sockets on loopback. Each test plays both the client and the origin.

mod access_log;
mod addresses;
mod browser;
mod cache;
mod calls;
mod dictionaries;
mod endings;
mod files;
mod forwarding;
mod harness;
mod history;
mod http2;
mod http3;
mod listeners;
mod monitoring;
mod origins;
mod recoding;
mod reloads;
mod renaming;
mod representations;
mod routes;
mod rules;
mod signing_in;
mod sizes;
mod streaming;
mod tolerance;
mod transparency;
#[cfg(unix)]
mod unix;
mod uploads;
mod versions;
mod worker;
