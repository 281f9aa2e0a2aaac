//! The limits that decide which results are kept. The submodules apply them to a batch.

pub(super) mod cascade;
mod gapless;
mod kmers;
pub(super) mod prefilter;
mod seeded;
pub(super) mod sieve;

use crate::{Alignment, End, IdentityOver, Mode, Score};

/// The sequence that an alignment must cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CoverageOf {
    /// The query.
    Query,
    /// The target.
    Target,
    /// Each of the two.
    Both,
    /// The shorter of the two.
    Shorter,
}

impl CoverageOf {
    pub(crate) const NAMES: [(&str, Self); 4] =
        [("query", Self::Query), ("target", Self::Target), ("both", Self::Both), ("shorter", Self::Shorter)];
}

crate::util::parsed_by_name!(CoverageOf, "base of coverage");

/// Conditions that a result must meet. Those on scores are tested before any traceback.
///
/// ```
/// use wavealign::{Aligner, Filter, Mode, Pairs, Scoring, SequenceSet};
///
/// let query = SequenceSet::parse("ACGTACGT")?;
/// let targets = SequenceSet::parse(">far\nTTTTAC\n>near\nACGTACG\n")?;
/// let aligner = Aligner::new(Scoring::dna(), Mode::LOCAL).with_filter(Filter::new().top(1));
/// let mut best = Vec::new();
/// aligner.for_each(&Pairs::search(&query, &targets), |hit| best.push(hit.target().id().to_owned()))?;
/// assert_eq!(best, ["near"]);
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct Filter {
    pub(super) threshold: Option<Score>,
    identity: Option<(Score, IdentityOver)>,
    coverage: Option<(Score, CoverageOf)>,
    pub(super) confidence: Option<Score>,
    /// The greatest percentage of N among the target letters of an alignment.
    unknown: Option<Score>,
    pub(crate) top: Option<usize>,
    pub(crate) ranking_identity: Option<IdentityOver>,
}

impl Filter {
    /// Keeps everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// Keeps scores of at least `score`, or distances of at most `score`.
    pub fn as_good_as(self, score: impl Into<Score>) -> Self {
        Self { threshold: Some(score.into()), ..self }
    }

    /// Keeps alignments with at least `percent` identity.
    pub fn min_identity(self, percent: impl Into<Score>, over: IdentityOver) -> Self {
        Self { identity: Some((percent.into(), over)), ..self }
    }

    /// Keeps alignments that span at least `percent` of a sequence.
    pub fn min_coverage(self, percent: impl Into<Score>, of: CoverageOf) -> Self {
        Self { coverage: Some((percent.into(), of)), ..self }
    }

    /// Keeps alignments of whose letter pairs at least `percent` are expected to be right. See [`crate::Hit::confidence`].
    pub fn min_confidence(self, percent: impl Into<Score>) -> Self {
        Self { confidence: Some(percent.into()), ..self }
    }

    /// Of the results that meet the other conditions, keeps the best `count` of each query.
    /// Ties go to the earlier pair.
    pub fn top(self, count: usize) -> Self {
        Self { top: Some(count), ..self }
    }

    /// Ranks each query's results by identity, and those that tie by score. Every pair that may pass is then traced.
    pub fn rank_by_identity(self, over: IdentityOver) -> Self {
        Self { ranking_identity: Some(over), ..self }
    }

    /// The least score that passes, in units.
    pub(crate) fn least_units(&self, scoring: &crate::Scoring) -> i64 {
        self.threshold.map_or(i64::MIN, |threshold| scoring.units_reaching(threshold))
    }

    /// A filter with only the threshold of this one.
    pub(crate) fn on_scores(self) -> Self {
        Self { threshold: self.threshold, ..Self::new() }
    }

    pub(crate) fn max_unknown(self, percent: Option<Score>) -> Self {
        Self { unknown: percent, ..self }
    }

    /// The number of results that each query keeps, if their scores can tell which those are.
    pub(super) fn top_by_score(&self) -> Option<usize> {
        self.top.filter(|_| self.ranking_identity.is_none())
    }

    /// The least identity over [`IdentityOver::Span`] that the filter implies, as a fraction.
    fn least_span_identity(&self) -> Option<f64> {
        let (percent, over) = self.identity?;
        matches!(over, IdentityOver::Span | IdentityOver::Full).then(|| percent.to_f64() / 100.0)
    }

    pub(crate) fn needs_alignments(&self) -> bool {
        self.ranking_identity.is_some()
            || self.identity.is_some()
            || self.coverage.is_some()
            || self.confidence.is_some()
            || self.unknown.is_some()
    }

    /// Whether the target letters of an alignment meet the limit on N. Those that match nothing at either end do not count, since
    /// an alignment that stops before them is as good, and which of the two is reported depends on the strand.
    pub(super) fn passes_target(&self, letters: &[u8], n_matches: bool) -> bool {
        let is_known = |letter: &u8| *letter != b'X' && (n_matches || *letter != b'N');
        self.unknown.is_none_or(|percent| {
            let ends = letters.iter().position(is_known).zip(letters.iter().rposition(is_known));
            let inner = ends.map_or(letters, |(first, last)| &letters[first..=last]);
            let unknown = inner.iter().filter(|letter| b"NX".contains(letter)).count() as i128;
            -100 * unknown >= percent.negated().ceil_units(inner.len() as i64)
        })
    }

    /// Whether the probabilities of an alignment's letter pairs meet the limit on confidence.
    pub(super) fn passes_probabilities(&self, probabilities: &[u16]) -> bool {
        let (part, whole) = crate::dp::sums::mean(probabilities);
        self.confidence.is_none_or(|percent| 100 * part as i128 >= percent.ceil_units(whole as i64))
    }

    /// Whether a similarity score reaches the threshold. This is not for distances, where less is better.
    pub(crate) fn passes_score(&self, score: Score) -> bool {
        self.threshold.is_none_or(|threshold| score >= threshold)
    }

    /// Whether an alignment meets the limits on identity and coverage.
    pub(crate) fn passes_alignment(&self, alignment: &Alignment, lengths: (usize, usize)) -> bool {
        let reaches = |part: usize, whole: usize, percent: Score| {
            100 * part as i128 >= percent.ceil_units(whole as i64)
        };
        let is_identical_enough = |(percent, over)| {
            let tally = alignment.tally();
            reaches(tally.matches, tally.identity_base(over, lengths), percent)
        };
        let covers_enough = |(percent, of)| {
            let query = reaches(alignment.query_range().len(), lengths.0.max(1), percent);
            let target = reaches(alignment.target_range().len(), lengths.1.max(1), percent);
            match of {
                CoverageOf::Query => query,
                CoverageOf::Target => target,
                CoverageOf::Both => query && target,
                CoverageOf::Shorter if lengths.0 == lengths.1 => query || target,
                CoverageOf::Shorter => {
                    if lengths.0 < lengths.1 {
                        query
                    } else {
                        target
                    }
                }
            }
        };
        self.identity.is_none_or(is_identical_enough) && self.coverage.is_none_or(covers_enough)
    }

    pub(super) fn ranks(&self) -> bool {
        self.top.is_some()
    }

    /// Returns the lower bound on identical residues that the identity limit implies, if there is such a limit.
    pub(super) fn least_identities(&self, mode: Mode) -> Option<LeastIdentities> {
        let share = |percent: Score| percent.to_f64() / 100.0;
        let (identity, over) = self.identity?;
        // An alignment has a column for each letter that it spans.
        let spanned = |sides: &[CoverageOf], ends: &[End]| match self.coverage {
            _ if !mode.is_local() && !ends.is_empty() && !ends.iter().any(|&end| mode.is_free(end)) => 1.0,
            Some((percent, of)) if sides.contains(&of) => share(percent),
            _ => 0.0,
        };
        let bases = match over {
            IdentityOver::Pairs => return None,
            IdentityOver::Shorter | IdentityOver::Span => [0.0, 0.0, 1.0],
            IdentityOver::Longer | IdentityOver::Full => [1.0, 1.0, 0.0],
            IdentityOver::Columns => [
                spanned(&[CoverageOf::Query, CoverageOf::Both], &[End::QueryStart, End::QueryEnd]),
                spanned(&[CoverageOf::Target, CoverageOf::Both], &[End::TargetStart, End::TargetEnd]),
                spanned(&[CoverageOf::Shorter], &[]),
            ],
        };
        let rounded_down = |base: f64| ((base * share(identity)).min(1.0) * WHOLE as f64 - 1.0) as u64;
        Some(LeastIdentities(bases.map(rounded_down)))
    }
}

const WHOLE: u64 = 1 << 32;

/// The least number of identical residues that an alignment must have, as fractions of the lengths of the query, the target and
/// the shorter of the two. The fractions are in fixed point, with [`WHOLE`] as 1.
pub(super) struct LeastIdentities([u64; 3]);

impl LeastIdentities {
    pub fn greatest_share(&self) -> f64 {
        self.0.into_iter().fold(0, u64::max) as f64 / WHOLE as f64
    }

    /// Returns the least number of identical residues for sequences of these lengths.
    #[inline]
    pub fn of(&self, query: usize, target: usize) -> usize {
        let ([of_query, of_target, of_shorter], query, target) = (self.0, query as u64, target as u64);
        (of_query * query).max(of_target * target).max(of_shorter * query.min(target)).div_ceil(WHOLE)
            as usize
    }
}
