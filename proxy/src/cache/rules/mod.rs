//! RFC 9111 for a shared cache. Everything here is a pure function of headers and a time.

mod conditions;
mod demands;
mod policy;
mod public;
mod ranges;
mod selector;
#[cfg(test)]
mod tests;

pub(crate) use self::demands::Demands;
pub(super) use self::{
    conditions::{Extent, Validators, holds_nonce, updated},
    demands::Credentials,
    policy::{Policy, Usable, is_error},
    ranges::content_range,
    selector::Selector,
};
