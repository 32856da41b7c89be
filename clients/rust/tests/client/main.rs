//! The middleware against servers on loopback.

mod bodies;
mod dictionaries;
mod server;
