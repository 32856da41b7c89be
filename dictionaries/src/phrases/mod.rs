//! The phrases segment: text as phrases of a dictionary, copies and transforms, each coded in the
//! table that its context selects. `docs/coding.md` explains why it is built this way.

mod alphabet;
mod context;
mod cpu;
mod decode;
#[cfg(feature = "encode")]
mod encode;
mod history;
mod lexicon;
mod model;
mod number;
mod rankings;
mod rans;
mod spelling;
mod symbol;
mod tables;
mod transform;
mod weight;

pub use alphabet::Alphabet;
pub use context::{Context, Tail};
pub(crate) use decode::{Fault, PhraseDecoder};
#[cfg(feature = "encode")]
pub use encode::{BIT, Codebook, Cost, Piece};
#[cfg(feature = "encode")]
pub(crate) use encode::{Coded, PhraseEncoder};
pub use lexicon::Lexicon;
pub(crate) use model::Model;
pub use number::NumberTable;
pub(crate) use rans::Reader;
pub use symbol::{Length, Source, Symbol};
pub use transform::{Case, Transform};
pub use weight::{MAX_TABLE_ENTRIES, Weight};

/// Follows each value of a message in the phrase coder's history, so that phrases and copies can end a
/// value too. JSON cannot have this byte.
pub const VALUE_END: u8 = 0x1F;
