//! E-values, their order, shuffles and masks.

use crate::support::*;

fn evalues(folder: &Folder, arguments: &str) -> Vec<f64> {
    numbers(&folder.rows(arguments, "evalue").join(" "))
}

fn is_near(found: f64, wanted: f64) -> bool {
    (found / wanted - 1.0).abs() < 0.02
}

#[test]
fn evalues_follow_the_letters_of_the_database() {
    let (folder, stranger) = (Folder::new(), residues(9 * MOUSE.len(), 1));
    folder
        .write("human.fa", HUMAN)
        .write("mouse.fa", MOUSE)
        .write_fasta("more.fa", &[("m", MOUSE), ("x", &stranger)]);
    let best = |arguments: &str| evalues(&folder, arguments)[0];
    let (alone, among_more) = (best("search human.fa mouse.fa"), best("search human.fa more.fa"));
    assert!(is_near(among_more, 10.0 * alone));
    for command in
        ["search human.fa mouse.fa", "search human.fa more.fa", "align human.fa mouse.fa --mode local"]
    {
        assert!(is_near(best(&format!("{command} --database-size 1.42e5")), 1000.0 * alone), "{command}");
    }
    let all = evalues(&folder, "search human.fa globins.fa");
    let within = all.iter().filter(|&&evalue| evalue <= 1e-40).count();
    assert!(
        all.is_sorted() && evalues(&folder, "search human.fa globins.fa --evalue 1e-40") == all[..within]
    );
    assert_eq!(folder.rows("align human.fa mouse.fa --mode local", "bits"), ["254.2"]);
}

/// The bits are those that blastn and blastp give these scores.
#[test]
fn blasts_schemes_have_blasts_constants() {
    let folder = Folder::new();
    let bits = |letters: &str, options: &str| {
        folder.rows(&format!("search --literal {letters} {letters}{options}"), "score,bits")
    };
    assert_eq!(bits(&bases(100, 1), ""), ["200 181.6"]);
    assert_eq!(bits(&bases(100, 1), " --match 1 --mismatch 2 --gap-open 1 --gap-extend 1"), ["100 166.4"]);
    assert_eq!(bits("WCHWCHWCHW", " --matrix BLAST-BLOSUM80 --gap-open 10"), ["95 44.8"]);
}

#[test]
fn repeats_and_biased_stretches_are_not_significant_and_keep_their_alignments() {
    let folder = Folder::new();
    let flanked = |middle: String, seed| format!("{}{middle}{}", residues(60, seed), residues(60, seed + 1));
    let biased = |seed| bases(150, seed).replace('A', "S").replace('C', "P").replace('G', "S");
    for (query, target) in [
        (flanked("Q".repeat(30), 1), flanked("Q".repeat(40), 3)),
        (flanked("KE".repeat(25), 5), flanked("KE".repeat(30), 7)),
        (flanked(biased(1), 9), flanked(biased(2), 11)),
        (bases(100, 1) + &"CA".repeat(30), "TG".repeat(40) + &bases(100, 2)),
    ] {
        let search = format!("search --literal {query} {target} --database-size 1e6 --evalue inf");
        let plain = format!("{search} --ignore-composition");
        assert!(evalues(&folder, &search)[0] > 0.1 && evalues(&folder, &plain)[0] < 1e-6, "{query}");
        assert_eq!(folder.rows(&search, "score,bits,cigar"), folder.rows(&plain, "score,bits,cigar"));
        assert!(folder.rows(&search.replace("inf", "0.01"), "score").is_empty());
    }
}

#[test]
fn the_top_rows_are_those_of_the_whole_list_though_composition_reorders_it() {
    let (folder, repeat) = (Folder::new(), "Q".repeat(200));
    let repeats: String = (0..9).map(|index| format!(">q{index}\n{}\n", &repeat[index..])).collect();
    folder
        .write("query.fa", format!("{HUMAN}{repeat}"))
        .write("all.fa", repeats + &folder.read("globins.fa"));
    let whole = folder.rows("search query.fa all.fa", "target,evalue");
    assert!(whole[0].starts_with("HBA") && whole.len() > 40);
    for top in [1, 3, 20] {
        assert_eq!(
            folder.rows(&format!("search query.fa all.fa --top {top}"), "target,evalue"),
            whole[..top]
        );
    }
}

#[test]
fn the_best_score_comes_first_however_long_its_target() {
    let (folder, read) = (Folder::new(), bases(100, 1));
    let genome = format!("{}{read}{}", bases(9000, 2), bases(9000, 3));
    folder
        .write("read.fa", &read)
        .write_fasta("dna.fa", &[("short", &mutated(&read, 100)), ("long", &genome)]);
    assert_eq!(folder.rows("search read.fa dna.fa --top 1", "target,score"), ["long 200"]);
    let long = format!("{}{HUMAN}{}", residues(9000, 2), residues(9000, 3));
    folder.write("human.fa", HUMAN).write_fasta("protein.fa", &[("short", &HUMAN[1..]), ("long", &long)]);
    assert_eq!(folder.rows("search human.fa protein.fa", "target"), ["long", "short"]);
}

#[test]
fn an_exact_peptide_or_oligo_is_found_among_two_million_letters() {
    let folder = Folder::new();
    for (query, random) in [("ALSVIALS", residues as fn(usize, u64) -> String), ("GATTACAGGCTTCAGTC", bases)]
    {
        let mut database: String = (0..1000)
            .map(|seed| format!(">s{seed}\n{}\n", random(20 + seed % 100 * 36, seed as u64)))
            .collect();
        database += &format!(">long\n{}{query}{}\n", random(100_000, 1001), random(100_000, 1002));
        folder.write("query.fa", query).write("database.fa", database);
        let found = folder.run("search query.fa database.fa --no-header --columns target,target_start");
        assert!(found.starts_with("long\t100001\n"), "{found}");
    }
}

#[test]
fn showing_evalues_does_not_change_which_rows_are_best() {
    let (folder, piece) = (Folder::new(), &HUMAN[..14]);
    folder.write_fasta(
        "three.fa",
        &[("a", HUMAN), ("long", &format!("{piece}{}", "P".repeat(900))), ("short", piece)],
    );
    let best = |options: &str| {
        folder.rows(&format!("all-vs-all three.fa --top 1{options}"), "target,evalue").remove(0)
    };
    assert!(best("").starts_with("long") && best(" --evalue 1").starts_with("short"));
}

#[test]
fn profiles_allow_for_composition_too() {
    let folder = Folder::new();
    let strangers = ["KA", "AHKL", "K"].map(|unit| unit.repeat(60)).concat();
    folder
        .write_fasta("targets.fa", &[("biased", &strangers), ("human", HUMAN)])
        .run("msa globins.fa -o family.afa");
    for kind in ["pssm", "hmm"] {
        folder.run(&format!("profile family.afa --kind {kind} -o profile"));
        let search = "search --profile profile targets.fa --evalue 0.01";
        assert_eq!(folder.rows(search, "target"), ["human"], "{kind}");
    }
    assert_eq!(
        folder.rows("search --profile profile targets.fa --evalue 0.01 --ignore-composition", "target").len(),
        2
    );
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
fn repeats_and_lower_case_are_masked_on_request() {
    let (folder, unit) = (Folder::new(), bases(40, 1));
    let score =
        |arguments: String| folder.rows(&format!("search --literal {arguments} --evalue inf"), "score");
    assert_eq!(score(format!("W{0}D W{0}D --mask", "Q".repeat(30))), ["11"]);
    let soft = format!("{}{} {unit}", &unit[..15], unit[15..].to_lowercase());
    assert_eq!([score(soft.clone()), score(format!("{soft} --mask-lowercase"))], [["80"], ["30"]]);
    assert_eq!(score(format!("{soft} --mask-lowercase --ambiguity match")), ["30"]);
    folder.warns(
        &format!("align --literal {} {unit} --mask-lowercase", unit.to_lowercase()),
        "leaves nothing of 'query'",
    );
}
