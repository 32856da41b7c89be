//! The name of a dictionary.

use std::{fmt, str::FromStr};

use sha2::{Digest, Sha256};

/// The SHA-256 of a dictionary file. It prints as, and parses from, 64 hexadecimal digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DictionaryHash([u8; 32]);

impl DictionaryHash {
    /// Hashes a dictionary file.
    pub fn of(file: &[u8]) -> Self {
        Self(Sha256::digest(file).into())
    }

    /// The hash as it goes into headers and bodies.
    pub const fn as_bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The part of the hash by which a frame names its dictionary. A proxy must not use a dictionary
    /// whose prefix is also that of another in the client's list.
    pub const fn prefix(&self) -> [u8; 2] {
        [self.0[0], self.0[1]]
    }
}

impl From<[u8; 32]> for DictionaryHash {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl FromStr for DictionaryHash {
    type Err = InvalidHash;

    fn from_str(text: &str) -> Result<Self, InvalidHash> {
        let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return Err(InvalidHash) };
        let digit = |byte: u8| char::from(byte).to_digit(16).ok_or(InvalidHash);
        let mut bytes = [0; 32];
        if pairs.len() != bytes.len() {
            return Err(InvalidHash);
        }
        for (byte, &[high, low]) in bytes.iter_mut().zip(pairs) {
            *byte = (digit(high)? << 4 | digit(low)?) as u8;
        }
        Ok(Self(bytes))
    }
}

impl fmt::Display for DictionaryHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for DictionaryHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Text that is not a [`DictionaryHash`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a dictionary's hash is 64 hexadecimal digits")]
#[non_exhaustive]
pub struct InvalidHash;

#[cfg(test)]
mod tests {
    use super::*;

    const OF_ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

    #[test]
    fn prints_and_parses_as_hex() {
        let hash = DictionaryHash::of(b"abc");
        assert_eq!(hash.to_string(), OF_ABC);
        assert_eq!(OF_ABC.to_uppercase().parse(), Ok(hash));
    }

    #[test]
    fn refuses_other_text() {
        for text in ["", &OF_ABC[1..], &OF_ABC[2..], &OF_ABC.replace('b', "+"), &"é".repeat(32)] {
            assert_eq!(text.parse::<DictionaryHash>(), Err(InvalidHash), "{text}");
        }
    }
}
