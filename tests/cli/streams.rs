//! Input that is larger than a block, or than the memory.

use crate::support::*;

/// Several blocks of records, since each has a long description.
fn padded(records: impl Iterator<Item = (String, String)>, padding: usize) -> String {
    records.map(|(id, letters)| format!(">{id} {}\n{letters}\n", "x".repeat(padding))).collect()
}

fn reads(count: usize) -> impl Iterator<Item = (String, String)> {
    (0..count).map(|index| (format!("r{index}"), bases(20 + index % 7, index as u64 / 2)))
}

#[test]
fn streamed_pairs_give_the_rows_of_a_list() {
    let folder = Folder::new();
    let fastq = |(id, letters): (String, String)| {
        format!("@{id} {}\n{letters}\n+\n{}\n", "x".repeat(3000), "@".repeat(letters.len()))
    };
    folder.write(
        "a.fq.zst",
        zstd::encode_all(reads(2000).map(fastq).collect::<String>().as_bytes(), 1).unwrap(),
    );
    folder.write("b.fa", padded(reads(2001).skip(1), 5000)).write("one.fa", padded(reads(1), 0));
    for (files, pair) in [
        ("a.fq.zst b.fa", (|index| (index, index + 1)) as fn(usize) -> (usize, usize)),
        ("a.fq.zst one.fa", |index| (index, 0)),
        ("one.fa b.fa", |index| (0, index + 1)),
    ] {
        folder.write(
            "list",
            (0..2000).map(pair).map(|(query, target)| format!("r{query} r{target}\n")).collect::<String>(),
        );
        for options in ["--format tsv", "--top 3 --mode local", "--format sam"] {
            assert_eq!(
                folder.run(&format!("align {files} {options}")),
                folder.run(&format!("align {files} {options} --pairs list"))
            );
        }
    }
}

#[test]
fn a_fault_late_in_a_stream_names_its_line_and_leaves_no_file() {
    let (folder, whole) = (Folder::new(), padded(reads(2000), 3000));
    folder
        .write("a.fa", &whole)
        .write("short.fa", padded(reads(1900), 3000))
        .write("bad.fa", format!("{whole}>last\nAC!T\n"));
    let packed = zstd::encode_all(whole.as_bytes(), 1).unwrap();
    folder.write("cut.zst", &packed[..packed.len() - 9]).write("protein.fa", format!("{whole}>last\nACET\n"));
    for (arguments, message) in [
        ("align bad.fa a.fa", "bad.fa, line 4002, record 'last': '!'"),
        ("search globins.fa bad.fa --alphabet protein --memory 1M", "bad.fa, line 4002"),
        ("search a.fa protein.fa --memory 1M", "protein.fa, line 4002, record 'last': 'E'"),
        ("align a.fa short.fa", "short.fa: it has 1900 records and a.fa has more"),
        ("align short.fa a.fa", "short.fa: it has 1900 records and a.fa has more"),
        ("align a.fa cut.zst", "cut.zst: the zstd data is truncated"),
    ] {
        folder.refuses(1, &format!("{arguments} -o out"), message);
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn a_database_larger_than_the_memory_gives_the_same_bytes() {
    let folder = Folder::new();
    let globins = folder.read("globins.fa");
    let records = || {
        let records = globins.split('>').skip(1).filter_map(|record| record.split_once('\n'));
        records.map(|(header, letters)| (header.split(' ').next().unwrap().to_owned(), letters.to_owned()))
    };
    folder
        .write("targets.fa", padded(records(), 40_000))
        .write("queries.fa", padded(records().step_by(9), 150_000));
    folder.run("msa globins.fa -o family.afa");
    for kind in ["pssm", "hmm"] {
        folder.run(&format!("profile family.afa --kind {kind} -o {kind}"));
    }
    for search in ["queries.fa targets.fa", "--profile pssm targets.fa", "--profile hmm targets.fa"] {
        for options in ["--evalue 1e-20", "--top 4 --format sam", "--mode global --mask --top 7"] {
            let command = format!("search {search} {options}");
            let whole = folder.run(&command);
            assert!(
                whole.lines().count() > 7 && folder.run(&format!("{command} --memory 2M")) == whole,
                "{command}"
            );
        }
    }
}

#[test]
fn dots_and_late_dna_are_read_alike_in_blocks_and_whole() {
    let folder = Folder::new();
    // Only the last record shows that the file is no alignment, so that its dots are stops.
    let records = |last: String| {
        let letters = |index: u64| format!("{}.{}", residues(10, index), residues(10, index + 999));
        padded(
            (0..300).map(|index| (format!("p{index}"), letters(index))).chain([("last".into(), last)]),
            3000,
        )
    };
    folder.write_fasta("q.fa", &[("q", &residues(20, 1))]);
    for last in [residues(40, 5), format!("{}-.", residues(19, 5))] {
        folder.write("t.fa", records(last));
        let command = "search q.fa t.fa --mode global";
        assert!(folder.run(command) == folder.run(&format!("{command} --memory 1M")));
    }
    folder.write("t.fa", records(bases(300, 1)));
    for memory in ["1G", "1M"] {
        folder.refuses(1, &format!("search q.fa t.fa --memory {memory} -o out.tsv"), "last");
    }
}
