//! The inputs of a batch fill: the pairs, the detail wanted, and the [`Task`] that they share.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::{Outcomes, Problem, Scan, Timings};
use crate::scoring::{Mode, Scoring, Significance};
use crate::seq::{Frames, LetterSet, SequenceSet};
use crate::{Error, Result};

/// The indices of a query and a target in their sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pair {
    pub query: u32,
    pub target: u32,
}

/// How much a fill computes for each pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Detail {
    Score,
    /// The score and the end cell.
    End,
    Alignment,
}

/// A fast way to align many pairs of one [`Task`].
pub(crate) trait Fill: Send + Sync {
    /// Aligns the pairs at `slots`, and returns the slots that it leaves to another fill.
    fn fill(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<Vec<u32>>;

    /// Aligns every pair of a scan. `pairs` lists them by slot. Use it only with a fill that leaves no pair to another.
    fn fill_scan(&self, _: &Scan, pairs: &[Pair], detail: Detail, out: &mut Outcomes) -> Result<()> {
        self.fill(pairs, (0..pairs.len() as u32).collect(), detail, out).map(drop)
    }
}

/// The sequences, scheme, mode and state that all the pairs of a run share.
pub(crate) struct Task<'a> {
    pub queries: &'a SequenceSet,
    pub targets: &'a SequenceSet,
    pub scoring: &'a Scoring,
    pub mode: Mode,
    /// The width of a band that the user fixed.
    pub band: Option<usize>,
    /// The letters that occur in either set.
    pub letters: LetterSet,
    /// The least score of a pair of those letters, or 0 if that is less.
    pub worst_pair: i64,
    /// The greatest score of a pair of those letters, or 0 if that is more.
    pub best_pair: i64,
    /// How `queries` map to the user's records.
    pub frames: Frames,
    pub significance: Option<Significance<'a>>,
    /// The identity by which results rank, if they do not rank by score or E-value.
    pub ranking_identity: Option<crate::IdentityOver>,
    pub timings: Timings,
    /// Set to cancel the fills in progress, when their results are no longer wanted.
    pub stopped: Arc<AtomicBool>,
    /// See [`Self::targets_by_length`].
    pub length_order: OnceLock<Vec<u32>>,
}

impl<'a> Task<'a> {
    pub fn new(queries: &'a SequenceSet, targets: &'a SequenceSet, scoring: &'a Scoring, mode: Mode) -> Self {
        let letters = queries.used_letters() | targets.used_letters();
        let by_position = queries.all_positions().iter().flatten().map(|&score| i64::from(score));
        let (worst_pair, best_pair) = by_position
            .fold(scoring.pair_range(letters), |(least, most), score| (score.min(least), score.max(most)));
        let timings = Timings::default();
        Self {
            queries,
            targets,
            scoring,
            mode,
            band: None,
            letters,
            worst_pair,
            best_pair,
            frames: Frames::new(queries.len(), false),
            significance: None,
            ranking_identity: None,
            timings,
            stopped: Arc::default(),
            length_order: OnceLock::new(),
        }
    }

    /// Makes a subtask that aligns other sequences under the same scheme. It stops when this task does.
    pub fn part<'b>(&self, queries: &'b SequenceSet, targets: &'b SequenceSet, mode: Mode) -> Task<'b>
    where
        'a: 'b,
    {
        Task { stopped: Arc::clone(&self.stopped), ..Task::new(queries, targets, self.scoring, mode) }
    }

    /// The indices of the targets, longest target first. They are sorted once, and every device's plan shares the result.
    pub fn targets_by_length(&self) -> &[u32] {
        if let Some(order) = self.length_order.get() {
            return order;
        }
        // Sort outside the `OnceLock`: a rayon thread that waits in the parallel sort may steal a job that calls this again.
        let key = |target: usize| (!(self.targets.length(target) as u64) << 32) | target as u64;
        let mut keys: Vec<u64> = (0..self.targets.len()).map(key).collect();
        keys.par_sort_unstable();
        self.length_order.get_or_init(|| keys.into_iter().map(|key| key as u32).collect())
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// Returns an error if the run was stopped. A fill that may have been cut short must call it, since its results are
    /// invalid.
    pub fn check_stopped(&self) -> Result<()> {
        if self.is_stopped() { Err(Error::Device("the run was stopped".into())) } else { Ok(()) }
    }

    /// Whether the queries are profiles, which have position-specific scores.
    pub fn is_by_position(&self) -> bool {
        !self.queries.all_positions().is_empty()
    }

    #[inline]
    pub fn lengths(&self, pair: Pair) -> (usize, usize) {
        (self.queries.length(pair.query as usize), self.targets.length(pair.target as usize))
    }

    #[inline]
    pub fn problem(&self, pair: Pair) -> Problem<'a> {
        let query = self.queries.letters(pair.query as usize);
        let target = self.targets.letters(pair.target as usize);
        let positions = self.queries.positions(pair.query as usize);
        let problem = Problem { positions, ..Problem::new(query, target, self.scoring, self.mode) };
        self.band.map_or(problem, |width| problem.with_band(width))
    }

    /// The index of a pair's query in the user's set, whichever its frame.
    #[inline]
    pub fn query_index(&self, pair: Pair) -> usize {
        self.frames.origin(pair.query as usize).0
    }

    /// The natural logarithm of a pair's E-value, plus its composition `bias`. `None` if the run has no E-values.
    #[inline]
    pub fn ln_evalue(&self, pair: Pair, units: i64, bias: f64) -> Option<f64> {
        Some(
            self.significance.as_ref()?.ln_evalue_of(
                [pair.query as usize, pair.target as usize],
                units,
                self.lengths(pair),
            ) + bias,
        )
    }

    /// The sort key of a result, where less is better: its E-value if the run ranks by E-value, and otherwise its
    /// negated score.
    #[inline]
    pub fn rank(&self, pair: Pair, units: i64, bias: f64) -> i64 {
        let ranking = self.significance.as_ref().filter(|significance| significance.ranks);
        ranking.and_then(|_| self.ln_evalue(pair, units, bias)).map_or(-units, crate::util::in_order)
    }

    pub fn records(&self, pair: Pair) -> [crate::Sequence<'a>; 2] {
        [self.queries.record(pair.query as usize), self.targets.record(pair.target as usize)]
    }

    /// Names the pair for a message, as `'query' against 'target'`.
    pub fn describe(&self, pair: Pair) -> String {
        let [query, target] = self.records(pair).map(|record| record.id());
        format!("'{query}' against '{target}'")
    }

    /// Returns a lower and an upper bound on every value that a fill with *drift* stores or compares in a matrix of this size.
    ///
    /// Such a fill keeps `H(i, j) + extend * (i + j)`. Extending a gap then changes nothing, which
    /// saves two subtractions a cell, and no score falls further than two gap openings below 0.
    #[inline]
    pub fn drifted_range(&self, rows: usize, columns: usize) -> (i64, i64) {
        let gaps = self.scoring.gaps();
        let most = self.best_pair * rows.min(columns) as i64 + gaps.tail() * (rows + columns + 2) as i64;
        (self.worst_pair - 3 * gaps.cost(1), most + self.best_pair)
    }

    /// As [`Self::drifted_range`], but tighter in global mode. There the longer sequence's surplus letters must go in
    /// gaps, whose cost cancels their drift.
    pub fn tight_drifted_range(&self, rows: usize, columns: usize) -> (i64, i64) {
        match self.mode {
            Mode::GLOBAL => self.drifted_range(rows.min(columns), rows.min(columns)),
            _ => self.drifted_range(rows, columns),
        }
    }
}
