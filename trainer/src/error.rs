//! Why training fails.

use argot_dictionaries::{DictionaryError, EncodeError};
use argot_store::StoreError;

use crate::{Skipped, samples::MIN_SAMPLES};

/// Why training failed. Each prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TrainError {
    /// A source gave nothing at all.
    #[error("cannot read {name}: {reason}")]
    Unreadable {
        /// The source, as it prints.
        name: String,
        /// The cause and, where one is known, the remedy.
        reason: String,
    },
    /// The samples could not be saved.
    #[error("cannot save the samples as {}: {cause}", path.display())]
    Unsaved {
        /// Where they were to go.
        path: std::path::PathBuf,
        /// Why they could not.
        cause: std::io::Error,
    },
    /// The sources hold too little to learn from.
    #[error(
        "training needs at least {MIN_SAMPLES} different samples but found {found} and skipped {skipped}; \
         {remedy}"
    )]
    TooFewSamples {
        /// How many samples were usable.
        found: usize,
        /// What was left out, and why.
        skipped: Skipped,
        /// What would give more.
        remedy: String,
    },
    /// The sources with one label hold too little to learn from.
    #[error(
        "the area {label:?} needs at least {MIN_SAMPLES} different samples but has {found}; \
         give it more pages or leave its label out"
    )]
    SmallArea {
        /// The operator's label.
        label: String,
        /// How many samples were usable.
        found: usize,
    },
    /// The privacy rule would leave a dictionary empty.
    #[error(
        "a dictionary may only take text that {needed} samples have, but the area {area:?} has {found} to \
         learn from; lower --min-samples or give more pages"
    )]
    BelowMinSamples {
        /// The area's name.
        area: String,
        /// How many of its samples are not held out.
        found: usize,
        /// How many the rule asks for.
        needed: usize,
    },
    /// The learner made a file that clients would refuse.
    #[error("the learned argot dictionary is not valid ({0}); try a smaller budget, and report this")]
    Invalid(#[from] DictionaryError),
    /// A compression library failed.
    #[error("cannot measure a dictionary: {0}")]
    Encode(#[from] EncodeError),
    /// The store cannot be read or written.
    #[error(transparent)]
    Store(#[from] StoreError),
}
