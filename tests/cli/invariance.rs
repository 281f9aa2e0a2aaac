//! An answer depends on the question alone. A seeded test draws a command and its options, and demands the same bytes
//! for any threads, memory, blocks, shards and device, and from Rust. `python/tests/test_pipeline.py` adds Python.
//!
//! A new option belongs in [`draw`].

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng as Random;
use wavealign::jobs::{Batch, FilterOptions, ScanOptions, Strand};
use wavealign::{Aligner, Alphabet, Column, Decoding, Input, Layout, Mode, Scoring};

use crate::support::*;

const SEEDS: u64 = 36;

/// Writes 6 queries and 60 targets with ties, both strands, duplicate ids and letters, and odd letters.
/// Long descriptions make each file several blocks under `--memory 1M`.
fn write_inputs(folder: &Folder, alphabet: Alphabet, random: &mut Random) {
    let is_dna = alphabet == Alphabet::Dna;
    let fresh = |random: &mut Random| {
        (if is_dna { bases } else { residues })(random.random_range(30..70), random.random())
    };
    let mut queries: Vec<_> = (0..6).map(|_| fresh(random)).collect();
    queries[4] = queries[1].clone();
    let odd_letters: &[&str] =
        if is_dna { &["N", "NNNN", "ry", "acgt", "U"] } else { &["X", "BZ", "*A", "mkw", ".A"] };
    let mut targets: Vec<_> = (0..24).map(|_| fresh(random)).collect();
    for _ in 0..30 {
        // The last query gets no relative.
        let query = queries[..5].choose(random).unwrap();
        let copy = if random.random() { query.clone() } else { mutated(query, random.random_range(4..15)) };
        let copy = if is_dna && random.random() { reverse_complement(&copy) } else { copy };
        let odd = odd_letters.choose(random).unwrap();
        targets.push(
            [copy.clone(), format!("{copy}{odd}{copy}"), format!("{odd}{}", &copy[9..])]
                .choose(random)
                .unwrap()
                .clone(),
        );
    }
    targets.extend_from_within(48..);
    targets.shuffle(random);
    for (name, records) in [("q", &queries), ("t", &targets), ("sam", &targets)] {
        // SAM needs distinct ids.
        let distinct = if name == "sam" { records.len() } else { 57 };
        let padding = "x".repeat(700_000 / records.len());
        let record = |(index, letters)| format!(">{name}{} {index}{padding}\n{letters}\n", index % distinct);
        folder.write(&format!("{name}.fa"), records.iter().enumerate().map(record).collect::<String>());
    }
}

/// One question, as a command line and as a job in Rust.
struct Question {
    command: String,
    batch: Batch,
    aligner: Aligner,
}

fn draw(folder: &Folder, alphabet: Alphabet, random: &mut Random) -> Question {
    let format = *["tsv", "tsv", "jsonl", "paf", "sam", "pretty"].choose(random).unwrap();
    let file = if format == "sam" { "sam.fa" } else { "t.fa" };
    let [queries, targets] = ["q.fa", file].map(|name| Input::open(folder.path(name), 1 << 20).unwrap());
    let (command, mut batch) = match random.random_range(0..6) {
        0 => (format!("all-vs-all {file}"), Batch::all_vs_all(targets)),
        1 => (format!("all-vs-all {file} --both-ways"), Batch::both_ways(targets)),
        2 => (format!("align {file} {file}"), Batch::one_to_one(targets.clone(), targets)),
        _ => (format!("search q.fa {file}"), Batch::search(queries, targets)),
    };
    let mode = *[Mode::LOCAL, Mode::LOCAL, Mode::LOCAL, Mode::GLOBAL, Mode::FIT].choose(random).unwrap();
    let mut aligner = Aligner::new(Scoring::builder(alphabet).build().unwrap(), mode);
    let (mut filters, mut scan) = (FilterOptions::default(), ScanOptions::default());
    let mut words = vec![format!("{command} --mode {mode} --format {format}")];
    let mut takes = |applies: bool, option: &str| {
        let is_taken = applies && random.random_ratio(1, 3);
        words.extend(is_taken.then(|| option.to_owned()));
        is_taken
    };
    filters.top = takes(true, "--top 2").then_some(2);
    filters.min_score = takes(true, "--min-score 40").then(|| 40.into());
    filters.min_identity = takes(true, "--min-identity 70").then(|| 70.into());
    filters.min_coverage = takes(true, "--min-coverage 40").then(|| 40.into());
    scan.evalue = takes(mode.is_local(), "--evalue 0.001").then_some(0.001);
    scan.strand = takes(alphabet == Alphabet::Dna, "--strand both").then_some(Strand::Both);
    scan.mask_lowercase = takes(true, "--mask-lowercase");
    scan.prefilter = takes(mode.is_local() && command.starts_with("search"), "--prefilter");
    let has_hits = takes(mode != Mode::GLOBAL, "--hits 2");
    filters.ranks_by_identity = takes(true, "--rank-by identity");
    if has_hits {
        aligner = aligner.with_hits(2);
    }
    filters.min_confidence = takes(true, "--min-confidence 60").then(|| 60.into());
    if takes(!has_hits, "--decode accuracy") {
        aligner = aligner.with_decoding(Decoding::Accuracy);
    }
    if takes(command != format!("all-vs-all {file}"), "--unmatched") {
        batch = batch.with_unmatched();
    }
    let mut layout = Layout::tsv(batch.kind().usual_columns(mode, false));
    if takes(format == "tsv", "--columns query,target,score,strand,target_length") {
        layout.columns =
            vec![Column::Query, Column::Target, Column::Score, Column::Strand, Column::TargetLength];
    }
    if takes(["tsv", "jsonl", "pretty"].contains(&format), "--confidence") {
        layout.columns.push(Column::Confidence);
    }
    layout.format = format.parse().unwrap();
    let aligner = aligner.with_filter(filters.filter(batch.kind(), false).unwrap());
    Question { command: words.join(" "), batch: batch.with_scan(scan).with_layout(layout), aligner }
}

#[test]
fn an_answer_depends_on_the_question_alone() {
    let mut answers_with_rows = 0;
    for seed in 0..SEEDS {
        let (folder, mut random) = (Folder::new(), Random::seed_from_u64(seed));
        let alphabet = if seed % 3 == 0 { Alphabet::Protein } else { Alphabet::Dna };
        write_inputs(&folder, alphabet, &mut random);
        let Question { command, batch, aligner } = draw(&folder, alphabet, &mut random);
        let wanted = folder.run(&format!("{command} --device cpu --threads 1"));
        answers_with_rows += u64::from(wanted.lines().count() > 3);
        let assert_same = |found: &str, way: &str| {
            let difference = found.lines().zip(wanted.lines()).find(|(found, wanted)| found != wanted);
            assert!(found == wanted, "seed {seed}: {command}, {way}: {difference:?}");
        };

        let mut ways = vec!["--threads 3", "--memory 1M", "--memory 2M --threads 1"];
        ways.extend((seed % 5 == 0).then_some("--device gpu --memory 1M"));
        ways.iter().for_each(|way| assert_same(&folder.run(&format!("{command} {way}")), way));

        let shards = random.random_range(2..5);
        for shard in 1..=shards {
            folder.run(&format!("{command} --shard {shard}/{shards} {} -o {shard}", ways[shard % 3]));
        }
        let names: Vec<_> = (1..=shards).rev().map(|shard| shard.to_string()).collect();
        assert_same(&folder.run(&format!("merge {}", names.join(" "))), "in shards");

        let mut text = Vec::new();
        batch.write(&aligner, &mut text).unwrap();
        assert_same(&String::from_utf8(text).unwrap(), "from Rust");
    }
    assert!(answers_with_rows > SEEDS * 3 / 4, "{answers_with_rows}");
}

#[test]
fn a_tie_between_strands_goes_to_the_earlier_target() {
    let (folder, read) = (Folder::new(), bases(40, 1));
    folder.write_fasta("q.fa", &[("read", &read)]);
    folder.write_fasta("t.fa", &[("first_minus", &reverse_complement(&read)), ("second_plus", &read)]);
    assert_eq!(folder.rows("search q.fa t.fa --top 1", "target,strand"), ["first_minus -"]);
}
