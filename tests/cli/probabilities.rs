use crate::support::*;

fn confidence(folder: &Folder, arguments: &str) -> Vec<f64> {
    numbers(&folder.rows(arguments, "confidence").join(" "))
}

#[test]
fn relatives_are_trusted_and_unrelated_sequences_are_not() {
    let (folder, stranger) = (Folder::new(), residues(140, 1));
    for mode in ["global", "local", "overlap"] {
        assert!(confidence(&folder, &format!("align --literal {HUMAN} {MOUSE} --mode {mode}"))[0] > 98.0);
        assert!(confidence(&folder, &format!("align --literal {HUMAN} {stranger} --mode {mode}"))[0] < 35.0);
    }
    assert_eq!(confidence(&folder, "align --literal AAAA CCCC --mode local"), [0.0]);
}

#[test]
fn near_adds_probabilities_to_the_margins_and_their_mean_is_the_confidence() {
    let (folder, pair) = (Folder::new(), format!("--literal {ALPHA} {BETA}"));
    let (margins, table) = (
        folder.run(&format!("near {pair} --margins")),
        folder.run_on_both(&format!("near {pair} --probabilities")),
    );
    let (kept, added): (Vec<_>, Vec<_>) = table.lines().map(|line| line.rsplit_once('\t').unwrap()).unzip();
    assert_eq!((kept.clone(), added[0]), (margins.lines().collect(), "probability"));
    let of_pairs: Vec<f64> = kept
        .iter()
        .zip(added)
        .skip(1)
        .filter(|row| !row.0.contains("\t-\t"))
        .map(|row| row.1.parse().unwrap())
        .collect();
    let mean = 100.0 * of_pairs.iter().sum::<f64>() / of_pairs.len() as f64;
    assert!((mean - confidence(&folder, &format!("align {pair}"))[0]).abs() < 0.02);
}

#[test]
fn a_gap_that_can_lie_in_two_places_has_half_the_probability() {
    let table =
        Folder::new().run("near --literal GTCGATCAATGCTAGG GTCGATCATGCTAGG --probabilities --no-header");
    let gap = table.lines().find(|line| line.contains("\t-\t")).unwrap();
    assert!((0.4..0.5).contains(&numbers(gap.rsplit_once('\t').unwrap().1)[0]), "{gap}");
}

#[test]
fn pretty_has_digits_only_on_request() {
    let (folder, command) = (Folder::new(), "align --literal GTCGATCAATGCTAGG GTCGATCATGCTAGG -f pretty");
    assert!(!folder.run(command).contains("Prob."));
    let drawn = folder.run(&format!("{command} --confidence"));
    assert!(drawn.contains("Confidence: 9") && drawn.contains("Prob.     ******9.59******"), "{drawn}");
    assert_eq!(drawn, folder.run(&format!("{command} --columns confidence")));
    assert_eq!(drawn, folder.run(&format!("{} --probabilities", command.replace("align", "near"))));
}

#[test]
fn the_filter_on_confidence_comes_before_top() {
    let (folder, read) = (Folder::new(), bases(40, 1));
    folder.write_fasta("q.fa", &[("read", &read)]);
    folder.write_fasta(
        "t.fa",
        &[
            ("twice", &[&read, &bases(50, 2), &read].map(String::as_str).concat()),
            ("once", &mutated(&read, 20)),
        ],
    );
    assert_eq!(folder.rows("search q.fa t.fa --top 1", "target"), ["twice"]);
    assert_eq!(folder.rows("search q.fa t.fa --top 1 --min-confidence 90", "target"), ["once"]);
    // Each of several hits is judged where it lies.
    assert_eq!(
        folder.rows("search q.fa t.fa --hits 2 --min-confidence 90", "target"),
        ["twice", "twice", "once"]
    );
    assert_eq!(folder.rows("align q.fa t.fa --mode fit --decode accuracy", "cigar")[0], "40=");
}

#[test]
fn decoding_by_accuracy_trades_score_for_expected_letter_pairs() {
    let folder = Folder::new();
    let table = |decoding| {
        let rows = folder.rows(
            &format!("align a.fa globins.fa --decode {decoding}"),
            "score,confidence,matches,mismatches",
        );
        rows.iter()
            .map(|row| numbers(row))
            .map(|row| (row[0], row[1] * (row[2] + row[3]) / 100.0))
            .collect::<Vec<_>>()
    };
    folder.write_fasta("a.fa", &[("human", HUMAN)]);
    let rows: Vec<_> = table("score").into_iter().zip(table("accuracy")).collect();
    assert!(
        rows.iter().all(|(optimal, decoded)| decoded.0 <= optimal.0 && decoded.1 >= optimal.1 - 0.05),
        "{rows:?}"
    );
    assert!(
        rows.iter().any(|(optimal, decoded)| decoded.0 < optimal.0 && decoded.1 > optimal.1 + 0.1),
        "{rows:?}"
    );
}

#[test]
fn options_that_do_not_go_with_probabilities_are_refused() {
    let folder = Folder::new();
    folder.refuses(2, "align globins.fa globins.fa --confidence -f sam", "tsv, jsonl and pretty");
    folder.refuses(2, "align globins.fa globins.fa --decode accuracy --columns safe", "no other decoding");
    folder.refuses(2, "search globins.fa globins.fa --decode accuracy --hits 2", "one hit a pair");
    folder.refuses(2, "search globins.fa globins.fa --iterations 2 --min-confidence 50", "profile");
}

#[test]
fn the_threshold_of_safe_follows_the_scheme() {
    let (folder, primer) = (Folder::new(), bases(20, 1));
    let safe = |options: &str| {
        let target = [bases(60, 2), primer.clone(), bases(60, 3)].concat();
        numbers(&folder.rows(&format!("align --literal {primer} {target} --mode fit {options}"), "safe")[0])
            [0]
    };
    assert!(safe("--distance") >= 70.0 && safe("--distance --within 10") == 0.0);
    assert_eq!(safe("--match 20 --mismatch 30 --gap-open 50 --gap-extend 20"), safe("--within 10"));
}

#[test]
fn cheap_gaps_do_not_drown_an_exact_match() {
    let (folder, gene) = (Folder::new(), bases(200, 1));
    let pair = format!("align --literal {gene} {}{gene}{}", bases(250, 2), bases(250, 3));
    for scheme in ["--matrix NUC.4.4", "--matrix NUC.4.4 --gap-open 9.5 --gap-extend 0.5", "--gap-open 0"] {
        assert!(confidence(&folder, &format!("{pair} {scheme} --decode accuracy"))[0] > 95.0, "{scheme}");
    }
}

#[test]
fn a_second_copy_of_a_long_query_halves_the_confidence() {
    let (folder, operon) = (Folder::new(), bases(4200, 1));
    folder
        .write("one.fa", &operon)
        .write("two.fa", [&operon, &bases(600, 2), &operon].map(String::as_str).concat());
    assert!((40.0..60.0).contains(&confidence(&folder, "align one.fa two.fa --mode fit")[0]));
}
