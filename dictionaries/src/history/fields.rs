//! The values of `Argot-Call` and `Argot-Kept`.

use std::fmt;

/// How many calls back a claim can reach.
pub(super) const REACH: u64 = 255;
/// For so many far sides.
pub(super) const MOST_CLAIMS: usize = 4;
/// The stretches of calls in a row that a claim may have.
const MOST_STRETCHES: usize = 8;

/// Tells one far side's history for an owner from another's, and from what it had before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instance(u16);

/// What a request says, as in `57/471.1.13`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CallField {
    pub(super) number: u64,
    /// Its model is to be kept. One call in flight at a time does that, so that each side needs few models.
    pub(super) learns: bool,
    /// A coded request draws on the first.
    pub(super) claims: Vec<Claim>,
}

/// The calls that the near side holds, of those that one far side has kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Claim {
    pub(super) instance: Instance,
    /// The call whose model it holds.
    pub(super) model: Option<u64>,
    /// The latest first.
    pub(super) calls: Vec<u64>,
}

/// What a response says, as in `471 both`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeptField {
    /// The call was answered by this far side.
    By(Instance, Keeps),
    /// Its body was not decoded, and the origin has seen nothing of it.
    Refused,
}

/// The bodies of a call that join the history. With neither, the call is never claimed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keeps {
    /// Only one that came in `argot2` can.
    pub request: bool,
    /// If it turns out too long, then the request does not join either.
    pub response: bool,
}

impl Instance {
    const COUNT: u16 = 1000;

    /// One that `random` picks.
    pub fn new(random: u32) -> Self {
        Self((random % u32::from(Self::COUNT)) as u16)
    }

    fn parse(text: &str) -> Option<Self> {
        number(text)?.try_into().ok().filter(|&instance| instance < Self::COUNT).map(Self)
    }
}

impl Claim {
    /// As many of the `held` calls, the latest first, as the call of this `number` can claim.
    pub(super) fn new(
        number: u64,
        instance: Instance,
        model: Option<u64>,
        held: impl Iterator<Item = u64>,
    ) -> Self {
        let is_in_reach = |call: &u64| number - call <= REACH;
        let held: Vec<_> = held.take_while(is_in_reach).collect();
        // A gap before the first takes the place of a stretch.
        let most = MOST_STRETCHES - usize::from(held.first() != Some(&(number - 1)));
        let calls = stretches(&held).take(most).flatten().copied().collect();
        Self { instance, model: model.filter(is_in_reach), calls }
    }

    /// Whether older calls may have been left out for lack of room.
    pub(super) fn may_be_cut(&self) -> bool {
        stretches(&self.calls).count() >= MOST_STRETCHES - 1
    }

    fn parse(text: &str, call: u64) -> Option<Self> {
        let mut parts = text.split('.');
        let before = |back: u64| call.checked_sub(back).filter(|_| back <= REACH);
        let instance = Instance::parse(parts.next()?)?;
        let model = Some(before(number(parts.next()?)?)?).filter(|&model| model != call);
        let (mut calls, mut end) = (Vec::new(), call);
        for (index, part) in parts.enumerate() {
            let start = before(call - end + number(part)?).filter(|_| index < 2 * MOST_STRETCHES)?;
            if index % 2 == 0 {
                calls.extend((start..end).rev());
            }
            end = start;
        }
        Some(Self { instance, model, calls })
    }
}

impl CallField {
    /// Nothing if it is malformed.
    pub fn parse(value: &[u8]) -> Option<Self> {
        let mut parts = str::from_utf8(value).ok()?.split('/');
        let head = parts.next()?;
        let number = number(head.strip_suffix('p').unwrap_or(head))?;
        let claims = parts.by_ref().take(MOST_CLAIMS).map(|claim| Claim::parse(claim, number));
        let claims = claims.collect::<Option<_>>().filter(|_| parts.next().is_none())?;
        Some(Self { number, learns: !head.ends_with('p'), claims })
    }
}

impl fmt::Display for CallField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.number, if self.learns { "" } else { "p" })?;
        for Claim { instance, model, calls } in &self.claims {
            write!(f, "/{}.{}", instance.0, model.map_or(0, |model| self.number - model))?;
            let mut end = self.number;
            for stretch in stretches(calls) {
                match end - 1 - stretch[0] {
                    0 => {}
                    gap if end == self.number => write!(f, ".0.{gap}")?,
                    gap => write!(f, ".{gap}")?,
                }
                write!(f, ".{}", stretch.len())?;
                end = stretch[stretch.len() - 1];
            }
        }
        Ok(())
    }
}

impl Keeps {
    /// Each with what follows the instance for it.
    const WORDS: [(Self, &str); 4] = [
        (Self { request: false, response: false }, ""),
        (Self { request: true, response: false }, " request"),
        (Self { request: false, response: true }, " response"),
        (Self { request: true, response: true }, " both"),
    ];
}

impl KeptField {
    /// Nothing if it is malformed.
    pub fn parse(value: &[u8]) -> Option<Self> {
        let text = str::from_utf8(value).ok()?;
        if text == "refused" {
            return Some(Self::Refused);
        }
        let (instance, rest) = text.split_at(text.find(' ').unwrap_or(text.len()));
        let (keeps, _) = Keeps::WORDS.into_iter().find(|&(_, word)| word == rest)?;
        Some(Self::By(Instance::parse(instance)?, keeps))
    }
}

impl fmt::Display for KeptField {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::By(Instance(instance), keeps) = self else { return f.write_str("refused") };
        let word = Keeps::WORDS.iter().find(|(known, _)| known == keeps).map_or("", |(_, word)| word);
        write!(f, "{instance}{word}")
    }
}

fn stretches(calls: &[u64]) -> impl Iterator<Item = &[u64]> {
    calls.chunk_by(|later, earlier| later - 1 == *earlier)
}

/// One to fifteen digits.
fn number(text: &str) -> Option<u64> {
    text.parse().ok().filter(|_| text.len() <= 15 && !text.starts_with('+'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_field_says_what_is_held() {
        let claim = |held: &[u64]| Claim::new(57, Instance(471), held.first().copied(), held.iter().copied());
        for (learns, claims, text) in [
            (true, vec![], "57"),
            (true, vec![claim(&[56, 55, 54])], "57/471.1.3"),
            (false, vec![claim(&[54, 53, 50]), claim(&[])], "57p/471.3.0.2.2.2.1/471.0"),
        ] {
            let field = CallField { number: 57, learns, claims };
            assert_eq!(field.to_string(), text);
            assert_eq!(CallField::parse(text.as_bytes()), Some(field));
        }
    }

    #[test]
    fn what_is_out_of_reach_or_malformed_is_refused() {
        let long = format!("99/1.0{}", ".1".repeat(17));
        for text in [
            "",
            "p",
            "+5",
            "5/",
            "5/1",
            "5/1000.0",
            "5/1.6",
            "5/1.0.6",
            "999/1.0.200.56",
            "5/1.0/1.0/1.0/1.0/1.0",
            &long,
        ] {
            assert_eq!(CallField::parse(text.as_bytes()), None, "{text}");
        }
    }

    #[test]
    fn every_claim_that_is_made_is_read_back_and_no_text_panics() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (number, density) = (random.u64(1..600), random.u8(1..));
            let held: Vec<_> = (0..number).rev().filter(|_| random.u8(..) < density).collect();
            let claims = vec![Claim::new(
                number,
                Instance::new(random.u32(..)),
                held.last().copied(),
                held.into_iter(),
            )];
            let field = CallField { number, learns: random.bool(), claims };
            let mut text = field.to_string().into_bytes();
            assert_eq!(CallField::parse(&text), Some(field));

            let at = random.usize(..text.len());
            text[at] = *random.choice(b"0123456789./p ").unwrap();
            let claims = CallField::parse(&text).into_iter().flat_map(|field| field.claims);
            assert!(claims.into_iter().all(|claim| claim.calls.len() <= REACH as usize));
        }
    }
}
