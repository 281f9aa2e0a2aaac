use crate::dp::Counter;
use crate::dp::sums::{Paired, Region, Summation, Wanted, reference};
use crate::scoring::Odds;
use crate::seq::random::{Generator, numbered};
use crate::testing::modes;
use crate::{Aligner, Alphabet, Device, Mode, Pairs, Scoring, SequenceSet, Summary};

type Found = Vec<(Vec<u16>, Vec<Paired>)>;

fn run(aligner: &Aligner, pairs: &Pairs) -> (Found, Summary) {
    let mut found = Vec::new();
    let summary = aligner
        .for_each(pairs, |hit| found.push((hit.probabilities().unwrap().to_vec(), hit.cells().to_vec())));
    (found, summary.unwrap())
}

#[test]
fn the_gpu_gives_the_bits_of_the_cpu() {
    for (seed, mode) in (0..).zip(modes().into_iter().step_by(2)) {
        let mut random = Generator::new(if seed % 3 == 0 { Alphabet::Dna } else { Alphabet::Protein }, seed);
        let (scoring, set) = (random.affine(), random.set(&[150, 64, 63, 0, 1, 130]));
        let aligner =
            Aligner::new(scoring, mode).with_confidence().with_tuning(|tuning| tuning.gpu.rows_per_tile = 48);
        let aligner = if seed % 2 == 0 { aligner.keeping_cells(20) } else { aligner };
        let [cpu, gpu] = [Device::Cpu, Device::Gpu]
            .map(|device| run(&aligner.clone().with_device(device), &Pairs::all_vs_all(&set)));
        assert!(cpu.0 == gpu.0, "{seed}");
        assert!(cpu.1.count(Counter::SummedWhole) >= 8 && gpu.1.count(Counter::SummedOnGpu) >= 8, "{seed}");
    }
}

/// Runs one pair, and demands nearly the probabilities of the whole matrix.
fn run_beside_the_whole(scoring: Scoring, mode: Mode, sequences: [&[u8]; 2]) -> (f64, Summary) {
    let (set, odds): (SequenceSet, _) = (numbered(sequences), Odds::new(&scoring, mode));
    let aligner = Aligner::new(scoring, mode).with_confidence().with_device(Device::Cpu);
    let mut confidence = 0.0;
    let check = |hit: crate::Hit| {
        let ([query, target], optimal) = (sequences, hit.alignment().unwrap());
        let summation =
            Summation { query, target, mixtures: None, odds: &odds, wanted: Wanted::Along(&optimal) };
        let whole = reference::sum(&summation, &Region::whole((query.len(), target.len()))).cells;
        let errors = whole
            .iter()
            .zip(hit.probabilities().unwrap())
            .map(|(cell, &found)| cell.probability.abs_diff(found));
        assert!(errors.max().unwrap() <= 100, "{mode}");
        confidence = hit.confidence().unwrap();
    };
    let summary = aligner.for_each(&Pairs::all_vs_all(&set), check).unwrap();
    (confidence, summary)
}

#[test]
fn similar_pairs_stay_in_a_corridor_that_holds_a_second_placement() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    let (first, unit) = (random.sequence(700), random.sequence(70));
    let second = random.relative(&first, 0.1);
    for mode in [Mode::GLOBAL, Mode::LOCAL, Mode::FIT, Mode::OVERLAP] {
        let (confidence, summary) = run_beside_the_whole(Scoring::dna(), mode, [&first, &second]);
        assert!(confidence > 90.0 && summary.count(Counter::SummedInCorridor) == 1, "{mode}: {confidence}");
        let (confidence, summary) =
            run_beside_the_whole(Scoring::dna(), mode, [&unit.repeat(8), &unit.repeat(9)]);
        assert!(confidence < 55.0 && summary.count(Counter::SummedInCorridor) == 1, "{mode}: {confidence}");
    }
}

#[test]
fn a_cramped_corridor_is_widened() {
    let mut random = Generator::new(Alphabet::Dna, 2);
    // The optimal alignment has no gap, but within the unknown bases any gap is as good as another.
    let (left, right) = (random.sequence(1000), random.sequence(1000));
    let known = [&left[..], &random.sequence(600), &right].concat();
    let unknown = [&left[..], &[b'N'; 600], &right].concat();
    let summary = run_beside_the_whole(Scoring::dna(), Mode::GLOBAL, [&known, &unknown]).1;
    assert!(summary.count(Counter::CorridorWidened) > 0);
}

#[test]
fn a_second_site_in_a_long_target_halves_the_confidence() {
    let mut random = Generator::new(Alphabet::Dna, 3);
    let (read, [a, b, c]) = (random.sequence(40), [(); 3].map(|()| random.sequence(3000)));
    for mode in [Mode::LOCAL, Mode::FIT, Mode::OVERLAP] {
        for (second, expected) in [(&[][..], 95.0..100.0), (&read[..], 45.0..55.0)] {
            let target = [&a[..], &read, &b, second, &c].concat();
            let (confidence, summary) = run_beside_the_whole(Scoring::dna(), mode, [&read, &target]);
            assert!(expected.contains(&confidence), "{mode}: {confidence}");
            assert_eq!(summary.count(Counter::SummedInWindows), 1);
        }
    }
}
