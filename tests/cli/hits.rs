//! Strands, further hits, coverage and the prefilter.

use crate::support::*;

#[test]
fn the_minus_strand_is_right_in_every_format() {
    let (folder, target) = (Folder::new(), bases(60, 5));
    let (forward, qualities) = (format!("NNN{}N", &target[10..40]), "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefgh");
    folder
        .write("t.fa", format!(">t\n{target}\n"))
        .write("q.fq", format!("@q\nN{}NNN\n+\n{qualities}\n", reverse_complement(&target[10..40])));
    let run = |options: &str| {
        folder.run_on_both(&format!("search q.fq t.fa --no-header {options}")).replace('\t', " ")
    };
    assert_eq!(
        run("--columns strand,query_start,query_end,target_start,target_end,cigar"),
        "- 31 2 11 40 30=\n"
    );
    assert_eq!(run("--prefilter --columns strand,query_end"), "- 2\n");
    assert!(run("-f blast6").starts_with("q t 100.00 30 0 0 2 31 40 11 "));
    assert!(run("-f paf").starts_with("q 34 1 31 - t 60 10 40 "));
    assert!(run("-f sam").starts_with(&format!(
        "q 16 t 11 255 3S30=1S * 0 0 {forward} {}",
        qualities.chars().rev().collect::<String>()
    )));
    assert!(run("-f pretty").contains(&format!("Query  31 {} 2\n", &target[10..40])));
    assert!(run("-f fasta").starts_with(&format!(">q 31-2\n{}\n", &target[10..40])));
    assert_eq!(run("--strand plus --evalue 1e-4"), "");
    folder.refuses(2, "all-vs-all globins.fa --strand both", "no second strand");
}

#[test]
fn the_prefilter_keeps_clear_relatives_unchanged_and_drops_strangers() {
    let folder = Folder::new();
    let command = "all-vs-all globins.fa --evalue 1e-15";
    assert_eq!(folder.run_on_both(&format!("{command} --prefilter")), folder.run(command));
    assert_eq!(
        folder.run(&format!(
            "search --literal {HUMAN} {} --evalue inf --no-header --prefilter",
            "CWIMQ".repeat(20)
        )),
        ""
    );
}

#[test]
fn further_hits_come_from_both_strands_in_local_and_fit_mode() {
    let (folder, gene) = (Folder::new(), bases(100, 1));
    let copies = [mutated(&gene, 20), reverse_complement(&mutated(&gene, 50)), gene.clone()];
    let genome: String = copies.iter().zip(2..).map(|(copy, seed)| bases(200, seed) + copy).collect();
    folder.write("gene.fa", &gene).write("genome.fa", genome);
    for options in ["--evalue 1e-9", "--mode fit --min-score 0", "--mode fit --distance --max-distance 9"] {
        let found = folder
            .rows(&format!("search gene.fa genome.fa --hits 5 {options}"), "strand,target_start,target_end");
        assert_eq!(found, ["+ 801 900", "- 501 600", "+ 201 300"], "{options}");
    }
    // The list ends when only gaps are left.
    assert_eq!(folder.rows("align --literal A AA --mode fit --hits 9", "target_start"), ["1", "2"]);
}

#[test]
fn coverage_is_shown_and_filtered() {
    let (folder, whole) = (Folder::new(), bases(200, 1));
    folder.write_fasta("two.fa", &[("part", &whole[..50]), ("whole", &whole)]);
    assert_eq!(folder.rows("all-vs-all two.fa", "query_coverage,target_coverage"), ["100.00 25.00"]);
    let kept = |arguments: &str| folder.rows(arguments, "query,target").join(", ");
    assert_eq!(kept("search two.fa two.fa --min-coverage 80"), "part part, part whole, whole whole");
    assert_eq!(
        kept("search two.fa two.fa --min-coverage 80 --coverage-of target"),
        "part part, whole whole, whole part"
    );
    assert_eq!(kept("all-vs-all two.fa --min-coverage 26"), "");
    assert_eq!(kept("all-vs-all two.fa --min-coverage 25"), "part whole");
    assert_eq!(kept("all-vs-all two.fa --min-coverage 99 --coverage-of shorter"), "part whole");
}

#[test]
fn both_ways_gives_each_record_its_best_partners() {
    let folder = Folder::new();
    folder.warns("all-vs-all globins.fa --top 1", "--both-ways");
    let searched = folder.rows("search globins.fa globins.fa --mode global --top 3", "query,target,score");
    let others = searched.chunks(3).flat_map(|rows| &rows[1..]).cloned().collect::<Vec<_>>();
    for memory in ["2G", "1M"] {
        let command = format!("all-vs-all globins.fa --mode global --both-ways --top 2 --memory {memory}");
        assert_eq!(folder.rows(&command, "query,target,score"), others);
    }
}

#[test]
fn every_command_on_one_strand_warns_of_reversed_sequences() {
    let (folder, gene) = (Folder::new(), bases(300, 1));
    let (relative, turned) = (mutated(&gene, 30), reverse_complement(&mutated(&gene, 40)));
    folder.write("gene.fa", &gene).write_fasta("read.fa", &[("turned", &turned[..60])]);
    folder.write_fasta("mixed.fa", &[("a", &gene), ("turned", &turned), ("b", &relative)]);
    folder.write_fasta("plain.fa", &[("a", &gene), ("c", &mutated(&gene, 40)), ("b", &relative)]);
    let families = ["all-vs-all", "cluster", "tree", "msa"].map(|command| format!("{command} mixed.fa"));
    let pairs = ["align read.fa gene.fa --mode fit", "align mixed.fa plain.fa"].map(String::from);
    for command in families.iter().chain(&pairs) {
        folder.warns(command, "'turned' would align better as the reverse complement; --strand both");
        folder.is_silent(&format!("{command} --strand both"));
    }
    families.iter().for_each(|command| _ = folder.is_silent(&command.replace("mixed", "plain")));
    folder.is_silent("align read.fa gene.fa --strand plus");
    folder.warns("near read.fa gene.fa --mode fit --count", "reverse complement");
    folder.warns("parametric read.fa gene.fa --vary gap-open=4..5", "reverse complement");
    assert_eq!(folder.run("msa mixed.fa --strand both").replace(">turned", ">c"), folder.run("msa plain.fa"));
}
