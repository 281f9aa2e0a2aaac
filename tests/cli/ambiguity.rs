//! IUPAC codes and inosine.

use crate::support::*;

#[test]
fn codes_match_their_bases_on_request() {
    let folder = Folder::new();
    let site = |primer: &str, seed| format!("{}{primer}{}", bases(30, seed), bases(30, seed + 1));
    let genes = ["GTGCCAGCAGCCGCGGTAA", "GTGTCAGCCGCCGCGGTAA", "GTGNCAGCRGCCGCGGTAA", "GTGACAGCAGCCGCGGTAA"];
    let fasta: String =
        genes.iter().zip(0..).map(|(gene, seed)| format!(">g{seed}\n{}\n", site(gene, seed))).collect();
    folder.write("genes.fa", fasta).write("primer.fa", ">p\nGTGYCAGCMGCCGCGGTAA\n");
    let search = "search primer.fa genes.fa --mode fit --distance --max-distance 0 --no-header";
    assert_eq!(folder.warns(search, "--ambiguity match"), "");
    assert_eq!(folder.is_silent(&format!("{search} --ambiguity mismatch")), "");
    for (options, score) in [("--mode fit --distance", 0), ("--mode local", 38), ("--matrix NUC.4.4", 95)] {
        let found = folder.rows(
            &format!("search primer.fa genes.fa --ambiguity match {options}"),
            "target,score,identity,cigar",
        );
        assert_eq!(found[..3], [0, 1, 2].map(|gene| format!("g{gene} {score} 100.00 19=")), "{options}");
        assert!(found[3].ends_with("3=1X15="));
    }
}

#[test]
fn inosine_is_read_as_n() {
    let folder = Folder::new();
    folder
        .write("primer.fa", ">p\nGGIGARTTIACIGGIAAGGC\n")
        .write("gene.fa", ">g\nCCGGTGAGTTAACCGGGAAGGCTT\n");
    let search = "search primer.fa gene.fa --ambiguity match --no-header --columns cigar";
    assert_eq!(folder.warns(search, "inosine"), "20=\n");
    assert!(folder.exits(0, "align --literal GAIACT GAVACT").1.contains("protein"));
}

#[test]
fn a_converted_negative_gap_open_gets_the_advice_that_keeps_the_scheme() {
    let folder = Folder::new();
    folder.refuses(
        2,
        "align --literal ACGT AT --gap-open -3 --gap-extend 4",
        "are 1,5; give them to --gap-costs",
    );
    folder.refuses(2, "align --literal ACGT AT --gap-open -11 --gap-extend 1", "write 11 for -11");
    assert_eq!(folder.rows("align --literal ACGT AT --gap-costs 1,5", "score"), ["-1"]);
}

#[test]
fn a_run_of_n_in_a_target_is_missing_data() {
    let (folder, site, gap) = (Folder::new(), "GTGCCAGCAGCCGCGGTAA", "N".repeat(100));
    let long = bases(3000, 5);
    folder.write("primer.fa", ">p\nGTGYCAGCMGNNNNNGTAA\n").write_fasta(
        "targets.fa",
        &[
            ("gap", &format!("{}{gap}{}", bases(200, 1), bases(200, 2))),
            ("after_gap", &format!("{gap}{long}{site}")),
            ("into_gap", &format!("{long}{}{gap}", &site[..11])),
            ("only_n", &gap[..40]),
            ("one_n", &format!("{}GTGCCANCAGCCGCGGTAA", bases(50, 3))),
        ],
    );
    let found = |options: &str| {
        let search = format!("search primer.fa targets.fa --ambiguity match {options}");
        folder.rows(&search, "target,target_start,target_end")
    };
    let (fit, sites) = ("--mode fit --distance --max-distance 1", ["after_gap 3101 3119", "one_n 51 69"]);
    for options in [fit, &format!("{fit} --hits 9"), &format!("{fit} --memory 1M"), "--min-score 36"] {
        assert_eq!(found(options), sites, "{options}");
    }
    assert_eq!(found(&format!("{fit} --max-n 0")), sites[..1]);
    assert_eq!(found(&format!("{fit} --max-n 100")).len(), 5);
    assert_eq!(
        folder.rows(&format!("align --literal {site} {gap} --mode fit --ambiguity match"), "matches"),
        ["0"]
    );
    folder.refuses(2, "align --literal MKWV MKWF --max-n 5", "for DNA only");
}

#[test]
fn a_site_at_the_edge_of_a_gap_is_found_on_either_strand() {
    let (folder, guide) = (Folder::new(), bases(23, 1));
    let contig = format!("{}{}{}", "N".repeat(100), &guide[5..], bases(200, 2));
    let reversed = format!("{}{}", reverse_complement(&contig[100..]), &contig[..100]);
    folder
        .write("guide.fa", &guide)
        .write_fasta("contigs.fa", &[("forward", &contig), ("reversed", &reversed)]);
    let search = "search guide.fa contigs.fa --mode fit --distance --max-distance 5 --ambiguity match";
    assert_eq!(folder.rows(search, "target,score"), ["forward 5", "reversed 5"]);
}

#[test]
fn the_gaps_of_two_assemblies_do_not_match_each_other() {
    let (folder, gap) = (Folder::new(), "N".repeat(300));
    let [first, second] = [1, 2].map(|seed| format!("{}{gap}", bases(200, seed)));
    folder.write_fasta("both.fa", &[("first", &first), ("second", &second)]);
    assert_eq!(folder.rows("all-vs-all both.fa --ambiguity match --min-score 60", "score"), [""; 0]);
    assert_eq!(
        folder.rows("all-vs-all both.fa --ambiguity match --min-score 600 --max-n 100", "score").len(),
        1
    );
}
