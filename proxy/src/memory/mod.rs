//! Keeping the process within `limits.memory`.
//!
//! What lasts, such as the cache, has a fixed [share](Shares). What passes is read and coded in [steps](step), which
//! shrink as requests grow in number. Whatever those two miss shows in the [`Footprint`], which is the system's own
//! count. As its [`Headroom`] goes, the proxy takes on less.

mod footprint;
mod held;
mod shares;
mod system;
mod thread;

pub use self::system::resident_bytes_of;
pub(crate) use argot_dictionaries::internal::{Allowance, Charge};

pub(crate) use self::{
    footprint::{Footprint, Headroom},
    held::{exact, hold},
    shares::Shares,
    system::{refuse_huge_pages, resident_bytes},
    thread::{LONGEST_STEP, Place, Transfer, adopt, helper_trim, is_tight, step},
};
