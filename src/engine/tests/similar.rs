//! The methods whose work follows the differences between two sequences.

use rand::Rng;

use super::*;
use crate::seq::random::{Generator, numbered};
use crate::simd::{SimdTuning, levels};
use crate::testing::dna;
use crate::{Alphabet, Device, Mode, Scoring, SequenceSet};

/// An ancestor, and after it near and far relatives, a stranger, pieces, and relatives with long gaps and repeats.
fn kin(random: &mut Generator, length: usize) -> SequenceSet {
    let period = random.rng.random_range(1..6u32) as usize;
    let repeat = random.sequence(period).repeat(length / 8);
    let ancestor = [random.sequence(length / 3), repeat, random.sequence(length / 2)].concat();
    let (third, end) = (ancestor.len() / 3, ancestor.len());
    let mut all =
        vec![ancestor.clone(), random.sequence(length), ancestor[..1].to_vec(), ancestor[third..].to_vec()];
    all.push([&ancestor[..third], &ancestor[end - third..]].concat());
    all.push([&ancestor[..third], &random.sequence(third), &ancestor[third..]].concat());
    all.extend([0.0, 0.01, 0.03, 0.1, 0.1, 0.4].map(|rate| random.relative(&ancestor, rate)));
    numbered(all)
}

fn two_scores(random: &mut Generator, round: u64) -> Scoring {
    let mut cost = |range| random.rng.random_range(range);
    let scheme = match round % 4 {
        0 => dna().distance(),
        1 => dna().distance().mismatch(cost(1..9)).gap_open(cost(0..12)).gap_extend(cost(1..4)),
        2 => dna(),
        _ => dna().match_score(cost(1..4)).mismatch(cost(0..6)).gap_open(cost(0..20)).gap_extend(cost(0..3)),
    };
    scheme.build().unwrap()
}

#[test]
fn diagonal_transition_gives_the_alignment_of_the_whole_matrix() {
    let mut paths = Paths::default();
    for round in 0..40 {
        let mut random = Generator::new(Alphabet::Dna, round);
        random.letters = [&b"ACGT"[..], b"AC", b"ACGTUN"][round as usize % 3];
        let (scoring, set) =
            (two_scores(&mut random, round), kin(&mut random, [20, 300][round as usize / 4 % 2]));
        let pairs = (0..set.len()).flat_map(|other| [(0, other), (other, 0)]);
        let (name, level) = levels()[round as usize % levels().len()];
        let mut aligner = Aligner::new(scoring, Mode::GLOBAL).with_device(Device::Cpu);
        // It never gives up, or does so as usual.
        let fill_time_factor = if round < 32 { 1e9 } else { 1.0 };
        aligner.tuning.simd = SimdTuning { name, level, fill_time_factor, ..SimdTuning::default() };
        let pairs = Pairs::listed(&set, &set, pairs).unwrap();
        paths.assert_exact(&aligner, &pairs);
        paths.assert_exact(&aligner.scores_only(), &pairs);
    }
    paths.assert_taken(&[Counter::DiagonalTransition], 60);
}

/// Reads of every kind, and targets that have copies of them across the edges of pieces and off their own ends.
fn reads_and_genomes(random: &mut Generator) -> (SequenceSet, SequenceSet) {
    let (read, repeat) = (random.sequence(60), random.sequence(3).repeat(30));
    let mut genome = read[35..].to_vec();
    for (place, rate) in [(1760, 0.1), (2020, 0.03), (3560, 0.03), (5000, 0.3)] {
        genome.extend(random.sequence(place - genome.len()));
        genome.extend(random.relative(&read, rate));
    }
    let genome = [&genome[..], &repeat, &random.sequence(2500), &repeat, &read[..40]].concat();
    let split = [&genome[1700..1730], &genome[1770..1800]].concat();
    let hanging = [&random.sequence(20), &genome[..30]].concat();
    let reads = [
        read,
        repeat[..50].to_vec(),
        random.sequence(45),
        split,
        hanging,
        genome[7000..7012].to_vec(),
        Vec::new(),
    ];
    (numbered(reads), numbered([genome.clone(), genome[..900].to_vec(), b"AC".repeat(3500)]))
}

#[test]
fn a_cut_target_gives_the_alignment_of_the_whole_matrix() {
    let mut paths = Paths::default();
    let modes = [Mode::LOCAL, Mode::FIT, Mode::OVERLAP, Mode::FIT.and_free(crate::End::QueryEnd)];
    for round in 0..32 {
        let mut random = Generator::new(Alphabet::Dna, round);
        let scoring = if round % 5 == 4 { random.affine() } else { two_scores(&mut random, round) };
        let (mode, (reads, genomes)) = (modes[round as usize / 4 % 4], reads_and_genomes(&mut random));
        if scoring.check_mode(mode).is_ok() {
            let device = if round % 8 == 2 { Device::Gpu } else { Device::Cpu };
            let aligner = Aligner::new(scoring, mode).with_device(device);
            paths.assert_exact(&aligner, &Pairs::grid(&reads, &genomes));
            paths.assert_exact(&aligner.scores_only(), &Pairs::grid(&reads, &genomes));
        }
    }
    paths.assert_taken(&[Counter::CutIntoPieces], 50);
    paths.assert_taken(&[Counter::PiecesSkipped], 1);
}

#[test]
fn thresholds_strands_and_further_hits_are_the_same_in_a_cut_target() {
    for (round, mode) in (0..4).zip([Mode::LOCAL, Mode::FIT].into_iter().cycle()) {
        let (reads, genomes) = reads_and_genomes(&mut Generator::new(Alphabet::Dna, round));
        let reads = reads.with_reverse_complements().unwrap();
        let aligner =
            Aligner::new(Scoring::dna(), mode).with_both_strands().with_hits(1 + 2 * (round as usize / 2));
        let cut = aligner.with_filter(crate::Filter::new().as_good_as(24));
        // A band keeps a target whole, and this one leaves nothing out.
        let [cut, whole] = [cut.clone(), cut.with_band(1 << 20)].map(|aligner| {
            let mut rows = Vec::new();
            let keep = |hit: crate::Hit| rows.push((hit.pair(), hit.alignment().unwrap().into_owned()));
            let summary = aligner.for_each(&Pairs::search(&reads, &genomes), keep).unwrap();
            assert_eq!(summary.count(Counter::CutIntoPieces) > 0, aligner.band.is_none());
            rows
        });
        assert_eq!(cut, whole, "{round}");
        assert!(cut.len() >= 4);
    }
}

#[test]
fn bands_in_the_lanes_give_the_alignment_of_the_whole_matrix() {
    let mut paths = Paths::default();
    for round in 0..16 {
        let mut random = Generator::new(Alphabet::Dna, round);
        let scoring = if round % 5 == 4 { random.affine() } else { two_scores(&mut random, round) };
        let ancestor = [random.sequence(300), b"CA".repeat(30), random.sequence(100)].concat();
        // Every third round has a far one, whose best alignment leaves the band that is probed.
        let mut all: Vec<_> =
            (0..40).map(|index| random.relative(&ancestor, 0.004 * f64::from(index))).collect();
        all.extend((round % 3 == 0).then(|| [&ancestor[60..], &random.sequence(60)].concat()));
        let (set, (name, level)) = (numbered(all), levels()[round as usize % levels().len()]);
        let pairs =
            (1..set.len()).map(|other| [(0, other), (other, 0), (other, other - 1)][round as usize / 2 % 3]);
        let mut aligner =
            Aligner { detail: DETAILS[round as usize % 2 * 2], ..Aligner::new(scoring, Mode::GLOBAL) };
        aligner.tuning.simd = SimdTuning { name, level, fill_time_factor: 0.0, ..SimdTuning::default() };
        paths.assert_exact(&aligner, &Pairs::listed(&set, &set, pairs).unwrap());
    }
    paths.assert_taken(&[Counter::LaneBand], 40);
}
