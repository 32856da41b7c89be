//! Coding bytes that are all there. A failure is logged, and gives nothing.

use std::{borrow::Cow, sync::Arc};

use argot_dictionaries::{Coding, Encoder, Level, Method};
use bytes::Bytes;

use crate::{
    http::Failure,
    library::Dictionary,
    memory::LONGEST_STEP,
    observe::Stopwatch,
    task::{in_bulk, off_thread},
};

/// A longer body is coded in steps, so that others get their turns between them.
pub(super) const LARGE: usize = 2 * LONGEST_STEP;

pub(super) async fn encode(
    plain: &Bytes,
    coding: Coding,
    dictionary: Option<&Arc<Dictionary>>,
    level: Level,
    stopwatch: &Stopwatch,
) -> Option<Vec<u8>> {
    if level == Level::Best {
        let (plain, dictionary, stopwatch) = (plain.clone(), dictionary.cloned(), stopwatch.clone());
        let work = move || timed(&plain, &best_method(coding, dictionary.as_deref())?, level, &stopwatch);
        return logged(off_thread(work).await)?;
    }
    let method = live_method(coding, dictionary).await?;
    if plain.len() <= max_inline(coding) {
        return timed(plain, &method, Level::Live, stopwatch);
    }
    if plain.len() > LARGE {
        return logged(Box::pin(encode_in_steps(plain.clone(), &method, stopwatch)).await);
    }
    let (plain, method, stopwatch) = (plain.clone(), method.into_owned(), stopwatch.clone());
    logged(off_thread(move || timed(&plain, &method, Level::Live, &stopwatch)).await)?
}

async fn encode_in_steps(
    mut plain: Bytes,
    method: &Method,
    stopwatch: &Stopwatch,
) -> Result<Vec<u8>, Failure> {
    let (coding, mut coded) = (method.coding(), Vec::new());
    let mut encoder = Encoder::new(method, Level::Live, Some(plain.len() as u64))?;
    while plain.len() > LONGEST_STEP {
        let (step, stopwatch) = (plain.split_to(LONGEST_STEP), stopwatch.clone());
        let write = move || {
            let written =
                stopwatch.time(coding, Level::Live, step.len(), || encoder.write(&step, &mut coded));
            written.map(|()| (encoder, coded))
        };
        (encoder, coded) = in_bulk(write).await??;
    }
    let stopwatch = stopwatch.clone();
    let finish = move || {
        stopwatch
            .time(coding, Level::Live, plain.len(), || encoder.finish(&plain, &mut coded))
            .map(|()| coded)
    };
    Ok(in_bulk(finish).await??)
}

/// Coding with it takes far too long for a serving thread.
pub(super) fn best_method(coding: Coding, dictionary: Option<&Dictionary>) -> Option<Method> {
    dictionary.map_or_else(|| method_without_dictionary(coding).cloned(), |it| it.best_method(coding))
}

pub(super) async fn live_method(
    coding: Coding,
    dictionary: Option<&Arc<Dictionary>>,
) -> Option<Cow<'_, Method>> {
    match dictionary {
        Some(dictionary) => dictionary.live_method(coding).await,
        None => method_without_dictionary(coding).map(Cow::Borrowed),
    }
}

/// More than this is coded on another thread: it would hold this one up for about a millisecond or longer.
pub(super) fn max_inline(coding: Coding) -> usize {
    match coding {
        Coding::Argot2 => argot_client::internal::MAX_INLINE,
        Coding::Dcb => 32 << 10,
        Coding::Zstd | Coding::Dcz => 128 << 10,
        _ => 64 << 10,
    }
}

pub(super) fn logged<T>(result: Result<T, impl Into<Failure>>) -> Option<T> {
    result.map_err(|error| tracing::error!("{}", error.into().in_full())).ok()
}

fn method_without_dictionary(coding: Coding) -> Option<&'static Method> {
    static METHODS: [Method; 4] = [Method::Brotli, Method::Zstd, Method::Gzip, Method::Argot(None)];
    METHODS.iter().find(|method| method.coding() == coding)
}

pub(super) fn timed(plain: &[u8], method: &Method, level: Level, stopwatch: &Stopwatch) -> Option<Vec<u8>> {
    logged(stopwatch.time(method.coding(), level, plain.len(), || {
        if level == Level::Live {
            method.warm(plain.len());
        }
        method.encode(level, plain)
    }))
}
