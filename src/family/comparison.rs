//! Counts the differences between two aligned sequences, leaving out ambiguity codes.

use rayon::prelude::*;

use crate::engine::Hits;
use crate::scoring::Ungapped;
use crate::{Aligner, Alignment, Hit, IdentityOver, Mode, Op, SequenceSet};

/// The fewest residue pairs that make an overlap of two ends clear. A shorter overlap could be a primer or an adapter.
const LEAST_OVERLAP: usize = 50;
/// A local alignment may stop this many residues short of a sequence's end, and still count as an overlap.
const FRAYED_END: usize = 10;
/// The margin, in nats, by which a clear alignment must exceed the best score expected by chance.
const LEAD_OVER_CHANCE: f64 = 3.0;

#[derive(Clone, Copy)]
pub(crate) struct Comparison {
    pub matches: usize,
    mismatches: usize,
    /// Residue pairs with an ambiguity code, which count as neither matches nor mismatches.
    unknown: usize,
    /// The gap columns of the query and of the target between the first and the last residue pair.
    inner_gaps: [usize; 2],
    lengths: (usize, usize),
    /// Whether the alignment is representative of the two sequences. A global one always is. Any other must score
    /// above chance, and either cover half of the shorter sequence or be an overlap of their ends.
    pub is_clear: bool,
}

impl Comparison {
    pub fn is_exact(&self) -> bool {
        self.mismatches == 0 && self.inner_gaps == [0, 0]
    }

    pub fn share_of_letters(&self) -> f64 {
        1.0 - self.matches as f64 / (self.matches + self.mismatches).max(1) as f64
    }

    /// Returns the distance as a fraction: the number of positions that are not identical, and the denominator that `over` selects.
    pub fn differences(&self, over: IdentityOver) -> (usize, usize) {
        let (rows, columns) = self.lengths;
        let base = match over {
            IdentityOver::Columns if self.is_clear => {
                self.matches + self.mismatches + self.inner_gaps[0] + self.inner_gaps[1]
            }
            IdentityOver::Columns | IdentityOver::Shorter => rows.min(columns) - self.unknown,
            IdentityOver::Longer => rows.max(columns) - self.unknown,
            IdentityOver::Full => rows + columns - (self.matches + self.mismatches + 2 * self.unknown),
            IdentityOver::Pairs => self.matches + self.mismatches,
            IdentityOver::Span => crate::alignment::span(self.lengths, self.inner_gaps) - self.unknown,
        };
        (base.max(1) - self.matches, base.max(1))
    }
}

pub(crate) struct Comparer {
    is_global: bool,
    /// Nats per unit of score, if the scheme has an ungapped λ.
    lambda: Option<f64>,
    has_codes: bool,
}

impl Comparer {
    /// Returns a copy of `aligner` in which the wildcard (N or X) scores neutrally, so that missing data does not
    /// affect alignments.
    pub fn aligner(aligner: &Aligner) -> Aligner {
        aligner.plain().with_scoring(aligner.scoring().with_neutral_wildcard())
    }

    pub fn new(aligner: &Aligner, sets: [&SequenceSet; 2]) -> Self {
        let used_codes = |set: &SequenceSet| set.used_letters() & aligner.scoring().alphabet().ambiguous();
        Self {
            is_global: aligner.mode() == Mode::GLOBAL,
            lambda: Ungapped::of(aligner.scoring()).map(|ungapped| ungapped.lambda),
            has_codes: sets.iter().any(|set| !used_codes(set).is_empty()),
        }
    }

    /// Returns the query index, the target index and the comparison of each hit that has an alignment.
    pub fn compare_all(&self, hits: Hits) -> Vec<((usize, usize), Comparison)> {
        let compare =
            |hit: Hit| Some(((hit.query_index(), hit.target_index()), self.compare(&hit, &hit.alignment()?)));
        hits.pool.install(|| {
            (0..hits.len()).into_par_iter().filter_map(|index| compare(hits.get(index))).collect()
        })
    }

    fn compare(&self, hit: &Hit, alignment: &Alignment) -> Comparison {
        let (tally, problem, (rows, columns)) = (alignment.tally(), hit.problem(), hit.lengths());
        let (codes, mut unknown) = (problem.scoring.alphabet().ambiguous(), [0; 2]);
        if self.has_codes {
            for (op, above, below) in alignment.letter_columns(problem.query, problem.target) {
                let is_unknown = !op.is_gap() && (codes.contains(above) || codes.contains(below));
                unknown[usize::from(op == Op::Match)] += usize::from(is_unknown);
            }
        }
        let (query, target, pairs) =
            (alignment.query_range(), alignment.target_range(), tally.matches + tally.mismatches);
        let is_overlap = pairs >= LEAST_OVERLAP
            && query.start.min(target.start) <= FRAYED_END
            && (rows - query.end).min(columns - target.end) <= FRAYED_END;
        let chance = libm::log(rows as f64 * columns as f64);
        let beats_chance =
            self.lambda.is_none_or(|lambda| lambda * hit.units() as f64 >= chance + LEAD_OVER_CHANCE);
        Comparison {
            matches: tally.matches - unknown[1],
            mismatches: tally.mismatches - unknown[0],
            unknown: unknown[0] + unknown[1],
            inner_gaps: tally.inner_gaps,
            lengths: (rows, columns),
            is_clear: self.is_global || (beats_chance && (2 * pairs >= rows.min(columns) || is_overlap)),
        }
    }
}
