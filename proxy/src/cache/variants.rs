//! A stored body, and its coded forms.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use arc_swap::{ArcSwap, ArcSwapOption};
use argot_dictionaries::Method;
use bytes::Bytes;
use tokio::sync::Mutex;

use super::{Place, recode::Job};
use crate::{
    body::Body,
    dictionaries::Dictionaries,
    encode,
    failure::Failure,
    negotiate::{Choice, Reason, Variant},
    record::Record,
};

/// For each body. The oldest makes way, which is how those of retired dictionaries go.
const MAX_VARIANTS: usize = 16;
/// No younger one makes way for another dictionary's, or a client could have each coded again and again.
const MIN_STAY: Duration = Duration::from_secs(60);

/// The body of an answer from the cache.
pub(crate) enum StoredBody {
    Whole(Place, Arc<Variants>),
    /// A range, or nothing. It is never coded.
    Part(Bytes),
}

pub(crate) struct Variants {
    pub(super) plain: Bytes,
    coded: ArcSwap<Vec<Arc<Coded>>>,
}

/// One variant. Its bytes change when it is recoded, which its weak entity tag allows.
pub(super) struct Coded {
    pub(super) variant: Variant,
    pub(super) bytes: ArcSwapOption<Bytes>,
    /// Held by the one request that codes it at `live`.
    coding: Mutex<()>,
    pub(super) queued: AtomicBool,
    added: Instant,
}

impl StoredBody {
    /// The plain content, if the answer has all of it.
    pub(crate) fn whole(&self) -> Option<&Bytes> {
        if let Self::Whole(_, body) = self { Some(&body.plain) } else { None }
    }

    /// Codes it as chosen, once for all requests. Amends `choice` if that fails or a trial does better.
    pub(crate) async fn encode(
        self,
        choice: &mut Choice,
        dictionaries: &Arc<Dictionaries>,
        record: &mut Record,
    ) -> Body {
        let (place, body) = match self {
            Self::Whole(place, body) => (place, body),
            Self::Part(part) => return whole(part),
        };
        if choice.bodiless {
            return Body::Empty;
        }
        let is_ready = |variant| body.coded.load().iter().any(|coded| coded.variant == variant);
        if !choice.variant.into_iter().chain(choice.trial).all(is_ready) {
            encode::afford(choice);
            if body.coded.load().get(MAX_VARIANTS - 1).is_some_and(|oldest| oldest.added.elapsed() < MIN_STAY)
            {
                choice.give_up(Reason::Busy);
            }
        }
        let variant =
            async |variant, method: &Method| place.variant(&body, variant, method, dictionaries).await;
        let coded = encode::encode_whole(body.plain.len(), choice, dictionaries, variant).await;
        if let Some(variant) = choice.variant {
            record.note_whole(variant.coding, &body.plain);
        }
        whole(coded.unwrap_or_else(|| body.plain.clone()))
    }
}

impl Place {
    async fn variant(
        &self,
        body: &Arc<Variants>,
        variant: Variant,
        method: &Method,
        dictionaries: &Arc<Dictionaries>,
    ) -> Result<Bytes, Failure> {
        let coded = body.slot(variant);
        let bytes = match coded.current() {
            Some(bytes) => bytes,
            // Boxed, as it is rare and would enlarge the future of every request.
            None => Box::pin(self.code_live(&body.plain, &coded, method)).await?,
        };
        // A body that comes from the cache has been asked for again. If the queue is full, a later hit tries.
        if !coded.queued.load(Relaxed) && self.cache.recoder.has_room() && !coded.queued.swap(true, Relaxed) {
            let (body, slot) = (Arc::downgrade(body), Arc::downgrade(&coded));
            if !self.cache.recoder.offer(Job {
                body,
                coded: slot,
                dictionaries: Arc::downgrade(dictionaries),
            }) {
                coded.queued.store(false, Relaxed);
            }
        }
        Ok(bytes)
    }

    async fn code_live(&self, plain: &Bytes, coded: &Coded, method: &Method) -> Result<Bytes, Failure> {
        let _coding = coded.coding.lock().await;
        if let Some(bytes) = coded.current() {
            return Ok(bytes);
        }
        let bytes = exact(encode::encode_live(method, plain, &self.cache.stopwatch).await?);
        coded.bytes.store(Some(Arc::new(bytes.clone())));
        self.cache.entries.reweigh(&self.key);
        Ok(bytes)
    }
}

impl Variants {
    pub(super) fn new(plain: Vec<u8>) -> Arc<Self> {
        Arc::new(Self { plain: exact(plain), coded: ArcSwap::default() })
    }

    pub(super) fn size(&self) -> usize {
        let size = |coded: &Arc<Coded>| size_of::<Coded>() + coded.current().map_or(0, |bytes| bytes.len());
        size_of::<Self>() + self.plain.len() + self.coded.load().iter().map(size).sum::<usize>()
    }

    fn slot(&self, variant: Variant) -> Arc<Coded> {
        let find = |all: &[Arc<Coded>]| all.iter().find(|coded| coded.variant == variant).cloned();
        if let Some(coded) = find(&self.coded.load()) {
            return coded;
        }
        let new = Arc::new(Coded {
            variant,
            bytes: None.into(),
            coding: Mutex::new(()),
            queued: false.into(),
            added: Instant::now(),
        });
        let before = self.coded.rcu(|all| match find(all) {
            Some(_) => Arc::clone(all),
            None => Arc::new([&new].into_iter().chain(all.iter()).take(MAX_VARIANTS).cloned().collect()),
        });
        find(&before).unwrap_or(new)
    }
}

impl Coded {
    pub(super) fn current(&self) -> Option<Bytes> {
        self.bytes.load().as_deref().cloned()
    }
}

/// Without spare capacity, which would be held but not counted. Allocators may shrink a block in name only.
pub(super) fn exact(bytes: Vec<u8>) -> Bytes {
    if bytes.capacity() == bytes.len() { bytes.into() } else { Bytes::copy_from_slice(&bytes) }
}

fn whole(bytes: Bytes) -> Body {
    if bytes.is_empty() { Body::Empty } else { Body::Whole(bytes) }
}
