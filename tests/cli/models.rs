use crate::support::*;

/// With a model of the globins, and targets of which one has three domains.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.run("msa globins.fa -o family.afa");
    folder.run("profile family.afa --kind hmm -o globin.hmm");
    let three = [&residues(30, 1), HUMAN, &residues(50, 2), &MOUSE[..70], &residues(40, 3), MOUSE].concat();
    let strangers: String =
        (0..150).map(|seed| format!(">stranger{seed}\n{}\n", residues(200, 10 + seed))).collect();
    folder.write("targets.fa", format!("{strangers}>three\n{three}\n>empty\n{}", folder.read("globins.fa")));
    folder
}

fn rows(folder: &Folder, options: &str, columns: &str) -> Vec<Vec<String>> {
    let text = folder
        .run(&format!("search --profile globin.hmm targets.fa --no-header --columns {columns} {options}"));
    text.lines().map(|line| line.split('\t').map(String::from).collect()).collect()
}

#[test]
#[cfg_attr(windows, ignore = "its peer has no build for Windows")]
fn each_domain_has_its_place_and_the_score_that_hmmer_gives_it() {
    let folder = folder();
    let mut ours = rows(&folder, "--hits 9 -e 1e-3", "target,target_start,target_end,score");
    ours.retain(|row| row[0] == "three");
    let mut ours: Vec<_> = ours.iter().map(|row| numbers(&row[1..].join(" "))).collect();
    ours.sort_by(|a, b| a[0].total_cmp(&b[0]));
    folder.peer("hmmsearch", "--nonull2 --domtblout table globin.hmm targets.fa");
    let table = folder.read("table");
    let theirs = table.lines().filter(|line| line.starts_with("three")).map(|line| {
        let fields: Vec<_> = line.split_whitespace().collect();
        numbers(&[fields[17], fields[18], fields[13]].join(" "))
    });
    assert!(ours.len() == 3 && theirs.clone().count() == 3, "{ours:?}\n{table}");
    for (own, theirs) in ours.iter().zip(theirs) {
        assert!(own.iter().zip(&theirs).all(|(a, b)| (a - b).abs() <= 3.0), "{own:?} {theirs:?}");
    }
    let whole = numbers(&rows(&folder, "--top 1", "score")[0][0])[0];
    assert!(ours.iter().all(|own| own[2] < whole / 2.0));
    assert_eq!(rows(&folder, "--hits 2 -e 1e-3", "target").iter().filter(|row| row[0] == "three").count(), 2);
}

#[test]
fn the_prefilter_keeps_the_significant_rows_on_both_devices() {
    let folder = folder();
    let search = "search --profile globin.hmm targets.fa -e 1e-3";
    assert_eq!(folder.run_on_both(&format!("{search} --prefilter")), folder.run(search));
    assert_eq!(folder.run(search).lines().count(), 47);
    assert!(
        rows(&folder, "-e inf --prefilter", "target").len() < 70
            && rows(&folder, "-e inf", "target").len() == 196
    );
}

#[test]
fn gathering_cutoffs_apply_to_targets_and_to_domains() {
    let folder = folder();
    folder.refuses(
        1,
        "search --profile globin.hmm targets.fa --cut-ga",
        "model 'family': gathering cut-offs need a GA line",
    );
    folder.write(
        "globin.hmm",
        folder.read("globin.hmm").replace("STATS LOCAL MSV", "GA    300.00 130.00;\nSTATS LOCAL MSV"),
    );
    assert_eq!(rows(&folder, "--cut-ga", "target"), [["three"]]);
    assert_eq!(rows(&folder, "--cut_ga --hits 5", "target"), [["three"], ["three"]]);
}

#[test]
fn shards_of_a_profile_search_merge_to_the_whole() {
    let folder = folder();
    folder.run("profile family.afa -o globin.pssm");
    folder.write("both", folder.read("globin.hmm") + &folder.read("globin.pssm"));
    for options in ["--top 7", "--hits 3 --format sam", "-e 50 --columns query,target,evalue"] {
        let search = format!("search --profile both targets.fa {options}");
        (1..=3).for_each(|number| _ = folder.run(&format!("{search} --shard {number}/3 -o {number}")));
        assert_eq!(folder.run("merge 3 1 2"), folder.run(&search));
    }
    folder.run("search --profile both targets.fa -e 5 --columns query,target,evalue --shard 1/3 -o 1");
    folder.refuses(1, "merge 3 1 2", "another run");
}

#[test]
fn copies_are_found_on_both_strands_of_a_target_too_long_to_trace_whole() {
    let (folder, gene) = (Folder::new(), bases(200, 1));
    let genome =
        [bases(60_000, 2), gene.clone(), bases(900, 3), reverse_complement(&mutated(&gene, 10))].concat();
    folder.write_fasta("gene.afa", &[("gene", &gene)]).write_fasta("genome.fa", &[("genome", &genome)]);
    folder.run("profile gene.afa --kind hmm -o gene.hmm");
    let search = "search --profile gene.hmm genome.fa --hits 5 -e 1e-6 --memory 8M --threads 2 --no-header";
    let found = folder.run(&format!("{search} --columns strand,target_start,target_end"));
    assert_eq!(found, "+\t60001\t60200\n-\t61101\t61300\n");
}
