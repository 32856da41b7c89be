//! The side that answers calls: the far proxy.

use std::sync::{Arc, Mutex};

use super::{
    CallField, Instance, Keeps, KeptField,
    calls::{self, Bodies, InFlight},
    fields::{Claim, REACH},
    lock,
};
use crate::{
    allowance::Allowance,
    changes::{Addition, Model, Shared, Sources, WhenWhole},
};

/// A call that has not been claimed this many calls after its end is taken as abandoned.
const PATIENCE: u64 = 128;
/// The one that was claimed last, the one before it for a request that was overtaken, and a new one.
const MOST_MODELS: usize = 3;

/// One owner's history on the far side. Clones share it.
#[derive(Clone)]
pub struct Far(Arc<Mutex<State>>);

struct State {
    instance: Instance,
    seen: Seen,
    /// By number.
    calls: Vec<(Bodies, Standing)>,
    /// By the number of the call that left each.
    models: Vec<(u64, Arc<Model>)>,
    shared: Arc<Shared>,
}

/// Whether the near side holds a call, by the numbers of later ones.
#[derive(Clone, Copy)]
enum Standing {
    AwaitedUntil(u64),
    ClaimedBy(u64),
}

/// The latest numbers that have come, so that none stands for two calls.
#[derive(Default)]
struct Seen {
    highest: u64,
    /// A bit for it and for each below.
    below: u128,
}

/// A call in flight. It keeps what it draws on.
pub struct FarCall {
    far: Far,
    instance: Instance,
    flight: InFlight,
    /// The first claim is this side's, so a coded request may draw on it.
    is_addressee: bool,
    is_new: bool,
    learns: bool,
}

impl Far {
    /// An empty history.
    pub fn new(instance: Instance) -> Self {
        Self::within(instance, Allowance::default())
    }

    /// The same, with its bodies counted. While the `allowance` is overdrawn, no call is kept.
    pub fn within(instance: Instance, allowance: Allowance) -> Self {
        let ((seen, calls, models), shared) = (Default::default(), Shared::new(allowance));
        Self(Arc::new(Mutex::new(State { instance, seen, calls, models, shared })))
    }

    /// Takes the head of a request.
    pub fn begin(&self, CallField { number, learns, claims }: &CallField) -> FarCall {
        let state = &mut *lock(&self.0);
        let (number, instance) = (*number, state.instance);
        let (mut flight, claim) =
            (InFlight::new(number, &state.shared), claims.iter().find(|claim| claim.instance == instance));
        let may_be_cut = claim.is_some_and(Claim::may_be_cut);
        state.calls.retain_mut(|(call, standing)| {
            let is_claimed = claim.is_some_and(|claim| claim.calls.contains(&call.number));
            if is_claimed {
                flight.earlier.push(call.clone());
            }
            match *standing {
                Standing::ClaimedBy(later) if later > number => true,
                _ if is_claimed => {
                    *standing = Standing::ClaimedBy(number);
                    true
                }
                // What the near side has claimed and claims no more, it has dropped.
                Standing::ClaimedBy(_) => may_be_cut && number - call.number <= REACH,
                Standing::AwaitedUntil(last) => number <= last,
            }
        });
        flight.model = claim.and_then(|claim| state.claim_model(claim, number));

        let is_addressee = claims.first().is_some_and(|claim| claim.instance == instance);
        FarCall {
            far: self.clone(),
            instance,
            flight,
            is_addressee,
            is_new: state.seen.add(number),
            learns: *learns,
        }
    }

    /// About the bytes that it takes.
    pub fn memory(&self) -> usize {
        let state = lock(&self.0);
        calls::memory(state.calls.iter().map(|(call, _)| call), state.models.len())
    }
}

impl State {
    /// Older ones are dropped, but for one if other calls may be in flight.
    fn claim_model(&mut self, claim: &Claim, number: u64) -> Option<Arc<Model>> {
        let index = self.models.iter().position(|&(left_by, _)| Some(left_by) == claim.model)?;
        let model = Arc::clone(&self.models[index].1);
        let has_gap = claim.calls.last().is_none_or(|oldest| number - oldest > claim.calls.len() as u64);
        self.models.drain(..index.saturating_sub(has_gap.into()));
        Some(model)
    }
}

impl Seen {
    /// Returns whether the number is known to be new.
    fn add(&mut self, number: u64) -> bool {
        let shifted =
            |bits: u128, by: u64| by.try_into().ok().and_then(|by| bits.checked_shl(by)).unwrap_or(0);
        if number > self.highest {
            (self.below, self.highest) = (shifted(self.below, number - self.highest), number);
        }
        let bit = shifted(1, self.highest - number) & !self.below;
        self.below |= bit;
        bit != 0
    }
}

impl FarCall {
    /// What a frame in the request may draw on.
    pub fn request_sources(&self) -> Sources {
        if self.is_addressee { self.flight.request_sources() } else { Sources::default() }
    }

    /// Takes the whole body of a request that came in `argot2`.
    pub fn add_request(&mut self, request: Addition) {
        self.flight.add_request(request);
    }

    /// Decides what is kept, given whether the response `may_join`. Returns that, what a frame in the response may draw
    /// on, and what takes its body if that is kept. `when_settled` is the moment to weigh the history again.
    pub fn answer(
        mut self,
        may_join: bool,
        when_settled: impl FnOnce() + Send + Sync + 'static,
    ) -> (KeptField, Sources, Option<WhenWhole>) {
        let may_keep = self.is_new && self.has_room();
        let keeps =
            Keeps { request: may_keep && self.flight.own.has_request(), response: may_keep && may_join };
        let sources = self.flight.answer(keeps);
        (
            KeptField::By(self.instance, keeps),
            sources,
            calls::settle(keeps, |response| self.join(response), when_settled),
        )
    }

    /// There is as much room again as on the near side, for calls that it has yet to claim. Were older ones to make way,
    /// enough parallel calls would push out all that it holds.
    fn has_room(&self) -> bool {
        let state = lock(&self.far.0);
        let bodies = || state.calls.iter().map(|(call, _)| call);
        bodies().map(Bodies::memory).sum::<usize>() < 2 * calls::room(bodies())
            && !state.shared.allowance.is_overdrawn()
    }

    fn join(mut self, response: Option<Addition>) {
        if let Some(response) = response {
            self.flight.add_response(response);
        }
        if !self.has_room() {
            return;
        }
        let (State { calls, models, seen, .. }, number) = (&mut *lock(&self.far.0), self.flight.own.number);
        let call = (self.flight.own.clone(), Standing::AwaitedUntil(seen.highest + PATIENCE));
        calls.insert(calls.partition_point(|(call, _)| call.number < number), call);
        if let Some(model) = self.flight.learned.take().filter(|_| self.learns) {
            // Those between the first two and this one were never claimed.
            models.truncate(MOST_MODELS - 1);
            models.insert(models.partition_point(|&(left_by, _)| left_by < number), (number, model));
        }
    }
}
