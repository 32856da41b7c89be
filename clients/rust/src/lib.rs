//! An HTTP client for sites behind Argot, as a [reqwest middleware](reqwest_middleware).
//!
//! It offers every coding, fetches the dictionaries that responses advertise, and decodes bodies as they arrive.
//! It also keeps a history of its calls in memory, so that each costs only what is new in it, in both directions.
//! It runs on tokio, and its interface has the types of reqwest 0.13 and reqwest-middleware 0.5.
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! use argot_client::{ArgotMiddleware, Options, Transfer, http_client};
//!
//! let argot = ArgotMiddleware::new(http_client().build()?, Options::default().cache("dictionaries"))?;
//! let response = argot.client().get("http://127.0.0.1:8080/").send().await?;
//! let transfer = response.extensions().get::<Transfer>().cloned();
//! let page = response.text().await?;
//! if let Some(transfer) = transfer {
//!     println!("{} bytes came as {} in {}", page.len(), transfer.received(), transfer.coding());
//! }
//! // A program that is about to end waits for the dictionary that the page advertised.
//! argot.settle().await;
//! # Ok(()) }
//! ```

#![cfg_attr(
    not(feature = "internal"),
    allow(
        dead_code,
        unreachable_pub,
        unused_imports,
        reason = "some items serve only the module `internal`"
    )
)]

mod body;
mod calls;
mod copy;
mod dictionary;
mod disk;
mod download;
mod error;
mod headers;
mod held;
mod history;
mod lock;
mod media_type;
mod middleware;
mod negotiator;
mod offer;
mod options;
mod owners;
mod transport;
mod weighing;

pub use argot_dictionaries::{Coding, DecodeError, DictionaryError, DictionaryHash};
pub use body::Transfer;
pub use dictionary::Fetched;
pub use error::{Error, FetchError};
pub use middleware::ArgotMiddleware;
pub use options::Options;
pub use transport::http_client;

/// The middleware's steps apart, for Argot's own edge. Any release may change any of it.
#[cfg(feature = "internal")]
#[doc(hidden)]
pub mod internal {
    pub use crate::{
        download::Download,
        headers::remove_advertisements,
        history::{
            ARGOT_CALL, ARGOT_HISTORY, ARGOT_KEPT, Answer, Call, CallTerms, Destination, MAX_INLINE, Owner,
            PROBE, RequestSupport, identity, may_code_request, may_name_user,
        },
        media_type::MediaType,
        negotiator::Negotiator,
        offer::Offer,
    };
}
