//! What the cache did with a request, as `Cache-Status` tells it (RFC 9211).

use http::{HeaderMap, HeaderValue, header};

/// Those with the same [name](Self::name) are together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::VariantArray)]
pub(crate) enum Outcome {
    Hit,
    /// The body came from the store.
    StoreHit,
    /// The store had some of the body, or at least its head, and the origin sent the rest.
    Partial,
    /// A stale response was used while the origin is asked in the background.
    Refreshing,
    /// It waited for the answer to another request.
    Collapsed,
    /// The origin confirmed the stored response with a 304.
    Revalidated,
    /// A stale response was used because the origin failed.
    StaleOnError,
    /// Nothing is stored for the URL.
    UriMiss,
    /// What is stored for the URL is for other requests.
    VaryMiss,
    /// The stored response was stale, and the origin sent another.
    Stale,
    /// The client would not take the stored response, and the origin sent another.
    Request,
    /// The method is not safe.
    Method,
    /// Only the origin can answer such a request.
    Bypass,
}

impl Outcome {
    /// Its word in the access log and in the metrics.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Hit => "hit",
            Self::StoreHit => "store_hit",
            Self::Partial => "partial",
            Self::Refreshing => "refreshing",
            Self::Collapsed => "collapsed",
            Self::Revalidated => "revalidated",
            Self::StaleOnError => "stale_on_error",
            Self::UriMiss | Self::VaryMiss => "miss",
            Self::Stale | Self::Request => "replaced",
            Self::Method | Self::Bypass => "bypass",
        }
    }

    /// Adds this cache after any that are nearer to the origin.
    pub(crate) fn add_to(self, headers: &mut HeaderMap) {
        macro_rules! status {
            ($parameters:literal) => {
                const { HeaderValue::from_static(concat!("argot; ", $parameters)) }
            };
        }
        let status = match self {
            Self::Hit => status!("hit"),
            Self::StoreHit => status!("hit; detail=store"),
            Self::Partial => status!("fwd=partial"),
            Self::Refreshing => status!("hit; detail=stale-while-revalidate"),
            Self::Collapsed => status!("fwd=miss; collapsed"),
            Self::Revalidated => status!("fwd=stale; fwd-status=304"),
            Self::StaleOnError => status!("fwd=stale; detail=stale-if-error"),
            Self::UriMiss => status!("fwd=uri-miss"),
            Self::VaryMiss => status!("fwd=vary-miss"),
            Self::Stale => status!("fwd=stale"),
            Self::Request => status!("fwd=request"),
            Self::Method => status!("fwd=method"),
            Self::Bypass => status!("fwd=bypass"),
        };
        headers.append(header::CACHE_STATUS, status);
    }
}
