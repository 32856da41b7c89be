//! An HTTP client for sites behind Argot, as a [reqwest middleware](reqwest_middleware).
//!
//! It offers every coding, fetches the dictionaries that responses advertise, and decodes bodies as they arrive.
//! [`Negotiator`] has the same logic for any other HTTP client.
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! use argot_client::{ArgotMiddleware, Options};
//!
//! let client = ArgotMiddleware::new(argot_client::http_client().build()?, Options::default())?.client();
//! let page = client.get("http://127.0.0.1:8080/").send().await?.text().await?;
//! # Ok(()) }
//! ```

mod body;
mod copy;
mod dictionary;
mod disk;
mod error;
mod fetch;
mod headers;
mod held;
mod middleware;
mod negotiator;
mod offer;
mod options;
mod transport;

pub use body::Transfer;
pub use error::{Error, FetchError};
pub use fetch::{Download, Fetched};
pub use headers::remove_advertisements;
pub use middleware::ArgotMiddleware;
pub use negotiator::Negotiator;
pub use offer::Offer;
pub use options::{Limits, Observer, Options};
pub use transport::http_client;
