//! A route's settings, as far as they concern codings.

use argot_config::{Advertise, History};

/// What a route lets the proxy do to its content.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Policy {
    pub(crate) compress: bool,
    /// Some applications put `no-transform` on every response. A client's is always obeyed.
    pub(crate) ignore_no_transform: bool,
    /// Absent if the route leaves it to the default.
    pub(crate) history: Option<History>,
    pub(crate) advertise: Advertise,
    pub(crate) worker: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            compress: true,
            ignore_no_transform: false,
            history: None,
            advertise: Advertise::default(),
            worker: true,
        }
    }
}
