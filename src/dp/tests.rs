use super::brute_force::all_alignments;
use super::*;
use crate::engine::expected;
use crate::seq::random::Generator;
use crate::{Alignment, Alphabet, Op};

/// The documented rule for ties, as an order on whole alignments.
fn tie_rank(problem: &Problem, alignment: &Alignment) -> impl Ord + use<> {
    let is_linear = problem.scoring.gaps().affine().is_some_and(|gaps| gaps.open == 0);
    let steps = alignment.runs().rev().flat_map(|(op, length)| match op {
        Op::Match | Op::Mismatch => vec![(Op::Match, 1); length],
        _ if is_linear => vec![(op, 1); length],
        _ => vec![(op, length)],
    });
    (alignment.end.column, alignment.end.row, steps.collect::<Vec<_>>())
}

fn assert_equals_brute_force(problem: &Problem) {
    let all = all_alignments(problem).into_iter();
    let (_, best) = all.min_by_key(|(units, alignment)| (-units, tie_rank(problem, alignment))).unwrap();
    let Problem { query, target, scoring, mode, band, .. } = problem;
    assert_eq!(
        expected(problem),
        best,
        "{} {} {mode} {scoring} {band:?}",
        query.escape_ascii(),
        target.escape_ascii()
    );
}

#[test]
fn the_reference_equals_brute_force_ties_included() {
    let mut random = Generator::new(Alphabet::Dna, 1);
    for round in 0..4000 {
        let scoring = if round % 2 == 0 { random.affine() } else { random.general() };
        let (query, target) = (random.short(5), random.short(5));
        let problem = Problem::new(&query, &target, &scoring, random.mode());
        assert_equals_brute_force(&if round % 5 == 0 { problem.with_band(round / 5 % 3) } else { problem });
    }
}

#[test]
fn the_band_that_a_score_proves_gives_the_same_alignment() {
    let mut random = Generator::new(Alphabet::Dna, 2);
    let mut narrowed = 0;
    for _ in 0..500 {
        let (scoring, query) = (random.affine(), random.short(40));
        let target = random.relative(&query, 0.1);
        let problem = Problem::new(&query, &target, &scoring, random.mode());
        let whole = expected(&problem);
        let best_pair = scoring.pair_range(crate::seq::LetterSet::of(b"ACGT")).1;
        let banded = problem.with_band(problem.width_proving(whole.score().numerator(), best_pair));
        narrowed += usize::from(banded.band != Band::WHOLE);
        assert_eq!(expected(&banded), whole);
    }
    assert!(narrowed > 100, "{narrowed}");
}
