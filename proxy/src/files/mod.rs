//! Serving the files of a folder.
//!
//! Each request looks at its file, so an edit is seen at once. The only validator is a hash of the content, as the
//! times of a file differ between the machines of a fleet.

mod content;
mod disk;
mod path;

use std::{
    path::{Path, PathBuf},
    rc::Rc,
    sync::Arc,
};

use argot_dictionaries::DictionaryHash;
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use http::{HeaderMap, HeaderValue, Method, Request, Response, StatusCode, header};

pub(crate) use self::content::Reader;
use self::{
    content::Content,
    disk::{Entry, Stamp},
};
use crate::{
    cache::{self, Demands, RouteCache},
    http::{Body, Failure, Fetched, Target, etag, redirect},
    library::Versions,
};

const INDEX_PAGES: [&str; 2] = ["index.html", "index.htm"];
/// A browser asks before each use, and mostly gets a 304.
const REVALIDATED: &str = "no-cache";
/// For a name that has a hash or a version. A browser keeps it as a dictionary for its successor while it may use it
/// stale. It is not `immutable`, since the name may only look like one.
const VERSIONED: &str = "public, max-age=600, stale-while-revalidate=2592000";
/// How many bytes of the content's hash go into an entity tag.
const TAG_BYTES: usize = 12;

/// A route's folder, as one serving thread has it.
pub(crate) struct Files {
    root: Arc<Path>,
    /// The segments of the route's path, which stand for the folder.
    depth: usize,
    fallback: Option<PathBuf>,
    reader: Arc<Reader>,
    cache: Option<Rc<RouteCache>>,
    versions: Option<Arc<Versions>>,
}

enum Found {
    File(PathBuf, Stamp),
    /// A folder that has an index page, whose relative links need the slash.
    FolderWithoutSlash,
}

impl Files {
    pub(crate) fn new(
        root: &Path,
        route: &argot_config::Route,
        reader: &Arc<Reader>,
        cache: Option<Rc<RouteCache>>,
        versions: Option<Arc<Versions>>,
    ) -> Self {
        let fallback = route.fallback.as_ref().map(|page| root.join(page.strip_prefix("/").unwrap_or(page)));
        Self {
            root: root.into(),
            depth: route.path.segments().len(),
            fallback,
            reader: Arc::clone(reader),
            cache,
            versions,
        }
    }

    /// `adjust` is given the whole response, before a range or a 304 is made of it.
    pub(crate) async fn respond(
        &self,
        request: &Request<Body>,
        target: &Target,
        demands: &Demands,
        adjust: impl FnOnce(&mut Response<Body>),
    ) -> Fetched {
        if !matches!(*request.method(), Method::GET | Method::HEAD) {
            return Err(Failure::ReadOnly);
        }
        let (file, stamp) = match self.find(target, request.headers())? {
            Found::File(file, stamp) => (file, stamp),
            Found::FolderWithoutSlash => {
                let location = format!("/{}/{}", target.path.path().trim_start_matches('/'), target.query());
                let mut response = redirect(StatusCode::MOVED_PERMANENTLY, location);
                adjust(&mut response);
                return Ok(response);
            }
        };
        let (content, hash) = self.reader.read(&self.root, &file, stamp, self.cache.as_deref()).await?;

        let is_versioned = self.fallback.as_ref() != Some(&file)
            && self.versions.as_ref().is_some_and(|it| it.successors(target).is_some());
        let mut response = head(&file, &content, hash, if is_versioned { VERSIONED } else { REVALIDATED });
        adjust(&mut response);
        if !meets_if_match(request.headers(), response.headers().get(header::ETAG)) {
            return Err(Failure::Unmatched);
        }
        let pieces = cache::select(&mut response, content.length(), demands, request.headers());
        *response.body_mut() = content.into_body(pieces, demands.head);
        Ok(response)
    }

    fn find(&self, target: &Target, request: &HeaderMap) -> Result<Found, Failure> {
        let below = target.path_below(self.depth);
        let wanted = self.root.join(path::relative(below).ok_or(Failure::NotFound)?);
        match (disk::stat(&wanted)?, below.ends_with('/')) {
            (Some(Entry::File(stamp)), false) => return Ok(Found::File(wanted, stamp)),
            (Some(Entry::Folder), has_slash) => {
                for page in INDEX_PAGES.map(|name| wanted.join(name)) {
                    if let Some(Entry::File(stamp)) = disk::stat(&page)? {
                        return Ok(if has_slash {
                            Found::File(page, stamp)
                        } else {
                            Found::FolderWithoutSlash
                        });
                    }
                }
            }
            _ => {}
        }
        let page =
            self.fallback.as_ref().filter(|_| may_be_page(&wanted, request)).ok_or(Failure::NotFound)?;
        match disk::stat(page)? {
            Some(Entry::File(stamp)) => Ok(Found::File(page.clone(), stamp)),
            _ => Err(Failure::NotFound),
        }
    }
}

fn head(
    file: &Path,
    content: &Content,
    hash: Option<DictionaryHash>,
    lifetime: &'static str,
) -> Response<Body> {
    let mut response = Response::default();
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static(media_type(file)));
    headers.insert(header::CONTENT_LENGTH, content.length().into());
    headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static(lifetime));
    if let Some(hash) = hash {
        let tag = ["\"", &URL_SAFE_NO_PAD.encode(&hash.as_bytes()[..TAG_BYTES]), "\""].concat();
        headers.insert(header::ETAG, tag.try_into().expect("it is ASCII"));
    }
    response
}

/// Pages, styles and scripts can state their own character set, and a header would overrule that.
fn media_type(file: &Path) -> &'static str {
    match mime_guess::from_path(file).first_raw() {
        Some("text/plain") => "text/plain; charset=utf-8",
        Some("text/markdown") => "text/markdown; charset=utf-8",
        known => known.unwrap_or("application/octet-stream"),
    }
}

/// A missing script or image gets a 404, which is easier to find than a page in its place.
fn may_be_page(file: &Path, request: &HeaderMap) -> bool {
    let asks_for_page = |line: &HeaderValue| line.as_bytes().starts_with(b"text/html");
    mime_guess::from_path(file).first_raw().is_none_or(|known| known == "text/html")
        || request.get(header::ACCEPT).is_some_and(asks_for_page)
}

fn meets_if_match(request: &HeaderMap, own: Option<&HeaderValue>) -> bool {
    let is_own = |tag: &[u8]| tag == b"*" || own.is_some_and(|own| own == tag);
    !request.contains_key(header::IF_MATCH)
        || request.get_all(header::IF_MATCH).iter().flat_map(etag::tags).any(is_own)
}
