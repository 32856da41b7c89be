//! Tips for the usage errors where clap's own message suggests no remedy.

use clap::error::{ContextKind, ContextValue, Error, ErrorKind};

pub(crate) fn with_tip(mut error: Error) -> Error {
    let arguments = error.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    let tip = match error.kind() {
        ErrorKind::ArgumentConflict if arguments.starts_with("--config ") => {
            "move the other options into the file, or leave out --config"
        }
        ErrorKind::MissingRequiredArgument if arguments.contains("--origin ") => {
            "say what to serve with --origin URL, --files DIR or --config FILE"
        }
        _ => return error,
    };
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    error
}
