//! Files as other programs write them, and ours as other programs read them.

use crate::support::*;

#[test]
fn a_dot_is_a_stop_in_unaligned_proteins_and_a_no_call_in_reads() {
    let folder = Folder::new();
    folder
        .write("stop.fa", format!(">a\n{}.{}\n", &HUMAN[..16], &HUMAN[16..50]))
        .write("tail.fa", &HUMAN[16..50]);
    assert_eq!(
        folder.warns("search stop.fa tail.fa --no-header --columns query_start,query_end", "stop"),
        "18\t51\n"
    );
    folder.write("r.fq", "@r\nAC.T-CGT\n+\nABCDEFGH\n");
    assert!(folder.warns("align r.fq r.fq -f sam", "read as N").contains("\tACNTCGT\tABCDFGH\t"));
}

#[test]
fn what_msa_writes_keeps_its_names_and_reads_back() {
    let (folder, long) = (Folder::new(), "x".repeat(70_000));
    folder.write_fasta("in.fa", &[("consensus of one", "ACGTACGT"), (&long, "ACGTACGA")]);
    assert!(folder.run("msa in.fa").starts_with(">consensus of one\n"));
    for format in ["fasta", "clustal"] {
        folder.run(&format!("msa in.fa -f {format} --consensus -o out"));
        assert_eq!(
            folder.is_silent("all-vs-all out --no-header --columns target"),
            format!("{long}\nconsensus_\nconsensus_\n")
        );
    }
}

#[test]
fn our_own_table_serves_as_a_list_of_pairs() {
    let folder = Folder::new();
    folder.write_fasta("in.fa", &[("\"a", "ACGT"), ("b\"", "ACGA"), ("\"c\"", "ACTT"), ("c", "AGTT")]);
    for columns in ["query,target,score", "score,target,query"] {
        let table = folder.run(&format!("all-vs-all in.fa --mode global --columns {columns}"));
        assert_eq!(
            folder.write("list", &table).run(&format!("align in.fa in.fa --pairs list --columns {columns}")),
            table
        );
    }
}

#[test]
fn each_alignment_of_a_file_gives_a_profile_with_its_own_positions() {
    let folder = Folder::new();
    folder.write("two.sto", "# STOCKHOLM 1.0\n#=GF ID first\na ACGT\n//\n# STOCKHOLM 1.0\nb ACG\n//\n");
    let profiles = folder.run("profile two.sto");
    assert!(profiles.contains("name first\n") && profiles.contains("name two_2\n"));
    folder.refuses(1, "tree two.sto --aligned", "2 alignments");
    folder.write("deep.a3m", ">a\nMKWHE\n>b\n--WppHE\n>c\n--WpHE\n");
    assert!(folder.exits(0, "profile deep.a3m").1.contains("5 positions"));
}

#[test]
#[cfg_attr(windows, ignore = "its peer has no build for Windows")]
fn nhmmscan_reads_our_models_of_dna() {
    let (folder, site) = (Folder::new(), bases(60, 1));
    folder
        .write_fasta("site.afa", &[("a", &site), ("b", &mutated(&site, 9))])
        .run("profile site.afa --kind hmm -o site.hmm");
    folder.write_fasta("t.fa", &[("t", &(bases(300, 2) + &site))]).peer("hmmpress", "site.hmm");
    assert!(folder.peer("nhmmscan", "site.hmm t.fa").0.contains(">> site"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_failed_allocation_is_an_error() {
    let folder = Folder::new();
    folder.write("many.fa", (0..50_000).map(|index| format!(">s{index}\nACGT\n")).collect::<String>());
    folder.write("huge.zst", zstd::encode_all(&vec![b'A'; 1 << 24][..], 1).unwrap().repeat(200));
    folder.write("long.fa", bases(30_000, 1));
    for (arguments, cause) in [
        ("tree many.fa", "out of memory: a table of all pairs of 50,000 records"),
        ("all-vs-all huge.zst", "huge.zst: out of memory after unpacking"),
        ("align long.fa long.fa --gap-costs 5,9,10,14", "out of memory"),
    ] {
        let script = format!("ulimit -v 1500000; exec \"$0\" {arguments} --memory 100G --threads 1 -o out");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_wavealign")])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        let error = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && error.contains(cause), "{arguments}\n{error}");
        let names = std::fs::read_dir(folder.path("")).unwrap().map(|entry| entry.unwrap().file_name());
        assert_eq!(names.count(), 4, "{arguments} left a file");
    }
}

/// Runs a line of shell in the folder, with the program as `$W`. Returns its exit code and its standard error.
#[cfg(unix)]
fn in_shell(folder: &Folder, line: &str) -> (Option<i32>, String) {
    let mut shell = std::process::Command::new("bash");
    shell.args(["-c", line]).env("W", env!("CARGO_BIN_EXE_wavealign")).current_dir(folder.path(""));
    let output = shell.output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
}

#[cfg(unix)]
#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::new();
    // The run waits for its input, and its hidden file shows that it has set up its handlers.
    let line =
        "mkfifo pipe; nohup $W all-vs-all pipe -o out.tsv & until ls -A | grep -q part$; do sleep 0.02; done
                kill -HUP $!; sleep 0.2; timeout 20 cp globins.fa pipe; wait $!";
    assert_eq!(in_shell(&folder, line).0, Some(0));
    assert_eq!(folder.read("out.tsv"), folder.run("all-vs-all globins.fa"));
}

#[cfg(unix)]
#[test]
fn other_outputs_are_written_when_the_reader_of_the_rows_has_gone() {
    let folder = Folder::new();
    for command in
        ["all-vs-all globins.fa --matrix-out", "cluster globins.fa --min-identity 90 --representatives"]
    {
        folder.run(&format!("{command} wanted"));
        let line = format!("rm -f found; set -o pipefail; (sleep 0.2; $W {command} found) | true");
        assert_eq!(in_shell(&folder, &line).0, Some(0));
        assert_eq!(folder.read("found"), folder.read("wanted"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_thread_that_cannot_start_is_an_error() {
    let folder = Folder::new();
    // With stacks of 1 GB, each limit lets one more thread start.
    let codes: Vec<_> = (0..8)
        .map(|gigabytes| {
            let limit = (gigabytes << 20) + (900 << 10);
            let line = format!(
                "ulimit -v {limit}; RUST_MIN_STACK={} timeout 60 $W msa globins.fa --device cpu --threads 2",
                1 << 30
            );
            let (code, err) = in_shell(&folder, &line);
            assert!(
                code == Some(0) || (code == Some(1) && err.starts_with("error: ")),
                "{gigabytes}: {code:?} {err}"
            );
            code
        })
        .collect();
    assert_eq!((codes[0], codes[7]), (Some(1), Some(0)));
}

#[test]
fn gzip_may_be_padded_with_zeros_and_may_follow_bgzip() {
    use std::io::Write;
    let member = |text: &str, is_bgzip: bool| {
        let header = flate2::GzBuilder::new();
        let header = if is_bgzip { header.extra(*b"BC\x02\0\0\0") } else { header };
        let mut encoder = header.write(Vec::new(), flate2::Compression::default());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let (folder, [a, b]) = (Folder::new(), [">a\nACGT\n", ">b\nACGA\n"]);
    let wanted = folder.write("plain.fa", [a, b].concat()).run("all-vs-all plain.fa");
    for parts in [
        [member(a, false), member(b, false), vec![0; 70_000]],
        [member(a, true), member("", true), member(b, false)],
    ] {
        assert_eq!(folder.write("packed.gz", parts.concat()).run("all-vs-all packed.gz"), wanted);
    }
    folder.write("cut.gz", [member(a, true), member(b, true)].concat()).refuses(
        1,
        "all-vs-all cut.gz",
        "end-of-file block",
    );
    folder.write("junk.gz", [member(a, false), b"\0\0junk".to_vec()].concat()).refuses(
        1,
        "all-vs-all junk.gz",
        "corrupt",
    );
}

#[test]
fn other_programs_can_read_the_numbers_and_the_names() {
    let folder = Folder::new();
    folder.write_fasta("long.fa", &[("long", &residues(900, 1))]);
    assert_eq!(folder.run("search long.fa long.fa --format blast6").split('\t').nth(10), Some("0.0"));
    folder.warns("search long.fa long.fa --format sam", "BAM");
    folder.write_fasta("two.fa", &[("human", HUMAN), ("mouse", MOUSE)]);
    folder.run("search two.fa globins.fa --iterations 2 --alignment-out two.sto");
    folder.peer("hmmbuild", "two.hmm two.sto");
    assert_eq!(folder.read("two.hmm").matches("NAME  ").count(), 2);
}
