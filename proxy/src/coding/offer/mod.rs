//! What a request says about the codings and dictionaries that its client can use.

mod browser;
mod dictionaries;

use std::cmp::Reverse;

use argot_client::internal::may_name_user;
use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, Method};

pub(super) use self::browser::{Initiator, Site};
use self::{
    browser::{Destination, is_chromium},
    dictionaries::{ArgotOffer, held, parse_available},
};
use super::{
    Content, Policy,
    weights::{PREFERENCE, Weights},
};
use crate::{
    http::{etag, fields, signature},
    library::{DictionaryId, ReaderKey},
    observe::Reason,
};

/// All that negotiation needs of a request, which itself goes on to the origin.
#[derive(Debug)]
pub(crate) struct Offer {
    /// Each coding with its weight, the best first.
    ranked: [(u16, Coding); PREFERENCE.len()],
    pub(super) argot: ArgotOffer,
    /// It has some part of a call of `argot2`, which must not reach the origin.
    pub(crate) makes_call: bool,
    pub(super) accepts_argot2: bool,
    /// From `Available-Dictionary`.
    pub(crate) available: Result<DictionaryHash, Reason>,
    /// From `Dictionary-ID`, if the proxy gave it.
    pub(crate) id: Option<DictionaryId>,
    /// Who the client is as far as its address tells. It is set only where its credit may matter.
    pub(crate) by_address: ReaderKey,
    pub(crate) secure: bool,
    /// The client has come over TLS, to the proxy or to what is in front of it.
    pub(crate) https: bool,
    pub(super) head: bool,
    /// The response's tag is that of its body, and so changes with a coding.
    pub(super) tags_body: bool,
    no_transform: bool,
    /// The origin will check the request as it was sent, or the client the response.
    pub(crate) is_signed: bool,
    pub(super) policy: Policy,
    pub(super) initiator: Initiator,
    /// A browser that uses raw dictionaries is loading a page.
    pub(crate) follows_links: bool,
    /// A browser is loading a page into a window of its own, now, and no service worker will see the response.
    pub(super) is_plain_navigation: bool,
    /// A browser is loading a script, an image or the like.
    pub(super) is_for_asset: bool,
    pub(super) site: Site,
    /// A gateway in front has said who the user is. This is found out only where history may need it.
    pub(crate) names_user: bool,
    /// The request has come through a CDN (RFC 8586).
    pub(crate) through_cdn: bool,
    /// The service worker asks, and wants to see a redirect for itself.
    pub(crate) takes_redirects: bool,
    /// The service worker asks, on a route that has it turned off.
    pub(crate) is_from_unwanted_worker: bool,
    /// It asks for one of the proxy's own files, which hold no secret and are always coded.
    pub(super) is_for_own_file: bool,
}

impl Offer {
    pub(crate) fn read(method: &Method, headers: &HeaderMap, secure: bool) -> Self {
        let mut weights = Weights::default();
        let [mut no_transform, mut argot_accept, mut is_early, mut takes_redirects, mut is_signed] =
            [false; 5];
        let [mut available, mut preload, mut site, mut mode] = [Field::Absent; 4];
        let (mut destination, mut makes_call, mut script_accepts_argot2) = (Destination::Other, false, false);
        let (mut dictionaries, mut id, mut through_cdn) = (Field::Absent, None, false);
        // One pass costs less than looking up ten names, most of which are absent.
        for (name, line) in headers {
            match name.as_str() {
                "accept-encoding" => weights.read(line),
                "cache-control" => no_transform |= fields::has_member(line, "no-transform"),
                "argot-accept" => {
                    argot_accept |= fields::has_member(line, Coding::Argot.token());
                    script_accepts_argot2 |= fields::has_member(line, Coding::Argot2.token());
                    takes_redirects |= fields::has_member(line, "redirects");
                }
                "argot-call" | "argot-history" => makes_call = true,
                "content-encoding" => makes_call |= fields::has_member(line, Coding::Argot2.token()),
                "argot-dictionaries" => dictionaries.add(line),
                "service-worker-navigation-preload" => preload.add(line),
                "available-dictionary" => available.add(line),
                "cdn-loop" => through_cdn = true,
                "sec-fetch-site" => site.add(line),
                "sec-fetch-mode" => mode.add(line),
                "sec-fetch-dest" => destination = Destination::read(line),
                "sec-purpose" => is_early = true,
                "dictionary-id" => id = DictionaryId::parse(line.as_bytes()),
                name => is_signed |= signature::seals_request(name, line),
            }
        }
        let available = match available {
            Field::Absent => Err(Reason::NotHeld),
            Field::Once(line) => parse_available(line).ok_or(Reason::MalformedOffer),
            Field::Repeated => Err(Reason::MalformedOffer),
        };
        let is_page_load =
            matches!(destination, Destination::Window | Destination::Frame) && method == Method::GET;
        let argot = ArgotOffer::read(&weights, argot_accept, preload, || held(dictionaries, headers));
        let weight = |coding| if coding == Coding::Argot { argot.weight } else { weights.of(coding) };
        let mut ranked = PREFERENCE.map(|coding| (weight(coding), coding));
        ranked.sort_by_key(|&(weight, _)| Reverse(weight));
        Self {
            ranked,
            argot,
            makes_call,
            accepts_argot2: weights.accepts_argot2().unwrap_or(script_accepts_argot2),
            available,
            id: id.filter(|_| available.is_ok()),
            by_address: ReaderKey::default(),
            secure,
            https: false,
            head: method == Method::HEAD,
            tags_body: etag::tags_body(method),
            no_transform,
            is_signed,
            policy: Policy::default(),
            initiator: Initiator::read(site, mode, headers),
            follows_links: is_page_load && (available.is_ok() || is_chromium(headers)),
            is_plain_navigation: is_page_load
                && destination == Destination::Window
                && !is_early
                && matches!(preload, Field::Absent),
            is_for_asset: destination == Destination::Asset,
            site: Site::read(site),
            through_cdn,
            takes_redirects,
            names_user: (is_page_load || id.is_some() || makes_call)
                && headers.keys().any(|name| may_name_user(name.as_str())),
            is_from_unwanted_worker: false,
            is_for_own_file: false,
        }
    }

    /// The offer as a route with this policy takes it.
    pub(crate) fn under(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    pub(crate) fn note_own_file(&mut self) {
        self.is_for_own_file = true;
    }

    /// Why the response must pass as it is, whatever it turns out to be.
    pub(crate) fn obstacle(&self) -> Option<Reason> {
        let obstacles = [
            (!self.policy.compress, Reason::Disabled),
            (self.no_transform, Reason::NoTransform),
            (self.is_signed, Reason::Signed),
        ];
        obstacles.into_iter().find_map(|(applies, reason)| applies.then_some(reason))
    }

    /// Why this content must pass as it is.
    pub(super) fn obstacle_to(&self, content: &Content) -> Option<Reason> {
        self.obstacle().or(content.obstacle(self.policy)).filter(|_| !self.is_for_own_file)
    }

    /// Whether content of this kind is coded, at least when it is longer.
    pub(crate) fn may_code(&self, content: &Content) -> bool {
        self.obstacle_to(content).is_none_or(|reason| reason == Reason::TooSmall)
    }

    /// Whether it may be coded against a history, which serves content of more types than other codings do.
    pub(super) fn may_code_in_call(&self, content: &Content) -> bool {
        self.obstacle().is_none() && content.may_repeat(self.policy) && !self.head && !content.not_modified
    }

    /// Whether it is only the origin's `no-transform` that keeps this client from getting brotli.
    pub(crate) fn is_kept_from_coding(&self, content: &Content) -> bool {
        let ignoring = Policy { ignore_no_transform: true, ..self.policy };
        content.obstacle(self.policy) == Some(Reason::NoTransform)
            && self.obstacle().or(content.obstacle(ignoring)).is_none()
            && self.accepts(Coding::Brotli)
    }

    pub(crate) fn accepts(&self, coding: Coding) -> bool {
        self.weight(coding) > 0
    }

    /// The codings that the client accepts, the best first.
    pub(crate) fn codings(&self) -> impl Iterator<Item = Coding> {
        self.ranked.into_iter().take_while(|&(weight, _)| weight > 0).map(|(_, coding)| coding)
    }

    /// Whether a body that has this head could come to an encoder, whatever the dictionaries.
    pub(super) fn may_need_encoder(&self, content: &Content) -> bool {
        let is_coded = self.obstacle_to(content).is_none() && self.codings().next().is_some();
        let is_tried = content.may_hold_records(self.policy) && self.obstacle().is_none();
        (is_coded || is_tried && self.accepts(Coding::Argot)) && !self.head && !content.not_modified
            || self.makes_call && self.may_code_in_call(content)
    }

    /// The raw dictionary that the client names, if a response could be coded with it.
    pub(crate) fn raw_dictionary(&self) -> Option<DictionaryHash> {
        let is_usable = self.secure && self.obstacle().is_none() && self.delta_weight() > 0;
        self.available.ok().filter(|_| is_usable && !(self.is_for_asset && self.names_page()))
    }

    /// Whether a page is being loaded by a browser that can use raw dictionaries here, and has no service worker of ours.
    pub(super) fn is_browser_loading_page(&self) -> bool {
        self.follows_links && self.secure && !self.accepts(Coding::Argot)
    }

    /// Whether the raw dictionary that the client names is an earlier page.
    pub(crate) fn names_page(&self) -> bool {
        self.id.is_some_and(|id| id.is_page())
    }

    /// The argot dictionaries that the client holds.
    pub(crate) fn held(&self) -> &[DictionaryHash] {
        self.argot.held.as_deref().unwrap_or_default()
    }

    /// Whether the client says that it holds any, of either kind.
    pub(crate) fn names_dictionary(&self) -> bool {
        self.available.is_ok() || self.argot.held.is_ok()
    }

    pub(super) fn delta_weight(&self) -> u16 {
        self.weight(Coding::Dcb).max(self.weight(Coding::Dcz))
    }

    pub(super) fn weight(&self, coding: Coding) -> u16 {
        self.ranked.iter().find(|&&(_, ranked)| ranked == coding).map_or(0, |&(weight, _)| weight)
    }
}

/// A header that should have one line.
#[derive(Clone, Copy)]
enum Field<'a> {
    Absent,
    Once(&'a HeaderValue),
    Repeated,
}

impl<'a> Field<'a> {
    fn add(&mut self, line: &'a HeaderValue) {
        *self = if matches!(self, Self::Absent) { Self::Once(line) } else { Self::Repeated };
    }

    fn once(self) -> Option<&'a HeaderValue> {
        if let Self::Once(line) = self { Some(line) } else { None }
    }
}
