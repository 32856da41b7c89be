//! The soak's site. Its content is deterministic, so visitors can compute what to expect.

use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{
    HeaderMap, Response, StatusCode,
    header::{CACHE_CONTROL, CONTENT_LENGTH, CONTENT_TYPE, ETAG, IF_NONE_MATCH},
};

use crate::{corpus::Page, origin::Body, text::Text};

/// Says which revision of a page a response has. A body of another one is wrong.
pub(super) const REVISION: &str = "x-revision";
/// Longer than a cached page's lifetime, so that some are validated and some replaced.
const REVISED_EVERY: Duration = Duration::from_secs(3);
const LARGE_BODIES: usize = 12;
const LARGE_BYTES: u64 = 3_500_000;
const STREAMED_PAGES: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Live,
    Cached,
    /// Several pages, with pauses and no stated length.
    Streamed,
    /// Kept in the store.
    Large,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Resource {
    pub(super) kind: Kind,
    number: usize,
}

impl Resource {
    pub(super) fn path(self) -> String {
        format!("/{:?}/{}", self.kind, self.number)
    }

    pub(super) fn at(path: &str) -> Option<Self> {
        let number = path.rsplit_once('/')?.1.parse().ok()?;
        let all = [Kind::Live, Kind::Cached, Kind::Streamed, Kind::Large].map(|kind| Self { kind, number });
        all.into_iter().find(|resource| resource.path() == path)
    }
}

pub(super) struct Site {
    pages: Vec<Bytes>,
    text: Text,
    started: Instant,
}

impl Site {
    pub(super) fn new(pages: &[Page]) -> Self {
        let (text, pages) = (Text::new(pages, LARGE_BYTES), pages.iter().map(|page| page.content.clone()));
        Self { pages: pages.collect(), text, started: Instant::now() }
    }

    pub(super) fn pick(&self, random: &mut fastrand::Rng) -> Resource {
        let (kind, count) = match random.u8(..100) {
            0..40 => (Kind::Live, self.pages.len()),
            40..85 => (Kind::Cached, self.pages.len()),
            85..95 => (Kind::Streamed, self.pages.len()),
            _ => (Kind::Large, LARGE_BODIES),
        };
        Resource { kind, number: random.usize(..count) }
    }

    pub(super) fn text(&self, large: Resource) -> Text {
        self.text.named(large.number as u64)
    }

    /// The content of anything but a large body.
    pub(super) fn pieces(&self, resource: Resource, revision: u64) -> Vec<Bytes> {
        let count = if resource.kind == Kind::Streamed { STREAMED_PAGES } else { 1 };
        let pages =
            (resource.number..).take(count).map(|number| self.pages[number % self.pages.len()].clone());
        pages.chain([format!("\n{} in revision {revision}\n", resource.path()).into()]).collect()
    }

    pub(super) fn respond(&self, resource: Resource, request: &HeaderMap) -> Response<Body> {
        if resource.kind == Kind::Large {
            return self.text(resource).respond(request);
        }
        let revision = self.started.elapsed().as_secs() / REVISED_EVERY.as_secs();
        let (pieces, tag) = (self.pieces(resource, revision), format!("\"{revision}\""));
        // Half of the streams are cached too.
        let cached =
            resource.kind == Kind::Cached || resource.kind == Kind::Streamed && resource.number % 2 == 1;
        let head = Response::builder()
            .header(CONTENT_TYPE, "text/html")
            .header(CACHE_CONTROL, if cached { "max-age=2" } else { "no-store" })
            .header(REVISION, revision)
            .header(ETAG, &tag);
        let response = if request.get(IF_NONE_MATCH).is_some_and(|held| *held == tag) {
            head.status(StatusCode::NOT_MODIFIED).body(stream::empty().boxed())
        } else if resource.kind == Kind::Streamed {
            let after_a_pause = async |piece| {
                tokio::time::sleep(Duration::from_millis(3)).await;
                Ok(piece)
            };
            head.body(stream::iter(pieces).then(after_a_pause).boxed())
        } else {
            let length: usize = pieces.iter().map(Bytes::len).sum();
            head.header(CONTENT_LENGTH, length).body(stream::iter(pieces).map(Ok).boxed())
        };
        response.expect("the headers are ASCII")
    }
}
