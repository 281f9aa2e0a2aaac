//! Significance, strands, clusters, matrices and trees.

use crate::support::*;

fn reverse_complement(bases: &str) -> String {
    bases
        .bytes()
        .rev()
        .map(|base| b"TGCA"[b"ACGT".iter().position(|&known| known == base).unwrap()] as char)
        .collect()
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

#[test]
fn evalues_count_the_comparisons_of_each_command_and_rank_a_search() {
    let folder = Folder::new();
    folder
        .write("human.fa", HUMAN)
        .write("all.fa", format!(">human\n{HUMAN}\n{}", folder.read("globins.fa")));
    let evalues = |arguments: &str| {
        numbers(&folder.run_on_both(&format!("{arguments} --mode local --no-header --columns evalue")))
    };
    let (single, searched) = (evalues("align human.fa globins.fa"), evalues("search human.fa globins.fa"));
    let best = single.iter().copied().fold(f64::MAX, f64::min);
    assert!(searched.is_sorted() && (searched[0] / best / 45.0 - 1.0).abs() < 0.01);
    assert!((evalues("all-vs-all all.fa")[0] / single[0] / 45.0 - 1.0).abs() < 0.01);
    assert_eq!(
        evalues("search human.fa globins.fa --evalue 1e-40").len(),
        searched.iter().filter(|&&evalue| evalue <= 1e-40).count()
    );
    assert_eq!(
        folder.run(&format!("align --literal {HUMAN} {MOUSE} --mode local --no-header --columns bits")),
        "254.2\n"
    );
}

#[test]
fn showing_evalues_does_not_change_which_rows_are_best() {
    let folder = Folder::new();
    folder.write("three.fa", format!(">a\n{HUMAN}\n>long\n{HUMAN}{}\n>short\n{HUMAN}\n", "P".repeat(900)));
    let best = |options: &str| {
        folder.run(&format!("all-vs-all three.fa --top 1 --no-header --columns target,evalue{options}"))
    };
    assert!(best("").starts_with("long") && best(" --evalue 1").starts_with("short"));
}

#[test]
fn weak_penalties_give_no_evalue() {
    let folder = Folder::new();
    let (out, err) = folder.exits(0, "search --literal ACGTACGT ACGGT --mismatch 0");
    assert!(out.ends_with("\tNA\tNA\n") && err.contains("too weak"));
    folder.refuses(2, "search --literal ACGTACGT ACGGT --mismatch 0 --evalue 1", "too weak");
    folder.refuses(2, "align --literal ACGTACGT ACGGT --evalue 1", "local mode");
}

#[test]
fn shuffles_tell_kin_from_strangers_in_any_mode() {
    let z_and_p =
        |pair: String| {
            numbers(&Folder::new().run_on_both(&format!(
                "align --literal {pair} --shuffles 100 --no-header --columns z,pvalue"
            )))
        };
    for options in ["--mode global", "--mode local", "--distance"] {
        let (kin, strangers) = (
            z_and_p(format!("{HUMAN} {MOUSE} {options}")),
            z_and_p(format!("{} {} {options}", bases(90, 1), bases(90, 2))),
        );
        assert!(
            kin[0] > 20.0 && kin[1] < 1e-10 && strangers[0].abs() < 3.0 && strangers[1] > 0.01,
            "{kin:?} {strangers:?}"
        );
    }
}

#[test]
fn masking_removes_a_hit_between_repeats() {
    let search = |option| {
        Folder::new().run(&format!(
            "search --literal MKVW{0}DEH YCP{0}GNT -e 1e-3 --no-header{option}",
            "Q".repeat(30)
        ))
    };
    assert_eq!([search("").lines().count(), search(" --mask").lines().count()], [1, 0]);
}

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
fn globins_fall_into_their_families() {
    let folder = Folder::new();
    assert!(folder.run("cluster globins.fa --no-header").lines().all(|line| line.starts_with("1\t45\t")));
    let families = folder.run_on_both(
        "cluster globins.fa --min-identity 50 --min-coverage 80 --no-header --representatives chosen.fa",
    );
    let kind = |id: &str| id[..3].replace("HBE", "HBB");
    for fields in families.lines().map(|line| line.split('\t').collect::<Vec<_>>()) {
        assert_eq!(kind(fields[2]), kind(fields[3]));
        assert!(folder.read("chosen.fa").contains(fields[2]));
    }
    assert!(families.contains("\n3\t") && !families.contains("\n6\t"));
}

#[test]
fn matrices_are_written_and_read_back_into_trees() {
    let folder = Folder::new();
    folder.write("three.fa", ">a'[1]\nAAAACCCC\n>b\nAAAACCCG\n>c<\nATTACCGG\n");
    let matrix = |options: &str| {
        folder.run(&format!("all-vs-all three.fa --mode global --matrix-out m {options}"));
        folder.read("m")
    };
    assert_eq!(
        matrix("--plot map.svg").replace('\t', " "),
        " a'[1] b c<\na'[1] 16 11 -4\nb 11 16 1\nc< -4 1 16\n"
    );
    assert!(folder.read("map.svg").contains(">c&lt;</text>"));
    folder.refuses(1, "tree --distances m", "line 2: row 'a'[1]': '-4' is not a distance");
    assert!(matrix("--matrix-values identity").ends_with("c<\t50.00\t62.50\t100.00\n"));
    let tree = "('a''[1]':0.125,b:0,'c<':0.375);\n";
    for format in ["tsv", "phylip"] {
        matrix(&format!("--matrix-values distance --matrix-format {format}"));
        assert_eq!(folder.run("tree --distances m"), tree);
    }
    assert_eq!(folder.run_on_both("tree three.fa"), tree);
    folder.write("sheet.csv", "\u{feff},\"x, y\",z\r\n\"x, y\",0,4\r\nz,4,0\r\n");
    assert_eq!(folder.run("tree --distances sheet.csv --method upgma"), "('x, y':2,z:2);\n");
    folder.write("sheet.csv", ",a,c,\na,0,4,\nb,4,0,\n").refuses(
        1,
        "tree --distances sheet.csv",
        "column 2 is 'c' but row 2 is 'b'",
    );
    folder.refuses(2, "all-vs-all three.fa --top 1 --matrix-out m", "each pair once");
}
