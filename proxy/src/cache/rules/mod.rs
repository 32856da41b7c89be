//! RFC 9111 for a shared cache. Everything here is a pure function of headers and a time.

mod conditions;
mod demands;
mod directives;
mod policy;
mod public;
mod ranges;
mod selector;
#[cfg(test)]
mod tests;

use std::time::SystemTime;

use http::HeaderValue;

pub(crate) use self::demands::Demands;
pub(super) use self::{
    conditions::{Extent, Validators, updated},
    demands::Credentials,
    policy::{Policy, Usable, is_error, is_private},
    ranges::content_range,
    selector::Selector,
};

fn date(line: &HeaderValue) -> Option<SystemTime> {
    httpdate::parse_http_date(line.to_str().ok()?).ok()
}

/// Digits and nothing else. A number that is too large stays at the largest.
fn number(digits: &[u8]) -> Option<u64> {
    let add = |sum: u64, digit: &u8| sum.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
    (!digits.is_empty() && digits.iter().all(u8::is_ascii_digit)).then(|| digits.iter().fold(0, add))
}
