//! The content of a frame that is not all changes, which joins a history without marks or a model.

use crate::changes::{Addition, MAX_BASE};

/// Empty once the content is too long for a base, or if there is no history.
pub(super) struct Joining(Option<Vec<u8>>);

impl Joining {
    pub(super) fn new(has_history: bool) -> Self {
        Self(has_history.then(Vec::new))
    }

    pub(super) fn add(&mut self, content: &[u8]) {
        self.0.take_if(|kept| kept.len() + content.len() > MAX_BASE);
        if let Some(kept) = &mut self.0 {
            kept.extend_from_slice(content);
        }
    }

    pub(super) fn finish(&mut self) -> Option<Addition> {
        self.0.take().map(Addition::plain)
    }
}
