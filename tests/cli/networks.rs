//! Identities, Markov clusters, reciprocal hits and splits.

use std::collections::HashMap;

use crate::support::*;

fn fasta(records: &[(String, String)]) -> String {
    records.iter().map(|(id, letters)| format!(">{id}\n{letters}\n")).collect()
}

/// Relatives of one protein, named after their family.
fn family(name: &str, seed: u64, count: usize) -> Vec<(String, String)> {
    let relative = |index: usize| {
        let (ancestor, other) = (residues(90, seed), residues(90, 1000 * seed + index as u64));
        let pick =
            |(place, (a, b)): (usize, (char, char))| if (place + index).is_multiple_of(7) { b } else { a };
        (format!("{name}{index}"), ancestor.chars().zip(other.chars()).enumerate().map(pick).collect())
    };
    (0..count).map(relative).collect()
}

fn cluster_sizes(table: &str) -> Vec<&str> {
    let mut clusters: Vec<Vec<_>> =
        table.lines().skip(1).map(|line| line.split('\t').take(2).collect()).collect();
    clusters.dedup();
    clusters.iter().map(|fields| fields[1]).collect()
}

#[test]
fn each_identity_has_its_own_denominator() {
    // The target has 10 more letters at its start and 4 in its middle, and one of 60 letter pairs differs.
    let (folder, query) = (Folder::new(), residues(60, 1));
    let target = format!("{}{}PPPP{}X{}", "G".repeat(10), &query[..30], &query[30..45], &query[46..]);
    for (over, base) in [
        ("columns", 64.0),
        ("shorter", 60.0),
        ("longer", 74.0),
        ("full", 74.0),
        ("pairs", 60.0),
        ("span", 64.0),
    ] {
        let row = folder.rows(
            &format!("align --literal {query} {target} --mode overlap --identity-over {over}"),
            "identity",
        );
        assert!((numbers(&row[0])[0] - 5900.0 / base).abs() < 0.01, "{over}: {row:?}");
    }
    let staggered =
        format!("align --literal {} {} --mode overlap --identity-over full", &query[..40], &query[10..]);
    assert_eq!(folder.rows(&staggered, "identity"), ["50.00"]);
}

#[test]
fn a_skipped_exon_counts_against_a_clusters_identity() {
    let (folder, long) = (Folder::new(), residues(300, 1));
    folder.write_fasta(
        "in.fa",
        &[("long", &long), ("skip", &[&long[..100], &long[140..]].concat()), ("start", &long[..90])],
    );
    let command = "cluster in.fa --min-identity 100 --linkage greedy";
    assert_eq!(cluster_sizes(&folder.run(command)), ["2", "1"]);
    assert_eq!(cluster_sizes(&folder.run(&format!("{command} --identity-over shorter"))), ["3"]);
    assert!(folder.exits(0, &format!("{command} --timings")).1.contains("tested by their k-mers"));
}

#[test]
fn the_order_of_two_records_does_not_change_their_evalue() {
    let (folder, shared) = (Folder::new(), residues(50, 1));
    let (short, long) = (
        format!("{shared}{}", "GPP".repeat(20)),
        format!("{}{shared}{}", residues(400, 2), "GAPGEK".repeat(10)),
    );
    folder
        .write_fasta("a.fa", &[("short", &short), ("long", &long)])
        .write_fasta("b.fa", &[("long", &long), ("short", &short)]);
    assert_eq!(folder.rows("all-vs-all a.fa", "evalue"), folder.rows("all-vs-all b.fa", "evalue"));
}

#[test]
fn markov_clustering_cuts_a_fusion_that_single_linkage_warns_of() {
    let (folder, mut records) = (Folder::new(), [family("a", 1, 20), family("b", 2, 14)].concat());
    records.push(("fusion".into(), [&records[0].1, &records[20].1[..50]].concat()));
    folder.write("in.fa", fasta(&records));
    assert_eq!(cluster_sizes(&folder.warns("cluster in.fa", "2 dense groups")), ["35"]);
    assert_eq!(cluster_sizes(&folder.is_silent("cluster in.fa --linkage mcl")), ["21", "14"]);
    folder.refuses(2, "cluster in.fa --inflation 2", "mcl");
}

#[test]
fn representatives_can_carry_their_clusters_abundance() {
    let (folder, [a, b]) = (Folder::new(), [1, 2].map(|seed| bases(200, seed)));
    folder.write_fasta("in.fa", &[("a;size=10; first", &a), ("c;size=5", &mutated(&a, 90)), ("b other", &b)]);
    folder.run(
        "cluster in.fa --min-identity 97 --linkage greedy --sort-by abundance --representatives r.fa --sizes",
    );
    let headers: Vec<_> =
        folder.read("r.fa").lines().filter(|line| line.starts_with('>')).map(str::to_owned).collect();
    assert_eq!(headers, [">a;size=15; first", ">b;size=1 other"]);
}

#[test]
fn reciprocal_hits_are_those_of_two_searches_held_or_streamed() {
    let (folder, all) = (Folder::new(), [family("a", 1, 9), family("b", 2, 9), family("c", 3, 9)].concat());
    let (queries, mut targets): (Vec<_>, Vec<_>) = all.into_iter().partition(|record| record.0[1..] < *"4");
    targets.extend((0..4000).map(|index| (format!("other{index}"), residues(80, 90_000 + index))));
    folder.write("q.fa", fasta(&queries)).write("t.fa", fasta(&targets));
    let rows = folder.rows("search q.fa t.fa -e 1e-5", "query,target,score");
    let (rows, mut best): (Vec<Vec<&str>>, _) =
        (rows.iter().map(|row| row.split(' ').collect()).collect(), HashMap::new());
    for (row, id) in rows.iter().flat_map(|row| [(row, row[0]), (row, row[1])]) {
        best.entry(id)
            .and_modify(|best: &mut f64| *best = best.max(numbers(row[2])[0]))
            .or_insert(numbers(row[2])[0]);
    }
    let is_mutual = |row: &&Vec<&str>| row[..2].iter().all(|id| best[id] == numbers(row[2])[0]);
    let expected: Vec<_> = rows.iter().filter(is_mutual).map(|row| row.join(" ")).collect();
    assert!((3..12).contains(&expected.len()), "{expected:?}");
    for memory in ["1G", "1M"] {
        assert_eq!(
            folder.rows(
                &format!("search q.fa t.fa -e 1e-5 --reciprocal --memory {memory}"),
                "query,target,score"
            ),
            expected
        );
    }
    folder.refuses(2, "search q.fa t.fa --reciprocal --shard 1/2", "reciprocal");
}

#[test]
fn ranking_by_identity_finds_the_nearest_and_not_the_longest() {
    let (folder, records) = (Folder::new(), family("a", 1, 2));
    folder
        .write_fasta("q.fa", &[("q", &records[0].1)])
        .write_fasta("t.fa", &[("whole", &records[1].1), ("part", &records[0].1[..30])]);
    assert_eq!(folder.rows("search q.fa t.fa --top 1", "target"), ["whole"]);
    assert_eq!(folder.rows("search q.fa t.fa --top 1 --rank-by identity", "target"), ["part"]);
    assert_eq!(
        folder.rows("search q.fa t.fa --rank-by identity --identity-over full", "target"),
        ["whole", "part"]
    );
}

#[test]
fn the_gapless_filter_gives_the_same_rows_on_a_gpu_and_in_later_rounds() {
    let (folder, mut records) = (Folder::new(), family("a", 1, 5));
    records.extend(
        (0..300).map(|index| (format!("other{index}"), residues(1 + index as usize * 3, 50 + index))),
    );
    folder
        .write("q.fa", fasta(&[records[0].clone(), records[290].clone(), records[7].clone()]))
        .write("t.fa", fasta(&records));
    for rounds in [1, 2] {
        let command =
            format!("search q.fa t.fa --prefilter -e inf --columns query,target,score --iterations {rounds}");
        let passed = folder.run_on_both(&command).lines().count();
        assert!((8..120).contains(&passed), "{passed}");
        assert!(folder.exits(0, &format!("{command} --device gpu --timings")).1.contains("tested on a GPU"));
    }
}

#[test]
fn no_close_pair_crosses_folds_and_only_a_bridge_is_dropped() {
    let (folder, mut records) = (Folder::new(), [family("a", 1, 20), family("b", 2, 20)].concat());
    records.push(("bridge".into(), [&records[0].1[..45], &records[20].1[45..]].concat()));
    records.extend((0..19).map(|index| (format!("single{index}"), residues(90, 70 + index))));
    let labelled = |records: &[(String, String)]| {
        fasta(
            &records
                .iter()
                .map(|(id, letters)| (format!("{id} kind={}", id.len() % 2), letters.clone()))
                .collect::<Vec<_>>(),
        )
    };
    folder.write("in.fa", labelled(&records));
    let command = "split in.fa --max-identity 35 --folds 2 --balance kind --no-header";
    let (table, said) = folder.exits(0, &format!("{command} --fasta fold"));
    let folds: HashMap<_, _> = table.lines().filter_map(|line| line.split_once('\t')).collect();
    assert_eq!(
        folds.iter().filter(|fold| *fold.1 == "NA").map(|fold| *fold.0).collect::<Vec<_>>(),
        ["bridge"]
    );
    let across = folder.rows("search fold1.fa fold2.fa --mode overlap --identity-over full", "identity");
    let highest = numbers(&across.join(" ")).into_iter().fold(0.0, f64::max);
    assert!(
        across.len() >= 28 * 31 && highest < 35.0 && said.contains(&format!("is {highest:.2}%")),
        "{highest}: {said}"
    );

    records.reverse();
    folder.write("in.fa", labelled(&records));
    assert!(folder.run(command).lines().rev().eq(table.lines()));
    folder.refuses(1, "split in.fa --max-identity 35 --folds 2 --balance other", "no other=");
    folder.refuses(2, "split in.fa --max-identity 35 --folds 80,0", "above 0");
}

#[test]
fn a_chain_is_cut_for_unequal_shares_and_twins_stay_together() {
    let (folder, long) = (Folder::new(), residues(1200, 1));
    let windows: Vec<_> =
        (0..100).map(|index| (format!("c{index}"), long[10 * index..][..100].to_owned())).collect();
    folder.write("chain.fa", fasta(&windows));
    let table = folder.is_silent("split chain.fa --max-identity 60 --folds 80,20");
    let count = |fold: &str| table.lines().filter(|line| line.ends_with(fold)).count();
    assert!((16..=22).contains(&count("\t2")) && count("\tNA") <= 6, "{table}");

    let masked = format!("{}{}", &long[..20], "X".repeat(80));
    folder.write_fasta(
        "twins.fa",
        &[("a", &masked), ("b", &masked), ("c", &long[200..300]), ("d", &long[400..500])],
    );
    let table = folder.run("split twins.fa --max-identity 60 --folds 2 --no-header");
    assert!(table.starts_with("a\t1\nb\t1\n"), "{table}");
    folder.write("one.fa", fasta(&family("a", 1, 10)));
    folder.refuses(1, "split one.fa --max-identity 50 --folds 2", "to fill 2 folds");
    folder.refuses(2, "split chain.fa --max-identity 60 --folds 2 --fasta out -o out1.fa", "two outputs");
}
