//! The command lines that `--help` and the manual show must be ones that `argot` takes.

use std::{fs, path::Path};

use clap::{CommandFactory, Parser, error::ErrorKind};
use walkdir::WalkDir;

use crate::Arguments;

#[test]
fn every_command_has_examples_that_parse() {
    let mut commands = vec![Arguments::command()];
    while let Some(command) = commands.pop() {
        let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
        assert!(parse_each(&help) > 0, "`{}` has no example", command.get_name());
        commands.extend(command.get_subcommands().filter(|inner| !inner.is_hide_set()).cloned());
    }
}

#[test]
fn the_command_lines_in_the_manual_parse() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = WalkDir::new(root.join("docs")).into_iter().map(|entry| entry.unwrap().into_path());
    let mut parsed = 0;
    for file in files.chain([root.join("README.md")]).filter(|file| file.extension() == Some("md".as_ref())) {
        parsed +=
            fs::read_to_string(file).unwrap().split("```").skip(1).step_by(2).map(parse_each).sum::<usize>();
    }
    assert!(parsed > 30, "only {parsed} were found");
}

/// Counts the calls of `argot` in a script. A synopsis, which has brackets or dots, is not one.
fn parse_each(script: &str) -> usize {
    let calls = script.split(['\n', '|']).map(str::trim).filter(|call| call.starts_with("argot "));
    let calls: Vec<_> = calls.filter(|call| !call.contains(['[', '…'])).collect();
    for call in &calls {
        let words = shlex::split(call).unwrap().into_iter();
        let arguments = words.take_while(|word| !word.starts_with(['<', '>', '&']));
        if let Err(error) = Arguments::try_parse_from(arguments)
            && error.kind() != ErrorKind::DisplayHelp
        {
            panic!("{call}\n{error}");
        }
    }
    calls.len()
}
