//! Where work runs and how long it is waited for. Nothing here knows of HTTP.

mod background;
mod flights;
mod gauge;
mod queues;
mod stall;

pub(crate) use self::{
    background::Background,
    flights::{Flight, Flights, Lead, Role},
    gauge::Pressure,
    queues::{HELPER_IDLE, HELPERS, go_last, in_bulk, off_thread, pressure},
    stall::{StallTimer, unless_forgotten, unless_stalled},
};
