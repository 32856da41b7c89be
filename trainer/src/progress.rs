//! What the trainer tells its caller while it works.

/// One step of training. The stages come in the order given here, and warnings at any time.
#[derive(Clone, Debug, PartialEq)]
pub enum Progress {
    /// Another sample was read.
    Collecting {
        /// The samples so far, copies included.
        samples: usize,
        /// Their total size.
        bytes: usize,
    },
    /// The dictionaries are being learned.
    Learning {
        /// The share of the work that is done, from 0 to 1.
        done: f32,
    },
    /// The held-out samples are being coded for the report.
    Measuring,
    /// One line for the operator that calls for no action.
    Note(String),
    /// One line for the operator: an entry is broken, or a limit was reached. Training goes on.
    Warning(String),
}

/// Where [`Progress`] goes. It is called from several threads.
pub(crate) type Observer = std::sync::Arc<dyn Fn(Progress) + Send + Sync>;
