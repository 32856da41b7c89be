//! Deciding, once, how a response is coded. Everything here is a pure function.

use std::sync::Arc;

use argot_dictionaries::{Coding, DictionaryHash, Level};

use super::{Content, Offer, history, load::Load, offer::Initiator, vary::Vary, weights::needs_dictionary};
use crate::{
    http::Variant,
    library::{Area, Base, Dictionaries, Dictionary, Page},
    observe::{AreaLabel, Reason},
    task::Pressure,
};

/// The standard codings have longer headers than argot, or no dictionary to draw on.
const MIN_STANDARD_LENGTH: u64 = 128;

/// What is to be done with a response.
pub(crate) struct Plan<'a> {
    /// Without one, the body stays as it is.
    pub(crate) variant: Option<Variant>,
    /// Another, which is sent only if it turns out smaller.
    pub(super) trial: Option<Variant>,
    /// Why `variant` has no dictionary. The proxy's own files need no reason.
    pub(super) reason: Option<Reason>,
    /// The response only describes the variant, as it is a 304 or answers a HEAD.
    pub(super) bodiless: bool,
    pub(super) vary: Vary,
    pub(super) offer: &'a Offer,
    pub(super) content: &'a Content,
    pub(super) dictionaries: &'a Dictionaries,
    pub(super) area: Option<&'a Area>,
    /// Work is queueing or memory is short, so optional work is skipped.
    pub(super) is_hurried: bool,
    /// There is no memory for an encoder, so a stream gets the `gzip` that needs none.
    pub(super) is_frugal: bool,
}

/// The smallest coding that the client can use and the proxy can afford. `area` is the response's.
pub(crate) fn plan<'a>(
    offer: &'a Offer,
    content: &'a Content,
    dictionaries: &'a Dictionaries,
    area: Option<&'a Area>,
    load: &Load,
) -> Plan<'a> {
    let (bodiless, vary) = (offer.head && !offer.is_for_own_file || content.not_modified, Vary::default());
    let (variant, trial, reason, is_frugal) = (None, None, None, false);
    let is_hurried = load.pressure != Pressure::Normal || load.is_short_of_memory;
    let mut plan = Plan {
        variant,
        trial,
        reason,
        bodiless,
        vary,
        offer,
        content,
        dictionaries,
        area,
        is_hurried,
        is_frugal,
    };
    match offer.obstacle_to(content) {
        // A cache gives the headers of a range to its copy of the whole, so their `Vary` must agree.
        Some(Reason::Partial) => {
            plan.vary = self::plan(offer, &content.whole(), dictionaries, area, load).vary;
            plan.reason = Some(Reason::Partial);
        }
        Some(reason) => plan.reason = Some(reason),
        None => plan.choose_coding(),
    }
    plan.choose_trial(load);
    if !bodiless {
        load.step_down(&mut plan);
    }
    plan.reason = plan.reason.filter(|_| !offer.is_for_own_file);
    plan
}

impl Plan<'_> {
    /// The proxy's own files are coded once for all clients, so the first can wait for `best`.
    pub(super) fn level(&self, variant: Variant) -> Level {
        if self.offer.is_for_own_file && self.page(variant).is_none() { Level::Best } else { Level::Live }
    }

    /// The page that `variant` is coded against, if any. Such a variant is made for one reader, and is not kept.
    pub(super) fn page(&self, variant: Variant) -> Option<&Page> {
        self.dictionaries.base().filter(|base| variant.dictionary == Some(base.hash))?.page.as_ref()
    }

    /// What a response in this variant is counted under, if anything.
    pub(crate) fn label(&self, sent: Option<Variant>) -> Option<AreaLabel> {
        let base = self.dictionaries.base().filter(|_| !self.bodiless);
        match base.zip(sent) {
            _ if self.offer.is_for_own_file => None,
            Some((_, sent)) if self.page(sent).is_some() => Some(AreaLabel::HISTORY),
            Some((base, sent)) if sent.dictionary == Some(base.hash) => Some(AreaLabel::VERSION),
            _ => self.area.map(|area| area.label),
        }
    }

    /// Takes the client's best coding that can be used, and notes each header that it reads on the way.
    fn choose_coding(&mut self) {
        let (offer, areas) = (self.offer, &self.dictionaries.trained.areas);
        self.vary = if areas.argot.is_empty() { Vary::ACCEPT_ENCODING } else { offer.argot.weight_from };
        if !matches!(self.dictionaries.base, Base::NotSought)
            && (offer.is_for_own_file || !offer.names_page())
        {
            self.vary |= Vary::AVAILABLE_DICTIONARY;
        }
        // A version does far better than any trained dictionary, so it wins a tie with argot.
        let prefers_base = self.dictionaries.base().is_some()
            && !offer.names_page()
            && offer.delta_weight() >= offer.weight(Coding::Argot);
        let is_short = self.content.length.is_some_and(|length| length < MIN_STANDARD_LENGTH);
        let mut obstacle = None;
        for coding in offer.codings().filter(|&coding| !offer.is_for_own_file || !needs_dictionary(coding)) {
            let dictionary = match coding {
                Coding::Argot if prefers_base => continue,
                Coding::Argot => self.argot_dictionary().map(Some),
                _ if is_short => Err(Reason::TooSmall),
                Coding::Dcb | Coding::Dcz => self.raw_dictionary().map(Some),
                _ => Ok(None),
            };
            match dictionary {
                Ok(dictionary) => {
                    self.variant = Some(Variant { coding, dictionary });
                    break;
                }
                Err(reason) => obstacle = obstacle.or(Some(reason)),
            }
        }
        self.reason = match obstacle {
            _ if self.bodiless => Some(Reason::NoBody),
            _ if self.has_dictionary() => None,
            None if areas.argot.is_empty() && areas.raw.is_empty() => Some(Reason::NoDictionary),
            None => Some(Reason::NotAccepted),
            obstacle => obstacle,
        };
    }

    /// There are three trials: a dictionary's file as a delta from what the client holds, a cached variant in place of
    /// a delta between pages, and `argot` for binary content that may be records.
    fn choose_trial(&mut self, load: &Load) {
        let (offer, content, speaks_argot) = (self.offer, self.content, self.offer.accepts(Coding::Argot));
        // A 304 seldom repeats its type, and must not narrow the `Vary` of a body in argot.
        let may_hold_records = content.may_hold_records(offer.policy) || content.is_untyped;
        if offer.is_for_own_file {
            let is_usable = |base: &&Arc<Dictionary>| {
                base.page.is_none() || history::check_base(offer, content, Some(base)).is_ok()
            };
            self.trial = self.dictionaries.base().filter(|base| !offer.head && is_usable(base)).map(|base| {
                let coding =
                    if offer.id.is_some() && offer.accepts(Coding::Dcb) { Coding::Dcb } else { Coding::Dcz };
                Variant { coding, dictionary: Some(base.hash) }
            });
        } else if self.has_dictionary() {
            // That one has been coded at `best`, and may beat a delta from a page of another kind.
            let is_delta = self.variant.is_some_and(|variant| self.page(variant).is_some());
            self.trial = load.ready_ordinary(offer).filter(|_| is_delta);
        } else if may_hold_records && speaks_argot && offer.obstacle().is_none() {
            // Others get it plain, which suits every client, and some CDNs would not cache it with these names.
            self.vary |= offer.argot.weight_from;
            self.trial = Some(Variant::without_dictionary(Coding::Argot));
        }
    }

    pub(super) fn has_dictionary(&self) -> bool {
        self.variant.is_some_and(|variant| variant.dictionary.is_some())
    }

    /// The newest dictionary of the response's area that the client holds. Another area's becomes the trial.
    fn argot_dictionary(&mut self) -> Result<DictionaryHash, Reason> {
        let (offer, areas) = (self.offer, &self.dictionaries.trained.areas);
        if areas.argot.is_empty() {
            return Err(Reason::NoDictionary);
        }
        self.vary |= offer.argot.held_from;
        let held = offer.argot.held.as_ref().map_err(|&reason| reason)?;
        if !held.iter().any(|hash| areas.argot.contains(hash)) {
            return Err(Reason::UnknownDictionary);
        }
        let is_usable = |hash: &&DictionaryHash| {
            held.contains(hash) && held.iter().all(|other| other == *hash || other.prefix() != hash.prefix())
        };
        let suited = self.area.and_then(|area| area.argot_hashes.iter().find(is_usable));
        let hash = *suited.or_else(|| areas.argot.iter().find(is_usable)).ok_or(Reason::AmbiguousPrefix)?;
        check_initiator(offer, self.content, &mut self.vary)?;
        if suited.is_none() {
            self.trial = Some(Variant { coding: Coding::Argot, dictionary: Some(hash) });
            return Err(Reason::OtherArea);
        }
        Ok(hash)
    }

    /// The browser has matched the URL against the dictionary's pattern, so any of the route's will do.
    fn raw_dictionary(&mut self) -> Result<DictionaryHash, Reason> {
        if self.dictionaries.trained.areas.raw.is_empty() && matches!(self.dictionaries.base, Base::NotSought)
        {
            return Err(Reason::NoDictionary);
        }
        if !self.offer.secure {
            return Err(Reason::Insecure);
        }
        if self.offer.names_page() {
            let checked =
                history::check_base(self.offer, self.content, self.dictionaries.base().map(|base| &**base));
            if checked == Err(Reason::CrossOrigin) {
                self.vary |= Vary::AVAILABLE_DICTIONARY;
                self.vary |= Vary::FETCH_SITE;
            }
            checked?;
        }
        self.vary |= Vary::AVAILABLE_DICTIONARY;
        let hash = self.offer.available?;
        if !self.dictionaries.has_raw(hash) {
            return Err(Reason::UnknownDictionary);
        }
        check_initiator(self.offer, self.content, &mut self.vary).map(|()| hash)
    }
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
