use crate::support::*;

/// The flags and the target of each line.
fn flags(sam: &str) -> Vec<String> {
    let lines = sam.lines().filter(|line| !line.starts_with('@'));
    lines.map(|line| line.split('\t').skip(1).take(2).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn the_best_mapped_row_is_the_primary_one() {
    let folder = Folder::new();
    folder.write("q.fa", ">q\nAAAAAAAAAA\n").write("list", "q weak\nq best\n");
    folder.write_fasta("t.fa", &[("none", "CCCC"), ("weak", "CCAACC"), ("best", "AAAAAAAAAA")]);
    let wanted = ["260 *", "256 weak", "0 best"];
    assert_eq!(flags(&folder.run_on_both("align q.fa t.fa --mode local -f sam")), wanted);
    assert_eq!(flags(&folder.run("align q.fa t.fa --mode local -f sam --pairs list")), wanted[1..]);
    assert_eq!(flags(&folder.run("near q.fa t.fa --mode local -f sam --limit 1")), wanted[1..]);
    (1..4).for_each(|shard| {
        _ = folder.run(&format!("align q.fa t.fa --mode local -f sam --shard {shard}/3 -o {shard}"))
    });
    assert_eq!(flags(&folder.run("merge 1 2 3")), wanted);
    // The empty target has the best score here.
    folder.write_fasta("t.fa", &[("empty", ""), ("far", &"C".repeat(50))]);
    assert_eq!(flags(&folder.run("align q.fa t.fa -f sam")), ["260 *", "0 far"]);
    // More rows than a batch holds.
    folder.write(
        "t.fa",
        (0..900).map(|index| format!(">t{index}\nAAC\n")).collect::<String>() + ">best\nAAAA\n",
    );
    let rows = flags(&folder.run("align q.fa t.fa --mode local -f sam --memory 1M"));
    assert_eq!(rows.iter().filter(|row| row.starts_with("0 ")).collect::<Vec<_>>(), ["0 best"]);
}

#[test]
#[cfg_attr(windows, ignore = "its peer has no build for Windows")]
fn samtools_calmd_has_no_complaint() {
    let (folder, gene) = (Folder::new(), bases(120, 1));
    let coded = format!("{}RYNNK{}", &gene[..50], &gene[55..]);
    folder.write_fasta("t.fa", &[("a%b", &coded), ("c|d;e=1", &gene)]);
    let (gapped, turned) =
        (format!("{}{}", &gene[10..40], &gene[44..90]), reverse_complement(&mutated(&gene, 15)));
    folder.write_fasta(
        "q.fa",
        &[("same%", &coded[20..100]), ("gapped", &gapped), ("turned", &turned), ("plain", &gene)],
    );
    for options in
        ["--mode local", "--mode fit --ambiguity match", "--matrix NUC.4.4", "--mode global", "--hits 2"]
    {
        folder.run(&format!("search q.fa t.fa -f sam -o out.sam {options}"));
        let (out, err) = folder.peer("samtools", "calmd out.sam t.fa");
        assert!(err.is_empty() && out.matches("\tMD:Z:").count() >= 8, "{options}\n{err}{out}");
    }
}

#[test]
fn names_that_sam_forbids_are_announced_and_stay_distinct() {
    let folder = Folder::new();
    folder.write("t.fa", ">a(\nACGT\n").warns("align t.fa t.fa -f sam", "written 'a%28'");
    folder.write("t.fa", ">a(\nACGT\n>a%28\nACGT\n").refuses(
        1,
        "align t.fa t.fa -f sam",
        "several records are named 'a%28'",
    );
}
