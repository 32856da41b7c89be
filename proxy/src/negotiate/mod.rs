//! Choosing a coding and a dictionary. Everything here is a pure function of headers.

mod choice;
mod content;
mod link;
mod offer;
mod reason;
#[cfg(test)]
mod tests;
mod vary;
mod weights;

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, header};

use self::{choice::Fallbacks, offer::Initiator, weights::needs_dictionary};
pub(crate) use self::{
    choice::{Choice, Variant},
    content::Content,
    link::link,
    offer::Offer,
    reason::Reason,
    vary::Vary,
};
use crate::dictionaries::{Area, Areas};

/// The standard codings have longer headers than argot, or no dictionary to draw on.
const MIN_STANDARD_LENGTH: u64 = 128;

/// What a route lets the proxy do to its content.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub(crate) compress: bool,
    /// Some applications put `no-transform` on every response. A client's is always obeyed.
    pub(crate) ignore_no_transform: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self { compress: true, ignore_no_transform: false }
    }
}

/// Asks the origin for plain content where the proxy can code it, so that an origin which compresses by
/// itself gains from dictionaries too. An origin that has the client's dictionary may still use it.
pub(crate) fn ask_origin(request: &mut HeaderMap, offer: &Offer, areas: &Areas) {
    if offer.obstacle().is_some() || offer.codings().next().is_none() {
        return;
    }
    let is_foreign = offer.available.is_ok_and(|hash| !is_known(hash, offer, areas));
    let value = match [Coding::Dcb, Coding::Dcz].map(|coding| is_foreign && offer.accepts(coding)) {
        [true, true] => "dcb, dcz",
        [true, false] => "dcb",
        [false, true] => "dcz",
        [false, false] => "identity",
    };
    request.insert(header::ACCEPT_ENCODING, HeaderValue::from_static(value));
}

/// Takes a coding, and where that has no dictionary, has argot tried on binary content for its records.
pub(crate) fn choose(offer: &Offer, content: &Content, area: Option<&Area>, areas: &Areas) -> Choice {
    let mut choice = choose_coding(offer, content, area, areas);
    let speaks_argot = offer.accepts(Coding::Argot);
    // A 304 seldom repeats its type, and must not narrow the `Vary` of a body in argot.
    let may_hold_records = content.may_hold_records(offer.policy) || content.not_modified && speaks_argot;
    let has_dictionary = choice.variant.is_some_and(|variant| variant.dictionary.is_some());
    if may_hold_records && !has_dictionary && offer.obstacle().is_none() {
        choice.vary |= offer.argot.weight_from;
        if speaks_argot && !choice.bodiless {
            choice.trial = Some(Variant { coding: Coding::Argot, dictionary: None });
        }
    }
    choice
}

/// Takes the client's best coding that can be used, and notes each header that it reads on the way.
fn choose_coding(offer: &Offer, content: &Content, area: Option<&Area>, areas: &Areas) -> Choice {
    let mut choice = Choice { bodiless: offer.head || content.not_modified, ..Choice::default() };
    if let Some(reason) = offer.obstacle().or(content.obstacle(offer.policy)) {
        return Choice { reason: Some(reason), ..choice };
    }
    choice.vary = if areas.argot.is_empty() { Vary::ACCEPT_ENCODING } else { offer.argot.weight_from };
    if offer.names_version.is_some() {
        choice.vary |= Vary::AVAILABLE_DICTIONARY;
    }

    let mut obstacle = None;
    for coding in offer.codings() {
        let dictionary = match coding {
            Coding::Argot if offer.prefers_version() => continue,
            Coding::Argot => argot_dictionary(offer, content, area, areas, &mut choice).map(Some),
            _ if content.length.is_some_and(|length| length < MIN_STANDARD_LENGTH) => Err(Reason::TooSmall),
            Coding::Dcb | Coding::Dcz => raw_dictionary(offer, content, areas, &mut choice.vary).map(Some),
            _ => Ok(None),
        };
        match dictionary {
            Ok(dictionary) => {
                choice.variant = Some(Variant { coding, dictionary });
                break;
            }
            Err(reason) => obstacle = obstacle.or(Some(reason)),
        }
    }

    if choice.variant.is_some() {
        choice.fallbacks = Fallbacks::of(offer);
    }
    let has_dictionary = choice.variant.is_some_and(|variant| needs_dictionary(variant.coding));
    choice.trial = choice.trial.filter(|_| !has_dictionary);
    choice.reason = match obstacle {
        _ if choice.bodiless => Some(Reason::NoBody),
        _ if has_dictionary => None,
        None if areas.argot.is_empty() && areas.raw.is_empty() => Some(Reason::NoDictionary),
        None => Some(Reason::NotAccepted),
        obstacle => obstacle,
    };
    choice
}

/// The newest dictionary of the response's area that the client holds.
fn argot_dictionary(
    offer: &Offer,
    content: &Content,
    area: Option<&Area>,
    areas: &Areas,
    choice: &mut Choice,
) -> Result<DictionaryHash, Reason> {
    if areas.argot.is_empty() {
        return Err(Reason::NoDictionary);
    }
    choice.vary |= offer.argot.held_from;
    let held = offer.argot.held.as_ref().map_err(|&reason| reason)?;
    if !held.iter().any(|hash| areas.argot.contains(hash)) {
        return Err(Reason::UnknownDictionary);
    }
    let is_usable = |hash: &&DictionaryHash| {
        held.contains(hash) && held.iter().all(|other| other == *hash || other.prefix() != hash.prefix())
    };
    let suited = area.and_then(|area| area.argot_versions.iter().find(is_usable));
    let hash = *suited.or_else(|| areas.argot.iter().find(is_usable)).ok_or(Reason::AmbiguousPrefix)?;
    check_initiator(offer, content, &mut choice.vary)?;
    if suited.is_none() {
        choice.trial = Some(Variant { coding: Coding::Argot, dictionary: Some(hash) });
        return Err(Reason::OtherArea);
    }
    Ok(hash)
}

/// The browser has matched the URL against the dictionary's pattern, so any of the route's will do.
fn raw_dictionary(
    offer: &Offer,
    content: &Content,
    areas: &Areas,
    vary: &mut Vary,
) -> Result<DictionaryHash, Reason> {
    if areas.raw.is_empty() && offer.names_version.is_none() {
        return Err(Reason::NoDictionary);
    }
    if !offer.secure {
        return Err(Reason::Insecure);
    }
    *vary |= Vary::AVAILABLE_DICTIONARY;
    let hash = offer.available?;
    if !is_known(hash, offer, areas) {
        return Err(Reason::UnknownDictionary);
    }
    check_initiator(offer, content, vary).map(|()| hash)
}

/// Whether the route has the raw dictionary that the client names.
fn is_known(hash: DictionaryHash, offer: &Offer, areas: &Areas) -> bool {
    offer.names_version == Some(true) || areas.raw.contains(&hash)
}

/// A coded size tells of the content, so only a page that may read the response gets a dictionary
/// coding (RFC 9842, section 9.3.3).
fn check_initiator(offer: &Offer, content: &Content, vary: &mut Vary) -> Result<(), Reason> {
    *vary |= Vary::FETCH_SITE;
    if !matches!(offer.initiator, Initiator::SameOrigin) {
        *vary |= Vary::FETCH_MODE;
    }
    let may_read = match (&offer.initiator, &content.allow_origin) {
        (Initiator::SameOrigin | Initiator::Navigation, _) => true,
        (Initiator::Cors(origin), Some(allowed)) => {
            *vary |= Vary::ORIGIN;
            origin.as_ref().is_some_and(|origin| allowed == "*" || allowed == origin)
        }
        (Initiator::Cors(_), None) | (Initiator::Opaque, _) => false,
    };
    if may_read { Ok(()) } else { Err(Reason::CrossOrigin) }
}
