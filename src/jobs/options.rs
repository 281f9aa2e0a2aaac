//! The options of a batch, with their defaults and their conflicts. The command, Python and Rust all go through these.

use super::iterated::Rounds;
use super::{BatchKind, ScanOptions, Translation};
use crate::io::write::{Format, Layout};
use crate::near::{SAFE_PERCENT, Within};
use crate::{Column, CoverageOf, End, Error, Filter, IdentityOver, Mode, Result, Score, advice};

/// The mode that the options `--mode`, `--free-ends` and `--distance` choose, for a job whose default is `usual`.
///
/// # Errors
/// [`Error::Options`] for free ends in local mode.
pub fn chosen_mode(mode: Option<Mode>, free_ends: &[End], is_distance: bool, usual: Mode) -> Result<Mode> {
    let mode = mode.unwrap_or(if is_distance || !free_ends.is_empty() { Mode::GLOBAL } else { usual });
    if mode.is_local() && !free_ends.is_empty() {
        return Err(Error::options(advice::FREE_ENDS_IN_LOCAL_MODE));
    }
    Ok(free_ends.iter().copied().fold(mode, Mode::and_free))
}

/// The command's filters on hits. Each is optional.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct FilterOptions {
    /// The minimum score, under a similarity scheme.
    pub min_score: Option<Score>,
    /// The maximum distance, under a scheme of costs.
    pub max_distance: Option<Score>,
    /// The minimum identity, in percent.
    pub min_identity: Option<Score>,
    /// The denominator of percent identity.
    pub identity_over: IdentityOver,
    /// The minimum coverage, in percent.
    pub min_coverage: Option<Score>,
    /// The sequence that `min_coverage` applies to. The default is [`BatchKind::usual_coverage`].
    pub coverage_of: Option<CoverageOf>,
    /// The minimum confidence, in percent.
    pub min_confidence: Option<Score>,
    /// How many rows each query keeps.
    pub top: Option<usize>,
    /// Whether rows rank by identity, and not by score or E-value.
    pub ranks_by_identity: bool,
}

impl FilterOptions {
    /// Builds the filter for a kind of batch.
    ///
    /// # Errors
    /// [`Error::Options`] for `min_score` with a distance scheme, or `max_distance` with a similarity scheme.
    pub fn filter(&self, kind: BatchKind, is_distance: bool) -> Result<Filter> {
        let (threshold, unsuited, advice) = match is_distance {
            true => (self.max_distance, self.min_score, advice::USE_MAX_DISTANCE),
            false => (self.min_score, self.max_distance, advice::USE_MIN_SCORE),
        };
        unsuited.map_or(Ok(()), |_| Err(Error::options(advice)))?;
        let mut filter = threshold.into_iter().fold(Filter::new(), Filter::as_good_as);
        if let Some(percent) = self.min_identity {
            filter = filter.min_identity(percent, self.identity_over);
        }
        if let Some(percent) = self.min_coverage {
            filter = filter.min_coverage(percent, self.coverage_of.unwrap_or(kind.usual_coverage()));
        }
        filter = self.min_confidence.into_iter().fold(filter, Filter::min_confidence);
        filter = if self.ranks_by_identity { filter.rank_by_identity(self.identity_over) } else { filter };
        Ok(self.top.into_iter().fold(filter, Filter::top))
    }
}

/// The settings for the optional values of each hit: Z-scores from shuffles, and safe windows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Annotations {
    pub shuffles: Option<u32>,
    pub seed: u64,
    pub within: Within,
    pub safe: Score,
}

impl Default for Annotations {
    fn default() -> Self {
        Self { shuffles: None, seed: 1, within: Within::for_safe_windows(), safe: SAFE_PERCENT.into() }
    }
}

/// All the options of a batch, apart from its inputs and its aligner.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub scan: ScanOptions,
    pub translation: Option<Translation>,
    /// The output layout. `None` means TSV with the default columns.
    pub layout: Option<Layout>,
    pub annotations: Annotations,
    pub has_unmatched: bool,
    /// Whether only the pairs that are each other's best hit are kept.
    pub is_reciprocal: bool,
    /// The settings of an iterated search, or `None` for a plain one.
    pub rounds: Option<Rounds>,
    /// The shard's number, counted from 1, and the number of shards.
    pub shard: Option<(u64, u64)>,
}

/// What the options must suit, beside the kind of batch and the mode.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// Whether each pair gets its one optimal alignment.
    pub is_optimal: bool,
    /// Whether the aligner computes probabilities, whatever the columns.
    pub weighs: bool,
    pub has_profiles: bool,
}

impl Options {
    pub fn usual_columns(&self, kind: BatchKind, mode: Mode) -> Vec<Column> {
        let mut columns = kind.usual_columns(mode, self.annotations.shuffles.is_some());
        columns.extend(self.translation.iter().flat_map(Translation::usual_columns));
        columns
    }

    /// Refuses options that contradict each other, and returns the layout.
    pub fn check(
        &self,
        kind: BatchKind,
        mode: Mode,
        Needs { is_optimal, weighs, has_profiles }: Needs,
    ) -> Result<Layout> {
        let Self { scan, annotations: Annotations { shuffles, .. }, rounds, shard, .. } = self;
        let layout = self.layout.clone().unwrap_or_else(|| Layout::tsv(self.usual_columns(kind, mode)));
        self.translation.iter().try_for_each(|translation| translation.check(self, kind, &layout))?;
        let asks_for = |columns: &[Column]| layout.columns.iter().any(|column| columns.contains(column));
        let conflicts = [
            (
                self.is_reciprocal && (kind != BatchKind::Search || has_profiles || rounds.is_some() || shard.is_some() || self.has_unmatched),
                "reciprocal best hits are for a search with sequences, with no iterations, shards or rows for unmatched queries".into(),
            ),
            (
                layout.format == Format::Graphml && (kind != BatchKind::AllVsAll || shard.is_some() || self.has_unmatched),
                "GraphML is for all against all, with no shards; it has a node for an unmatched record in any case".into(),
            ),
            (
                asks_for(&[Column::Safe]) && !is_optimal,
                "safe is about the optimal alignment, so it takes no other decoding, no band and one hit a pair".to_owned(),
            ),
            (
                asks_for(&[Column::Evalue, Column::Bits]) && !mode.is_local(),
                format!("evalue and bits are for local mode; {}", advice::SHUFFLES),
            ),
            (
                asks_for(&[Column::Z, Column::Pvalue]) && shuffles.is_none(),
                "z and pvalue need shuffles".into(),
            ),
            (shuffles.is_some_and(|count| count < 2), "a Z-score needs at least 2 shuffles".into()),
            (
                (has_profiles || rounds.is_some()) && (shuffles.is_some() || asks_for(&[Column::Safe])),
                "shuffles and the column safe do not go with a profile".into(),
            ),
            ((has_profiles || rounds.is_some()) && (weighs || asks_for(&[Column::Confidence])), crate::engine::NO_PROBABILITIES.into()),
            (
                rounds.is_some() && (kind != BatchKind::Search || has_profiles),
                "only a search with sequences can be iterated".into(),
            ),
            (has_profiles && scan.max_n.is_some(), "a limit on N does not go with a profile".into()),
            (rounds.is_some() && shard.is_some(), advice::NOT_ITERATED.into()),
            (
                shard.is_some_and(|(number, count)| !(1..=count).contains(&number)),
                "a shard's number is from 1 to the number of shards".into(),
            ),
        ];
        conflicts
            .into_iter()
            .find(|conflict| conflict.0)
            .map_or(Ok(()), |conflict| Err(Error::Options(conflict.1)))?;
        layout.check_unmatched(self.has_unmatched)?;
        scan.check_mode(mode)?;
        Ok(layout)
    }

    /// Fails if shuffles are requested, but the text format cannot show their results. A table in memory needs no such check.
    pub fn check_text(&self, layout: &Layout) -> Result<()> {
        if self.annotations.shuffles.is_some()
            && !layout.format.has_columns()
            && layout.format != Format::Pretty
        {
            return Err(Error::options(advice::NO_ROOM_FOR_SHUFFLES));
        }
        Ok(())
    }
}
