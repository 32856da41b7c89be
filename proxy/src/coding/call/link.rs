//! Whether a caller is told of a dictionary. Its link has a price, and says what it saves over brotli. But a history
//! often does better than any dictionary, and the link alone costs as much as a small response.

use argot_dictionaries::{Coding, Level};
use bytes::Bytes;

use crate::{
    coding::{
        Encoders,
        plan::Plan,
        whole::{LARGE, encode},
    },
    http::Body,
    library::Credits,
};

/// A dictionary is linked once it would have saved a caller this much. Its smallest size costs about the same.
const MIN_SAVED: u32 = 4 << 10;

/// Whether the area's dictionary does better on `plain` than what is `sent`, and has done so often enough.
pub(super) async fn is_earned(
    plan: &Plan<'_>,
    encoders: &Encoders,
    plain: &Bytes,
    sent: &Body,
    credits: &Credits,
) -> bool {
    if !sent.is_whole() || plain.len() > LARGE {
        return true;
    }
    let largest = plan.area.and_then(|area| plan.dictionaries.get(area.argot.as_ref()?.largest().hash));
    let Some(dictionary) = largest.filter(|_| !plan.is_hurried) else { return false };
    let with_it = encode(plain, Coding::Argot, Some(dictionary), Level::Live, &encoders.stopwatch).await;
    let saving = with_it.map_or(0, |coded| sent.start().len().saturating_sub(coded.len()));
    let key = credits.key((plan.offer.by_address, dictionary.hash));
    credits.add(key, saving as u32);
    saving > 0 && credits.get(key) >= Some(MIN_SAVED)
}
