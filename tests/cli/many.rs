//! Multiple alignments, ancestors and profiles.

use crate::support::*;

fn sequences(fasta: &str) -> Vec<String> {
    fasta.split('>').skip(1).map(|record| record.lines().skip(1).collect()).collect()
}

#[test]
fn a_family_aligns_alike_everywhere_and_reads_back_from_each_format() {
    let folder = Folder::new();
    let aligned = folder.run_on_both("msa globins.fa");
    assert_eq!(sequences(&aligned.replace('-', "")), sequences(&folder.read("globins.fa")));
    assert_eq!(folder.run("msa globins.fa --threads 1"), aligned);
    let profiles = ["fasta", "clustal", "stockholm"].map(|format| {
        folder.run(&format!("msa globins.fa --format {format} -o family"));
        folder.run("profile family")
    });
    assert!(profiles[0] == profiles[1] && profiles[0] == profiles[2]);
}

#[test]
fn one_sequence_and_identical_ones_work() {
    let folder = Folder::new();
    for text in [">a\nMKWHE\n", ">a\nMKWHE\n>b\nMKWHE\n>c\nMKWHE\n"] {
        folder.write("in.fa", text);
        assert_eq!(folder.run("msa in.fa --exact"), text);
        assert_eq!(folder.run("msa in.fa --consensus"), format!("{text}>consensus\nMKWHE\n"));
        for kind in ["pssm", "hmm"] {
            folder.run(&format!("profile in.fa --kind {kind} -o profile"));
            assert!(folder.run("search --profile profile in.fa --columns query,cigar").ends_with("in\t5=\n"));
        }
    }
}

#[test]
fn the_exact_alignment_has_its_known_sum_and_its_limits() {
    let folder = Folder::new();
    folder.write("three.fa", ">a\nATCG\n>b\nATGCC\n>c\nCTCC\n").write("tree", "(a,b,c);");
    let (out, err) = folder.exits(0, "msa three.fa --exact --distance");
    assert!(sequences(&out) == ["AT-CG", "ATGCC", "CT-CC"] && err.contains("sum of pairs 6;"), "{out}{err}");
    assert!(folder.exits(0, "msa three.fa --exact --tree tree").1.contains("parsimony cost 3;"));
    folder.refuses(2, "msa three.fa --exact --gap-open 2", "linear");
    folder.write("six.fa", (0..6).map(|seed| format!(">s{seed}\n{}\n", bases(50, seed))).collect::<String>());
    folder.refuses(1, "msa six.fa --exact --memory 1M", "leave out --exact");
}

#[test]
fn ancestors_are_named_and_mismatched_inputs_are_refused() {
    let folder = Folder::new();
    folder.write("four.afa", ">a\nCA\n>b\nAA\n>c\nC-\n>d\nG-\n").write("tree", "((a,b)95,(c,d)right);");
    let found = folder.run("ancestors four.afa tree --transition 1 --transversion 2.5 --tree-out named");
    assert_eq!(found, ">node1 root total_cost=6\nCA\n>node2\nCA\n>right\nC-\n");
    assert_eq!(folder.read("named"), "((a,b)node2,(c,d)right)node1;\n");
    for (tree, message) in [
        ("((a,b),c);", "record 'd' is not a leaf"),
        ("(a,b,c,d,e);", "leaf 'e' is not a record"),
        ("(a,b", "tree, line 1, column"),
    ] {
        folder.write("tree", tree).refuses(1, "ancestors four.afa tree", message);
    }
    folder.write("ragged.afa", ">a\nACG\n>b\nA-\n").refuses(
        1,
        "profile ragged.afa",
        "ragged.afa, record 'b': it has 2 columns",
    );
}

#[test]
fn a_profile_of_myoglobins_finds_the_haemoglobins_and_no_stranger() {
    let folder = Folder::new();
    let globins = folder.read("globins.fa");
    folder.write("myoglobins.fa", &globins[..globins.find(">HBA").unwrap()]);
    folder.write(
        "targets.fa",
        format!("{globins}>stranger\n{}\n>empty\n", HUMAN.chars().rev().collect::<String>()),
    );
    folder.run("msa myoglobins.fa -o family.afa");
    for (building, searching) in
        [("pssm", ""), ("hmm", ""), ("hmm --train globins.fa", " --algorithm viterbi")]
    {
        folder.run(&format!("profile family.afa --kind {building} -o profile"));
        let hits = folder
            .run_on_both(&format!("search --profile profile targets.fa -e 1e-4 --no-header{searching}"));
        assert!(hits.lines().count() == 45 && !hits.contains("stranger"), "{building}\n{hits}");
    }
}

#[test]
fn a_profile_of_dna_finds_the_minus_strand() {
    let folder = Folder::new();
    folder.write("site.afa", ">a\nAAACCCAGGATTACAGCA\n").write("t.fa", ">t\nCCCTGCTGTAATCCTGGGTTTCC\n");
    for kind in ["pssm", "hmm"] {
        folder.run(&format!("profile site.afa --kind {kind} -o profile"));
        let hit = folder.run_on_both("search --profile profile t.fa --no-header --columns strand,query_start,query_end,target_start,cigar");
        assert_eq!(hit, "-\t18\t1\t4\t18=\n");
    }
}

#[test]
fn a_derived_matrix_is_read_by_the_aligner() {
    let folder = Folder::new();
    folder.run("msa globins.fa -o family.afa");
    for kind in ["blosum", "pam --pam 120"] {
        folder.run(&format!("profile family.afa --kind {kind} -o matrix"));
        assert_eq!(
            folder.run(&format!(
                "align --literal {HUMAN} {MOUSE} --matrix matrix --no-header --columns matches"
            )),
            "122\n"
        );
    }
}

/// Profiles that users have stored must stay readable.
#[test]
fn pssm_format_1_is_read() {
    let folder = Folder::new();
    folder
        .write(
            "old.pssm",
            "#wavealign-pssm 1\nname old\nalphabet DNA\nletters A C G T\n1 A 3 -2 -2 -2\n2 C -4 5 -4 1\n//\n",
        )
        .write("t.fa", ">t\nGATG\n");
    assert_eq!(
        folder.run(
            "search --profile old.pssm t.fa --mode fit --strand plus --no-header --columns query,score,cigar"
        ),
        "old\t4\t1=1X\n"
    );
}

#[test]
#[cfg_attr(windows, ignore = "its peer has no build for Windows")]
fn hmmer_reads_our_models_and_we_read_its_own() {
    let folder = Folder::new();
    folder.write("coded.fa", folder.read("globins.fa").replacen("KVEAD", "XBZAD", 9));
    folder.run("msa globins.fa --format stockholm --consensus -o family.sto");
    folder.run("profile family.sto --kind hmm -o ours.hmm");
    folder.peer("hmmbuild", "theirs.hmm family.sto");
    for model in ["ours.hmm", "theirs.hmm"] {
        folder.peer("hmmsearch", &format!("--max --nonull2 --tblout table {model} coded.fa"));
        let (table, ours) = (
            folder.read("table"),
            folder.run(&format!("search --profile {model} coded.fa --no-header --columns target,score")),
        );
        for (target, score) in ours.lines().filter_map(|line| line.split_once('\t')) {
            let theirs: f64 = table
                .lines()
                .find(|line| line.starts_with(target))
                .unwrap()
                .split_whitespace()
                .nth(5)
                .unwrap()
                .parse()
                .unwrap();
            assert!(
                (score.parse::<f64>().unwrap() - theirs).abs() < 0.1,
                "{model} {target} {score} {theirs}"
            );
        }
        assert_eq!(ours.lines().count(), 45);
    }
}

#[test]
fn a_large_family_beyond_the_memory_limit_is_refused_at_once() {
    let folder = Folder::new();
    folder.write(
        "many.fa",
        (0..1000).map(|index| format!(">r{index}\n{}\n", residues(300, index))).collect::<String>(),
    );
    folder.refuses(1, "msa many.fa --memory 8M", "1,000 records needs");
}

#[test]
fn records_are_added_block_by_block_on_either_strand_and_their_insertions_listed() {
    let (folder, genome) = (Folder::new(), bases(3000, 1));
    let longer = format!("{}ATTACCA{}", &genome[..1000], &genome[1000..]);
    folder.write_fasta("reference.fa", &[("reference", &genome)]);
    let reads =
        (0..400).map(|index| format!(">r{index}\n{}\n", &longer[index * 5..][..900])).collect::<String>();
    folder.write("reads.fa", reads);
    let command = "msa reads.fa --add-to reference.fa --keep-columns --insertions";
    let held = folder.run(&format!("{command} held.tsv"));
    assert_eq!(held, folder.run(&format!("{command} streamed.tsv --memory 1M")));
    assert_eq!(folder.read("held.tsv"), folder.read("streamed.tsv"));
    let row = held.split('>').nth(101).unwrap().replace('\n', "");
    assert_eq!(row, format!("r99{}{}{}", "-".repeat(495), &genome[495..1388], "-".repeat(1612)));
    assert!(folder.read("held.tsv").starts_with("id\tafter_column\tstart\tletters\nr"));

    let reversed = reverse_complement(&genome[200..900]);
    folder.write_fasta("odd.fa", &[("reversed", &reversed), ("longer", &longer)]);
    let (_, said) = folder.exits(0, "msa odd.fa --add-to reference.fa --keep-columns");
    assert!(
        said.contains("reverse complement")
            && said.contains("no sure place")
            && said.contains("dropped from 'longer'"),
        "{said}"
    );
    let (turned, said) = folder.exits(0, "msa odd.fa --add-to reference.fa --strand both");
    assert!(
        turned.replace('\n', "").contains(&format!("-{}-", &genome[200..900]))
            && said.contains("written as the reverse")
    );
    folder.refuses(2, "msa odd.fa --keep-columns", "--add-to");
}

#[test]
fn stockholm_carries_the_support_of_each_column() {
    let text = Folder::new().run("msa globins.fa --format stockholm");
    let digits = text.lines().find_map(|line| line.strip_prefix("#=GC PP_cons")).unwrap().trim();
    let sure = digits.matches('*').count();
    assert!(sure > digits.len() / 2 && sure < digits.len(), "{digits}");
}
