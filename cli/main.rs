//! The `argot` command.

fn main() {}
