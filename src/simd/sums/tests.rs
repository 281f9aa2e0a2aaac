use rand::Rng;

use super::*;
use crate::dp::sums::{Mixtures, reference};
use crate::dp::{Problem, align_avoiding};
use crate::seq::random::Generator;
use crate::simd::levels;
use crate::testing::{dna, modes, protein};
use crate::{Alphabet, Mode, Scoring};

/// Holds every instruction set against the reference, with blocks of the least size and of any.
fn assert_like_the_reference(problem: &Problem, margin: Option<usize>) {
    let (odds, optimal) = (Odds::new(problem.scoring, problem.mode), align_avoiding(problem, |_, _| false));
    let lengths = (problem.query.len(), problem.target.len());
    let region =
        margin.map_or_else(|| Region::whole(lengths), |margin| Region::around(&optimal, lengths, margin));
    let mut rng = Generator::new(Alphabet::Dna, lengths.0 as u64).rng;
    let [weights, shares] = [lengths.0, lengths.1]
        .map(|length| (0..3 * length).map(|_| rng.random_range(0.05..1.2)).collect::<Vec<f32>>());
    let mixed = Some(Mixtures { weights: &weights, shares: &shares, stride: 3 });
    for (wanted, mixtures) in
        [(Wanted::Along(&optimal), None), (Wanted::AtLeast(1), None), (Wanted::AtLeast(500), mixed)]
    {
        let summation =
            Summation { query: problem.query, target: problem.target, mixtures, odds: &odds, wanted };
        let expected = Ok(reference::sum(&summation, &region));
        for ((name, level), memory) in levels().into_iter().zip([0, 1 << 30].into_iter().cycle()) {
            let found = Summer::new(level, memory).sum(&summation, &region, &|| false);
            assert!(
                found == expected,
                "{name}, {}, {}, {lengths:?}, {margin:?}",
                problem.mode,
                problem.scoring
            );
        }
    }
}

#[test]
fn vectors_give_the_bits_of_the_reference() {
    for (seed, mode) in (0..68).zip(modes().into_iter().cycle()) {
        let mut random = Generator::new(if seed % 2 == 0 { Alphabet::Dna } else { Alphabet::Protein }, seed);
        let (scoring, mode) = (random.affine(), if seed % 5 == 0 { Mode::LOCAL } else { mode });
        let [shared, before, between, after] = [120, 90, 40, 90].map(|most| random.short(most));
        let query = [&before[..seed as usize % 2 * before.len()], &shared, &shared, b"A"].concat();
        let target = [b"C", &shared[..], &between, &shared, &after].concat();
        let margin = random.rng.random_bool(0.5).then(|| random.rng.random_range(16..40));
        assert_like_the_reference(&Problem::new(&query, &target, &scoring, mode), margin);
    }
}

#[test]
fn extreme_schemes_and_letters_stay_in_range() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    let [first, second, third] = [(); 3].map(|()| random.sequence(150));
    let (whole, gapped) = ([&first[..], &second, &third].concat(), [first, third].concat());
    let tryptophans = [b'W'; 200];
    let cases: [(Scoring, &[u8], &[u8]); 5] = [
        (protein("PAM30").gap_open(1000).gap_extend(100).build().unwrap(), &tryptophans, &tryptophans[50..]),
        (dna().mismatch(1000).gap_open(1000).gap_extend(1000).build().unwrap(), &whole, &gapped),
        (dna().gap_open(0).gap_extend(0).build().unwrap(), &gapped, &whole),
        (dna().distance().build().unwrap(), &whole, &gapped),
        (Scoring::dna(), &[b'N'; 300], &gapped),
    ];
    for (scoring, query, target) in &cases {
        for mode in [Mode::GLOBAL, Mode::FIT, Mode::LOCAL] {
            assert_like_the_reference(&Problem::new(query, target, scoring, mode), None);
        }
    }
}

#[test]
fn an_overflow_shows() {
    let mut odds = Odds::new(&Scoring::dna(), Mode::GLOBAL);
    odds.pairs.iter_mut().flatten().for_each(|weight| *weight *= 1e4);
    let summation = Summation {
        query: &[b'A'; 64],
        target: &[b'A'; 64],
        mixtures: None,
        odds: &odds,
        wanted: Wanted::AtLeast(1),
    };
    let found = Summer::new(levels()[0].1, 0).sum(&summation, &Region::whole((64, 64)), &|| false);
    assert_eq!(found, Err(Unsummed::Overflow));
}
