//! All that a decoder asks of a payload, apart from text. Each question has its own odds.

/// A hash of where a value stands: its key, or its place in a list. Values at one site tend to be alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Site(u32);

impl Site {
    /// Outside any message: at the start of a line, after a message, and after other text.
    pub(super) const LINE: Self = Self(0).within(1);
    pub(super) const AFTER_MESSAGE: Self = Self(0).within(2);
    pub(super) const AFTER_TEXT: Self = Self(0).within(3);

    pub(super) fn of_key(key: &[u8]) -> Self {
        key.iter().fold(Self(1), |site, &byte| site.within(byte.into()))
    }

    /// The first two items of a list have their own sites, since a short list is often a tuple.
    pub(super) fn of_item(self, index: usize) -> Self {
        self.within(256 + index.min(2) as u32)
    }

    /// The site of the key that follows this one, or starts the object here, when keys are spelled out.
    pub(super) fn of_next_key(self) -> Self {
        self.within(259)
    }

    pub(super) fn of_punctuation(part: usize) -> Self {
        Self(0).within(4 + part as u32)
    }

    /// The top `bits` of the hash.
    pub(super) fn folded(self, bits: u32) -> u32 {
        self.0 >> (32 - bits)
    }

    pub(super) fn ask(self, topic: Topic) -> Question {
        Question(self.within(topic as u32))
    }

    const fn within(self, part: u32) -> Self {
        Self((self.0.rotate_left(13) ^ part).wrapping_mul(0x9E37_79B1))
    }
}

/// What a question is about.
#[derive(Clone, Copy)]
pub(super) enum Topic {
    Action = 300,
    Choice,
    FormatNumber,
    NewKeys,
    KeyGap,
    Inherits,
    Rank,
    Mask,
    Mode,
    Length,
    Amount,
}

/// A topic at a site, narrowed by what is already known.
#[derive(Clone, Copy, Debug)]
pub(super) struct Question(Site);

impl Question {
    /// Questions that agree in this many bits share their odds.
    pub(super) const BITS: u32 = 20;

    /// A question about the messages of a format, wherever they stand.
    pub(super) fn of_format(number: usize, topic: Topic) -> Self {
        Site(2).within(number as u32).ask(topic)
    }

    pub(super) fn given(self, known: usize) -> Self {
        Self(self.0.within(known as u32))
    }

    pub(super) fn name(self) -> u32 {
        self.0.folded(Self::BITS)
    }
}

/// Declares the answers to a question, numbered from 0.
macro_rules! answers {
    ($(#[$about:meta])* $name:ident { $($(#[$meaning:meta])* $answer:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum $name { $($(#[$meaning])* $answer,)* }

        impl $name {
            pub(super) const ALL: &[Self] = &[$(Self::$answer),*];
        }
    };
}

answers! {
    /// How a value is given. Its *guide* is the earlier value that it most likely resembles.
    Action {
        /// There is none: the field is absent, or the list ends.
        Nothing,
        /// It is its guide.
        Guide,
        /// It is the latest value at its site.
        Latest,
        /// Text, between quotes.
        String,
        /// Text.
        Bare,
        /// An earlier value with other digits.
        Digits,
        /// An object or a list.
        Message,
    }
}

answers! {
    /// How a message names its format.
    Choice {
        Guides,
        Numbered,
        GuidesExtended,
        NumberedExtended,
        CompactObject,
        CompactList,
        /// A new format, with its punctuation spelled out.
        Punctuated,
    }
}

answers! {
    /// Which value's digits change, and how.
    Mode {
        AboveGuide,
        BelowGuide,
        AboveLatest,
        BelowLatest,
        /// From the latest number of a stated length, at any site.
        AboveNeighbour,
        BelowNeighbour,
        /// The guide's digits are replaced.
        Absolute,
        /// The guide's digits change as the last digits did, as an id does in each URL that has it.
        AsBefore,
    }
}
