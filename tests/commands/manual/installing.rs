//! What a package installs beside the binary.

use std::{path::Path, process::Command};

use crate::process::{Process, argot};

fn run(arguments: &str) -> String {
    let finished = Process::start(&mut argot(Path::new(env!("CARGO_MANIFEST_DIR")), arguments)).finish();
    String::from_utf8(finished.succeeded().stdout).unwrap()
}

#[test]
fn the_default_configuration_is_valid() {
    assert_eq!(run("validate packaging/argot.toml"), "packaging/argot.toml is valid\n");
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = run("completions bash");
    let complete = |line: &str| {
        let ask = format!(
            "{script}\nCOMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
            _argot argot \"${{COMP_WORDS[COMP_CWORD]}}\" \"${{COMP_WORDS[COMP_CWORD - 1]}}\"; echo \"${{COMPREPLY[@]}}\""
        );
        let mut bash = Process::start(&mut Command::new("bash"));
        bash.write(ask.as_bytes());
        String::from_utf8(bash.finish().succeeded().stdout).unwrap()
    };
    assert_eq!(complete("argot b"), "bench\n");
    assert_eq!(complete("argot dictionaries ro"), "rollback\n");
    assert_eq!(complete("argot serve --beh"), "--behind-tls\n");
}
