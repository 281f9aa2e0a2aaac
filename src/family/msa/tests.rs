use rand::Rng;

use super::*;
use crate::seq::random::{Generator, numbered};
use crate::{Alphabet, Mode, Scoring};

/// Letters, each with the place of its ancestor in the first sequence, if it has one.
type Lineage = Vec<(u8, Option<usize>)>;

/// A family in which each record descends from an earlier one, with `rate` of its places changed.
fn evolved(random: &mut Generator, count: usize, length: usize, rate: f64) -> Vec<Lineage> {
    let mut family: Vec<Lineage> = vec![random.sequence(length).into_iter().zip((0..).map(Some)).collect()];
    for index in 1..count {
        let (mut own, mut lost) = (Vec::new(), 0usize);
        for &(letter, place) in &family[(index - 1) / 3] {
            match random.rng.random_bool(rate).then(|| random.rng.random_range(0..24)) {
                _ if lost > 0 => lost -= 1,
                None => own.push((letter, place)),
                Some(0) => lost = 2,
                Some(1) => {
                    own.extend(random.sequence(3).into_iter().map(|new| (new, None)).chain([(letter, place)]))
                }
                Some(_) => own.push((random.sequence(1)[0], place)),
            }
        }
        family.push(own);
    }
    family
}

fn letters(family: &[Lineage]) -> SequenceSet {
    numbered(family.iter().map(|own| own.iter().map(|letter| letter.0).collect::<Vec<_>>()))
}

/// The share of the pairs of letters with one ancestor that stand in one column.
fn accuracy(family: &[Lineage], alignment: &MultipleAlignment) -> f64 {
    let mut found = Vec::new();
    for (own, row) in family.iter().zip(&alignment.rows) {
        assert!(row.iter().filter(|&&symbol| symbol != b'-').eq(own.iter().map(|letter| &letter.0)));
        let columns = (0..row.len()).filter(|&column| row[column] != b'-');
        found.extend(own.iter().zip(columns).filter_map(|(letter, column)| Some((letter.1?, column))));
    }
    found.sort_unstable();
    let pairs = |group: &[(usize, usize)]| group.len() * (group.len() - 1);
    found.chunk_by(|a, b| a == b).map(pairs).sum::<usize>() as f64
        / found.chunk_by(|a, b| a.0 == b.0).map(pairs).sum::<usize>() as f64
}

#[test]
fn letters_of_common_descent_share_a_column() {
    for (scoring, count, length, rate, least) in [
        (Scoring::protein(), 30, 120, 0.2, 0.9),
        (Scoring::protein(), 1300, 60, 0.1, 0.85),
        (Scoring::dna(), 24, 9000, 0.01, 0.995),
    ] {
        let family = evolved(&mut Generator::new(scoring.alphabet(), 1), count, length, rate);
        let aligner = Aligner::new(scoring, Mode::GLOBAL).with_memory(64 << 20);
        let found =
            accuracy(&family, &MultipleAlignment::progressive(&aligner, &letters(&family), 1).unwrap());
        assert!(found > least, "{count} of {length}: {found}");
    }
}

#[test]
fn long_copies_among_short_pieces_align_with_each_other() {
    let mut random = Generator::new(Alphabet::Protein, 5);
    let domain = random.sequence(120);
    let long = [random.sequence(900), domain.clone(), random.sequence(1500)].concat();
    let pieces =
        (0..300).map(|index| domain[index % 100..120.min(index % 100 + [5, 30, 120][index % 3])].to_vec());
    let set = numbered(pieces.chain(std::iter::repeat_n(long, 3)));
    let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL).with_memory(48 << 20);
    let width = MultipleAlignment::progressive(&aligner, &set, 0).unwrap().width();
    assert!(width < 3000, "{width}");
}

#[test]
fn every_instruction_set_and_number_of_threads_gives_the_same_rows() {
    let set = letters(&evolved(&mut Generator::new(Alphabet::Protein, 2), 210, 30, 0.2));
    let align = |(threads, (_, level))| {
        let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL)
            .with_threads(threads)
            .with_tuning(|tuning| tuning.simd.level = level);
        MultipleAlignment::progressive(&aligner, &set, 0).unwrap().rows
    };
    let all: Vec<_> = (1..).zip(crate::simd::levels()).map(align).collect();
    assert!(all.iter().all(|rows| *rows == all[0]));
}

/// For two sequences and no rewards, a merge is a global alignment whose end gaps are free to open.
/// The flanks here leave no such gaps.
#[test]
fn a_merge_scores_as_the_best_pairwise_alignment() {
    let mut random = Generator::new(Alphabet::Protein, 3);
    let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL);
    for _ in 0..60 {
        let middle = random.short(70);
        let both = [random.relative(&middle, 0.4), middle]
            .map(|own| [&b"WCHWYCFWPCWH"[..], &own, b"HWCPWFCYWHCW"].concat());
        let (set, no_anchors) = (numbered(&both), [Vec::new(), Vec::new()]);
        let merger = Merger::new(
            &aligner,
            Affine { open: 11, extend: 1 },
            &set,
            Evidence::Core(&no_anchors),
            vec![1.0; 2],
        );
        let rows = merger
            .merge(Group::single(0, both[0].len()), Group::single(1, both[1].len()))
            .unwrap()
            .rows(&set);
        let columns: Vec<_> = rows[0].iter().zip(&rows[1]).map(|(&a, &b)| (a, b)).collect();
        let score = |run: &[(u8, u8)]| match run[0] {
            (b'-', _) | (_, b'-') => -11 - run.len() as i64,
            _ => run.iter().map(|&(a, b)| aligner.scoring().pair(a, b)).sum(),
        };
        let total: i64 = columns
            .chunk_by(|a, b| (a.0 == b'-', a.1 == b'-') == (b.0 == b'-', b.1 == b'-'))
            .map(score)
            .sum();
        assert_eq!(aligner.scoring().score(total), aligner.align(&both[0], &both[1]).unwrap().score());
    }
}

#[test]
fn unrelated_and_unequal_records_fit_a_small_memory() {
    let mut random = Generator::new(Alphabet::Dna, 4);
    let set = numbered([2000, 0, 1900, 30, 700].map(|length| random.sequence(length)));
    let alignment = MultipleAlignment::progressive(
        &Aligner::new(Scoring::dna(), Mode::GLOBAL).with_memory(4 << 20),
        &set,
        1,
    )
    .unwrap();
    for ((_, row), record) in alignment.iter().zip(set.iter()) {
        assert!(row.iter().filter(|&&symbol| symbol != b'-').eq(record.letters()));
    }
}
