//! The steps that make content.

use super::window::Place;

/// What a step does. The kind of a copy says how it finds its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    /// A copy from any place of any source.
    Far,
    /// A copy from a stated number of bytes before or after a cursor.
    Near,
    /// The number that the first cursor has come to, changed.
    Number,
    /// The segment ends.
    End,
    /// A copy from [`Window::resumed`](super::window::Window::resumed).
    Resumed,
    /// A copy from [`Window::aligned`](super::window::Window::aligned).
    Aligned,
    /// A copy from [`Window::sought`](super::window::Window::sought).
    Sought,
    /// One byte.
    #[default]
    Byte,
}

impl Kind {
    /// By their numbers.
    pub(super) const ALL: [Self; 8] = [
        Self::Far,
        Self::Near,
        Self::Number,
        Self::End,
        Self::Resumed,
        Self::Aligned,
        Self::Sought,
        Self::Byte,
    ];
}

/// A step as the encoder has chosen it. Each kind reads only some of the fields, and a decoder fills in none.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Step {
    pub(super) kind: Kind,
    pub(super) byte: u8,
    pub(super) cursor: u8,
    /// A number's digits after its point.
    pub(super) places: u8,
    pub(super) from: Place,
    /// Of the content that it makes.
    pub(super) length: usize,
    pub(super) difference: i64,
}
