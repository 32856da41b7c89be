//! Where Argot keeps dictionaries, and the catalogue that lists them.
//!
//! ```text
//! dictionaries/<sha-256>       a dictionary
//! dictionaries/<sha-256>.br    the same as clients download it
//! catalogue/<generation>.json  the catalogue; the highest number counts
//! revoked/<sha-256>            bars that dictionary, whatever a generation says
//! versions/<route>/<sha-256>   a file that is the dictionary for its successors
//! schedules/<name>/…           when `--learn` last trained, in generations too
//! ```
//!
//! A generation is created only if absent, and only after the dictionaries that it names. So
//! writers need no lock, and a reader never sees half of a publication.

mod area;
mod catalogue;
mod error;
mod generations;
mod pattern;
mod prefix;
mod profile;
mod prune;
mod route;
mod s3;
mod schedule;
mod store;
mod versions;
mod withdraw;

pub use area::{Area, NewArea};
pub use catalogue::{Catalogue, DEFAULT_ROUTE};
pub use error::StoreError;
pub use pattern::Pattern;
pub use prefix::{HashPrefix, InvalidPrefix};
pub use profile::{FirstBytes, Head, Profile};
pub use prune::Pruned;
pub use route::{DICTIONARY_LIFETIME, RetiringArea, Route};
pub use schedule::{Schedule, Turn};
pub use store::{Store, StoredDictionary};
