//! Where Argot keeps dictionaries, and the catalogue that lists them.
//!
//! ```text
//! dictionaries/<sha-256>       a dictionary
//! dictionaries/<sha-256>.br    the same as clients download it
//! catalogue/<generation>.json  the catalogue; the highest number counts
//! ```
//!
//! A generation is created only if absent, and only after the dictionaries that it names. So
//! writers need no lock, and a reader never sees half of a publication.

mod catalogue;
mod error;
mod store;

pub use catalogue::{Area, Catalogue, DEFAULT_ROUTE, DICTIONARY_LIFETIME, RetiringArea, Route};
pub use error::StoreError;
pub use store::{NewArea, Store, StoredDictionary};
