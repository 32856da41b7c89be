//! Runs other programs.

use std::process::Command;

use anyhow::{Context, Result, ensure};

/// The standard output of `command`. If it fails, the error includes its standard error.
pub(crate) fn output(command: &mut Command) -> Result<Vec<u8>> {
    let program = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run {program}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{program} failed ({}): {}", output.status, complaint.trim());
    Ok(output.stdout)
}

/// The same, as text without the white space around it.
pub(crate) fn text(command: &mut Command) -> Result<String> {
    Ok(String::from_utf8_lossy(&output(command)?).trim().to_owned())
}

/// The numbers in what a program printed, of which there must be `N`.
pub(crate) fn numbers<const N: usize>(text: &str) -> Result<[f64; N]> {
    let numbers: Vec<_> = text.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    numbers.try_into().ok().with_context(|| format!("expected {N} numbers in {text:?}"))
}
