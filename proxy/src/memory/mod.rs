//! Keeping the process within `limits.memory`.
//!
//! What lasts, such as the cache, has a fixed [share](Shares). What passes is read and coded in [steps](step), which
//! shrink as requests grow in number. Whatever those two miss shows in the [`Footprint`], which is the system's own
//! count. As its [`Headroom`] goes, the proxy takes on less.

mod allowance;
mod footprint;
mod shares;
mod system;
mod thread;

pub use self::system::resident_bytes_of;
pub(crate) use self::{
    allowance::{Allowance, Charge, exact},
    footprint::{Footprint, Headroom},
    shares::Shares,
    system::{refuse_huge_pages, resident_bytes},
    thread::{LONGEST_STEP, Place, Transfer, adopt, helper_trim, is_tight, step},
};
