//! Where the settings came from.

/// How the operator gave the settings, so that a message can name the flag or the key to change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    /// A configuration file.
    #[default]
    File,
    /// The flags of `argot serve`.
    Flags,
}

impl Source {
    /// Whichever of the two the operator would use.
    pub fn pick<T>(self, flag: T, key: T) -> T {
        match self {
            Self::Flags => flag,
            Self::File => key,
        }
    }
}
