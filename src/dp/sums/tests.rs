use super::*;
use crate::dp::Problem;
use crate::dp::brute_force::all_alignments;
use crate::seq::code;
use crate::seq::random::Generator;
use crate::testing::modes;
use crate::{Alphabet, Mode};

/// The weight of a gap: the sum over all the ways to cut it into short and long pieces.
fn gap_weight(odds: &Odds, length: usize) -> f64 {
    let piece = |letters: usize| {
        (0..2)
            .map(|kind| f64::from(odds.first[kind]) * f64::from(odds.later[kind]).powi(letters as i32 - 1))
            .sum::<f64>()
    };
    if length == 0 {
        1.0
    } else {
        (1..=length).map(|first| piece(first) * gap_weight(odds, length - first)).sum()
    }
}

fn weight(problem: &Problem, odds: &Odds, alignment: &Alignment) -> f64 {
    let pair = |(row, column): (usize, usize)| {
        f64::from(
            odds.pairs[usize::from(code(problem.query[row]))][usize::from(code(problem.target[column]))],
        )
    };
    let gaps = alignment.runs().filter(|run| run.0.is_gap()).map(|run| gap_weight(odds, run.1));
    let (query, target) = (alignment.query_range(), alignment.target_range());
    let start = Odds::of_leaving_out(odds.starts, query.start, target.start);
    let end =
        Odds::of_leaving_out(odds.ends, problem.query.len() - query.end, problem.target.len() - target.end);
    alignment.letter_pairs().map(pair).chain(gaps).product::<f64>() * f64::from(start * end)
}

fn cases(mut visit: impl FnMut(&Problem, &Odds, Vec<Paired>)) {
    for (seed, mode) in (0..102).zip(modes().into_iter().cycle()) {
        let mut random = Generator::new(if seed % 2 == 0 { Alphabet::Dna } else { Alphabet::Protein }, seed);
        let scoring = if seed % 3 == 0 { random.general() } else { random.affine() };
        let (query, target) =
            (random.sequence(1 + seed as usize % 4), random.sequence(1 + seed as usize % 5));
        let odds = Odds::new(&scoring, mode);
        let summation = Summation {
            query: &query,
            target: &target,
            mixtures: None,
            odds: &odds,
            wanted: Wanted::AtLeast(1),
        };
        let cells = reference::sum(&summation, &Region::whole((query.len(), target.len()))).cells;
        visit(&Problem::new(&query, &target, &scoring, mode), &odds, cells);
    }
}

#[test]
fn probabilities_equal_those_of_listing_every_alignment() {
    cases(|problem, odds, cells| {
        // Local mode lists the paths between any two cells. The weights of starts and ends rule out the wrong ones.
        let paths = all_alignments(&Problem { mode: Mode::LOCAL, ..*problem });
        let (mut sums, mut total) = (vec![vec![0.0; problem.target.len()]; problem.query.len()], 0.0);
        for (_, path) in &paths {
            let weight = weight(problem, odds, path);
            path.letter_pairs().for_each(|(row, column)| sums[row][column] += weight);
            total += weight;
        }
        cells.iter().for_each(|cell| {
            sums[cell.row as usize][cell.column as usize] -= total * fraction(cell.probability)
        });
        let worst = sums.iter().flatten().fold(0.0, |worst: f64, sum| worst.max(sum.abs() / total));
        assert!(worst < 2.1e-5, "{problem:?}: {worst}");
    });
}

#[test]
fn the_most_accurate_alignment_suits_its_mode_and_no_global_one_is_much_better() {
    let mut changed = 0;
    cases(|problem, _, cells| {
        let (all, optimal) = (all_alignments(problem), crate::dp::align_avoiding(problem, |_, _| false));
        let found = most_accurate(problem, &cells, &optimal);
        assert!(all.iter().any(|known| known.1 == found), "{problem:?}: {found:?}");
        let expected =
            |alignment: &Alignment| along(&cells, alignment).into_iter().map(fraction).sum::<f64>();
        if problem.mode == Mode::GLOBAL {
            assert!(all.iter().all(|known| expected(&known.1) <= expected(&found) + 0.06), "{problem:?}");
        }
        changed += usize::from(found != optimal);
    });
    assert!(changed > 5, "{changed}");
}
