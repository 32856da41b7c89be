//! Remedies, in the flags or keys of the command that the operator ran.

use serde::{Deserialize, Serialize};

use crate::{SkipReason, Skipped};

/// How the operator started the training.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Invocation {
    /// `argot train`
    #[default]
    Train,
    /// `argot serve --learn`
    LearnFlags,
    /// `[route.learn]` in a configuration file.
    LearnKeys,
}

impl Invocation {
    /// The flag or key for an option that all three have, given its name in `argot train`.
    pub fn setting(self, name: &str) -> String {
        match self {
            Self::Train => format!("--{name}"),
            Self::LearnFlags => format!("--learn-{name}"),
            Self::LearnKeys => format!("`learn.{}`", name.replace('-', "_")),
        }
    }

    /// How to give training more memory, which only learning is held to.
    pub fn more_memory(self) -> &'static str {
        match self {
            Self::LearnKeys => "raise `limits.memory`",
            _ => "give the proxy more memory, as `limits.memory` is by default 80% of what it has",
        }
    }

    pub(crate) fn start_elsewhere(self) -> String {
        match self {
            Self::Train => "give the URL of another page".into(),
            _ => format!("name another page in {}", self.setting("start")),
        }
    }

    /// For a site that links or redirects to itself under a name that the crawl was not told of.
    pub(crate) fn name_the_host(self, origin: &str) -> String {
        match self {
            Self::LearnKeys => format!("set {} to \"{origin}\"", self.setting("host")),
            _ => format!("give {} {origin}", self.setting("host")),
        }
    }

    pub(crate) fn trust_the_certificate(self) -> &'static str {
        match self {
            Self::Train => "if it is from a private CA, name that CA's certificate in SSL_CERT_FILE",
            Self::LearnFlags => {
                "if it is self-signed or from a private CA, give that certificate to --origin-authorities"
            }
            Self::LearnKeys => {
                "if it is self-signed or from a private CA, give that certificate to `origin.authorities`"
            }
        }
    }

    /// How to use a flag that only `argot train` has.
    pub(crate) fn use_train_flag(self, flag: &str) -> String {
        match self {
            Self::Train => format!("use {flag}"),
            _ => format!("run `argot train` with {flag} instead"),
        }
    }

    /// What would give more samples, going by what most were skipped for.
    pub(crate) fn more_samples(self, skipped: &Skipped, skips_private: bool) -> String {
        use SkipReason::*;
        let mendable = [Private, SetsCookie, Credentials, NotGet, NoBody, Excluded, Robots, OtherOrigin];
        let reasons = mendable.into_iter().filter(|&reason| skipped.count(reason) > 0);
        match reasons.max_by_key(|&reason| skipped.count(reason)) {
            Some(Private | SetsCookie) if skips_private => {
                format!("if anyone may read those pages, leave out {}", self.setting("skip-private"))
            }
            Some(Private | SetsCookie | Credentials | NotGet) => {
                format!(
                    "if anyone may read what those responses share, {}",
                    self.use_train_flag("--allow-private")
                )
            }
            Some(NoBody) => "save the archive again, with its content".into(),
            Some(Excluded) => format!("exclude less with {}", self.setting("exclude")),
            Some(Robots) => "allow the agent \"argot\" in robots.txt".into(),
            Some(OtherOrigin) => {
                format!("if that origin is the site's public name, give it as {}", self.setting("host"))
            }
            _ if self == Self::Train => "give more pages or another source".into(),
            _ => format!(
                "{}, or if the site needs a sign-in, run `argot train` on a HAR file instead",
                self.start_elsewhere()
            ),
        }
    }
}
