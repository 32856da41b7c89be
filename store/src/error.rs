//! What can go wrong with a store.

use argot_dictionaries::DictionaryHash;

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
    /// Other writers took every generation that this one tried.
    #[error("the catalogue keeps changing under other writers; publish again")]
    Contended,
}
