//! A plain web server for a folder, on loopback.

use std::{
    convert::Infallible,
    io,
    net::Ipv4Addr,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;
use futures_util::TryStreamExt;
use http_body_util::{BodyExt, Full, StreamBody, combinators::BoxBody};
use hyper::{
    Response, StatusCode,
    body::Frame,
    header::{CONTENT_LENGTH, CONTENT_TYPE, LOCATION},
    server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::TokioIo;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use tokio::{fs, net::TcpListener};
use tokio_util::io::ReaderStream;
use url::Url;
use walkdir::{DirEntry, WalkDir};

const READ_SIZE: usize = 1 << 20;
/// Shorter files are mostly redirects, and longer ones are seldom read.
const PAGE_SIZES: Range<u64> = 1 << 10..1 << 20;
const MOST_LISTED: usize = 100_000;
/// What is left unescaped is safe both in a URL and in HTML.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

type Body = BoxBody<Bytes, io::Error>;

/// Serves `folder` for as long as the runtime lives, and returns its URL.
pub(super) async fn start(folder: &Path) -> anyhow::Result<Url> {
    let root: Arc<Path> = folder.canonicalize()?.into();
    anyhow::ensure!(root.is_dir(), "it is not a folder");
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let url = Url::parse(&format!("http://{}", listener.local_addr()?))?;
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let _ = stream.set_nodelay(true);
            let root = root.clone();
            let service = service_fn(move |request| {
                let root = root.clone();
                async move {
                    Ok::<_, Infallible>(respond(&root, request.uri().path()).await.unwrap_or_else(not_found))
                }
            });
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
        }
    });
    Ok(url)
}

/// The paths of up to `most` pages from all over the folder that `start` is in, and at most a quarter of those there.
pub(super) fn some_pages(root: &Path, start: &str, most: usize) -> Vec<String> {
    let folder = root.join(start.rsplit_once('/').map_or("", |(folder, _)| folder.trim_start_matches('/')));
    let entries = WalkDir::new(folder).sort_by_file_name().into_iter();
    let visible = entries
        .filter_entry(|entry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let is_page = |entry: &DirEntry| {
        entry.path().extension().is_some_and(|extension| extension == "html")
            && entry.file_name() != "index.html"
            && entry.metadata().is_ok_and(|file| file.is_file() && PAGE_SIZES.contains(&file.len()))
    };
    let path_of = |entry: DirEntry| {
        let names = entry.path().strip_prefix(root).ok()?.iter();
        names.map(|name| Some(format!("/{}", utf8_percent_encode(name.to_str()?, ESCAPED)))).collect()
    };
    let mut paths: Vec<String> =
        visible.flatten().take(MOST_LISTED).filter(is_page).filter_map(path_of).collect();
    paths.sort_by_cached_key(|path| DictionaryHash::of(path.as_bytes()));
    // Training needs a few dozen.
    paths.truncate(most.min(paths.len().saturating_sub(24) / 4));
    paths
}

async fn respond(root: &Path, url_path: &str) -> Option<Response<Body>> {
    let mut path = resolve(root, url_path).await?;
    if path.is_dir() {
        if !url_path.ends_with('/') {
            let location = format!("/{}/", url_path.trim_start_matches('/'));
            return Response::builder()
                .status(StatusCode::FOUND)
                .header(LOCATION, location)
                .body(text(""))
                .ok();
        }
        match resolve(root, &format!("{url_path}index.html")).await {
            Some(index) => path = index,
            None => {
                return Response::builder()
                    .header(CONTENT_TYPE, "text/html")
                    .body(listing(&path).await.ok()?)
                    .ok();
            }
        }
    }
    let length = fs::metadata(&path).await.ok().filter(std::fs::Metadata::is_file)?.len();
    let pieces = ReaderStream::with_capacity(fs::File::open(&path).await.ok()?, READ_SIZE);
    Response::builder()
        .header(CONTENT_TYPE, mime_guess::from_path(&path).first_or_text_plain().as_ref())
        .header(CONTENT_LENGTH, length)
        .body(StreamBody::new(pieces.map_ok(Frame::data)).boxed())
        .ok()
}

/// The file that a URL path names, unless it is hidden or outside `root`.
async fn resolve(root: &Path, url_path: &str) -> Option<PathBuf> {
    let relative = percent_decode_str(url_path).decode_utf8().ok()?;
    if relative.split(['/', '\\']).any(|name| name.starts_with('.')) {
        return None;
    }
    fs::canonicalize(root.join(relative.trim_start_matches('/')))
        .await
        .ok()
        .filter(|path| path.starts_with(root))
}

async fn listing(folder: &Path) -> io::Result<Body> {
    let (mut entries, mut links) = (fs::read_dir(folder).await?, Vec::new());
    while let Some(entry) = entries.next_entry().await? {
        if let Some(name) = entry.file_name().to_str().filter(|name| !name.starts_with('.')) {
            links.push(format!("<li><a href=\"{0}\">{0}</a>\n", utf8_percent_encode(name, ESCAPED)));
        }
    }
    links.sort();
    Ok(text(format!("<!doctype html>\n<title>Files</title>\n<ul>\n{}</ul>\n", links.concat())))
}

fn not_found() -> Response<Body> {
    let mut response = Response::new(text("not found\n"));
    *response.status_mut() = StatusCode::NOT_FOUND;
    response
}

fn text(content: impl Into<Bytes>) -> Body {
    Full::new(content.into()).map_err(|never| match never {}).boxed()
}
