//! Matching the value of `Content-Type`.

use http::{HeaderMap, HeaderValue, header::CONTENT_TYPE};

/// A type and subtype, without parameters. Comparisons ignore letter case.
#[derive(Clone, Copy, Default)]
pub struct MediaType<'a>(&'a [u8]);

impl<'a> MediaType<'a> {
    /// That of a message. It is empty if the message states none.
    pub fn of(headers: &'a HeaderMap) -> Self {
        headers.get(CONTENT_TYPE).map(Self::read).unwrap_or_default()
    }

    /// That in one `line` of `Content-Type`.
    #[inline]
    pub fn read(line: &'a HeaderValue) -> Self {
        Self(line.as_bytes().split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii())
    }

    /// Whether it is this one.
    #[inline]
    pub fn is(self, name: &str) -> bool {
        self.0.eq_ignore_ascii_case(name.as_bytes())
    }

    /// Whether it begins with `prefix`.
    #[inline]
    pub fn starts_with(self, prefix: &str) -> bool {
        self.0.get(..prefix.len()).is_some_and(|start| Self(start).is(prefix))
    }

    /// Whether it ends in `suffix`.
    #[inline]
    pub fn ends_with(self, suffix: &str) -> bool {
        Self(&self.0[self.0.len().saturating_sub(suffix.len())..]).is(suffix)
    }

    /// gRPC and Connect streams compress each message themselves, and their clients undo no content coding.
    #[inline]
    pub fn is_rpc_stream(self) -> bool {
        self.starts_with("application/grpc") || self.starts_with("application/connect+")
    }

    /// Whether it is compressed already, or is read in messages of its own.
    pub fn is_packed(self) -> bool {
        const PREFIXES: [&str; 5] = ["image/", "audio/", "video/", "font/", "multipart/x-mixed"];
        const SUFFIXES: [&str; 7] = ["zip", "/pdf", "/zstd", "/x-xz", "/x-bzip2", "-compressed", "archive"];
        self.is_rpc_stream()
            || PREFIXES.iter().any(|prefix| self.starts_with(prefix))
            || SUFFIXES.iter().any(|suffix| self.ends_with(suffix))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn letter_case_and_parameters_do_not_count() {
        for (line, is_packed) in [
            ("Image/PNG", true),
            ("application/ZIP ; name=a.json", true),
            ("application/grpc+json", true),
            ("application/json; name=a.zip", false),
            ("ip", false),
            ("", false),
        ] {
            assert_eq!(MediaType::read(&HeaderValue::from_static(line)).is_packed(), is_packed, "{line}");
        }
    }
}
