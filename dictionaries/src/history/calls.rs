//! The bodies of the calls that one side holds.

use std::sync::Arc;

use super::Keeps;
use crate::changes::{Addition, Base, Index, Model, Shared, Sources, WhenWhole};

/// The bytes of bodies that an owner's history holds, unless its calls are large.
const USUAL_ROOM: usize = 384 << 10;
const MOST_ROOM: usize = 8 << 20;
/// About what an owner and a call take beside their bodies and models.
const OWNER_OVERHEAD: usize = 1024;
const CALL_OVERHEAD: usize = 256;

/// A call, as far as it joins the history.
#[derive(Clone)]
pub(super) struct Bodies {
    pub(super) number: u64,
    request: Option<Arc<Base>>,
    response: Option<Arc<Base>>,
}

/// What a call in flight draws on, and has added so far. Both sides fill it in alike.
pub(super) struct InFlight {
    pub(super) own: Bodies,
    /// The oldest first.
    pub(super) earlier: Vec<Bodies>,
    pub(super) model: Option<Arc<Model>>,
    /// What its latest body in changes has left.
    pub(super) learned: Option<Arc<Model>>,
    pub(super) shared: Arc<Shared>,
}

impl Bodies {
    pub(super) fn memory(&self) -> usize {
        CALL_OVERHEAD + self.numbered().map(|(_, base)| base.memory()).sum::<usize>()
    }

    pub(super) fn has_request(&self) -> bool {
        self.request.is_some()
    }

    /// A request's body has twice its call's number, and the response's is the next.
    fn numbered(&self) -> impl Iterator<Item = (u64, Arc<Base>)> {
        (2 * self.number..)
            .zip([&self.request, &self.response])
            .filter_map(|(number, base)| Some((number, base.clone()?)))
    }
}

impl InFlight {
    pub(super) fn new(number: u64, shared: &Arc<Shared>) -> Self {
        let (own, shared) = (Bodies { number, request: None, response: None }, Arc::clone(shared));
        Self { own, earlier: Vec::new(), model: None, learned: None, shared }
    }

    pub(super) fn request_sources(&self) -> Sources {
        let bases = self.earlier.iter().flat_map(Bodies::numbered).collect();
        Sources {
            number: 2 * self.own.number,
            bases,
            model: self.model.clone(),
            shared: Arc::clone(&self.shared),
        }
    }

    /// Hands over all that the response may draw on. That includes the request only if it is kept: after a redirect,
    /// the far side that answers may never have seen it.
    pub(super) fn answer(&mut self, keeps: Keeps) -> Sources {
        if !keeps.request {
            (self.own.request, self.learned) = (None, None);
        }
        let mut sources = self.request_sources();
        sources.bases.extend(self.own.numbered());
        (self.earlier, self.model) = (Vec::new(), None);
        Sources { number: sources.number + 1, model: self.learned.clone().or(sources.model), ..sources }
    }

    pub(super) fn add_request(&mut self, request: Addition) {
        let (base, model) = self.shared.admit(request);
        (self.own.request, self.learned) = (Some(base), model);
    }

    pub(super) fn add_response(&mut self, response: Addition) {
        let (base, model) = self.shared.admit(response);
        (self.own.response, self.learned) = (Some(base), model.or(self.learned.take()));
    }
}

/// Has a call `join` its history as `keeps` says: once the response is whole, at once with its request alone, or never.
/// `when_settled` follows in each case, unless the response fails.
pub(super) fn settle(
    keeps: Keeps,
    join: impl FnOnce(Option<Addition>) + Send + Sync + 'static,
    when_settled: impl FnOnce() + Send + Sync + 'static,
) -> Option<WhenWhole> {
    if keeps.response {
        return Some(WhenWhole::new(|response| {
            join(Some(response));
            when_settled();
        }));
    }
    if keeps.request {
        join(None);
    }
    when_settled();
    None
}

/// How many bytes of bodies a history with these calls may hold. There is room for a few of the largest.
pub(super) fn room<'a>(calls: impl Iterator<Item = &'a Bodies>) -> usize {
    (4 * calls.map(Bodies::memory).max().unwrap_or(0)).clamp(USUAL_ROOM, MOST_ROOM)
}

/// How many of the `latest` calls fit in `room`. The first always does.
pub(super) fn fitting<'a>(latest: impl Iterator<Item = &'a Bodies>, room: usize) -> usize {
    let mut total = 0;
    let fits = |(index, call): &(usize, &Bodies)| {
        total += call.memory();
        *index == 0 || total <= room
    };
    latest.enumerate().take_while(fits).count()
}

/// About the bytes that a side takes for an owner.
pub(super) fn memory<'a>(calls: impl Iterator<Item = &'a Bodies>, models: usize) -> usize {
    OWNER_OVERHEAD + Index::MEMORY + calls.map(Bodies::memory).sum::<usize>() + models * size_of::<Model>()
}
