//! What a request says about the codings and dictionaries that its client can use.

use std::cmp::Reverse;

use argot_client::internal::may_name_user;
use argot_config::{Advertise, History};
use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, Method, header};
use sfv::{BareItem, Item, List, ListEntry, Parser};

use super::{
    Content,
    vary::Vary,
    weights::{FULL_WEIGHT, PREFERENCE, Weights},
};
use crate::{
    http::{etag, fields, signature},
    library::{DictionaryId, ReaderKey},
    observe::Reason,
};

/// The most dictionaries that a client may list.
const MAX_HELD: usize = 32;
/// The first version of Chromium that uses dictionaries.
const FIRST_CHROMIUM: u32 = 130;

/// What a route lets the proxy do to its content.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub(crate) compress: bool,
    /// Some applications put `no-transform` on every response. A client's is always obeyed.
    pub(crate) ignore_no_transform: bool,
    /// Absent if the route leaves it to the default.
    pub(crate) history: Option<History>,
    pub(crate) advertise: Advertise,
    pub(crate) worker: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            compress: true,
            ignore_no_transform: false,
            history: None,
            advertise: Advertise::default(),
            worker: true,
        }
    }
}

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
    /// It asks, on a route that has it turned off.
    pub(crate) is_from_unwanted_worker: bool,
    /// It asks for one of the proxy's own files, which hold no secret and are always coded.
    pub(super) is_for_own_file: bool,
}

/// The argot coding can be offered in three ways. The first header that speaks of it counts.
#[derive(Debug)]
pub(super) struct ArgotOffer {
    weight: u16,
    /// The headers that were read for the weight.
    pub(super) weight_from: Vary,
    pub(super) held: Result<Vec<DictionaryHash>, Reason>,
    pub(super) held_from: Vary,
}

/// What `Sec-Fetch-Site` says of where a request began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Site {
    SameOrigin,
    /// With the user, as when they type an address.
    None,
    /// On another site, or the client does not say.
    Other,
}

/// What `Sec-Fetch-Dest` says that a response is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Destination {
    Window,
    Frame,
    Asset,
    /// A script's own request, or the client does not say.
    Other,
}

/// Who made the request, as far as RFC 9842, section 9.3.3 cares.
#[derive(Debug)]
pub(super) enum Initiator {
    /// The site itself, or a client that is no browser.
    SameOrigin,
    /// Another site, which only sends the user here.
    Navigation,
    /// A script of this origin, which may read the response if the response says so.
    Cors(Option<HeaderValue>),
    /// Another site, which may not read the response.
    Opaque,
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
            site: match site.once().map(HeaderValue::as_bytes) {
                Some(b"same-origin") => Site::SameOrigin,
                Some(b"none") => Site::None,
                _ => Site::Other,
            },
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

impl ArgotOffer {
    fn read(
        weights: &Weights,
        argot_accept: bool,
        preload: Field<'_>,
        held: impl FnOnce() -> Result<Vec<DictionaryHash>, Reason>,
    ) -> Self {
        let mut weight_from = Vary::ACCEPT_ENCODING;
        let held_from = Vary::ARGOT_DICTIONARIES;
        if weights.listed(Coding::Argot).is_some() {
            return Self { weight: weights.of(Coding::Argot), weight_from, held: held(), held_from };
        }
        weight_from |= Vary::ARGOT_ACCEPT;
        if argot_accept {
            return Self { weight: FULL_WEIGHT, weight_from, held: held(), held_from };
        }
        weight_from |= Vary::PRELOAD;
        let list: List = preload.once().and_then(|line| Parser::new(line).parse().ok()).unwrap_or_default();
        let (weight, held) = match list.split_first() {
            Some((first, rest)) if is_argot_token(first) => (FULL_WEIGHT, hashes(rest)),
            _ => (0, Err(Reason::NotHeld)),
        };
        Self { weight, weight_from, held, held_from: Vary::PRELOAD }
    }
}

impl Destination {
    fn read(line: &HeaderValue) -> Self {
        match line.as_bytes() {
            b"document" => Self::Window,
            b"iframe" | b"frame" => Self::Frame,
            b"script" | b"style" | b"image" | b"font" | b"audio" | b"video" => Self::Asset,
            _ => Self::Other,
        }
    }
}

impl Initiator {
    fn read(site: Field<'_>, mode: Field<'_>, headers: &HeaderMap) -> Self {
        match (site, mode) {
            (Field::Absent, _) => Self::SameOrigin,
            (Field::Once(site), _) if site == "same-origin" => Self::SameOrigin,
            (Field::Repeated, _) => Self::Opaque,
            (_, Field::Absent) => Self::Navigation,
            (_, Field::Once(mode)) if mode == "navigate" || mode == "same-origin" => Self::Navigation,
            (_, Field::Once(mode)) if mode == "cors" => {
                Self::Cors(fields::only(headers, header::ORIGIN).cloned())
            }
            _ => Self::Opaque,
        }
    }
}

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

/// `Argot-Dictionaries` is a list, and so may be split over several lines.
fn held(field: Field<'_>, headers: &HeaderMap) -> Result<Vec<DictionaryHash>, Reason> {
    let list = match field {
        Field::Absent => return Err(Reason::NotHeld),
        Field::Once(line) => Parser::new(line).parse::<List>(),
        Field::Repeated => {
            let lines: Vec<_> =
                headers.get_all("argot-dictionaries").iter().map(HeaderValue::as_bytes).collect();
            Parser::new(&lines.join(&b","[..])).parse()
        }
    };
    hashes(&list.map_err(|_| Reason::MalformedOffer)?)
}

fn hashes(entries: &[ListEntry]) -> Result<Vec<DictionaryHash>, Reason> {
    let hash_of = |entry| bare_item(entry).and_then(hash).ok_or(Reason::MalformedOffer);
    match entries.len() {
        0 => Err(Reason::NotHeld),
        1..=MAX_HELD => entries.iter().map(hash_of).collect(),
        _ => Err(Reason::MalformedOffer),
    }
}

fn parse_available(line: &HeaderValue) -> Option<DictionaryHash> {
    hash(&Parser::new(line).parse::<Item>().ok()?.bare_item)
}

fn hash(item: &BareItem) -> Option<DictionaryHash> {
    <[u8; 32]>::try_from(item.as_byte_sequence()?).ok().map(DictionaryHash::from)
}

fn is_argot_token(entry: &ListEntry) -> bool {
    bare_item(entry).and_then(BareItem::as_token).is_some_and(|token| token.as_str() == Coding::Argot.token())
}

fn bare_item(entry: &ListEntry) -> Option<&BareItem> {
    if let ListEntry::Item(item) = entry { Some(&item.bare_item) } else { None }
}

/// Other browsers download a linked dictionary too, and then never use it.
fn is_chromium(headers: &HeaderMap) -> bool {
    let version = |name, marker| {
        let (_, rest) = headers.get(name)?.to_str().ok()?.split_once(marker)?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok()
    };
    version("sec-ch-ua", "\"Chromium\";v=\"").or_else(|| version("user-agent", "Chrome/"))
        >= Some(FIRST_CHROMIUM)
}
