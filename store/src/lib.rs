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

mod area;
mod catalogue;
mod error;
mod pattern;
mod profile;
mod store;

pub use area::{Area, NewArea};
pub use catalogue::{Catalogue, DEFAULT_ROUTE, DICTIONARY_LIFETIME, RetiringArea, Route};
pub use error::StoreError;
pub use pattern::Pattern;
pub use profile::{FirstBytes, Head, Profile};
pub use store::{Store, StoredDictionary};
