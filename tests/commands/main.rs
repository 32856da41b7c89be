//! The `argot` binary from end to end, on a generated site.

mod browser;
#[cfg(target_os = "linux")]
mod certificates;
mod codec;
mod cycle;
mod demo;
mod edge;
mod failures;
#[cfg(unix)]
mod fleet;
#[path = "../../cli/commands/demo/generated.rs"]
mod generated;
mod golden;
mod inspect;
#[cfg(unix)]
mod large;
#[cfg(unix)]
mod learning;
#[cfg(unix)]
mod manual;
#[cfg(unix)]
mod monitoring;
#[cfg(unix)]
mod operations;
mod process;
mod rotation;
mod site;
