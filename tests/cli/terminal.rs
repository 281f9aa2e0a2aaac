//! What a person at a terminal sees.

use std::process::Command;

use crate::support::*;

const PRETTY: &str = "align --literal HEAGAWGHEE PAWHEAE --format pretty";

/// All that a command writes to a terminal, which `script` provides.
#[cfg(target_os = "linux")]
fn on_a_terminal(arguments: &str, no_color: &str) -> String {
    let line = format!("\"$PROGRAM\" {arguments}");
    let variables = [("PROGRAM", env!("CARGO_BIN_EXE_wavealign")), ("NO_COLOR", no_color), ("TERM", "xterm")];
    String::from_utf8(
        Command::new("script").args(["-qc", &line, "/dev/null"]).envs(variables).output().unwrap().stdout,
    )
    .unwrap()
}

#[test]
#[cfg(target_os = "linux")]
fn a_terminal_gets_colour_unless_no_color_is_set_and_no_page_of_html() {
    assert!(on_a_terminal(PRETTY, "").contains("\x1b[1;35m"));
    let plain = on_a_terminal(PRETTY, "1");
    assert!(plain.contains("HEAGAWGHEE") && !plain.contains('\x1b'), "{plain}");
    assert!(on_a_terminal("report --literal HEAG HEG", "").contains("-o report.html"));
}

#[test]
fn colour_adds_nothing_but_colour_and_a_tiny_job_has_no_rate() {
    let folder = Folder::new();
    let ((plain, summary), coloured) =
        (folder.exits(0, PRETTY), folder.run(&format!("{PRETTY} --color always")));
    let stripped = ["36", "1;35", "1;33", "0"]
        .iter()
        .fold(coloured.clone(), |text, code| text.replace(&format!("\x1b[{code}m"), ""));
    assert!(stripped == plain && coloured != plain);
    assert!(summary.contains("1 pair in ") && !summary.contains("GCUPS"), "{summary}");
}

#[test]
fn a_report_refuses_what_it_cannot_show() {
    let folder = Folder::new();
    folder.write_fasta("one.fa", &[("human", HUMAN)]);
    folder.refuses(1, "report one.fa", "two records or more");
    folder.refuses(1, "report one.fa globins.fa", "globins.fa: it has 45 records");
    folder.refuses(2, "report globins.fa --within 5", "<B>");
}
