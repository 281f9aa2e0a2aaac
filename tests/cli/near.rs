//! Known answers near the optimum, on both devices.

use crate::support::*;

fn counts(arguments: &str) -> String {
    let output = Folder::new().run_on_both(&format!("near --literal {arguments} --count --no-header"));
    output.replace("query\ttarget\t", "").replace('\t', ":").replace('\n', " ").trim_end().to_owned()
}

fn cigars(arguments: &str) -> Vec<String> {
    let output = Folder::new()
        .run_on_both(&format!("near --literal {arguments} --limit 0 --no-header --columns cigar"));
    output.lines().map(String::from).collect()
}

/// A CIGAR as one letter a column, with `M` for any pair.
fn spelled_out(cigar: &str) -> String {
    let runs = cigar.split_inclusive(|c: char| !c.is_ascii_digit()).map(|run| run.split_at(run.len() - 1));
    runs.map(|(length, op)| op.replace(['=', 'X'], "M").repeat(length.parse().unwrap())).collect()
}

#[test]
fn counts_by_score() {
    let by_kind = "CTAGG TTGT --distance --transition 2 --transversion 5 --gap-extend 10";
    let globins = format!("{BETA} {ALPHA} --distance --gap-open 2.5 --within 2");
    assert_eq!(counts("AUAAA AUGGAAA --distance --within 1"), "2:1 3:8");
    assert_eq!(counts(&format!("{by_kind} --within 3")), "17:1 19:2 20:1");
    assert_eq!(cigars(&format!("{by_kind} --within 1000")).len(), 681);
    assert_eq!(counts(&globins), "41:14 41.5:22 42:122 42.5:430 43:752");
    assert_eq!(counts(&format!("{globins} --gap-extend 0.5")), "31:2 32:30 32.5:25 33:167");
    assert_eq!(counts("HEAGAWGHE PAWHE --matrix BLOSUM50 --gap-open 0 --gap-extend 8"), "3:3");
}

#[test]
fn ties_in_local_mode() {
    let arguments = format!("{R19} {R20} --mode local --match 1 --mismatch 0 --gap-open 0 --gap-extend 0");
    assert_eq!(counts(&arguments), "10:13248");
    let others: Vec<_> = cigars(&arguments).iter().map(|cigar| spelled_out(cigar).len() - 10).collect();
    let by_others =
        [13, 14, 15, 16, 17].map(|wanted| others.iter().filter(|&&count| count == wanted).count());
    assert_eq!(by_others, [210, 1524, 4092, 5028, 2394]);
}

#[test]
fn waterman_1983_left_out_the_alignments_that_end_in_a_gap() {
    let list = |extend: f64, percent: u32| {
        cigars(&format!("{BETA} {ALPHA} --distance --gap-open 2.5 --gap-extend {extend} --within {percent}%"))
    };
    let sizes =
        |all: Vec<String>| (all.len(), all.iter().filter(|cigar| !cigar.ends_with(['I', 'D'])).count());
    let found = [0, 1, 2, 3, 4, 5].map(|percent| sizes(list(1.0, percent)));
    assert_eq!(found, [(14, 14), (14, 14), (36, 35), (158, 157), (588, 579), (1340, 1317)]);
    assert_eq!(sizes(list(0.5, 4)), (32, 31));
    let has_known =
        |all: Vec<String>| all.iter().any(|cigar| spelled_out(cigar) == spelled_out("13M3I11M15I15M"));
    assert_eq!([list(1.0, 0), list(0.5, 0), list(0.5, 4)].map(has_known), [true, false, true]);
}

#[test]
fn the_first_of_very_many_come_and_the_cut_is_reported() {
    let arguments = format!("{} {} --distance", "A".repeat(200), "A".repeat(100));
    // 200 choose 100.
    assert_eq!(counts(&arguments), "100:90548514656103281165404177077484163874504589675413336841320");
    let (out, err) = Folder::new().exits(0, &format!("near --literal {arguments}"));
    assert!(out.lines().count() == 1001 && err.contains("cut at 1,000 alignments"));
}

#[test]
fn margins_windows_and_the_confidence_line() {
    let run = |options: &str| {
        Folder::new()
            .run_on_both(&format!("near --literal CAAT CAT --no-header {options}"))
            .replace("query\ttarget\t", "")
    };
    assert_eq!(
        run("--margins").replace('\t', " "),
        "1 1 1 C C 5 100.00\n2 2 0 A - 0 50.00\n3 3 2 A A 0 50.00\n4 4 3 T T 5 100.00\n"
    );
    assert_eq!(run("--windows").replace('\t', " "), "1 1 1 1 1 5 100.00\n4 4 3 3 1 5 100.00\n");
    assert!(run("--margins --format pretty").contains("Target 1 C-AT 3\nTrust    *55*\n"));
    assert_eq!(run("--cells").lines().count(), 6);
    assert_eq!(run("--sample 20 --seed 3").lines().count(), 20);
}

#[test]
fn a_reference_goes_with_each_member_and_one_pair_can_be_drawn() {
    let folder = Folder::new();
    folder.write("human.fa", format!("><b>&\n{HUMAN}\n"));
    assert_eq!(folder.run_on_both("near human.fa globins.fa --count --no-header").lines().count(), 45);
    folder.run("near human.fa human.fa --within 20 --count --plot near.svg");
    assert!(folder.read("near.svg").contains("query &lt;b&gt;&amp; (142 letters)"));
    folder.refuses(2, "near human.fa globins.fa --plot near.svg", "one pair");
    folder.refuses(2, "near human.fa human.fa --plot same -o ./same", "two outputs");
}

#[test]
fn senseless_thresholds_and_large_pairs_are_refused_at_once() {
    let folder = Folder::new();
    folder.write("long.fa", bases(1000, 1));
    folder.refuses(2, "near --literal ACGT ACT --within -1", "cannot be negative");
    folder.refuses(2, "near --literal ACGT ACGT --distance --within 5%", "the optimum is 0");
    folder.refuses(1, "near long.fa long.fa --memory 4M --gap-costs 4,7,8", "raise --memory");
    folder.refuses(1, "near long.fa long.fa --memory 4M --within 5000", "raise --memory");
    folder.refuses(2, "align long.fa long.fa --hits 2", "--mode local");
}

#[test]
fn the_column_safe_is_the_share_of_the_columns_in_safe_windows() {
    let folder = Folder::new();
    folder.write("human.fa", HUMAN);
    for options in ["--mode global --within 10", "--mode local --within 5% --safe 70"] {
        let windows = folder.run(&format!("near human.fa globins.fa --windows --no-header {options}"));
        for row in folder.rows(&format!("align human.fa globins.fa {options}"), "target,length,safe") {
            let (target, rest) = row.split_once(' ').unwrap();
            let own = windows
                .lines()
                .map(|line| line.split('\t').collect::<Vec<_>>())
                .filter(|fields| fields[1] == target);
            let safe: f64 = own.map(|fields| fields[6].parse::<f64>().unwrap()).sum();
            assert!((100.0 * safe / numbers(rest)[0] - numbers(rest)[1]).abs() < 0.006, "{row}");
        }
    }
    folder.refuses(
        2,
        "align human.fa globins.fa --mode local --hits 2 --columns safe",
        "no band and one hit a pair",
    );
}

#[test]
fn long_pairs_need_memory_only_for_what_is_near_the_optimum() {
    let (folder, genome) = (Folder::new(), bases(6000, 1));
    folder.write("a.fa", &genome).write("b.fa", mutated(&genome, 50)).write("gene.fa", &genome[..100]);
    let counts = folder.run_on_both("near a.fa b.fa --within 0 --count --no-header --memory 20M");
    assert!(counts.ends_with("\t11400\t1\n"), "{counts}");
    folder.write("genome.fa", genome.repeat(40));
    assert_eq!(
        folder.rows("search gene.fa genome.fa --hits 3 --memory 20M", "target_start"),
        ["1", "6001", "12001"]
    );
}
