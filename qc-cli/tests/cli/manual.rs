//! The commands in the README and the docs, with the output shown there.

use crate::qc;
use std::path::Path;

/// The words of a command, of which those in single quotes may hold spaces.
fn words(command: &str) -> Vec<&str> {
    let parts = command.split('\'').enumerate();
    parts
        .flat_map(
            |(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
        )
        .collect()
}

/// Runs each `$ ` line of the `console` blocks, and returns how many there were.
fn run_transcripts(page: &str) -> usize {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let text = std::fs::read_to_string(root.join(page)).unwrap();
    let blocks = text.split("```console").skip(1).filter_map(|rest| rest.split("```").next());
    let mut count = 0;
    for transcript in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
        let (command, expected) = transcript.split_once('\n').unwrap();
        let arguments =
            command.strip_prefix("qc ").or(command.strip_prefix("cargo run -- ")).unwrap();
        let run = qc(root, &words(arguments), "");
        assert_eq!((run.output + &run.errors).trim_end(), expected.trim_end(), "{page}: {command}");
        count += 1;
    }
    count
}

#[test]
fn the_readme_shows_what_qc_prints() {
    assert!(run_transcripts("README.md") >= 4);
    assert!(run_transcripts("docs/isomorphism.md") >= 2);
    assert!(run_transcripts("docs/architecture.md") >= 3);
    assert!(run_transcripts("docs/dialects.md") >= 2);
    assert!(run_transcripts("docs/collections.md") >= 3);
    assert!(run_transcripts("docs/semantics.md") >= 2);
    assert!(run_transcripts("docs/views.md") >= 1);
}

#[test]
fn each_command_has_an_example_in_its_help() {
    let help = |command: &str| qc(Path::new("."), &words(&format!("{command} --help")), "").output;
    let listed = |parent: &str| -> Vec<String> {
        let text = help(parent);
        let names = text
            .lines()
            .skip_while(|line| *line != "Commands:")
            .skip(1)
            .map_while(|line| line.split_whitespace().next());
        names
            .filter(|name| *name != "help")
            .map(|name| format!("{parent} {name}").trim().to_owned())
            .collect()
    };
    let commands = [listed(""), listed("index")].concat();
    assert!(commands.len() >= 9);
    for command in commands {
        assert!(
            help(&command)
                .split("Example")
                .nth(1)
                .is_some_and(|rest| rest.contains(&format!("qc {command}"))),
            "{command}"
        );
    }
}
