//! The names of the content codings, and of the effort spent on them.

use std::fmt;

/// An HTTP content coding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Coding {
    /// Argot's own coding, in format 1.
    Argot,
    /// Brotli against a raw dictionary (RFC 9842).
    Dcb,
    /// Zstandard against a raw dictionary (RFC 9842).
    Dcz,
    /// Zstandard (RFC 8878).
    Zstd,
    /// Brotli (RFC 7932).
    Brotli,
    /// Gzip (RFC 1952).
    Gzip,
    /// Argot's own coding in format 2, which can also draw on a history of earlier bodies.
    Argot2,
}

impl Coding {
    /// Every coding, those with a dictionary first.
    pub const ALL: &[Self] =
        &[Self::Argot2, Self::Argot, Self::Dcb, Self::Dcz, Self::Zstd, Self::Brotli, Self::Gzip];

    /// The name in `Accept-Encoding` and `Content-Encoding`.
    pub const fn token(self) -> &'static str {
        match self {
            Self::Argot => "argot",
            Self::Argot2 => "argot2",
            Self::Dcb => "dcb",
            Self::Dcz => "dcz",
            Self::Zstd => "zstd",
            Self::Brotli => "br",
            Self::Gzip => "gzip",
        }
    }

    /// The coding with this name, in any letter case.
    pub fn from_token(token: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|coding| coding.token().eq_ignore_ascii_case(token))
    }
}

impl fmt::Display for Coding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.token())
    }
}

/// How much time an encoder may spend for a smaller result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Level {
    /// While the client waits.
    #[default]
    Live,
    /// In the background, for a result that is kept.
    Best,
}
