use crate::support::*;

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

fn members(folder: &Folder, options: &str) -> Vec<String> {
    let text = folder.run_on_both(&format!("cluster in.fa --no-header {options}"));
    text.lines().map(|line| line.split('\t').skip(2).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
fn identity_alone_is_over_the_shorter_sequence_and_needs_no_evalue() {
    let (folder, primer, gene) = (Folder::new(), bases(20, 1), bases(400, 2));
    let (a, b) = (primer.clone() + &gene, primer + &bases(400, 3));
    folder.write_fasta("in.fa", &[("a", &a), ("b", &b), ("piece", &mutated(&gene[..200], 50))]);
    assert_eq!(
        members(&folder, "--min-identity 97 --identities"),
        ["a a 100.00", "a piece 98.00", "b b 100.00"]
    );
    assert_eq!(members(&folder, "--min-identity 97 --identity-over columns")[1], "a b");
    folder.write_fasta("in.fa", &[("a", "ASVLI"), ("b", "ASVLIS"), ("c", "MKEPW")]);
    assert_eq!(members(&folder, "--min-identity 90 --linkage greedy"), ["b b", "b a", "c c"]);
}

#[test]
fn identical_records_always_share_a_cluster() {
    let (folder, gene) = (Folder::new(), bases(80, 1));
    let holed = format!("{gene}NNNN{gene}");
    folder.write_fasta(
        "in.fa",
        &[("a", &holed), ("tiny", "ACG"), ("b", &holed.replace('T', "u")), ("tiny2", "ACG")],
    );
    for options in [
        "--evalue 1e-9",
        "--min-identity 100 --min-coverage 100",
        "--min-identity 100 --identity-over longer --linkage greedy",
    ] {
        assert_eq!(members(&folder, options), ["a a", "a b", "tiny tiny", "tiny tiny2"], "{options}");
    }
}

#[test]
fn the_most_abundant_can_represent_and_keeps_its_whole_header() {
    let (folder, gene) = (Folder::new(), bases(200, 1));
    let common = mutated(&gene[..190], 100);
    folder.write_fasta(
        "in.fa",
        &[("rare;size=9", &gene), ("copy;size=2", &common), ("common;size=8; from  soil", &common)],
    );
    assert!(members(&folder, "--linkage greedy")[0].starts_with("rare"));
    assert!(
        members(&folder, "--linkage greedy --sort-by abundance --representatives out.fa")[0]
            .starts_with("common")
    );
    assert!(folder.read("out.fa").starts_with(">common;size=8; from  soil\n"));
}
