//! What a decoder of format 2 is given, and what a body adds to it.

use std::{collections::BTreeMap, rc::Rc};

use super::bits::Model;

#[derive(Clone, Copy, Default)]
pub(super) struct Mark {
    pub(super) at: usize,
    pub(super) next: usize,
    pub(super) heat: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Body {
    pub(crate) bytes: Vec<u8>,
    pub(super) marks: Vec<Mark>,
    pub(super) model: Option<Model>,
}

impl Body {
    pub(crate) fn plain(bytes: Vec<u8>) -> Self {
        Self { bytes, ..Self::default() }
    }
}

#[derive(Clone, Default)]
pub(crate) struct History {
    /// By distance.
    pub(crate) bodies: BTreeMap<usize, Rc<Body>>,
    pub(super) model: Option<Model>,
}

impl History {
    /// Adds `body`, for a frame whose number is `step` more than the body's.
    pub(crate) fn advance(&mut self, body: Body, step: usize) {
        self.model = body.model.clone().or(self.model.take());
        self.bodies.insert(0, body.into());
        let moved =
            std::mem::take(&mut self.bodies).into_iter().map(|(distance, body)| (distance + step, body));
        self.bodies = moved.filter(|&(distance, _)| distance <= 511).collect();
    }
}
