//! Choosing a response's coding, and applying it.
//!
//! [`plan()`] is a pure function of the client's [`Offer`], the response's [`Content`], the dictionaries and the
//! [`Load`](load::Load). [`Encoders::apply`] carries the plan out, and changes nothing in it.

mod account;
mod advertisement;
mod apply;
mod area;
mod call;
mod content;
mod head;
mod history;
mod link;
mod load;
mod media_types;
mod memory;
mod offer;
mod plan;
mod policy;
mod recode;
mod resumption;
mod stream;
#[cfg(test)]
mod tests;
mod vary;
mod weights;
mod whole;

pub(crate) use self::{
    advertisement::Advertisement,
    apply::{Encoders, read_ahead},
    area::find_area,
    call::{BodyLimits, Call, CallersToken, answer_probe, explain_refusal, remove_foreign_answer},
    content::Content,
    head::{is_variant_label, prepare_request},
    history::Revalidation,
    offer::Offer,
    plan::plan,
    policy::Policy,
    resumption::Resumption,
};
