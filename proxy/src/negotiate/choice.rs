//! The outcome of negotiation, and the ways to step down from it.

use argot_dictionaries::{Coding, DictionaryHash};

use super::{Offer, Reason, Vary};

/// One way to code a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variant {
    pub(crate) coding: Coding,
    pub(crate) dictionary: Option<DictionaryHash>,
}

/// What to do with a response.
#[derive(Clone, Debug, Default)]
pub(crate) struct Choice {
    /// Without one, the body stays as the origin sent it.
    pub(crate) variant: Option<Variant>,
    /// Argot with another area's dictionary or with none, to be taken only if it turns out smaller.
    pub(crate) trial: Option<Variant>,
    /// Present unless the body is sent in a dictionary coding.
    pub(crate) reason: Option<Reason>,
    /// The response only describes the variant, as it is a 304 or answers a HEAD.
    pub(crate) bodiless: bool,
    pub(crate) vary: Vary,
    pub(super) fallbacks: Fallbacks,
}

/// The cheap codings that the client accepts. Taking one reads no header that is not in `Vary` already.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fallbacks {
    dcz: bool,
    zstd: bool,
    gzip: bool,
}

impl Choice {
    pub(crate) fn needs_encoder(&self) -> bool {
        !self.bodiless && (self.variant.is_some() || self.trial.is_some())
    }

    /// The coding, if a body is to be coded against the dictionary in `Available-Dictionary`.
    pub(crate) fn delta_coding(&self) -> Option<Coding> {
        let coding = self.variant.filter(|_| !self.bodiless)?.coding;
        matches!(coding, Coding::Dcb | Coding::Dcz).then_some(coding)
    }

    /// Takes a quicker coding, if the client accepts one. Argot stays: it is quick for what it saves.
    pub(crate) fn save_time(&mut self) {
        let Fallbacks { dcz, zstd, gzip } = self.fallbacks;
        if self.trial.take().is_some() {
            self.reason = Some(Reason::Busy);
        }
        let Some(variant) = &mut self.variant else { return };
        match variant.coding {
            Coding::Dcb if dcz => variant.coding = Coding::Dcz,
            Coding::Dcb | Coding::Brotli | Coding::Gzip if zstd => {
                self.settle_for(Coding::Zstd, Reason::Busy)
            }
            Coding::Dcb | Coding::Brotli if gzip => self.settle_for(Coding::Gzip, Reason::Busy),
            _ => {}
        }
    }

    /// Takes gzip, whose encoder is the smallest, and after that no coding.
    pub(crate) fn save_memory(&mut self) {
        if self.fallbacks.gzip && self.variant.is_some_and(|variant| variant.coding != Coding::Gzip) {
            self.settle_for(Coding::Gzip, Reason::EncoderMemory);
        } else {
            self.give_up(Reason::EncoderMemory);
        }
    }

    /// Leaves the body uncoded.
    pub(crate) fn give_up(&mut self, reason: Reason) {
        (self.variant, self.trial, self.reason) = (None, None, Some(reason));
    }

    fn settle_for(&mut self, coding: Coding, reason: Reason) {
        (self.variant, self.reason) = (Some(Variant { coding, dictionary: None }), Some(reason));
    }
}

impl Fallbacks {
    pub(super) fn of(offer: &Offer) -> Self {
        let [dcz, zstd, gzip] = [Coding::Dcz, Coding::Zstd, Coding::Gzip].map(|coding| offer.accepts(coding));
        Self { dcz, zstd, gzip }
    }
}
