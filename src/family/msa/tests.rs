use rand::Rng;
use rand::seq::SliceRandom;

use super::corridor::Corridor;
use super::fill::{Matrix, Move};
use super::sparse::Sparse;
use super::*;
use crate::dp::Counter;
use crate::jobs::Addition;
use crate::seq::random::{Generator, numbered};
use crate::{Alphabet, Device, Scoring};

fn global(scoring: Scoring) -> Aligner {
    Aligner::new(scoring, Mode::GLOBAL).with_device(Device::Cpu)
}

fn align(aligner: &Aligner, records: &[Vec<u8>]) -> (Vec<Vec<u8>>, Summary) {
    let (alignment, summary) = progressive(aligner, &numbered(records), 2).unwrap();
    (alignment.rows, summary)
}

/// A copy with a substitution at every `step`-th letter, and no gap.
fn substituted(letters: &[u8], first: usize, step: usize) -> Vec<u8> {
    let mut copy = letters.to_vec();
    copy[first..]
        .iter_mut()
        .step_by(step)
        .for_each(|letter| *letter = if *letter == b'A' { b'C' } else { b'A' });
    copy
}

/// The row of a piece that starts at a column.
fn placed(piece: &[u8], start: usize, width: usize) -> Vec<u8> {
    [&vec![b'-'; start], piece, &vec![b'-'; width - start - piece.len()]].concat()
}

fn relatives(random: &mut Generator, count: usize, length: usize, rate: f64) -> Vec<Vec<u8>> {
    let mut family = vec![random.sequence(length)];
    for index in 1..count {
        family.push(random.relative(&family[(index - 1) / 3], rate));
    }
    family
}

#[test]
fn pieces_of_a_genome_lie_where_they_came_from() {
    let genome = Generator::new(Alphabet::Dna, 1).sequence(6000);
    // The last piece ends in a mismatch, and two pieces share nothing.
    let pieces = [(0, 6000, 500), (0, 6000, 333), (0, 2500, 700), (2300, 3000, 90), (4000, 4801, 100)];
    let records = pieces.map(|(start, end, step)| substituted(&genome[start..end], step, step));
    let (rows, summary) = align(&global(Scoring::dna()), &records);
    for ((row, record), piece) in rows.iter().zip(&records).zip(pieces) {
        assert!(*row == placed(record, piece.0, 6000), "{piece:?}");
    }
    assert!(summary.count(Counter::SummedInCorridor) >= 7 && summary.count(Counter::MergedInCorridor) >= 4);
}

#[test]
fn runs_of_n_cause_no_gap() {
    let genome = Generator::new(Alphabet::Dna, 2).sequence(5000);
    let masked = |step, runs: &[std::ops::Range<usize>]| {
        let mut copy = substituted(&genome, 7, step);
        runs.iter().for_each(|run| copy[run.clone()].fill(b'N'));
        copy
    };
    let records = [
        genome.clone(),
        masked(401, &[0..60, 900..1900, 1912..2200]),
        masked(977, &[1500..2600, 4700..5000]),
        masked(613, &[30..400, 3000..3200]),
    ];
    for scoring in [Scoring::dna(), crate::testing::dna().distance().build().unwrap()] {
        assert!(align(&global(scoring), &records).0 == records);
    }
}

#[test]
fn reads_of_one_reference_keep_their_places_across_clades() {
    let mut random = Generator::new(Alphabet::Dna, 3);
    let reference = random.sequence(900);
    let starts: Vec<usize> =
        (0..200).map(|_| random.rng.random_range(0..840u32) as usize).chain([0]).collect();
    let mut records: Vec<_> =
        starts[..200].iter().map(|&start| substituted(&reference[start..start + 60], 20, 17)).collect();
    records.push(reference);
    for ((row, record), start) in align(&global(Scoring::dna()), &records).0.iter().zip(&records).zip(starts)
    {
        assert!(*row == placed(record, start, 900), "{start}");
    }
}

#[test]
fn long_flanks_and_insertions_among_short_pieces_align_with_each_other() {
    let mut random = Generator::new(Alphabet::Protein, 5);
    let domain = random.sequence(120);
    let long = [
        random.sequence(500),
        domain[..60].to_vec(),
        random.sequence(400),
        domain[60..].to_vec(),
        random.sequence(700),
    ]
    .concat();
    let pieces =
        (0..150).map(|index| domain[index % 50..120.min(index % 50 + [20, 50, 120][index % 3])].to_vec());
    let records: Vec<_> = (1..4).map(|first| substituted(&long, first, 9)).chain(pieces).collect();
    assert!(align(&global(Scoring::protein()), &records).0[..3] == records[..3]);
}

#[test]
fn threads_memory_instruction_sets_and_order_change_no_column() {
    for (alphabet, count, length) in [(Alphabet::Protein, 90, 40), (Alphabet::Dna, 4, 2500)] {
        let mut random = Generator::new(alphabet, 2);
        let mut records = relatives(&mut random, count, length, 0.2);
        records.push(random.sequence(length));
        let aligner = global(Scoring::builder(alphabet).build().unwrap());
        let mut expected = align(&aligner, &records).0;
        expected.sort();
        for (threads, (_, level)) in (1..).zip(crate::simd::levels()) {
            records.shuffle(&mut random.rng);
            let aligner = aligner.clone().with_threads(threads).with_memory(16 << 20);
            let mut rows = align(&aligner.with_tuning(|tuning| tuning.simd.level = level), &records).0;
            rows.sort();
            assert!(rows == expected, "{alphabet}, {threads} threads");
        }
    }
}

#[test]
fn a_gpu_sums_the_library_and_gives_the_same_rows() {
    let records = relatives(&mut Generator::new(Alphabet::Protein, 6), 6, 70, 0.4);
    let [cpu, gpu] = [Device::Cpu, Device::Gpu]
        .map(|device| align(&global(Scoring::protein()).with_device(device), &records));
    assert!(cpu.0 == gpu.0);
    assert_eq!(gpu.1.count(Counter::SummedOnGpu), 15);
}

/// The score of a path between two single sequences with no evidence, whose end gaps are free.
fn score(model: &Model, [down, across]: [&[u8]; 2], path: &[Move]) -> f32 {
    let index = |letter| model.residues.iter().position(|&residue| residue == letter).unwrap();
    let (mut row, mut column, mut total) = (0, 0, 0.0);
    for run in path.chunk_by(|a, b| a == b) {
        let cost = model.open + model.extend * run.len() as f32;
        total += match run[0] {
            Move::Pair => (0..run.len())
                .map(|step| {
                    model.pair_gain
                        + model.scores
                            [index(down[row + step]) * model.residues.len() + index(across[column + step])]
                })
                .sum(),
            Move::Down if column == 0 || column == across.len() => 0.0,
            Move::Across if row == 0 || row == down.len() => 0.0,
            _ => -cost,
        };
        row += if run[0] == Move::Across { 0 } else { run.len() };
        column += if run[0] == Move::Down { 0 } else { run.len() };
    }
    assert_eq!((row, column), (down.len(), across.len()));
    total
}

fn best_score(model: &Model, both: [&[u8]; 2], path: &mut Vec<Move>, left: [usize; 2]) -> f32 {
    let mut best = if left == [0, 0] { score(model, both, path) } else { f32::MIN };
    for (step, [down, across]) in [(Move::Pair, [1, 1]), (Move::Down, [1, 0]), (Move::Across, [0, 1])] {
        if left[0] >= down && left[1] >= across {
            path.push(step);
            best = best.max(best_score(model, both, path, [left[0] - down, left[1] - across]));
            path.pop();
        }
    }
    best
}

#[test]
fn a_merge_finds_the_best_of_all_paths_in_any_memory() {
    let (mut random, model) = (Generator::new(Alphabet::Protein, 3), Model::new(&Scoring::protein()));
    for length in [3, 4, 5, 9, 10, 300, 301] {
        let across = random.sequence(length);
        let down = if length < 100 {
            [&across[..2], &across[length - 3..]].concat()
        } else {
            random.relative(&across, 0.4)
        };
        let sides = [&down, &across].map(|letters| Columns::of_sequence(&model, letters));
        let evidence = Sparse::of_cells(down.len(), std::iter::empty());
        let matrix = Matrix {
            level: crate::simd::levels()[0].1,
            model: &model,
            sides: sides.each_ref(),
            evidence: &evidence,
        };
        let corridor = Corridor::around(&vec![[0, length as u32]; down.len() + 1], 0);
        let [path, thrifty] =
            [u64::MAX, 0].map(|memory| matrix.best_path(&corridor, memory, || Ok(())).unwrap());
        assert_eq!(path, thrifty);
        if length < 100 {
            let both = [&down[..], &across[..]];
            assert_eq!(
                score(&model, both, &path),
                best_score(&model, both, &mut Vec::new(), [down.len(), length])
            );
        }
    }
}

#[test]
fn a_corridor_that_the_path_touches_is_widened() {
    let mut random = Generator::new(Alphabet::Dna, 4);
    let (a, b, c) = (random.sequence(300), random.sequence(300), random.sequence(60));
    let set = numbered([[&a[..], &b, &c].concat(), [&a[..], &c, &b].concat()]);
    let aligner = global(Scoring::dna());
    let family = Family::new(&aligner, &set).unwrap();
    let sides = [0, 1].map(|record| family.single(record).group.columns);
    // Weak evidence for the main diagonal, which the best path leaves by 60 columns.
    let weak =
        (0..660).step_by(20).map(|row| crate::dp::sums::Paired { row, column: row, probability: 6000 });
    let ([down, across], _) =
        merge::aligned_columns(&family, sides.each_ref(), &Sparse::of_cells(660, weak)).unwrap();
    assert_eq!(down[320..580], across[380..640]);
    assert!(family.timings.counts()[Counter::MergeWidened as usize] > 0);
}

#[test]
fn added_records_leave_the_old_rows_aligned_and_share_new_columns() {
    let mut random = Generator::new(Alphabet::Dna, 7);
    let (genome, inserted) = (random.sequence(2000), random.sequence(40));
    let old = [genome.clone(), substituted(&genome, 5, 50)];
    let old = MultipleAlignment::new(numbered(&old), old.to_vec()).unwrap();
    let longer = [&genome[..800], &inserted, &genome[800..]].concat();
    let new = [longer.clone(), substituted(&longer[500..1500], 11, 150), genome[1900..].to_vec()];
    let aligner = global(Scoring::dna());
    let (wide, dropped) = Addition::new(&old).run(&aligner, &numbered(&new)).unwrap();
    assert!(dropped.is_empty() && wide.columns_of(0) == wide.columns_of(1));
    assert!(wide.rows[2..] == [longer, placed(&new[1], 500, 2040), placed(&new[2], 1940, 2040)]);

    let (narrow, dropped) = Addition::new(&old).keeping_columns().run(&aligner, &numbered(&new)).unwrap();
    assert!(narrow.rows[..2] == old.rows && narrow.rows[2] == genome);
    let found: Vec<_> =
        dropped.iter().map(|own| (own.record, own.column - own.start, own.letters.len())).collect();
    assert_eq!(found, [(0, 0, 40), (1, 500, 40)]);
}

#[test]
fn sequences_with_no_evidence_overlap_and_do_not_lie_end_to_end() {
    let mut random = Generator::new(Alphabet::Protein, 8);
    let records: Vec<_> = (0..20).map(|index| random.sequence(180 + 4 * index)).collect();
    let width = align(&global(Scoring::protein()), &records).0[0].len();
    assert!(width < 700, "{width}");
}
