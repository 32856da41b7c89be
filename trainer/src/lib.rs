//! Collects samples of a site and learns dictionaries from them.
//!
//! This crate is a part of the `argot` binary, and not for outside use: any release may change its interface.
//!
//! [`train()`] reads its [`Source`]s, counts copies of a page once and finds the [`Area`]s among them. It holds a
//! few samples of each out, learns its dictionaries from the rest, and measures them on those held out.
//! [`Outcome::publish`] publishes those that are clearly better than the current ones.
//!
//! ```no_run
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! use argot_trainer::{Options, train};
//!
//! let options = Options { budget: "64KiB".parse()?, ..Options::default() };
//! let outcome = train(&["http://127.0.0.1:8000/".parse()?], &options, |_| {}).await?;
//! outcome.publish(&argot_store::Store::open("store")?, argot_store::DEFAULT_ROUTE).await?;
//! # Ok(()) }
//! ```

mod area;
mod areas;
mod blocking;
mod budget;
mod error;
mod estimate;
pub mod learn;
mod memory;
mod options;
mod privacy;
mod progress;
mod publish;
mod raw;
mod remedy;
mod report;
mod samples;
mod sizes;
mod sources;
#[cfg(test)]
mod testing;
mod train;

pub use area::Area;
pub use budget::{Budget, InvalidBudget};
pub use error::TrainError;
pub use memory::MemoryPlan;
pub use options::Options;
pub use privacy::{InvalidMinSamples, MinSamples, Suspect, SuspectKind};
pub use progress::Progress;
pub use publish::Publication;
pub use remedy::Invocation;
pub use report::{AreaReport, CodingReport, Fate, Report, SizeReport};
pub use samples::{SkipReason, Skipped};
pub use sources::{Exclude, InvalidOption, InvalidSource, Limits, PublicHost, Rate, Source, SourceOptions};
pub use train::{Outcome, Samples, collect, train};
