//! The commands in the `console` blocks of the docs print what the docs show.

use std::path::Path;
use std::process::Command;

use crate::support::Folder;

/// Spacing does not count, so that tables can be lined up.
fn lines(text: &str) -> Vec<String> {
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    text.lines().map(words).filter(|line| !line.is_empty()).collect()
}

/// A line of `...` stands for any lines.
fn agrees(shown: &[String], printed: &[String]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((first, rest)) if first == "..." => {
            (0..=printed.len()).any(|skipped| agrees(rest, &printed[skipped..]))
        }
        Some((first, rest)) => printed.first() == Some(first) && agrees(rest, &printed[1..]),
    }
}

/// Returns how many commands it ran.
fn check(page: &Path) -> usize {
    let (text, folder) = (std::fs::read_to_string(page).unwrap(), Folder::new());
    std::fs::create_dir(folder.path("examples")).unwrap();
    for file in
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().map(Result::unwrap)
    {
        std::fs::copy(file.path(), folder.path("examples").join(file.file_name())).unwrap();
    }
    let blocks = text.split("```console").skip(1).map(|block| block.split("```").next().unwrap());
    let commands =
        blocks.flat_map(|block| block.split("\n$ ").skip(1)).filter(|own| !own.starts_with("scripts/"));
    let run = |own: &str| {
        let (command, shown) = own.split_once('\n').unwrap_or((own, ""));
        let script = format!(
            "wavealign() {{ \"$0\" \"$@\"; }}; {}",
            command.replace("cargo run --release --", "wavealign")
        );
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-ec", &script, env!("CARGO_BIN_EXE_wavealign")])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        let [printed, said] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        let is_right =
            output.status.success() && !said.contains("warning: ") && agrees(&lines(shown), &lines(&printed));
        assert!(is_right, "{}: {command}\n{printed}{said}", page.display());
    };
    commands.inspect(|own| run(own)).count()
}

#[test]
fn commands_print_what_the_docs_show() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = std::fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .chain([root.join("README.md")]);
    let commands: usize =
        pages.filter(|page| page.extension().is_some_and(|own| own == "md")).map(|page| check(&page)).sum();
    assert!(commands > 30, "{commands}");
}

#[test]
fn a_wrong_line_is_noticed() {
    let printed = lines("a\tb\nc\nd");
    let verdicts =
        ["a  b\n...", "...\nd", "a b\nc", "...\nx\n..."].map(|shown| agrees(&lines(shown), &printed));
    assert_eq!(verdicts, [true, true, false, false]);
}
