//! The Argot reverse proxy.
//!
//! ```no_run
//! use argot_proxy::{Proxy, Settings};
//!
//! # async fn serve() -> Result<(), Box<dyn std::error::Error>> {
//! let mut settings = Settings::new("http://127.0.0.1:3000".parse()?);
//! settings.store = Some(argot_store::Store::open("store")?);
//! let proxy = Proxy::bind(settings).await?;
//! println!("listening on {}", proxy.local_addr());
//! proxy.run(std::future::pending()).await;
//! # Ok(())
//! # }
//! ```
//!
//! Each serving thread has a runtime and origin connections of its own, and a request stays on the
//! thread that read it. To follow one from start to end, read `handle.rs`.

mod body;
mod client;
mod dictionaries;
mod encode;
mod endpoints;
mod failure;
mod fields;
mod forward;
mod handle;
mod negotiate;
mod origin;
mod representation;
mod route;
mod server;
mod settings;
mod socket;
mod stall;
mod tunnel;
mod validators;

pub use origin::{InvalidOrigin, OriginUrl};
pub use server::{Proxy, StartError};
pub use settings::{Settings, Timeouts};
