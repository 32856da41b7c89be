//! The messages segment: JSON as a format, a mask of the fields that differ from an earlier message,
//! and their values. `docs/coding.md` explains why it is built this way.

mod decode;
mod digits;
#[cfg(feature = "encode")]
mod encode;
mod format;
mod mask;
mod memory;
mod odds;
mod question;
mod question_map;

pub(crate) use decode::MessageDecoder;
#[cfg(feature = "encode")]
pub(crate) use encode::{FormatIndex, MessageEncoder};
#[cfg(feature = "encode")]
pub use encode::{Shape, Trace, Tracer, align, has_events, looks_like_messages, shapes};
pub use format::{Field, Format, Punctuation};
pub use mask::{Mask, Node};
pub use odds::Prior;

use self::{format::FormatTable, odds::Priors};

/// The deepest that objects and lists nest. The encoder sends what is deeper as text.
const MAX_DEPTH: usize = 32;

/// What a dictionary has both sides agree on before the first message.
#[derive(Default)]
pub(crate) struct Agreement {
    formats: FormatTable,
    priors: Priors,
}

impl Agreement {
    pub(crate) fn new(formats: &[Format], priors: &[Prior]) -> Self {
        Self { formats: FormatTable::new(formats), priors: Priors::new(priors) }
    }

    #[cfg(feature = "encode")]
    pub(crate) fn has_formats(&self) -> bool {
        !self.formats.layouts.is_empty()
    }
}
