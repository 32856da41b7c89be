//! Where Argot keeps dictionaries, the catalogue that lists them, and large cached bodies.
//!
//! ```text
//! dictionaries/<sha-256>       a dictionary
//! dictionaries/<sha-256>.br    the same as clients download it
//! catalogue/<generation>.json  the catalogue; the highest number counts
//! revoked/<sha-256>            bars that dictionary, whatever a generation says
//! versions/<route>/<sha-256>   a file that is the dictionary for its successors
//! version-urls/<route>/…       the URLs that each version came from
//! schedules/<name>/…           when `--learn` last trained, in generations too
//! acme/<directory>/…           an account, certificates and challenges, in generations
//! bodies/<key>/…               a large cached body: its manifest, in generations, and its blocks
//! journal/<time>-<random>.json what one proxy has purged or stored
//! journal-beacon               in a bucket: changes after each entry of the journal
//! probe                        in a bucket: empty, and shows that writes can be conditional
//! ```
//!
//! A generation is created only if absent, and only after the dictionaries that it names. So
//! writers need no lock, and a reader never sees half of a publication.

mod acme;
mod area;
mod bodies;
mod catalogue;
mod error;
mod generations;
mod hex_hash;
mod journal;
mod objects;
mod pattern;
mod prefix;
mod profile;
mod prune;
mod publish;
mod requests;
mod route;
mod s3;
mod schedule;
mod sizes;
mod store;
mod versions;
mod withdraw;

pub use acme::{AcmeAccount, AcmeRecords, IssuedCertificate};
pub use area::{Area, NewArea};
pub use bodies::{BodyHead, BodyKey, BodyReader, Edition, Geometry, Manifest, Swept, UrlHash};
pub use catalogue::{Catalogue, DEFAULT_ROUTE};
pub use error::{BodyError, StoreError};
pub use journal::{Journal, News, Purge};
pub use pattern::Pattern;
pub use prefix::{HashPrefix, InvalidPrefix};
pub use profile::{FirstBytes, Head, Profile};
pub use prune::Pruned;
pub use publish::StoredDictionary;
pub use requests::Requests;
pub use route::{DICTIONARY_LIFETIME, RetiringArea, Route};
pub use schedule::{Schedule, Turn};
pub use sizes::{Size, Sizes};
pub use store::Store;
