use rand::Rng;

use super::*;
use crate::seq::random::{Generator, numbered};
use crate::simd::{SimdTuning, levels};
use crate::testing::{dna, protein};
use crate::{Alphabet, Device, Mode, Scoring};

/// An aligner for each instruction set that this machine runs.
fn at_each_level(
    scoring: &Scoring,
    mode: Mode,
    least_bits: u32,
    leaf_cells: usize,
) -> impl Iterator<Item = Aligner> {
    let aligner = Aligner::new(scoring.clone(), mode).with_device(Device::Cpu);
    levels().into_iter().map(move |(name, level)| {
        let mut aligner = aligner.clone();
        aligner.tuning.simd =
            SimdTuning { name, level, least_bits, leaf_cells, tries_transition: true, fill_time_factor: 0.0 };
        aligner
    })
}

fn generator(round: u64) -> Generator {
    Generator::new(if round.is_multiple_of(2) { Alphabet::Dna } else { Alphabet::Protein }, round)
}

#[test]
fn lanes_equal_the_reference() {
    let mut paths = Paths::default();
    for round in 0..60 {
        let mut random = generator(round);
        let lengths: Vec<usize> = (0..70).map(|_| random.rng.random_range(0..70u32) as usize).collect();
        let (scoring, mode, set) = (random.affine(), random.mode(), random.set(&lengths));
        let pairs = (0..340).map(|pair| if pair < 280 { (2, pair % 70) } else { (pair % 70, pair * 7 % 69) });
        // With one query, with mixed ones, and in every fourth round or so with one target.
        let pairs = pairs.map(|pair| if round % 7 < 2 { (pair.1, 4) } else { pair });
        let pairs = Pairs::listed(&set, &set, pairs).unwrap();
        for aligner in at_each_level(&scoring, mode, if round % 5 == 0 { 16 } else { 8 }, 1 << 20) {
            paths.assert_exact(&Aligner { detail: DETAILS[round as usize % 3], ..aligner }, &pairs);
        }
    }
    paths.assert_taken(&[Counter::Lanes8], 1);
    paths.assert_taken(&[Counter::Lanes16], 30);
}

#[test]
fn a_pair_leaves_nothing_to_the_next_in_its_lane() {
    let mut paths = Paths::default();
    let mut random = Generator::new(Alphabet::Protein, 1);
    let query = random.set(&[60]);
    // Every seventh target ends like the query, with a score that may or may not overflow 8 bits.
    let targets = numbered((0..400).map(|index| match index % 7 {
        0 => query.letters(0)[index % 59..].to_vec(),
        _ => random.set(&[1 + index * 13 % 90]).letters(0).to_vec(),
    }));
    for (detail, least_bits) in DETAILS.into_iter().flat_map(|detail| [(detail, 8), (detail, 16)]) {
        for aligner in at_each_level(&Scoring::protein(), Mode::LOCAL, least_bits, 1 << 20) {
            let aligner = Aligner { detail, ..aligner };
            paths.assert_exact(&aligner, &Pairs::grid(&query, &targets));
            paths.assert_exact(&aligner, &Pairs::grid(&targets, &query));
        }
    }
    paths.assert_taken(&[Counter::Lanes8, Counter::Lanes16], 20);
}

#[test]
fn profiles_equal_the_reference_in_both_kernels() {
    let mut paths = Paths::default();
    for round in 0..24 {
        let mut random = generator(round);
        let (scoring, mode, queries, targets) =
            (random.affine(), random.mode(), random.set(&[37, 0, 50]), random.set(&[45; 40]));
        // Local scores in 8 bits have a loop of their own.
        let (queries, mode) = (random.profiles(queries), if round % 12 == 0 { Mode::LOCAL } else { mode });
        for aligner in at_each_level(&scoring, mode, [8, 16, 32, 32][round as usize / 3 % 4], 500) {
            paths.assert_exact(
                &Aligner { detail: DETAILS[round as usize % 3], ..aligner },
                &Pairs::search(&queries, &targets),
            );
        }
    }
    paths.assert_taken(&[Counter::Lanes8, Counter::Lanes16, Counter::WithinPair32], 1);
}

#[test]
fn overflow_escalates_exactly() {
    let mut paths = Paths::default();
    // Scores on both sides of 2^8, 2^16 and 2^32.
    let set = numbered((0..80).map(|index| b"ACGT".repeat(40)[..100 + index / 2].to_vec()));
    let pairs = Pairs::listed(&set, &set, (0..80).map(|target| (79, target))).unwrap();
    for (reward, mode) in
        [2, 512, 33_000_000].into_iter().flat_map(|reward| [(reward, Mode::LOCAL), (reward, Mode::GLOBAL)])
    {
        for aligner in at_each_level(&dna().match_score(reward).build().unwrap(), mode, 8, 1 << 20) {
            paths.assert_exact(&aligner, &pairs);
            paths.assert_exact(&aligner.scores_only(), &pairs);
        }
    }
    paths.assert_taken(&[Counter::Lanes8, Counter::Lanes16, Counter::WithinPair32, Counter::WithinPair64], 1);
}

#[test]
fn linear_memory_and_bands_give_the_alignment_of_the_whole_matrix() {
    let mut paths = Paths::default();
    for round in 0..90 {
        let mut random = generator(round);
        let (scoring, mode, set) = (random.affine(), random.mode(), random.set(&[150, 17, 129, 64, 160, 1]));
        let (bits, leaf_cells) = (if round % 4 == 0 { 64 } else { 32 }, [1, 2000][round as usize / 2 % 2]);
        let band = (round % 5 < 2).then(|| random.rng.random_range(0..40u32) as usize);
        for aligner in at_each_level(&scoring, mode, bits, leaf_cells) {
            let detail = DETAILS[(round as usize % 6).min(2)];
            paths.assert_exact(&Aligner { detail, band, ..aligner }, &Pairs::all_vs_all(&set));
        }
    }
    paths.assert_taken(&[Counter::WithinPair32, Counter::WithinPair64, Counter::LinearMemory], 15);
}

#[test]
fn band_doubling_is_exact_for_near_and_far_relatives() {
    let mut paths = Paths::default();
    let mut random = generator(0);
    let ancestor = random.sequence(2300);
    let shifted = [&ancestor[400..], &random.sequence(400)].concat();
    let set =
        numbered([random.relative(&ancestor, 0.01), random.relative(&ancestor, 0.2), shifted, ancestor]);
    let pairs = Pairs::listed(&set, &set, [(3, 0), (3, 1), (3, 2)]).unwrap();
    for mode in [Mode::GLOBAL, Mode::LOCAL, Mode::OVERLAP] {
        paths.assert_exact(
            &at_each_level(&Scoring::dna(), mode, 32, 1 << 16).next().unwrap().with_memory(1 << 20),
            &pairs,
        );
    }
    paths.assert_taken(&[Counter::ProvedBand], 30);
}

#[test]
fn stops_and_rare_letters_score_alike() {
    let set = numbered((0..70).map(|index| b"MKW*UOJBZXAC".repeat(9)[index % 12..30 + index].to_vec()));
    for device in crate::testing::DEVICES {
        let aligner = Aligner::new(protein("PAM30").build().unwrap(), Mode::LOCAL).with_device(device);
        assert_exact(&aligner, &Pairs::all_vs_all(&set));
    }
}

#[test]
fn queries_that_share_a_layout_of_targets_equal_the_reference() {
    let mut paths = Paths::default();
    for round in 0..6 {
        let mut random = generator(round);
        let lengths: Vec<usize> =
            (0..290).map(|index| if index % 97 == 5 { 200 } else { index * 7 % 23 }).collect();
        let (scoring, set) = (random.affine(), random.set(&lengths));
        let mode = [Mode::LOCAL, Mode::OVERLAP][round as usize / 3];
        for aligner in at_each_level(&scoring, mode, 8, 1 << 20).take(2) {
            paths.assert_exact(
                &Aligner { detail: DETAILS[round as usize % 3], ..aligner },
                &Pairs::all_vs_all(&set).shard(&crate::engine::Shard {
                    costs: 0..Pairs::all_vs_all(&set).cost() / 5,
                    ..Default::default()
                }),
            );
        }
    }
    paths.assert_taken(&[Counter::SharedLayout], 30);
}

#[test]
fn one_pair_after_another_equals_the_reference() {
    for round in 0..80 {
        let mut random = generator(round);
        let (scoring, mode) =
            (if round % 5 == 0 { random.general() } else { random.affine() }, random.mode());
        for mut aligner in at_each_level(&scoring, mode, 8, if round % 3 == 0 { 300 } else { 1 << 20 }) {
            aligner.band = (round % 7 == 0).then_some(3);
            let mut single = crate::PairAligner::new(&aligner);
            for most in [70, 2, 30, 9] {
                let (query, target) = (random.short(most), random.short(40));
                let problem = crate::dp::Problem::new(&query, &target, &scoring, mode);
                let problem = aligner.band.map_or(problem, |width| problem.with_band(width));
                assert_eq!(
                    single.align(&query, &target).unwrap(),
                    crate::engine::expected(&problem),
                    "{round}"
                );
            }
        }
    }
}

#[test]
fn a_short_sequence_against_a_long_one_is_traced_in_linear_memory() {
    let mut paths = Paths::default();
    for round in 0..24 {
        let mut random = Generator::new(Alphabet::Dna, round);
        random.letters = [&b"ACGT"[..], b"AC"][round as usize % 2];
        let (long, scoring) =
            (random.sequence(3000), if round % 3 == 0 { random.affine() } else { Scoring::dna() });
        let set = numbered([random.short(30), random.relative(&long[900..925], 0.1), long]);
        let mut aligner = Aligner::new(scoring, Mode::GLOBAL).with_device(Device::Cpu);
        let (name, level) = levels()[round as usize / 2 % levels().len()];
        aligner.tuning.simd = SimdTuning {
            name,
            level,
            least_bits: 32,
            leaf_cells: 4096,
            fill_time_factor: 0.0,
            ..SimdTuning::default()
        };
        paths.assert_exact(&aligner, &Pairs::listed(&set, &set, [(0, 2), (1, 2), (2, 0), (2, 1)]).unwrap());
    }
    paths.assert_taken(&[Counter::LinearMemory], 100);
}

#[test]
fn further_hits_equal_the_reference() {
    for round in 0..60 {
        let mut random = Generator::new(Alphabet::Dna, round);
        let (unit, mode) = (random.short(40), [Mode::LOCAL, Mode::FIT][round as usize % 2]);
        let target: Vec<u8> =
            (0..4).flat_map(|_| [random.relative(&unit, 0.2), random.short(30)].concat()).collect();
        let (queries, targets) = (numbered([unit]), numbered([target]));
        let queries = if round % 5 == 0 { random.profiles(queries) } else { queries };
        let mut aligner = Aligner::new(random.affine(), mode).with_device(Device::Cpu).with_hits(5);
        aligner.tuning.simd.level = levels()[round as usize / 2 % levels().len()].1;
        aligner.tuning.simd.leaf_cells = [1 << 20, 300][round as usize / 8 % 2];
        let mut taken = Vec::new();
        let summary = aligner.for_each(&Pairs::grid(&queries, &targets), |hit| {
            let expected = crate::dp::align_avoiding(&hit.problem(), |row, column| {
                taken.contains(&(row - 1, column - 1))
            });
            assert_eq!(hit.alignment().unwrap(), expected, "{round}");
            taken.extend(expected.letter_pairs());
        });
        assert!(taken.is_empty() || summary.unwrap().count(Counter::WithinPair32) > 1, "{round}");
    }
}
