//! `Accept-Encoding` (RFC 9110, section 12.5.3).

use argot_dictionaries::Coding;
use http::HeaderValue;

use crate::http::fields;

/// The codings that the proxy makes. Of those that a client weights equally, the first is the smallest.
pub(super) const PREFERENCE: [Coding; 6] =
    [Coding::Argot, Coding::Dcb, Coding::Dcz, Coding::Brotli, Coding::Zstd, Coding::Gzip];

/// `q=1`, in thousandths.
pub(super) const FULL_WEIGHT: u16 = 1000;

/// The weights that a client has given. A client that says nothing gets no coding.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Weights {
    listed: [Option<u16>; PREFERENCE.len()],
    /// It is in no order with the others, as it is sent only where it turns out smaller.
    argot2: Option<u16>,
    identity: Option<u16>,
    wildcard: Option<u16>,
}

impl Weights {
    /// Reads one line of the header. Of two weights for one coding, the lower counts.
    pub(super) fn read(&mut self, line: &HeaderValue) {
        for member in fields::members(line) {
            let mut parts = member.splitn(2, |&byte| byte == b';').map(<[u8]>::trim_ascii);
            let name = parts.next().unwrap_or_default();
            let is = |token: &str| name.eq_ignore_ascii_case(token.as_bytes());
            let slot = match PREFERENCE.iter().position(|coding| is(coding.token())) {
                Some(index) => &mut self.listed[index],
                None if is(Coding::Argot2.token()) => &mut self.argot2,
                None if is("identity") => &mut self.identity,
                None if is("*") => &mut self.wildcard,
                None => continue,
            };
            // A weight that cannot be read may have been meant as a refusal.
            let weight = parts.next().map_or(FULL_WEIGHT, |parameter| parse_weight(parameter).unwrap_or(0));
            *slot = Some(slot.map_or(weight, |earlier| earlier.min(weight)));
        }
    }

    /// The weight given to `coding` by name.
    pub(super) fn listed(&self, coding: Coding) -> Option<u16> {
        self.listed[PREFERENCE.iter().position(|&known| known == coding)?]
    }

    pub(super) fn accepts_argot2(&self) -> Option<bool> {
        self.argot2.map(|weight| weight > 0)
    }

    /// Zero if the client refuses `coding` or prefers none at all. A wildcard selects no dictionary coding.
    pub(super) fn of(&self, coding: Coding) -> u16 {
        let weight = self.listed(coding).or(self.wildcard.filter(|_| !needs_dictionary(coding)));
        weight.filter(|&weight| Some(weight) >= self.identity).unwrap_or(0)
    }
}

pub(super) fn needs_dictionary(coding: Coding) -> bool {
    matches!(coding, Coding::Argot | Coding::Dcb | Coding::Dcz)
}

fn parse_weight(parameter: &[u8]) -> Option<u16> {
    let [b'q' | b'Q', b'=', number @ ..] = parameter else { return None };
    let weight: f32 = str::from_utf8(number).ok()?.parse().ok()?;
    (0.0..=1.0).contains(&weight).then(|| (weight * f32::from(FULL_WEIGHT)).round() as u16)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_of_argot_brotli_and_gzip() {
        for (line, expected) in [
            ("", [0, 0, 0]),
            ("gzip, deflate, br", [0, 1000, 1000]),
            ("ARGOT,,GZip ; Q=0.5", [1000, 0, 500]),
            ("br;q=0.000, gzip;q=0.001", [0, 0, 1]),
            ("*", [0, 1000, 1000]),
            ("*;q=0.2, br;q=0", [0, 0, 200]),
            ("br, br;q=0", [0, 0, 0]),
            ("argot;q=2, br;q=NaN, gzip;level=9", [0, 0, 0]),
            ("identity;q=0.5, br;q=0.4, gzip;q=0.5", [0, 0, 500]),
            ("brotli, xgzip", [0, 0, 0]),
        ] {
            let mut weights = Weights::default();
            weights.read(&HeaderValue::from_static(line));
            assert_eq!(
                [Coding::Argot, Coding::Brotli, Coding::Gzip].map(|c| weights.of(c)),
                expected,
                "{line}"
            );
        }
    }
}
