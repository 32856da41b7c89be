//! The Argot reverse proxy.
//!
//! ```no_run
//! use argot_config::Config;
//! use argot_proxy::Proxy;
//!
//! # async fn serve() -> Result<(), Box<dyn std::error::Error>> {
//! let mut config = Config::for_origin("http://127.0.0.1:3000".parse()?);
//! config.store = Some("store".into());
//! let proxy = Proxy::bind(config).await?;
//! println!("listening on {}", proxy.local_addr());
//! proxy.run(std::future::pending()).await;
//! # Ok(())
//! # }
//! ```
//!
//! Each serving thread has a runtime and origin connections of its own, and a request stays on the
//! thread that read it. To follow one from start to end, read `handle.rs`.

mod access_log;
mod admin;
mod area;
mod background;
mod body;
mod cache;
mod client;
mod dictionaries;
mod encode;
mod endpoints;
mod failure;
mod fields;
mod forward;
mod forwarded;
mod handle;
mod huge_pages;
mod listener;
mod lock;
mod malformed;
mod metrics;
mod negotiate;
mod origin;
mod process;
mod record;
mod representation;
mod route;
mod router;
mod server;
mod serving;
mod setup;
mod socket;
mod stall;
mod tls;
mod tunnel;
mod upstream;
mod validators;
mod versions;
mod worker;

pub use metrics::{Training, TrainingMeter, TrainingOutcome};
pub use server::{Proxy, Reloaded, Reloader, StartError};
