//! Manners: help, colour, pipes and widths.

use std::io;

use crate::sandbox::{Ended, Sandbox};

#[track_caller]
fn assert_fits_100_columns(text: &str) {
    text.lines()
        .for_each(|line| assert!(line.chars().count() <= 100, "{line}"));
}

#[test]
fn every_command_has_help_with_an_example() {
    let sandbox = Sandbox::new();
    let help = sandbox.exits(0, "--help").prints("Example").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed
        .take_while(|line| !line.is_empty())
        .filter_map(|line| line[2..].split(' ').next());
    let names: Vec<_> = names.filter(|name| !["", "help"].contains(name)).collect();
    assert!(names.contains(&"merge"));
    for name in names {
        assert_fits_100_columns(
            &sandbox
                .exits(0, &format!("{name} --help"))
                .prints("Example")
                .stdout,
        );
    }
}

#[test]
fn the_widest_table_fits_in_100_columns() {
    let table = Sandbox::new().exits(0, "reproduce --table 5 --replications 2 --max-calls 19");
    assert_fits_100_columns(&table.prints("SPEG+PB-SSP").stdout);
}

#[test]
fn a_printed_study_runs_as_the_shipped_one_does() {
    let sandbox = Sandbox::new();
    sandbox
        .exits(0, "studies")
        .prints("table-2")
        .prints("Matrix game");
    sandbox.write("mine.toml", sandbox.exits(0, "studies table-4").stdout);
    let rows = |start| {
        sandbox.rows(&format!(
            "{start} --no-journal --replications 3 --max-calls 4"
        ))
    };
    assert_eq!(rows("run mine.toml"), rows("run table-4"));
    assert_eq!(rows("run mine.toml"), rows("reproduce --table 4"));
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        Sandbox::new()
            .exits(0, &format!("completions {shell}"))
            .prints("max-calls");
    }
}

#[test]
fn no_color_turns_colour_off_and_control_characters_never_pass() {
    let sandbox = Sandbox::new();
    let is_coloured = |variables: &[&str]| {
        let mut command = sandbox.command("run absent\u{1b}[2J.toml");
        command.envs(variables.iter().map(|name| (name, "1")));
        Ended::of(&mut command)
            .with_code(2)
            .stderr
            .contains('\u{1b}')
    };
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
    assert!(!is_coloured(&[]));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let sandbox = Sandbox::new();
    for arguments in [
        "run small.toml --out run",
        "report run",
        "export run",
        "studies",
        "completions zsh",
    ] {
        let (_, writer) = io::pipe().unwrap();
        let ended = Ended::of(sandbox.command(arguments).stdout(writer)).with_code(0);
        assert!(!ended.stderr.contains("error"), "{}", ended.stderr);
    }
}

#[test]
fn a_closed_pipe_hides_no_interruption_and_drops_no_study() {
    let sandbox = Sandbox::new();
    let unread = |arguments| Ended::of(sandbox.command(arguments).stdout(io::pipe().unwrap().1));
    unread("reproduce --time-budget 0s").with_code(130);
    unread("reproduce --replications 1 --max-calls 1 --out all").with_code(0);
    assert_eq!(sandbox.rows("report all").len(), 4);
}

#[test]
fn spans_are_shown_only_when_asked_for() {
    let sandbox = Sandbox::new();
    let run = "run small.toml --no-journal --replications 1";
    assert_eq!(sandbox.exits(0, run).stderr.lines().count(), 1);
    sandbox.exits(0, &format!("{run} -v")).says("study{");
    sandbox.exits(0, &format!("{run} -vv")).says("round{");
    Ended::of(sandbox.command(run).env("RUST_LOG", "pbssp_boost=debug")).says("round{");
}

#[cfg(not(feature = "mpi"))]
#[test]
fn a_build_without_mpi_says_how_to_get_it() {
    Sandbox::new()
        .exits(2, "run small.toml --mpi")
        .says("--features mpi");
}
