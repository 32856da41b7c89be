//! What one request offers, and so what its response may be coded with.

use std::sync::Arc;

use argot_dictionaries::{ArgotDictionary, Coding, Decoder, Method, RawDictionary};
use http::{HeaderMap, HeaderValue, header::CONTENT_ENCODING};
use sfv::{ItemSerializer, ListSerializer, StringRef};
use url::{Host, Url};

use crate::{
    Error,
    dictionary::{Content, Dictionary},
    headers::{self, Usage},
    history::Answer,
};

/// The most hashes that the protocol allows in `Argot-Dictionaries`.
const MOST_LISTED: usize = 32;

/// The codings and dictionaries of one request.
///
/// It keeps its dictionaries, so the response decodes even if they expire or make room meanwhile.
pub struct Offer {
    codings: Vec<Coding>,
    /// The newest first.
    pub(crate) argot: Vec<ArgotDictionary>,
    /// With its id.
    raw: Option<(RawDictionary, String)>,
}

impl Offer {
    /// `dictionaries` are those that suit the request, the oldest first.
    pub(crate) fn new(codings: &[Coding], dictionaries: &[Arc<Dictionary>]) -> Self {
        let argots = dictionaries.iter().rev().filter_map(|held| match &held.content {
            Content::Argot(dictionary) if codings.contains(&Coding::Argot) => Some(dictionary.clone()),
            _ => None,
        });
        let argot = argots.take(MOST_LISTED).collect();
        let raws = dictionaries.iter().filter_map(|held| match (&held.content, &held.terms.usage) {
            (Content::Raw(dictionary, _), Usage::Raw { pattern, id }) => Some((dictionary, pattern, id)),
            _ => None,
        });
        // The longest pattern wins, and then the newest (RFC 9842, section 2.2.3).
        let raw = raws.max_by_key(|(_, pattern, _)| pattern.len()).filter(|_| codings.iter().any(takes_raw));
        // A request offers argot2 only as part of a call, which adds it.
        let is_usable = |coding: &Coding| *coding != Coding::Argot2 && (raw.is_some() || !takes_raw(coding));
        let codings = codings.iter().copied().filter(is_usable).collect();
        Self { codings, argot, raw: raw.map(|(dictionary, _, id)| (dictionary.clone(), id.clone())) }
    }

    /// For a dictionary's own request, which may be answered with a delta from an `old` one.
    pub(crate) fn for_download(old: Option<&ArgotDictionary>) -> Self {
        let codings =
            old.map(|_| Coding::Dcz).into_iter().chain([Coding::Zstd, Coding::Brotli, Coding::Gzip]);
        let raw = old.map(|old| (RawDictionary::new(old.bytes().into()), String::new()));
        Self { codings: codings.collect(), argot: Vec::new(), raw }
    }

    /// The same for a raw dictionary, if this offer has one to send it as a delta from.
    pub(crate) fn for_raw_download(self) -> Option<Self> {
        let mut offer = Self { raw: Some(self.raw?), ..Self::for_download(None) };
        offer.codings.extend(self.codings.into_iter().filter(takes_raw));
        Some(offer)
    }

    /// The headers to set on the request.
    pub fn headers(&self) -> HeaderMap {
        let mut headers = HeaderMap::new();
        let mut set = |name: &'static str, value: String| {
            headers.insert(
                name,
                HeaderValue::try_from(value).expect("tokens and structured fields are visible ASCII"),
            );
        };
        let tokens: Vec<_> = self.codings.iter().map(|coding| coding.token()).collect();
        set("accept-encoding", if tokens.is_empty() { "identity".into() } else { tokens.join(", ") });
        let mut hashes = ListSerializer::new();
        for dictionary in &self.argot {
            _ = hashes.bare_item(&dictionary.hash().as_bytes()[..]);
        }
        if let Some(hashes) = hashes.finish() {
            set("argot-dictionaries", hashes);
        }
        if let Some((dictionary, id)) = &self.raw {
            set(
                "available-dictionary",
                ItemSerializer::new().bare_item(&dictionary.hash().as_bytes()[..]).finish(),
            );
            if let Some(id) = StringRef::from_str(id).ok().filter(|_| !id.is_empty()) {
                set("dictionary-id", ItemSerializer::new().bare_item(id).finish());
            }
        }
        headers
    }

    /// The coding of a `response`, if it has one, and a decoder that gives at most `limit` bytes. One for `argot2` takes
    /// the `answer`.
    pub fn decoder(
        &self,
        response: &HeaderMap,
        answer: &mut Option<Answer>,
        limit: u64,
    ) -> Result<Option<(Coding, Decoder)>, Error> {
        let tokens = headers::members(response, CONTENT_ENCODING);
        let tokens: Vec<_> = tokens.filter(|token| !token.eq_ignore_ascii_case("identity")).collect();
        let coding = match tokens[..] {
            [] => return Ok(None),
            [token] if token.eq_ignore_ascii_case("x-gzip") => Some(Coding::Gzip),
            [token] => Coding::from_token(token),
            _ => None,
        };
        let decoder = coding.and_then(|coding| Some((coding, self.decoder_of(coding, answer, limit)?)));
        decoder.map(Some).ok_or_else(|| Error::UnexpectedCoding(tokens.join(", ")))
    }

    /// Nothing if `coding` needs a dictionary that was not offered.
    fn decoder_of(&self, coding: Coding, answer: &mut Option<Answer>, limit: u64) -> Option<Decoder> {
        let raw = || Some(self.raw.as_ref()?.0.clone());
        let method = match coding {
            Coding::Argot => return Some(Decoder::argot(&self.argot, limit)),
            Coding::Argot2 => return Some(answer.take()?.decoder(&self.argot, limit)),
            Coding::Dcb => Method::Dcb(raw()?),
            Coding::Dcz => Method::Dcz(raw()?),
            Coding::Zstd => Method::Zstd,
            Coding::Brotli => Method::Brotli,
            Coding::Gzip => Method::Gzip,
            _ => return None,
        };
        Some(Decoder::new(&method, limit))
    }
}

pub(crate) fn takes_raw(coding: &Coding) -> bool {
    matches!(coding, Coding::Dcb | Coding::Dcz)
}

/// Whether `url` is a secure context, outside which dcb and dcz are not used (RFC 9842, section 8).
pub(crate) fn is_secure(url: &Url) -> bool {
    url.scheme() == "https"
        || url.host().is_some_and(|host| match host {
            Host::Domain(name) => name == "localhost" || name.ends_with(".localhost"),
            Host::Ipv4(address) => address.is_loopback(),
            Host::Ipv6(address) => address.is_loopback(),
        })
}
