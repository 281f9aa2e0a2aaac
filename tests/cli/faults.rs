use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::*;

#[test]
fn wrong_usage_exits_with_2_and_bad_input_with_1() {
    let folder = Folder::new();
    folder.write("genes.fa", format!(">a\n{}\n>b\n{}\n", bases(50, 1), bases(50, 2)));
    folder.write("gene.fa", bases(50, 3)).write("two.fa", format!(">a\n{HUMAN}\n>b\n{MOUSE}\n"));
    folder.refuses(2, "all-vs-all globins.fa --gap-open -3", "cannot be negative");
    folder.refuses(2, "all-vs-all globins.fa --matrix BLOSUM63", "not a built-in matrix");
    folder.refuses(2, "all-vs-all globins.fa --mode local --distance", "always 0");
    folder.refuses(1, "all-vs-all missing.fa", "missing.fa");
    folder.refuses(1, "align two.fa globins.fa", "it has 2 records and globins.fa has 45");
    folder.refuses(1, "align gene.fa globins.fa", "looks like DNA");
    folder.refuses(1, "all-vs-all genes.fa --match 1e12", "too large");
    folder.refuses(1, "all-vs-all genes.fa --device 99", "no adapter 99");
}

#[test]
fn an_output_file_appears_whole_or_not_at_all_and_spares_inputs() {
    let folder = Folder::new();
    folder.write("out.tsv", "old").write("bad.fa", ">a\nAC?\n");
    folder.refuses(1, "all-vs-all bad.fa -o out.tsv", "line 2");
    assert_eq!((folder.read("out.tsv").as_str(), folder.path("").read_dir().unwrap().count()), ("old", 3));
    folder.refuses(2, "all-vs-all globins.fa -o ./globins.fa", "is an input");
    folder.run("all-vs-all globins.fa -o out.tsv");
    assert_eq!(folder.read("out.tsv"), folder.run("all-vs-all globins.fa"));
}

#[test]
#[cfg(target_os = "linux")]
fn devices_work_as_outputs_and_a_full_disk_is_an_error() {
    let folder = Folder::new();
    assert_eq!(folder.run("all-vs-all globins.fa -o /dev/stdout"), folder.run("all-vs-all globins.fa"));
    folder.refuses(1, "all-vs-all globins.fa -o /dev/full", "No space left");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::new();
    let mut command = folder.command("all-vs-all - --format pretty");
    command.stdin(std::fs::File::open(folder.path("globins.fa")).unwrap());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    assert!(
        BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap().starts_with("Query")
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[test]
fn with_no_adapter_auto_runs_and_gpu_fails() {
    let folder = Folder::new();
    let without = |arguments| folder.command(arguments).env("WGPU_BACKEND", "noop").output().unwrap();
    assert_eq!(without("all-vs-all globins.fa").stdout, folder.run("all-vs-all globins.fa").as_bytes());
    let failed = without("all-vs-all globins.fa --device gpu");
    assert!(
        failed.status.code() == Some(1) && String::from_utf8_lossy(&failed.stderr).contains("no GPU adapter")
    );
}
