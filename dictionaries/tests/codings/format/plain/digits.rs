//! The digits of a value in the messages segment.

use super::{Result, require};

pub(super) struct Digits<'a> {
    source: &'a [u8],
    places: Vec<usize>,
    pub(super) is_time: bool,
    /// How many of the digits, from the first, are elastic.
    pub(super) elastic: usize,
}

impl<'a> Digits<'a> {
    pub(super) fn of(source: &'a [u8]) -> Result<Self> {
        let all: Vec<_> = (0..source.len()).filter(|&place| source[place].is_ascii_digit()).collect();
        require(source.len() <= 255 && !all.is_empty(), "no-source")?;
        let marks = [(0, b'"'), (5, b'-'), (8, b'-'), (14, b':'), (17, b':')];
        let is_time = marks.iter().all(|(place, mark)| source.get(*place) == Some(mark));
        let first = source[all[0]..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let is_fixed = is_time || all.len() > 15 || (first >= 2 && source[all[0]] == b'0');
        let places = all[all.len().saturating_sub(15)..].to_vec();
        Ok(Self { source, places, is_time, elastic: if is_fixed { 0 } else { first } })
    }

    pub(super) fn number(&self) -> i64 {
        let digit = |place: usize| i64::from(self.source[place] - b'0');
        self.places.iter().fold(0, |number, &place| number * self.radix(place) + digit(place))
    }

    pub(super) fn plus(&self, difference: i64) -> Result<Vec<u8>> {
        let (mut rest, mut changed) = (self.number() + difference, self.source.to_vec());
        require((0..10_i64.pow(15)).contains(&rest), "digits-overflow")?;
        for &place in self.places[self.elastic..].iter().rev() {
            changed[place] = b'0' + (rest % self.radix(place)) as u8;
            rest /= self.radix(place);
        }
        if self.elastic == 0 {
            require(rest == 0, "digits-overflow")?;
        } else {
            changed.splice(self.places[0]..self.places[0] + self.elastic, rest.to_string().bytes());
        }
        Ok(changed)
    }

    fn radix(&self, place: usize) -> i64 {
        match (self.is_time, place) {
            (true, 6) => 2,
            (true, 9) => 4,
            (true, 12) => 3,
            (true, 15 | 18) => 6,
            _ => 10,
        }
    }
}
