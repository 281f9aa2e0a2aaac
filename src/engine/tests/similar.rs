//! The methods whose work follows the differences between two sequences.

use rand::Rng;

use super::*;
use crate::seq::random::{Generator, numbered};
use crate::simd::{SimdTuning, levels};
use crate::testing::{dna, modes};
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

/// An aligner on the CPU whose shortcuts never give up, on each instruction set in turn.
fn persistent(scoring: Scoring, mode: Mode, round: u64) -> Aligner {
    let (name, level) = levels()[round as usize % levels().len()];
    let mut aligner = Aligner::new(scoring, mode).with_device(Device::Cpu);
    aligner.tuning.simd = SimdTuning { name, level, fill_time_factor: 1e9, ..SimdTuning::default() };
    aligner
}

fn with_the_first(set: &SequenceSet) -> Pairs<'_> {
    Pairs::listed(set, set, (0..set.len()).flat_map(|other| [(0, other), (other, 0)])).unwrap()
}

#[test]
fn diagonal_transition_gives_that_alignment_in_every_mode() {
    let mut paths = Paths::default();
    for (round, mode) in (0..136).zip(modes().into_iter().chain([Mode::LOCAL; 4]).cycle()) {
        let mut random = Generator::new(Alphabet::Dna, round);
        random.letters = [&b"ACGT"[..], b"AC", b"ACGTUN", b"ACGT", b"ACGT"][round as usize % 5];
        let (scoring, set) =
            (two_scores(&mut random, round), kin(&mut random, [20, 240][round as usize / 4 % 2]));
        if scoring.check_mode(mode).is_ok() {
            let aligner = persistent(scoring, mode, round / 8);
            paths.assert_exact(&aligner, &with_the_first(&set));
            paths.assert_exact(&Aligner { detail: Detail::End, ..aligner }, &with_the_first(&set));
        }
    }
    paths.assert_taken(&[Counter::DiagonalTransition], 55);
}

#[test]
fn two_slopes_give_the_alignment_of_the_scalar_recurrence() {
    let mut paths = Paths::default();
    for round in 0..48 {
        let mut random = Generator::new(Alphabet::Dna, round);
        random.letters = [&b"ACGT"[..], b"AC", b"ACGTN"][round as usize % 3];
        let [open, more, extend, less] =
            [1..6, 1..14, 1..3, 1..3].map(|range| random.rng.random_range(range));
        let costs = (1..=more + 2).map(|k: i32| (open + k * (extend + less)).min(open + more + k * extend));
        let scheme = if round % 4 == 0 { dna().distance().mismatch(4) } else { dna() };
        let mode = if round % 2 == 0 { Mode::GLOBAL } else { random.mode() };
        let aligner = persistent(scheme.gap_costs(costs).build().unwrap(), mode, round / 4);
        paths.assert_exact(&aligner, &with_the_first(&kin(&mut random, [20, 120][round as usize / 4 % 2])));
    }
    paths.assert_taken(&[Counter::DiagonalTransition], 95);
}

#[test]
fn only_the_lesser_of_two_affine_costs_is_taken_for_two_slopes() {
    let slopes = |costs: &[i32]| {
        let scoring = dna().gap_costs(costs.iter().copied()).build().unwrap();
        scoring.gaps().two_slopes().map(|slopes| slopes.map(|slope| (slope.open, slope.extend)))
    };
    assert_eq!(slopes(&[6, 8, 10, 11]), Some([(4, 2), (7, 1)]));
    assert_eq!(slopes(&[7, 10, 12, 13]), Some([(4, 3), (9, 1)]));
    for costs in [&[6, 8, 10][..], &[2, 4, 5], &[6, 7, 9], &[8, 12, 15, 17, 18], &[6, 8, 8, 9]] {
        assert_eq!(slopes(costs), None, "{costs:?}");
    }
}

#[test]
fn diagonal_transition_gives_that_alignment_with_few_checkpoints() {
    let mut paths = Paths::default();
    for (round, mode) in (0..4).zip([Mode::GLOBAL, Mode::LOCAL].into_iter().cycle()) {
        let mut random = Generator::new(Alphabet::Dna, round);
        let ancestor = random.sequence(3500);
        let set = numbered([random.relative(&ancestor, 0.12), ancestor]);
        let aligner = persistent(Scoring::dna(), mode, round).with_memory(1 << 21);
        paths.assert_exact(&aligner, &Pairs::all_vs_all(&set));
    }
    paths.assert_taken(&[Counter::DiagonalTransition, Counter::FewerCheckpoints], 100);
}

#[test]
fn bit_vectors_give_the_alignment_of_the_whole_matrix() {
    let mut paths = Paths::default();
    for round in 0..12 {
        let alphabet = if round % 4 == 3 { Alphabet::Protein } else { Alphabet::Dna };
        let mut random = Generator::new(alphabet, round);
        random.letters = [&b"ACGT"[..], b"AC", b"ACGTUN", random.letters][round as usize % 4];
        let set = kin(&mut random, [30, 420, 1300][round as usize % 3]);
        let scheme = Scoring::builder(alphabet);
        // The second scheme is a similarity with the same best alignments.
        let scheme = if round % 2 == 0 {
            scheme.distance()
        } else {
            scheme.match_score(2).mismatch(0).gap_open(0).gap_extend(1)
        };
        let mut aligner = persistent(scheme.build().unwrap(), Mode::GLOBAL, round / 3);
        aligner.tuning.simd.tries_transition = false;
        paths.assert_exact(
            &if round % 5 == 4 { aligner.scores_only() } else { aligner },
            &with_the_first(&set),
        );
    }
    paths.assert_taken(&[Counter::BitVectors], 100);
}

#[test]
fn a_first_pass_that_loses_its_way_leaves_the_edit_distance_exact() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    let (head, tail) = (random.sequence(300), random.sequence(9000));
    let longer = [&head[..], &random.sequence(700), &tail].concat();
    let set =
        numbered([[random.relative(&[head, tail].concat(), 0.01), random.sequence(300)].concat(), longer]);
    let mut aligner = persistent(dna().distance().build().unwrap(), Mode::GLOBAL, 0);
    let alignments = [false, true].map(|tries_transition| {
        aligner.tuning.simd.tries_transition = tries_transition;
        let (mut found, path) = (Vec::new(), [Counter::BitVectors, Counter::DiagonalTransition]);
        let summary = aligner
            .for_each(&Pairs::both_ways(&set), |hit| found.push(hit.alignment().unwrap().into_owned()));
        (found, summary.unwrap().count(path[usize::from(tries_transition)]))
    });
    assert_eq!(alignments[0].1, 2);
    assert_eq!(alignments[0].0, alignments[1].0);
}

#[test]
fn a_scan_for_sites_gives_the_hits_of_the_whole_matrix() {
    for round in 0..16 {
        let mut random = Generator::new(Alphabet::Dna, round);
        let (reads, genomes) = reads_and_genomes(&mut random);
        let mut reads: Vec<Vec<u8>> = (0..reads.len()).map(|read| reads.letters(read).to_vec()).collect();
        let genome = genomes.letters(0);
        reads.extend([genome[..24].to_vec(), genome[genome.len() - 20..].to_vec(), b"AC".repeat(12)]);
        reads.push([&genome[4000..4020], b"NRY", &genome[4023..4040]].concat());
        reads.push(crate::seq::reverse_complement(&random.relative(&genome[2500..2640], 0.03)));
        let (scheme, least) = match round % 4 {
            0 => (dna().distance(), round as i32 / 2),
            1 => (dna().distance().match_ambiguity(), 3),
            2 => (dna().distance().mismatch(4).gap_open(6).gap_extend(2), 14),
            _ => (dna(), [38, 100][round as usize / 4 % 2]),
        };
        let (reads, scoring) = (numbered(reads), scheme.build().unwrap());
        let mut aligner = Aligner::new(scoring, Mode::FIT).with_hits(1 + 3 * (round as usize / 4 % 2));
        aligner.tuning.simd.level = levels()[round as usize / 2 % levels().len()].1;
        let aligner =
            aligner.with_strands(round % 8 != 1).with_filter(crate::Filter::new().as_good_as(least));
        let [scanned, whole] = [aligner.clone(), aligner.with_band(1 << 20)].map(|aligner| {
            let mut rows = Vec::new();
            let keep = |hit: crate::Hit| rows.push((hit.pair(), hit.alignment().unwrap().into_owned()));
            let summary = aligner.for_each(&Pairs::search(&reads, &genomes), keep).unwrap();
            assert_eq!(summary.count(Counter::SearchedForSites) >= 4, aligner.band.is_none(), "{round}");
            rows
        });
        assert_eq!(scanned, whole, "{round}");
        assert!(scanned.len() >= 2);
    }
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
