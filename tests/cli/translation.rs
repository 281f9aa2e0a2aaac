//! Translated search, frameshifts, and multiple alignment by codons.

use crate::support::*;

/// DNA that codes for a protein. `variant` chooses between two codons where there are several.
fn gene_of(protein: &str, variant: usize) -> String {
    let codons = "AGCTGCA CTGTTGC DGATGAC EGAAGAG FTTTTTC GGGTGGA HCATCAC IATTATC KAAAAAG LCTGTTA MATGATG NAATAAC PCCGCCA QCAGCAA \
                  RCGTCGC STCTAGC TACCACA VGTTGTA WTGGTGG YTATTAC *TAATAG";
    let codon = |(index, residue): (usize, char)| {
        &codons.split_whitespace().find(|known| known.starts_with(residue)).unwrap()
            [1 + 3 * ((index * index / 3 + variant) % 2)..][..3]
    };
    protein.chars().enumerate().map(codon).collect()
}

/// A protein of 200 residues, whose gene lies at 101 to 700 of `plus` and at 601 to 2 of `minus`.
fn with_a_gene() -> (Folder, String) {
    let (folder, protein) = (Folder::new(), residues(200, 1));
    let gene = gene_of(&protein, 0);
    let (plus, minus) =
        (format!("{}{gene}{}", bases(100, 2), bases(9000, 3)), format!("A{}CC", reverse_complement(&gene)));
    folder
        .write_fasta("p.fa", &[("p", &protein)])
        .write_fasta("dna.fa", &[("plus", &plus), ("minus", &minus)]);
    (folder, protein)
}

#[test]
fn positions_are_those_of_the_dna_as_blast_has_them() {
    let (folder, _) = with_a_gene();
    let columns = "query_start,query_end,target_start,target_end,frame,strand,stops,identity,cigar";
    let rows = |files: &str| folder.rows(&format!("search {files} --translate --evalue 1e-9"), columns);
    assert_eq!(rows("p.fa dna.fa"), ["1 200 101 700 +2 + 0 100.00 200=", "1 200 601 2 -3 - 0 100.00 200="]);
    assert_eq!(rows("dna.fa p.fa"), ["101 700 1 200 +2 + 0 100.00 200=", "601 2 1 200 -3 - 0 100.00 200="]);
    assert_eq!(rows("p.fa dna.fa --strand plus").len(), 1);
    assert!(
        folder
            .run("search p.fa dna.fa --translate -f blast6")
            .contains("p\tminus\t100.00\t200\t0\t0\t1\t200\t601\t2\t")
    );
    assert_eq!(
        folder.rows("align p.fa dna.fa --translate --mode fit", "target_start,query_coverage"),
        ["101 100.00", "601 100.00"]
    );
    assert!(
        folder
            .rows("search dna.fa dna.fa --translate --hits 6", "frame")
            .iter()
            .any(|frames| frames == "+2/-3")
    );
    folder.refuses(1, "search p.fa dna.fa", "--translate");
}

#[test]
fn gff_puts_the_feature_on_the_dna_and_escapes_names() {
    let (folder, protein) = with_a_gene();
    folder.write_fasta("odd.fa", &[("a;b=c%", &protein)]);
    for files in ["odd.fa dna.fa", "dna.fa odd.fa"] {
        let text = folder.run(&format!("search {files} --translate --evalue 1e-9 -f gff"));
        let fields: Vec<&str> = text.lines().nth(2).unwrap().split('\t').collect();
        assert!(text.starts_with("##gff-version 3\n"));
        assert_eq!([0, 2, 3, 4, 6].map(|field| fields[field]), ["minus", "protein_match", "2", "601", "-"]);
        assert!(
            fields[8].starts_with("Name=a%3Bb%3Dc%25;Target=a%3Bb%3Dc%25 1 200;identity=100.00;evalue="),
            "{text}"
        );
    }
}

#[test]
fn a_broken_gene_is_one_hit_and_its_tandem_copy_another() {
    let (folder, protein) = with_a_gene();
    let gene = gene_of(&format!("{}*{}", &protein[..170], &protein[171..]), 0);
    let broken = format!("{}C{}{}", &gene[..150], &gene[150..360], &gene[361..]);
    let contig = format!("{}{broken}{}{}{}", bases(50, 4), bases(20, 5), gene_of(&protein, 1), bases(50, 6));
    folder.write("plus.fa", &contig).write("minus.fa", reverse_complement(&contig));
    let search = "search p.fa plus.fa --evalue 1e-9 --hits 9 --frameshift 15";
    assert_eq!(
        folder.rows(search, "target_start,target_end,frameshifts,stops"),
        ["671 1270 0 0", "51 650 2 1"]
    );
    assert_eq!(folder.rows("search p.fa plus.fa --evalue 1e-9 --hits 9 --translate", "frame").len(), 3);
    for (files, places) in [("p.fa plus.fa", [201.0, 412.0]), ("minus.fa p.fa", [1120.0, 909.0])] {
        let found = folder.rows(&search.replace("p.fa plus.fa", files), "frameshift_positions").remove(1);
        let found: Vec<f64> = found.split(',').map(|place| place.parse().unwrap()).collect();
        assert!(
            found.len() == 2 && found.iter().zip(places).all(|(found, place)| (found - place).abs() <= 6.0),
            "{found:?}"
        );
    }
    let json = folder.run(&format!("{search} -f jsonl"));
    let cigar =
        serde_json::from_str::<serde_json::Value>(json.lines().nth(1).unwrap()).unwrap()["cigar"].clone();
    assert!(cigar.as_str().is_some_and(|cigar| cigar.contains("1\\") && cigar.contains("1/")), "{cigar}");
}

#[test]
fn pretty_shows_the_codons() {
    let text = Folder::new()
        .run("search --literal WCWHMMWCWH TGGTGTTGGCATATGCATGTGGTGTTGGCAT --frameshift 9 -f pretty");
    let block = [
        "Query   1  W  C  W  H  M   M  W  C  W  H  10",
        "           |  |  |  |  |   |  |  |  |  |",
        "           W  C  W  H  M \\ M  W  C  W  H",
        "Target  1 TGGTGTTGGCATATGcATGTGGTGTTGGCAT 31",
    ];
    assert!(text.contains(&block.join("\n")), "{text}");
}

#[test]
fn another_genetic_code_has_other_stops_and_starts() {
    let folder = Folder::new();
    let rows = |code: u8| {
        folder.rows(
            &format!("search --literal MWMHWCWFE ATTTGAATACATTGGTGTTGGTTTGAA --genetic-code {code}"),
            "cigar",
        )
    };
    assert_eq!([rows(2), rows(1)], [["9="], ["1X6="]]);
    folder.refuses(2, "search --literal MWMHE ATTTGAATA --genetic-code 7", "no genetic code 7");
}

#[test]
fn results_do_not_depend_on_blocks_shards_or_devices() {
    let (folder, protein) = with_a_gene();
    let contig = |index: usize| {
        let gene = mutated(&gene_of(&protein[index % 50..], index), 7 + index % 9);
        (format!("c{index}"), format!("{}{gene}{}", bases(4000, index as u64), bases(index * 31, 99)))
    };
    let contigs: Vec<_> = (0..70).map(contig).collect();
    folder.write_fasta("many.fa", &contigs.iter().map(|(id, bases)| (&**id, &**bases)).collect::<Vec<_>>());
    folder.write_fasta("two.fa", &[("none", "WWWWCCCCHHHHE"), ("p", &protein)]);
    for search in [
        "search two.fa many.fa --translate --hits 3 --top 90 --unmatched --evalue 0.01",
        "search many.fa two.fa --frameshift 12 --min-coverage 9",
        "search two.fa many.fa --translate --prefilter --mask --rank-by identity --evalue 1e-4",
    ] {
        let whole = folder.run(search);
        assert!(whole.lines().count() > 40, "{whole}");
        assert_eq!(folder.run(&format!("{search} --memory 1M --threads 1")), whole, "{search}");
        (1..=3).for_each(|shard| _ = folder.run(&format!("{search} --shard {shard}/3 -o {shard}.shard")));
        assert_eq!(folder.run("merge 1.shard 2.shard 3.shard"), whole, "{search}");
    }
    folder.run_on_both("search p.fa dna.fa --translate --hits 4");
}

#[test]
fn every_copy_of_a_broken_gene_in_a_tandem_array_is_found() {
    let (folder, protein) = with_a_gene();
    let gene = gene_of(&protein, 0);
    for spacer in 20..23 {
        let copy = |number: u64| format!("{}{}{}", &gene[..300], &gene[301..], bases(spacer, 10 + number));
        folder.write("array.fa", (0..9).map(copy).collect::<String>());
        for command in ["search p.fa array.fa", "align array.fa p.fa --mode local"] {
            let rows = folder.rows(&format!("{command} --frameshift 15 --hits 9"), "frameshifts,score");
            let is_whole = |row: &String| row.strip_prefix("1 ").is_some_and(|score| score.len() > 3);
            assert!(rows.len() == 9 && rows.iter().all(is_whole), "{spacer}, {command}: {rows:?}");
        }
    }
}

#[test]
fn a_simple_repeat_is_covered_once_through_frameshifts() {
    let folder = Folder::new();
    folder.write("p.fa", "QP".repeat(50)).write("dna.fa", "CAACCA".repeat(1000));
    let rows =
        folder.rows("search p.fa dna.fa --frameshift 15 --hits 99 --ignore-composition -e 1e-20", "cigar");
    assert_eq!(rows, ["100="; 20]);
}

#[test]
fn unrelated_proteins_have_at_most_twice_the_expected_hits() {
    let folder = Folder::new();
    let proteins: Vec<_> = (0..40).map(|index| (format!("p{index}"), residues(120, 100 + index))).collect();
    folder.write_fasta("p.fa", &proteins.iter().map(|(id, letters)| (&**id, &**letters)).collect::<Vec<_>>());
    folder.write("dna.fa", bases(60_000, 1));
    for (options, least) in [("--translate", 4), ("--frameshift 15", 4), ("--frameshift 4", 0)] {
        let count =
            folder.rows(&format!("search p.fa dna.fa --hits 50 --evalue 2 {options}"), "evalue").len();
        assert!((least..=160).contains(&count), "{options}: {count}");
    }
}

#[test]
fn profiles_search_dna() {
    let (folder, protein) = with_a_gene();
    folder.write_fasta("family.afa", &[("a", &protein[20..120]), ("b", &protein[20..120].replace('A', "S"))]);
    for kind in ["pssm", "hmm"] {
        folder.run(&format!("profile family.afa --kind {kind} -o model"));
        let rows = folder.rows(
            "search --profile model dna.fa --translate --hits 5 --evalue 1e-9",
            "target,target_start,target_end,frame",
        );
        assert!(
            rows.len() == 2
                && ["plus 161 460 +2", "minus 541 242 -3"].iter().all(|row| rows.contains(&row.to_string())),
            "{rows:?}"
        );
    }
    folder.refuses(2, "search --profile model dna.fa --frameshift 15", "not through frameshifts");
}

#[test]
fn what_a_translated_search_cannot_do_is_refused() {
    let (folder, protein) = with_a_gene();
    for (options, message) in [
        ("p.fa dna.fa --translate -f sam", "GFF"),
        ("p.fa dna.fa --translate --confidence", "probabilities"),
        ("p.fa dna.fa --translate --iterations 2", "iterations"),
        ("p.fa dna.fa --frameshift 0", "more than 0"),
        ("p.fa dna.fa --frameshift 15 --mode fit", "local mode"),
        ("dna.fa dna.fa --frameshift 15", "DNA against protein"),
    ] {
        folder.refuses(2, &format!("search {options}"), message);
    }
    folder.refuses(1, "search p.fa p.fa --translate", "nothing can be translated");
    folder.write_fasta("mixed.fa", &[("contig", &bases(9000, 1)), ("stray", &protein)]);
    folder.refuses(1, "search p.fa mixed.fa --translate", "record 'stray'");
}

#[test]
fn codons_are_aligned_whole_and_broken_genes_are_named() {
    let (folder, protein) = (Folder::new(), residues(120, 7));
    let (gene, shorter) =
        (gene_of(&protein, 0), gene_of(&format!("{}{}", &protein[..40], &protein[44..]), 1));
    let records = [
        ("whole", gene.clone()),
        ("shorter", shorter),
        ("lost", format!("{}{}", &gene[..100], &gene[101..])),
        ("restored", format!("{}A{}{}", &gene[..90], &gene[90..180], &gene[181..])),
        ("stopped", format!("{}TAA{}", &gene[..210], &gene[213..])),
        ("fragment", gene[31..300].to_owned()),
    ];
    folder.write_fasta("genes.fa", &records.each_ref().map(|(id, bases)| (*id, &**bases)));
    let (text, warnings) = folder.exits(0, "msa genes.fa --codons");
    for named in [
        "a frameshift in 'lost', 'restored'\n",
        "an inner stop codon in 'stopped'\n",
        "last codon in 'fragment'\n",
    ] {
        assert!(warnings.contains(named), "{warnings}");
    }
    let rows: Vec<String> = text.split('>').skip(1).map(|record| record.lines().skip(1).collect()).collect();
    for (row, (id, bases)) in rows.iter().zip(&records) {
        assert_eq!((&row.replace('-', ""), row.len()), (bases, 363), "{id}");
        assert!(*id == "shorter" || row[280..300] == rows[0][280..300], "{id}");
    }
    assert!(rows[1].as_bytes().chunks(3).all(|codon| codon == b"---" || !codon.contains(&b'-')));
    assert!(!warnings.contains("every record"), "{warnings}");
    let stopped = format!("{}TAAATAAATAA{}", &gene[..150], &gene[150..]);
    folder.write_fasta("broken.fa", &[("a", &stopped), ("b", &stopped[3..])]);
    assert!(folder.exits(0, "msa broken.fa --codons").1.contains("every record has inner stops"));
    folder.write("protein.fa", protein).refuses(1, "msa protein.fa --codons", "is not a nucleotide");
}
