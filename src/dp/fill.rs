//! What a batch fill is given.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::{Outcomes, Problem, Scan, Timings};
use crate::scoring::{Mode, Scoring, Significance};
use crate::seq::{Frames, LetterSet, SequenceSet};
use crate::{Error, Result};

/// The places of two records in their sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Pair {
    pub query: u32,
    pub target: u32,
}

/// How much to find out about each pair.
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

    /// Aligns every pair of a scan, whose slots `pairs` lists. Not for a fill that leaves any.
    fn fill_scan(&self, _: &Scan, pairs: &[Pair], detail: Detail, out: &mut Outcomes) -> Result<()> {
        self.fill(pairs, (0..pairs.len() as u32).collect(), detail, out).map(drop)
    }
}

/// What all the pairs of a run share.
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
    pub timings: Timings,
    /// Set when nobody wants the results of the fills under way.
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
            timings,
            stopped: Arc::default(),
            length_order: OnceLock::new(),
        }
    }

    /// A task for a part of this one's work, with other sequences under the same scheme. It stops when this one does.
    pub fn part<'b>(&self, queries: &'b SequenceSet, targets: &'b SequenceSet, mode: Mode) -> Task<'b>
    where
        'a: 'b,
    {
        Task { stopped: Arc::clone(&self.stopped), ..Task::new(queries, targets, self.scoring, mode) }
    }

    /// The targets, longest first. They are sorted once, for the plans of every device.
    pub fn targets_by_length(&self) -> &[u32] {
        if let Some(order) = self.length_order.get() {
            return order;
        }
        // Outside the cell's lock, since a thread that waits in a parallel sort may be handed this call again.
        let key = |target: usize| (!(self.targets.length(target) as u64) << 32) | target as u64;
        let mut keys: Vec<u64> = (0..self.targets.len()).map(key).collect();
        keys.par_sort_unstable();
        self.length_order.get_or_init(|| keys.into_iter().map(|key| key as u32).collect())
    }

    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Relaxed)
    }

    /// A fill that was cut short must end with this, since its results mean nothing.
    pub fn check_stopped(&self) -> Result<()> {
        if self.is_stopped() { Err(Error::Device("the run was stopped".into())) } else { Ok(()) }
    }

    /// Whether the queries are profiles, with scores of their own for each position.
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

    /// The logarithm of the E-value, with `bias` from the pair's composition.
    #[inline]
    pub fn ln_evalue(&self, pair: Pair, units: i64, bias: f64) -> Option<f64> {
        Some(self.significance.as_ref()?.ln_evalue(pair.query as usize, units, self.lengths(pair).1) + bias)
    }

    /// Less is better: by E-value where those rank, and otherwise by score.
    #[inline]
    pub fn rank(&self, pair: Pair, units: i64, bias: f64) -> i64 {
        let ranking = self.significance.as_ref().filter(|significance| significance.ranks);
        ranking.and_then(|_| self.ln_evalue(pair, units, bias)).map_or(-units, crate::util::in_order)
    }

    pub fn records(&self, pair: Pair) -> [crate::Sequence<'a>; 2] {
        [self.queries.record(pair.query as usize), self.targets.record(pair.target as usize)]
    }

    /// The pair as a message names it.
    pub fn describe(&self, pair: Pair) -> String {
        let [query, target] = self.records(pair).map(|record| record.id());
        format!("'{query}' against '{target}'")
    }

    /// Bounds on all that a fill with *drift* stores or compares for a matrix of this size.
    ///
    /// Such a fill keeps `H(i, j) + extend * (i + j)`. Extending a gap then changes nothing, which
    /// saves two subtractions a cell, and no score falls further than two gap openings below 0.
    #[inline]
    pub fn drifted_range(&self, rows: usize, columns: usize) -> (i64, i64) {
        let gaps = self.scoring.gaps();
        let most = self.best_pair * rows.min(columns) as i64 + gaps.tail() * (rows + columns + 2) as i64;
        (self.worst_pair - 3 * gaps.cost(1), most + self.best_pair)
    }

    /// As [`Self::drifted_range`]. In global mode, gaps take back the drift of the longer side's surplus.
    pub fn tight_drifted_range(&self, rows: usize, columns: usize) -> (i64, i64) {
        match self.mode {
            Mode::GLOBAL => self.drifted_range(rows.min(columns), rows.min(columns)),
            _ => self.drifted_range(rows, columns),
        }
    }
}
