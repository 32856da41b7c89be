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
//!
//! The modules are layers, which `docs/architecture.md` lists in order. Each imports only from those before it.

mod admin;
mod cache;
mod coding;
mod files;
mod handle;
mod http;
mod library;
mod listen;
mod memory;
mod observe;
mod origin;
mod route;
mod server;
mod task;
mod tls;

pub use admin::TrainingMeter;
pub use memory::resident_bytes_of;
pub use observe::{Training, TrainingOutcome};
pub use server::{Proxy, Reloaded, Reloader, StartError};
pub use tls::client_config as origin_tls_config;
