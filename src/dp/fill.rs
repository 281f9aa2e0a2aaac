//! What a batch fill is given, and what it hands back.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use super::{Best, Problem};
use crate::Result;
use crate::alignment::{Alignment, Cell, Run};
use crate::scoring::{Mode, Scoring, Significance};
use crate::seq::{LetterSet, SequenceSet};

/// The places of two records in their sets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
pub(crate) trait Fill: Sync {
    /// Aligns the pairs at `slots`, and returns the slots that it leaves to another fill.
    fn fill(&self, pairs: &[Pair], slots: Vec<u32>, detail: Detail, out: &mut Outcomes) -> Result<Vec<u32>>;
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
    /// Queries from this place on are the reverse complements of those before it.
    pub forward_queries: usize,
    pub significance: Option<Significance>,
    pub timings: Timings,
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
            forward_queries: queries.len(),
            significance: None,
            timings,
        }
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

    /// The place of a pair's query in the user's set, whichever its strand.
    #[inline]
    pub fn query_index(&self, pair: Pair) -> usize {
        (pair.query as usize).checked_sub(self.forward_queries).unwrap_or(pair.query as usize)
    }

    /// Less is better: by E-value where those rank, and otherwise by score.
    #[inline]
    pub fn rank(&self, pair: Pair, units: i64) -> i64 {
        self.significance.filter(|significance| significance.ranks).map_or(-units, |significance| {
            // The bits of a float, in the order of its value.
            let bits = significance.ln_evalue(units, self.lengths(pair)).to_bits() as i64;
            bits ^ (bits >> 63 & i64::MAX)
        })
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
}

/// The result for one pair. What lies beyond the detail asked for is arbitrary.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub score: i64,
    pub start: Cell,
    pub end: Cell,
    /// Which list of [`Outcomes::runs`] holds the columns, and where in it.
    list: u32,
    run_count: u32,
    first_run: usize,
}

/// The results that one thread found, each with its slot in the batch.
#[derive(Default)]
pub(crate) struct Part {
    outcomes: Vec<(u32, Outcome)>,
    runs: Vec<Run>,
}

impl Part {
    #[inline]
    pub fn push_end(&mut self, slot: u32, best: Best) {
        self.outcomes.push((slot, Outcome { score: best.score, end: best.end, ..Outcome::default() }));
    }

    /// `trace` appends the alignment's runs and returns its start.
    #[inline]
    pub fn push_traced(&mut self, slot: u32, best: Best, trace: impl FnOnce(&mut Vec<Run>) -> Cell) {
        let first_run = self.runs.len();
        let start = trace(&mut self.runs);
        let run_count = (self.runs.len() - first_run) as u32;
        let Best { score, end } = best;
        self.outcomes.push((slot, Outcome { score, start, end, list: 0, run_count, first_run }));
    }
}

/// The results of a batch, by slot.
#[derive(Debug, Default)]
pub(crate) struct Outcomes {
    pub slots: Vec<Option<Outcome>>,
    runs: Vec<Vec<Run>>,
}

impl Outcomes {
    pub fn new(pairs: usize) -> Self {
        Self { slots: vec![None; pairs], runs: Vec::new() }
    }

    pub fn absorb(&mut self, part: Part) {
        let list = self.runs.len() as u32;
        for (slot, outcome) in part.outcomes {
            self.slots[slot as usize] = Some(Outcome { list, ..outcome });
        }
        self.runs.push(part.runs);
    }

    #[inline]
    pub fn get(&self, slot: u32) -> &Outcome {
        self.slots[slot as usize].as_ref().expect("the last fill takes every pair")
    }

    #[inline]
    pub fn alignment(&self, slot: u32, scoring: &Scoring) -> Alignment<'_> {
        let outcome = self.get(slot);
        let runs = &self.runs[outcome.list as usize][outcome.first_run..][..outcome.run_count as usize];
        let (start, end) = (outcome.start, outcome.end);
        Alignment { score: scoring.score(outcome.score), start, end, runs: Cow::Borrowed(runs) }
    }
}

/// A stage of a run that is timed.
#[derive(Clone, Copy)]
pub(crate) enum Stage {
    Prefilter,
    Plan,
    Compile,
    Upload,
    Fill,
    ReadBack,
    Traceback,
    Select,
    /// Measured by the device's own clock.
    Kernels,
}

impl Stage {
    pub const NAMES: [(&str, Self); 9] = [
        ("prefilter", Self::Prefilter),
        ("plan", Self::Plan),
        ("compile", Self::Compile),
        ("upload", Self::Upload),
        ("fill", Self::Fill),
        ("read-back", Self::ReadBack),
        ("traceback", Self::Traceback),
        ("select", Self::Select),
        ("GPU timestamps", Self::Kernels),
    ];
}

/// Time by stage, summed over threads.
#[derive(Debug, Default)]
pub(crate) struct Timings([AtomicU64; Stage::NAMES.len()]);

impl Timings {
    pub fn add(&self, stage: Stage, time: Duration) {
        self.0[stage as usize].fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }

    #[inline]
    pub fn measure<T>(&self, stage: Stage, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.add(stage, start.elapsed());
        result
    }

    pub fn get(&self, stage: Stage) -> Duration {
        Duration::from_nanos(self.0[stage as usize].load(Ordering::Relaxed))
    }
}
