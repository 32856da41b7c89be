//! Changes applied to a phrase or a copy.

/// A change to a piece: it is cut, its letter case is changed, and then text is put around it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Transform {
    /// How many bytes are dropped from the front.
    pub cut_front: u8,
    /// How many bytes are dropped from the back.
    pub cut_back: u8,
    /// The change to the letters of what is left.
    pub case: Case,
    /// What is put before.
    pub prefix: Vec<u8>,
    /// What is put after.
    pub suffix: Vec<u8>,
}

/// A change of letter case. Only ASCII letters change, so UTF-8 stays valid.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Case {
    /// No change.
    #[default]
    Keep,
    /// The first letter takes the other case.
    FlipFirst,
    /// Every letter becomes a capital.
    Upper,
    /// Every letter becomes small.
    Lower,
}

impl Case {
    pub(crate) const ALL: [Self; 4] = [Self::Keep, Self::FlipFirst, Self::Upper, Self::Lower];
}

impl Transform {
    /// The longest prefix or suffix.
    pub const MAX_AFFIX: usize = 16;

    /// Whether the piece keeps its length, and each byte its place.
    pub fn changes_only_case(&self) -> bool {
        *self == Self { case: self.case, ..Self::default() }
    }

    /// Appends the changed `piece` to `output`, or returns `None` if the cuts leave nothing of it.
    pub fn apply(&self, piece: &[u8], output: &mut Vec<u8>) -> Option<()> {
        let end = piece.len().checked_sub(self.cut_back.into())?;
        let kept = piece.get(self.cut_front.into()..end).filter(|kept| !kept.is_empty())?;
        output.extend_from_slice(&self.prefix);
        let start = output.len();
        output.extend_from_slice(kept);
        let kept = &mut output[start..];
        match self.case {
            Case::Keep => {}
            Case::Upper => kept.make_ascii_uppercase(),
            Case::Lower => kept.make_ascii_lowercase(),
            Case::FlipFirst => {
                if let Some(letter) = kept.iter_mut().find(|byte| byte.is_ascii_alphabetic()) {
                    *letter ^= 0x20;
                }
            }
        }
        output.extend_from_slice(&self.suffix);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn applied(transform: &Transform, piece: &str) -> Option<String> {
        let mut output = Vec::new();
        transform.apply(piece.as_bytes(), &mut output)?;
        String::from_utf8(output).ok()
    }

    #[test]
    fn cuts_then_changes_case_then_adds() {
        let transform = Transform {
            cut_front: 1,
            cut_back: 1,
            case: Case::FlipFirst,
            prefix: b"a ".to_vec(),
            suffix: b"ies".to_vec(),
        };
        assert_eq!(applied(&transform, "x(query").as_deref(), Some("a (Queries"));
        assert_eq!(applied(&transform, "xy"), None);
        assert_eq!(applied(&transform, "x"), None);
    }

    #[test]
    fn leaves_other_scripts_alone() {
        let upper = Transform { case: Case::Upper, ..Transform::default() };
        assert_eq!(applied(&upper, "straße 関数").as_deref(), Some("STRAßE 関数"));
    }
}
