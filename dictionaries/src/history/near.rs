//! The side that makes calls: an edge or a client.

use std::sync::{Arc, Mutex, atomic::Ordering::Relaxed};

use super::{
    CallField, Instance, Keeps,
    calls::{self, Bodies, InFlight},
    fields::{Claim, MOST_CLAIMS, REACH},
    lock,
};
use crate::{
    allowance::Allowance,
    changes::{Addition, Model, Shared, Sources, WhenWhole},
    frame::ChangeStream,
};

/// One call learns at a time. If it has not ended after this many others, as a stream may not, another takes over.
const LEARNER_PATIENCE: u64 = 64;

/// One owner's history on the near side. Clones share it.
#[derive(Clone, Default)]
pub struct Near(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    latest: u64,
    /// By number, each with the far side that kept it.
    calls: Vec<(Instance, Bodies)>,
    /// The one that has answered last is first.
    sides: Vec<Side>,
    /// The call in flight that learns.
    learner: Option<u64>,
    from_history: Backoff,
    coding: Backoff,
    shared: Arc<Shared>,
}

/// A far side that has kept a call.
struct Side {
    instance: Instance,
    model: Option<(u64, Arc<Model>)>,
}

/// Holds off what has been refused, for longer each time.
#[derive(Default)]
struct Backoff {
    calls: u64,
    until: u64,
}

/// A call in flight. It keeps what it has claimed.
pub struct NearCall {
    near: Near,
    field: CallField,
    /// For each claim: its calls, the oldest first, and its model.
    claimed: Vec<(Vec<Bodies>, Option<Arc<Model>>)>,
    flight: InFlight,
    /// The request was coded with the first claim.
    drew_on_history: bool,
    /// The far side that has answered.
    instance: Option<Instance>,
}

impl Near {
    /// An empty history, with its bodies counted. While the `allowance` is overdrawn, no call is kept.
    pub fn within(allowance: Allowance) -> Self {
        Self(Arc::new(Mutex::new(State { shared: Shared::new(allowance), ..State::default() })))
    }

    /// Gives a call the next number.
    pub fn begin(&self) -> NearCall {
        let state = &mut *lock(&self.0);
        // Two instances may have drawn one number, and kept different bodies for a call that both were sent.
        if state.shared.has_failed.swap(false, Relaxed) {
            (state.calls, state.sides) = (Vec::new(), Vec::new());
        }
        state.latest += 1;
        let number = state.latest;
        let learns = state.learner.is_none_or(|learner| number - learner > LEARNER_PATIENCE);
        if learns {
            state.learner = Some(number);
        }
        let claim = |side: &Side| {
            let held =
                state.calls.iter().filter(|(instance, _)| *instance == side.instance).map(|(_, call)| call);
            let (model_of, model) = side.model.clone().unzip();
            let claim =
                Claim::new(number, side.instance, model_of, held.clone().rev().map(|call| call.number));
            let oldest = *claim.calls.last()?;
            let calls = held.filter(|call| call.number >= oldest).cloned().collect();
            let model = model.filter(|_| claim.model.is_some());
            Some((claim, (calls, model)))
        };
        let (claims, claimed) = state.sides.iter().filter_map(claim).unzip();
        let (field, flight) = (CallField { number, learns, claims }, InFlight::new(number, &state.shared));
        NearCall { near: self.clone(), field, claimed, flight, drew_on_history: false, instance: None }
    }

    /// About the bytes that it takes.
    pub fn memory(&self) -> usize {
        let state = lock(&self.0);
        let models = state.sides.iter().filter(|side| side.model.is_some()).count();
        calls::memory(state.calls.iter().map(|(_, call)| call), models)
    }
}

impl NearCall {
    /// The value of `Argot-Call`.
    pub fn field(&self) -> &CallField {
        &self.field
    }

    /// A frame for the request's body, unless it is better sent as it is.
    pub fn encode_request(&mut self, content: &[u8]) -> Option<Vec<u8>> {
        let (number, state) = (self.field.number, lock(&self.near.0));
        if number <= state.coding.until {
            return None;
        }
        let claimed = self.claimed.first().filter(|_| number > state.from_history.until);
        let is_first = state.calls.iter().all(|(_, call)| !call.has_request());
        drop(state);
        if let Some((calls, model)) = claimed {
            // A later call may overtake this one, and have the far side drop the oldest.
            let recent = calls::fitting(calls.iter().rev(), calls::room(calls.iter()) / 2);
            (self.flight.earlier, self.flight.model) =
                (calls[calls.len() - recent..].to_vec(), model.clone());
        }
        let (mut stream, mut frame) = (ChangeStream::new(None, &self.flight.request_sources()), Vec::new());
        // A short one gains only once there has been another like it.
        if stream.write(content, true, &mut frame).is_some() || frame.len() >= content.len() && !is_first {
            return None;
        }
        self.drew_on_history = claimed.is_some();
        self.flight.add_request(stream.finish());
        Some(frame)
    }

    /// The far side has not decoded the request. It is to be sent again as it is, in a new call.
    pub fn refused(self) {
        let mut state = lock(&self.near.0);
        let latest = state.latest;
        // A lost history is soon made good. Whatever refuses a frame that stands alone is likely to last.
        let (backoff, least) =
            if self.drew_on_history { (&mut state.from_history, 1) } else { (&mut state.coding, 16) };
        // Those that were in flight together count as one.
        if self.field.number > backoff.until {
            backoff.calls = REACH.min(4 * backoff.calls + least);
            backoff.until = latest + backoff.calls;
        }
    }

    /// Takes the head of the response. Returns what a frame in it may draw on, and what takes its body if that is kept.
    /// `when_settled` is the moment to weigh the history again.
    pub fn answered(
        mut self,
        instance: Instance,
        keeps: Keeps,
        when_settled: impl FnOnce() + Send + Sync + 'static,
    ) -> (Sources, Option<WhenWhole>) {
        if self.flight.own.has_request() {
            let state = &mut *lock(&self.near.0);
            let backoff = if self.drew_on_history { &mut state.from_history } else { &mut state.coding };
            backoff.calls = backoff.calls.saturating_sub(1);
        }
        let claim = self.field.claims.iter().position(|claim| claim.instance == instance);
        (self.flight.earlier, self.flight.model) =
            claim.map(|index| self.claimed.swap_remove(index)).unwrap_or_default();
        (self.claimed, self.instance) = (Vec::new(), Some(instance));
        let sources = self.flight.answer(keeps);
        (sources, calls::settle(keeps, |response| self.join(response), when_settled))
    }

    fn join(mut self, response: Option<Addition>) {
        if let Some(response) = response {
            self.flight.add_response(response);
        }
        let (Some(instance), number) = (self.instance, self.field.number) else { return };
        if self.flight.shared.allowance.is_overdrawn() {
            return;
        }
        let State { calls, sides, latest, .. } = &mut *lock(&self.near.0);
        let known = sides.iter().position(|side| side.instance == instance).map(|index| sides.remove(index));
        let mut model = known.and_then(|side| side.model);
        if self.field.learns && model.as_ref().is_none_or(|&(held, _)| held < number) {
            model = self.flight.learned.take().map(|learned| (number, learned)).or(model);
        }
        sides.insert(0, Side { instance, model });
        sides.truncate(MOST_CLAIMS);

        calls.insert(
            calls.partition_point(|(_, call)| call.number < number),
            (instance, self.flight.own.clone()),
        );
        calls.retain(|(instance, call)| {
            *latest - call.number < REACH && sides.iter().any(|side| side.instance == *instance)
        });
        let bodies = || calls.iter().map(|(_, call)| call);
        calls.drain(..calls.len() - calls::fitting(bodies().rev(), calls::room(bodies())));
        sides.retain(|side| calls.iter().any(|(instance, _)| *instance == side.instance));
    }
}

impl Drop for NearCall {
    fn drop(&mut self) {
        lock(&self.near.0).learner.take_if(|learner| *learner == self.field.number);
    }
}
