//! The results of a batch fill.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Best;
use crate::alignment::{Alignment, Cell, Run};
use crate::scoring::Scoring;

/// The result for one pair. Fields beyond the requested [`super::Detail`] hold arbitrary values.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outcome {
    pub score: i64,
    pub start: Cell,
    pub end: Cell,
    slot: u32,
    extra: Extra,
}

/// What a fill has found beside a score and the ends.
#[derive(Clone, Copy, Debug, Default)]
enum Extra {
    #[default]
    Nothing,
    /// The range of its [`Part`]'s `runs` that holds the alignment's columns.
    Runs { first: usize, count: u32 },
    /// For a long target that was cut into pieces, the columns of the first piece that reaches the score.
    BestPiece { start: u32, end: u32 },
}

impl Outcome {
    /// The columns of the piece that holds the alignment, if the target was cut into pieces and has only been scored.
    pub fn best_piece(&self) -> Option<Range<usize>> {
        if let Extra::BestPiece { start, end } = self.extra {
            Some(start as usize..end as usize)
        } else {
            None
        }
    }
}

/// The results that one thread found, each with its slot in the batch.
#[derive(Debug, Default)]
pub(crate) struct Part {
    outcomes: Vec<Outcome>,
    runs: Vec<Run>,
}

impl Part {
    pub fn with_capacity(pairs: usize) -> Self {
        Self { outcomes: Vec::with_capacity(pairs), runs: Vec::new() }
    }

    #[inline]
    pub fn push_end(&mut self, slot: u32, best: Best) {
        self.outcomes.push(Outcome { slot, score: best.score, end: best.end, ..Outcome::default() });
    }

    pub fn push_best_piece(&mut self, slot: u32, score: i64, piece: &Range<usize>) {
        self.outcomes.push(Outcome {
            slot,
            score,
            extra: Extra::BestPiece { start: piece.start as u32, end: piece.end as u32 },
            ..Outcome::default()
        });
    }

    pub fn push_alignment(&mut self, slot: u32, score: i64, alignment: &Alignment) {
        self.push_traced(slot, Best { score, end: alignment.end }, |runs| {
            runs.extend_from_slice(&alignment.runs);
            alignment.start
        });
    }

    /// `trace` appends the alignment's runs and returns its start.
    #[inline]
    pub fn push_traced(&mut self, slot: u32, best: Best, trace: impl FnOnce(&mut Vec<Run>) -> Cell) {
        let first = self.runs.len();
        let start = trace(&mut self.runs);
        let extra = Extra::Runs { first, count: (self.runs.len() - first) as u32 };
        self.outcomes.push(Outcome { score: best.score, start, end: best.end, slot, extra });
    }
}

/// The results of a batch, looked up by slot. They stay in the [`Part`]s in which they arrived.
#[derive(Debug, Default)]
pub(crate) struct Outcomes {
    /// For each slot, the number of its part (from 1) in the high 32 bits, and its index in that part in the low 32. It
    /// is 0 until the slot has a result.
    locations: Vec<AtomicU64>,
    parts: Vec<Part>,
}

impl Outcomes {
    pub fn new(pairs: usize) -> Self {
        Self {
            locations: std::iter::repeat_with(AtomicU64::default).take(pairs).collect(),
            parts: Vec::new(),
        }
    }

    pub fn absorb(&mut self, part: Part) {
        self.index(self.parts.len(), &part);
        self.parts.push(part);
    }

    /// Adds several parts, and indexes them in parallel. No slot may be in two of the parts.
    pub fn absorb_all(&mut self, mut parts: Vec<Part>) {
        parts.par_iter().enumerate().for_each(|(number, part)| self.index(self.parts.len() + number, part));
        self.parts.append(&mut parts);
    }

    /// Takes over the results of another batch, whose slot `k` is `slots[k]` here.
    pub fn adopt(&mut self, mut other: Self, slots: &[u32]) {
        other.parts.par_iter_mut().for_each(|part| {
            part.outcomes.iter_mut().for_each(|outcome| outcome.slot = slots[outcome.slot as usize]);
        });
        self.absorb_all(other.parts);
    }

    /// Keeps the results at `slots`, which become slots 0, 1 and so on.
    pub fn renumber(&mut self, slots: &[u32]) {
        self.locations =
            slots.iter().map(|&slot| self.locations[slot as usize].load(Relaxed).into()).collect();
    }

    fn index(&self, number: usize, part: &Part) {
        for (location, outcome) in ((number as u64 + 1) << 32..).zip(&part.outcomes) {
            self.locations[outcome.slot as usize].store(location, Relaxed);
        }
    }

    #[inline]
    fn locate(&self, slot: u32) -> Option<(&Part, &Outcome)> {
        let location = self.locations[slot as usize].load(Relaxed);
        let part = self.parts.get(((location >> 32) as usize).wrapping_sub(1))?;
        Some((part, &part.outcomes[location as u32 as usize]))
    }

    /// The result at a slot, if it has one yet.
    #[inline]
    pub fn find(&self, slot: u32) -> Option<&Outcome> {
        self.locate(slot).map(|(_, outcome)| outcome)
    }

    #[inline]
    pub fn get(&self, slot: u32) -> &Outcome {
        self.find(slot).expect("the last fill takes every pair")
    }

    #[inline]
    pub fn alignment(&self, slot: u32, scoring: &Scoring) -> Alignment<'_> {
        let (part, outcome) = self.locate(slot).expect("the last fill takes every pair");
        let runs = match outcome.extra {
            Extra::Runs { first, count } => &part.runs[first..][..count as usize],
            _ => &[],
        };
        let (start, end) = (outcome.start, outcome.end);
        Alignment::new(scoring.score(outcome.score), start, end, runs)
    }
}
