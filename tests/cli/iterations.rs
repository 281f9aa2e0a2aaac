use crate::support::*;

/// A chain of relatives among strangers. Each step changes another third of the places, so `far` has none of `query`.
fn folder() -> Folder {
    let (folder, letters) = (Folder::new(), [1, 2].map(|seed| residues(180, seed).into_bytes()));
    let step = |steps: usize| {
        String::from_utf8((0..180).map(|at| letters[usize::from(at / 2 % 3 < steps)][at]).collect()).unwrap()
    };
    let strangers: String =
        (0..200).map(|seed| format!(">stranger{seed}\n{}\n", residues(200, 10 + seed))).collect();
    let near = step(1);
    folder.write(
        "targets.fa",
        format!(
            ">near\n{}WWW{}\n{strangers}>middle\n{}\n>far\n{}\n",
            &near[..91],
            &near[91..],
            step(2),
            step(3)
        ),
    );
    folder
        .write_fasta("query.fa", &[("query", &step(0))])
        .write_fasta("two.fa", &[("lonely", HUMAN), ("query", &step(0))]);
    folder
}

#[test]
fn a_later_round_finds_what_only_a_relative_resembles() {
    let folder = folder();
    let found =
        |options: &str| folder.rows(&format!("search two.fa targets.fa -e 1e-4 {options}"), "query,target");
    assert_eq!(found("--iterations 1"), ["query near", "query middle"]);
    assert_eq!(found("--iterations 9"), ["query middle", "query near", "query far"]);
    assert_eq!(found("--iterations 3 --include-evalue 1e-200"), found("--iterations 1"));
    // A query with no relative keeps its rows.
    let lonely = |options: &str| {
        let mut rows =
            folder.rows(&format!("search two.fa targets.fa {options}"), "query,target,score,evalue,cigar");
        rows.retain(|row| row.starts_with("lonely"));
        rows
    };
    assert!(lonely("--iterations 3") == lonely("--iterations 1") && !lonely("--iterations 1").is_empty());
}

#[test]
#[cfg_attr(windows, ignore = "its peer has no build for Windows")]
fn the_profile_and_the_alignments_are_read_back_and_by_hmmer() {
    let folder = folder();
    let scores = "-e 1e-4 --no-header --columns query,target,score,cigar";
    let last = folder.run(&format!(
        "search query.fa targets.fa --iterations 4 --profile-out last.pssm --alignment-out hits.a3m {scores}"
    ));
    assert_eq!(folder.run(&format!("search --profile last.pssm targets.fa {scores}")), last);
    let a3m = folder.read("hits.a3m");
    assert!(
        a3m.starts_with(&folder.read("query.fa")) && a3m.contains(">near/2-183\n") && a3m.contains("www"),
        "{a3m}"
    );
    assert_eq!(folder.run("profile hits.a3m").lines().count(), 180 + 5);
    folder.run("search two.fa targets.fa --iterations 4 --alignment-out hits.sto");
    folder.run("search query.fa targets.fa --iterations 4 --alignment-out one.sto");
    folder.peer("hmmbuild", "--hand --amino theirs.hmm one.sto");
    assert!(
        folder.read("theirs.hmm").contains("LENG  180\n") && folder.read("theirs.hmm").contains("NSEQ  4\n")
    );
    assert_eq!(folder.run("profile hits.sto").matches("//").count(), 2);
    folder.refuses(2, "search two.fa targets.fa --alignment-out more.a3m", "one query");
    folder.refuses(2, "search two.fa targets.fa --iterations 2 --mode global", "local mode");
}

#[test]
fn a_hit_on_the_minus_strand_is_written_along_the_query() {
    let (folder, gene) = (Folder::new(), bases(100, 1));
    let copy = mutated(&gene[10..], 15);
    folder
        .write_fasta("gene.fa", &[("gene", &gene)])
        .write_fasta("t.fa", &[("t", &reverse_complement(&copy))]);
    folder.run("search gene.fa t.fa --iterations 2 --alignment-out hits.a3m");
    assert_eq!(folder.read("hits.a3m"), format!(">gene\n{gene}\n>t/90-1\n----------{copy}\n"));
}
