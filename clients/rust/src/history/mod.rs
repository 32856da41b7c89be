//! The near side of `argot2` in HTTP. `docs/format/history.md` is the specification. It makes no request itself.

mod content;
mod identity;
mod support;

use std::sync::{
    Arc,
    atomic::{AtomicU32, Ordering::Relaxed},
};

use argot_dictionaries::{
    ArgotDictionary, Coding, Decoder,
    history::{Allowance, KeptField, Near, NearCall, Sources, WhenWhole},
};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use http::{
    HeaderMap, HeaderName, HeaderValue, StatusCode,
    header::{ACCEPT_ENCODING, CACHE_CONTROL, CONTENT_ENCODING, CONTENT_LENGTH},
};

pub use self::{
    content::may_code_request,
    identity::{identity, may_name_user},
    support::{Destination, PROBE, RequestSupport},
};
use crate::headers;

/// Names the owner.
pub static ARGOT_HISTORY: HeaderName = HeaderName::from_static("argot-history");
/// Numbers the call, and claims earlier ones.
pub static ARGOT_CALL: HeaderName = HeaderName::from_static("argot-call");
/// Says what the far side keeps of the call.
pub static ARGOT_KEPT: HeaderName = HeaderName::from_static("argot-kept");

/// A longer request is best coded away from a thread that has others to serve.
pub const MAX_INLINE: usize = 16 << 10;
/// After this many calls in a row that the far side has taken no part in, most requests go without the headers.
const MOST_IGNORED: u32 = 4;

/// What an owner asks of the far side.
#[derive(Clone, Copy, Debug, Default)]
pub struct CallTerms {
    /// Only what is the same for everyone may be kept.
    pub is_public: bool,
    /// It fetches a dictionary only once that pays, so it need not be linked to one that loses to its history.
    pub weighs_links: bool,
}

/// The history of one client with one set of credentials. Clones share it.
#[derive(Clone)]
pub struct Owner {
    /// The value of `Argot-History`.
    field: HeaderValue,
    near: Near,
    /// The requests since the far side last took part.
    ignored: Arc<AtomicU32>,
}

/// A call that has not been answered.
pub struct Call {
    near: NearCall,
    ignored: Arc<AtomicU32>,
    is_coded: bool,
}

/// What the body of a response may draw on, and whether it joins the history.
pub struct Answer {
    sources: Sources,
    joining: Option<WhenWhole>,
}

impl CallTerms {
    /// Splits the value of `Argot-History` into a token and these. Words that are not known are passed over.
    pub fn read(field: &HeaderValue) -> Option<(&str, Self)> {
        let mut words = field.to_str().ok()?.split(' ');
        let token = words
            .next()
            .filter(|token| URL_SAFE_NO_PAD.decode(token).is_ok_and(|bytes| bytes.len() == 12))?;
        let has = |word| words.clone().any(|found| found == word);
        Some((token, Self { is_public: has("public"), weighs_links: has("weighs") }))
    }

    /// What follows the token in `Argot-History`.
    pub fn words(self) -> &'static str {
        match (self.is_public, self.weighs_links) {
            (false, false) => "",
            (false, true) => " weighs",
            (true, false) => " public",
            (true, true) => " public weighs",
        }
    }
}

impl Owner {
    /// Nothing if the system gives no random numbers.
    pub fn new(terms: CallTerms, allowance: Allowance) -> Option<Self> {
        let mut token = [0; 12];
        getrandom::fill(&mut token).ok()?;
        let field = URL_SAFE_NO_PAD.encode(token) + terms.words();
        Some(Self { field: field.try_into().ok()?, near: Near::within(allowance), ignored: Arc::default() })
    }

    /// Whether to make a call of the next request. A far side that takes no part is asked less and less often.
    pub fn is_worth_a_call(&self) -> bool {
        self.ignored.load(Relaxed) < MOST_IGNORED || {
            let ignored = self.ignored.fetch_add(1, Relaxed).wrapping_add(1);
            ignored.is_power_of_two() || ignored.is_multiple_of(256)
        }
    }

    /// Makes a call of a request that has its `Accept-Encoding`.
    pub fn call(&self, request: &mut HeaderMap) -> Call {
        let near = self.near.begin();
        let others = headers::members(request, ACCEPT_ENCODING);
        let codings = [Coding::Argot2.token()].into_iter().chain(others).collect::<Vec<_>>().join(", ");
        for (name, value) in [(&ACCEPT_ENCODING, codings), (&ARGOT_CALL, near.field().to_string())] {
            request.insert(name, value.try_into().expect("tokens and numbers are visible ASCII"));
        }
        request.insert(&ARGOT_HISTORY, self.field.clone());
        Call { near, ignored: Arc::clone(&self.ignored), is_coded: false }
    }

    /// About the bytes that it takes.
    pub fn memory(&self) -> usize {
        self.near.memory()
    }
}

impl Call {
    /// The frame to send in place of the request's `content`, if that is better. It takes time in step with the content.
    pub fn code(&mut self, content: &[u8], request: &mut HeaderMap) -> Option<Vec<u8>> {
        let frame = self.near.encode_request(content)?;
        request.insert(CONTENT_ENCODING, HeaderValue::from_static(Coding::Argot2.token()));
        request.insert(CONTENT_LENGTH, frame.len().into());
        self.is_coded = true;
        Some(frame)
    }

    /// Whether the request was coded and not understood. The server that answers for this host may not be Argot.
    pub fn is_refused(&self, status: StatusCode, response: &HeaderMap) -> bool {
        self.is_coded
            && match kept(response) {
                Some(kept) => kept == KeptField::Refused,
                None => matches!(status, StatusCode::BAD_REQUEST | StatusCode::UNSUPPORTED_MEDIA_TYPE),
            }
    }

    /// Whether the request's body went in `argot2`.
    pub fn is_coded(&self) -> bool {
        self.is_coded
    }

    /// The request is to be sent again as it was, in a new call.
    pub fn give_up(self, response: &HeaderMap) {
        // A route that decodes no requests is noted in `RequestSupport`, so the owner need not hold back on the others.
        if support::offers_to_decode(response) {
            self.near.refused();
        }
    }

    /// Takes out of a response's head what was meant for this call. `when_settled` is the moment to weigh the history
    /// again.
    pub fn answer(
        self,
        status: StatusCode,
        response: &mut HeaderMap,
        when_settled: impl FnOnce() + Send + Sync + 'static,
    ) -> Answer {
        let kept = kept(response);
        response.remove(&ARGOT_KEPT);
        remove_last(response, ACCEPT_ENCODING, Coding::Argot2.token());
        if response.get(CONTENT_ENCODING).is_some_and(|coding| coding == Coding::Argot2.token()) {
            remove_last(response, CACHE_CONTROL, "no-store");
        }
        let Some(KeptField::By(instance, keeps)) = kept else {
            // A far side says nothing with its own errors.
            if !status.is_client_error()
                && !status.is_server_error()
                && self.ignored.load(Relaxed) < MOST_IGNORED
            {
                self.ignored.fetch_add(1, Relaxed);
            }
            // If something between removes the header, nothing is ever claimed, and so every frame stands alone.
            return Answer { sources: Sources::default(), joining: None };
        };
        self.ignored.store(0, Relaxed);
        let (sources, joining) = self.near.answered(instance, keeps, when_settled);
        Answer { sources, joining }
    }
}

impl Answer {
    pub(crate) fn decoder(self, held: &[ArgotDictionary], limit: u64) -> Decoder {
        Decoder::with_history(held, &self.sources, self.joining, limit)
    }

    /// For a body in another coding: what to give its content to, if it joins the history.
    pub fn joining(self) -> Option<WhenWhole> {
        self.joining
    }
}

fn kept(response: &HeaderMap) -> Option<KeptField> {
    KeptField::parse(response.get(&ARGOT_KEPT)?.as_bytes())
}

/// The far side adds a line, which something between may have joined to the one before.
fn remove_last(response: &mut HeaderMap, name: HeaderName, member: &str) {
    let mut lines: Vec<_> = response.get_all(&name).iter().cloned().collect();
    let Some(last) = lines.pop() else { return };
    let Some(rest) = last.as_bytes().strip_suffix(member.as_bytes()) else { return };
    let rest = rest.trim_ascii_end().strip_suffix(b",").and_then(|rest| HeaderValue::from_bytes(rest).ok());
    response.remove(&name);
    for line in lines.into_iter().chain(rest) {
        response.append(&name, line);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_the_far_side_added_is_removed() {
        for (lines, expected) in [
            (&["no-store"][..], &[][..]),
            (&["no-store", "no-store"], &["no-store"]),
            (&["private, max-age=5, no-store"], &["private, max-age=5"]),
            (&["max-age=5"], &["max-age=5"]),
        ] {
            let mut response = lines.iter().map(|line| (CACHE_CONTROL, line.parse().unwrap())).collect();
            remove_last(&mut response, CACHE_CONTROL, "no-store");
            assert_eq!(response.get_all(CACHE_CONTROL).iter().collect::<Vec<_>>(), expected);
        }
    }

    #[test]
    fn terms_are_read_back_and_a_token_must_be_long_enough() {
        let owner =
            Owner::new(CallTerms { is_public: true, weighs_links: false }, Allowance::default()).unwrap();
        let (token, terms) = CallTerms::read(&owner.field).unwrap();
        assert_eq!((token.len(), terms.is_public, terms.weighs_links), (16, true, false));
        assert!(CallTerms::read(&HeaderValue::from_static("short public")).is_none());
    }
}
