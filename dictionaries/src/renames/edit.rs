//! How a new name is made of an old one.

use super::bits::BitReader;
#[cfg(feature = "encode")]
use super::bits::BitWriter;

const CUT_ORDER: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Edit {
    Whole(Vec<u8>),
    End { cut: usize, text: Vec<u8> },
    Start { cut: usize, text: Vec<u8> },
    Style(Joints, Letters),
}

/// What goes between the parts of a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Joints {
    Keep,
    Camel,
    Snake,
    Kebab,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Letters {
    Keep,
    FirstUpper,
    Upper,
    Lower,
}

impl Edit {
    pub(super) fn read(bits: &mut BitReader<'_>) -> Result<Self, &'static str> {
        Ok(match bits.bits(2)? {
            0 => Self::Whole(bits.text()?),
            1 => Self::End { cut: bits.number(CUT_ORDER)?, text: bits.text()? },
            2 => Self::Start { cut: bits.number(CUT_ORDER)?, text: bits.text()? },
            _ => Self::Style(Joints::ALL[bits.bits(2)?], Letters::ALL[bits.bits(2)?]),
        })
    }

    #[cfg(feature = "encode")]
    pub(super) fn write(&self, bits: &mut BitWriter) {
        match self {
            Self::Whole(text) => {
                bits.bits(0, 2);
                bits.text(text);
            }
            Self::End { cut, text } | Self::Start { cut, text } => {
                bits.bits(if matches!(self, Self::End { .. }) { 1 } else { 2 }, 2);
                bits.number(*cut, CUT_ORDER);
                bits.text(text);
            }
            Self::Style(joints, letters) => {
                for value in [3, *joints as usize, *letters as usize] {
                    bits.bits(value, 2);
                }
            }
        }
    }

    /// Fails if the edit cuts more than there is.
    pub(super) fn apply(&self, old: &[u8]) -> Option<Vec<u8>> {
        Some(match self {
            Self::Whole(text) => text.clone(),
            Self::End { cut, text } => [&old[..old.len().checked_sub(*cut)?], text].concat(),
            Self::Start { cut, text } => [text, old.get(*cut..)?].concat(),
            Self::Style(joints, letters) => letters.apply(joints.apply(old)),
        })
    }
}

impl Joints {
    pub(super) const ALL: [Self; 4] = [Self::Keep, Self::Camel, Self::Snake, Self::Kebab];

    fn apply(self, old: &[u8]) -> Vec<u8> {
        let is_joint = |byte| matches!(byte, b'_' | b'-');
        let joint = if self == Self::Snake { b'_' } else { b'-' };
        let (mut new, mut previous) = (Vec::with_capacity(old.len()), 0_u8);
        for &byte in old {
            let is_hump = byte.is_ascii_uppercase() && previous.is_ascii_lowercase();
            match self {
                Self::Camel if is_joint(byte) => {}
                Self::Camel if is_joint(previous) => new.push(byte.to_ascii_uppercase()),
                Self::Snake | Self::Kebab if is_joint(byte) => new.push(joint),
                Self::Snake | Self::Kebab if is_hump => new.extend([joint, byte]),
                _ => new.push(byte),
            }
            previous = byte;
        }
        new
    }
}

impl Letters {
    pub(super) const ALL: [Self; 4] = [Self::Keep, Self::FirstUpper, Self::Upper, Self::Lower];

    fn apply(self, mut name: Vec<u8>) -> Vec<u8> {
        match self {
            Self::Keep => {}
            Self::FirstUpper => name.iter_mut().take(1).for_each(u8::make_ascii_uppercase),
            Self::Upper => name.make_ascii_uppercase(),
            Self::Lower => name.make_ascii_lowercase(),
        }
        name
    }
}
