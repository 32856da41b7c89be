//! The values of the labels `area` and `kind`. Areas' names come from the store, so their number and length are bounded here.

/// The most names that one route has in the life of a process.
const MAX_NAMES: usize = 64;
const MAX_LENGTH: usize = 64;
const RESERVED: [&str; 4] = ["(none)", "(version)", "(other)", "(history)"];

/// An area's place among a route's counters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AreaLabel(u8);

/// The names that a route's areas have had. Each keeps its label from one generation to the next.
#[derive(Clone, Debug)]
pub(crate) struct AreaNames(Vec<String>);

/// Which of an area's two dictionaries is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Kind {
    Argot,
    Raw,
}

impl Kind {
    pub(crate) const ALL: [Self; 2] = [Self::Argot, Self::Raw];
}

impl AreaLabel {
    pub(crate) const NONE: Self = Self(0);
    /// A delta against a previous version, which says nothing of an area's dictionaries.
    pub(crate) const VERSION: Self = Self(1);
    /// Any area that came after the names ran out.
    const OTHER: Self = Self(2);
    /// A delta against an earlier page.
    pub(crate) const HISTORY: Self = Self(3);
    pub(super) const COUNT: usize = RESERVED.len() + MAX_NAMES;

    pub(super) fn index(self) -> usize {
        self.0.into()
    }
}

impl Default for AreaNames {
    fn default() -> Self {
        Self(RESERVED.map(String::from).into())
    }
}

impl AreaNames {
    pub(crate) fn label(&mut self, name: &str) -> AreaLabel {
        let name = &name[..name.floor_char_boundary(MAX_LENGTH)];
        let index = self.0.iter().position(|known| known == name).unwrap_or(self.0.len());
        if index == AreaLabel::COUNT {
            return AreaLabel::OTHER;
        }
        if index == self.0.len() {
            self.0.push(name.into());
        }
        AreaLabel(index as u8)
    }

    /// The labels that may be in use.
    pub(super) fn iter(&self) -> impl Iterator<Item = (AreaLabel, &str)> {
        let labels = (0..).map(AreaLabel).zip(self.0.iter().map(String::as_str));
        labels.filter(|&(label, _)| label != AreaLabel::OTHER || self.0.len() == AreaLabel::COUNT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_keep_their_labels_and_are_bounded() {
        let mut names = AreaNames::default();
        let first = names.label(&"é".repeat(1000));
        assert_eq!(names.iter().count(), 4);
        let labels: Vec<_> = (0..1000).map(|number| names.label(&number.to_string())).collect();
        assert_eq!(labels.iter().filter(|&&label| label != AreaLabel::OTHER).count(), MAX_NAMES - 1);
        assert_eq!((names.label(&"é".repeat(1000)), names.label("5")), (first, labels[5]));
        assert_eq!(names.iter().filter(|(_, name)| name.len() <= MAX_LENGTH).count(), AreaLabel::COUNT);
    }
}
