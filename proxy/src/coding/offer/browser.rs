//! What a browser says about itself and about why it makes a request.

use http::{HeaderMap, HeaderValue, header};

use super::Field;
use crate::http::fields;

/// The first version of Chromium that uses dictionaries.
const FIRST_CHROMIUM: u32 = 130;

/// What `Sec-Fetch-Site` says of where a request began.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Site {
    SameOrigin,
    /// With the user, as when they type an address.
    None,
    /// On another site, or the client does not say.
    Other,
}

/// What `Sec-Fetch-Dest` says that a response is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Destination {
    Window,
    Frame,
    Asset,
    /// A script's own request, or the client does not say.
    Other,
}

/// Who made the request, as far as RFC 9842, section 9.3.3 cares.
#[derive(Debug)]
pub(crate) enum Initiator {
    /// The site itself, or a client that is no browser.
    SameOrigin,
    /// Another site, which only sends the user here.
    Navigation,
    /// A script of this origin, which may read the response if the response says so.
    Cors(Option<HeaderValue>),
    /// Another site, which may not read the response.
    Opaque,
}

impl Site {
    pub(super) fn read(field: Field<'_>) -> Self {
        match field.once().map(HeaderValue::as_bytes) {
            Some(b"same-origin") => Self::SameOrigin,
            Some(b"none") => Self::None,
            _ => Self::Other,
        }
    }
}

impl Destination {
    pub(super) fn read(line: &HeaderValue) -> Self {
        match line.as_bytes() {
            b"document" => Self::Window,
            b"iframe" | b"frame" => Self::Frame,
            b"script" | b"style" | b"image" | b"font" | b"audio" | b"video" => Self::Asset,
            _ => Self::Other,
        }
    }
}

impl Initiator {
    pub(super) fn read(site: Field<'_>, mode: Field<'_>, headers: &HeaderMap) -> Self {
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

/// Other browsers download a linked dictionary too, and then never use it.
pub(super) fn is_chromium(headers: &HeaderMap) -> bool {
    let version = |name, marker| {
        let (_, rest) = headers.get(name)?.to_str().ok()?.split_once(marker)?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<u32>().ok()
    };
    version("sec-ch-ua", "\"Chromium\";v=\"").or_else(|| version("user-agent", "Chrome/"))
        >= Some(FIRST_CHROMIUM)
}
