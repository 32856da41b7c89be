//! The changes segment: content as copies from earlier bodies, and what is new between them.
//! `docs/format/changes.md` is the specification.
//!
//! A program's next message is mostly an earlier one with some fields changed. Four things make that cheap:
//!
//! - A copy leaves a [cursor](window::Window) in its source, so the copy after a changed field needs no address.
//! - A body keeps a [mark](base::Mark) wherever a copy ended. A field that changed once tends to change again, so the
//!   next body's copy names a mark and not a length.
//! - A [number] is coded as its difference from the one that it replaces.
//! - With little left to code, each bit can afford a [model] of several contexts, which goes on from body to body.
//!
//! A [`Run`] codes steps in both directions, so the encoder only has to choose them. It is small, and is built without
//! the feature `encode` too, as a client codes its requests with it.

mod base;
mod encode;
mod model;
mod number;
mod range;
mod run;
mod step;
mod window;

use std::{
    panic::AssertUnwindSafe,
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::AtomicBool},
};

pub use self::base::MAX_BASE;
pub(crate) use self::{
    base::Base,
    encode::{ChangeEncoder, Index},
    model::Model,
    run::Run,
};
use crate::allowance::Allowance;

/// What both sides hold of their history, as one frame may draw on it.
#[derive(Clone, Default)]
pub struct Sources {
    /// The body's own number. Each of the others is named by how much lower its number is.
    pub(crate) number: u64,
    /// With their numbers, the oldest first.
    pub(crate) bases: Vec<(u64, Arc<Base>)>,
    pub(crate) model: Option<Arc<Model>>,
    pub(crate) shared: Arc<Shared>,
}

/// What the coders of one owner share.
#[derive(Default)]
pub(crate) struct Shared {
    index: Mutex<Index>,
    /// Shared with other owners. It also counts the bodies that a history has dropped and a call in flight still holds.
    pub(crate) allowance: Allowance,
    /// A frame has not decoded, so the two sides may not hold the same.
    pub(crate) has_failed: AtomicBool,
}

/// What a body adds to a history.
pub struct Addition {
    base: Base,
    /// Present if all of it came as changes.
    model: Option<Arc<Model>>,
    /// Its encoder's, which has it indexed already.
    index: Option<Index>,
}

/// Takes a body into a history, once a coder has come to its end. It is dropped if the body fails or is too long.
pub struct WhenWhole(AssertUnwindSafe<Box<dyn FnOnce(Addition) + Send + Sync>>);

impl WhenWhole {
    /// Has `keep` called.
    pub fn new(keep: impl FnOnce(Addition) + Send + Sync + 'static) -> Self {
        Self(AssertUnwindSafe(Box::new(keep)))
    }

    /// Hands the body over.
    pub fn call(self, addition: Addition) {
        (self.0.0)(addition);
    }
}

impl Shared {
    pub(crate) fn new(allowance: Allowance) -> Arc<Self> {
        Arc::new(Self { allowance, ..Self::default() })
    }

    /// Takes a body apart as it joins. Its index goes to the owner's next encoder, unless another body's has been first.
    pub(crate) fn admit(
        &self,
        Addition { mut base, model, index }: Addition,
    ) -> (Arc<Base>, Option<Arc<Model>>) {
        if let Some(index) = index {
            let mut shared = self.index();
            if shared.is_behind(&index) {
                *shared = index;
            }
        }
        base.charge = Some(self.allowance.take(base.memory()));
        (Arc::new(base), model)
    }

    /// Whatever a panic has left in it, an index only gives places to compare.
    fn index(&self) -> MutexGuard<'_, Index> {
        self.index.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Sources {
    /// Whether there is no earlier body.
    pub fn is_empty(&self) -> bool {
        self.bases.is_empty()
    }

    /// Adds the body that these were for, and makes them for the one whose number is `step` higher.
    #[cfg(feature = "internal")]
    pub fn advance(&mut self, addition: Addition, step: u64) {
        let (base, model) = self.shared.admit(addition);
        self.bases.push((self.number, base));
        (self.number, self.model) = (self.number + step, model.or(self.model.take()));
    }

    /// The bytes that a coder keeps alive by holding these.
    pub fn memory(&self) -> usize {
        self.bases.iter().map(|(_, base)| base.memory()).sum()
    }
}

impl Addition {
    /// The bytes that it takes, beside a model.
    pub fn memory(&self) -> usize {
        self.base.memory()
    }

    /// For a body that came in another way than as changes.
    pub fn plain(content: Vec<u8>) -> Self {
        Self { base: Base::new(content), model: None, index: None }
    }
}
