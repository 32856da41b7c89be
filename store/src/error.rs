//! What can go wrong with a store.

use argot_dictionaries::DictionaryHash;

use crate::HashPrefix;

/// A failure to read or write a store. It prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The store cannot be reached, read or written.
    #[error("cannot use the store {store}: {cause}")]
    Access {
        /// Where the store is.
        store: String,
        /// What the system said.
        cause: String,
    },
    /// The newest generation of the catalogue cannot be understood.
    #[error("cannot read the catalogue {file}: {cause}")]
    Catalogue {
        /// Where the generation is.
        file: String,
        /// What is wrong with it, and the remedy.
        cause: String,
    },
    /// The store has no dictionary with this hash.
    #[error("the store has no dictionary {0}; check that it is the right store, or train again")]
    Missing(DictionaryHash),
    /// The file under this hash holds something else.
    #[error("the dictionary {0} in the store does not match its hash; train again to replace it")]
    Damaged(DictionaryHash),
    /// A dictionary is empty, or larger than [`Store::MAX_OBJECT_SIZE`](crate::Store::MAX_OBJECT_SIZE).
    #[error("cannot publish a dictionary of {0} bytes; a store takes from 1 byte to 100 MiB")]
    Size(usize),
    /// The dictionary was revoked.
    #[error(
        "the dictionary {0} is revoked and cannot be published again; remove or exclude what leaked, and train again"
    )]
    Revoked(DictionaryHash),
    /// No listed dictionary's hash has this prefix.
    #[error(
        "no dictionary here begins with {0}; check the store and the route with `argot dictionaries list`"
    )]
    Unknown(HashPrefix),
    /// The hashes of several dictionaries have this prefix.
    #[error("several dictionaries begin with {0}; give more digits")]
    Ambiguous(HashPrefix),
    /// Nothing was ever published for the route.
    #[error("nothing is published for the route `{name}`; {}", route_remedy(known))]
    NoRoute {
        /// The route asked for.
        name: String,
        /// The routes that the catalogue has.
        known: Vec<String>,
    },
    /// A route has no publication to return to.
    #[error(
        "the route `{0}` has no earlier publication whose dictionaries are all still available; train again instead"
    )]
    NothingEarlier(String),
    /// A large body cannot be read or written.
    #[error(transparent)]
    Body(#[from] BodyError),
    /// The server overwrites an object that it was asked only to create.
    #[error(
        "the store {0} ignores conditional writes, so proxies could overwrite each other's changes; use a server that \
         supports them, or set ARGOT_SINGLE_WRITER=true if only one proxy uses the store"
    )]
    Unconditional(String),
    /// Other writers took every generation that this one tried.
    #[error("other processes kept writing to the store at the same time; try again")]
    Contended,
}

/// Why a stored body cannot be written or read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BodyError {
    /// A block is cut short, altered, out of place or from another body.
    #[error("block {0} of the stored body is damaged")]
    DamagedBlock(u64),
    /// The map is cut short, altered or of an unknown version.
    #[error("the block map of the stored body is damaged")]
    DamagedMap,
    /// An object that the manifest names is not there.
    #[error("a part of the stored body is gone")]
    Missing,
    /// The range is empty or reaches past the bytes that the map covers.
    #[error("the range is not within the stored body")]
    OutOfRange,
    /// A run is empty or too long, or follows a short one.
    #[error("a run must be of the full size, unless it ends the body")]
    RunLength,
    /// An entry would outgrow 4 bytes, which takes over 500 TiB.
    #[error("the body is too long for a block map")]
    TooLong,
}

fn route_remedy(known: &[String]) -> String {
    match known {
        [] => "check that it is the right store".into(),
        _ => format!("name one of {} with --route", known[..known.len().min(20)].join(", ")),
    }
}
