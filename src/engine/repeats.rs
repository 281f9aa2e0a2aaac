//! Finds further alignments of a pair that share no aligned residue pair with earlier ones (Waterman–Eggert).

use rayon::prelude::*;

use super::devices::worker::Worker;
use super::hits::FinishedBatch;
use super::pieces::{Cutting, Sites, Window};
use crate::dp::{self, Detail, Outcomes, Pair, Part, Problem, Stage, Task};
use crate::{Alignment, Result};

/// A stretch of the target.
struct Piece {
    window: Window,
    /// An upper bound on the score of any alignment that is left in the piece.
    bound: i64,
    /// The alignment that reaches the bound, if it is known.
    best: Option<Alignment<'static>>,
}

/// The alignments of a pair on one strand.
struct Strand {
    pair: Pair,
    /// For each query letter, the columns that earlier alignments pair it with.
    taken: Vec<Vec<usize>>,
    pieces: Vec<Piece>,
    best_left: Alignment<'static>,
}

impl Strand {
    /// Starts from the best alignment in each of a pair's windows. It is `None` if there are no windows.
    fn of_sites(task: &Task, traced: impl Iterator<Item = (Window, Alignment<'static>)>) -> Option<Self> {
        let piece = |(window, best): (Window, Alignment<'static>)| Piece {
            window,
            bound: task.scoring.units_reaching(best.score),
            best: Some(best),
        };
        let pieces: Vec<Piece> = traced.map(piece).collect();
        let first = pieces.iter().rev().max_by_key(|piece| piece.bound)?;
        Some(Self { pair: first.window.pair, taken: Vec::new(), best_left: first.best.clone()?, pieces })
    }

    /// Finds the next best alignment, and fills only the pieces that might hold it.
    fn move_on(&mut self, task: &Task) {
        let (problem, last) = (task.problem(self.pair), self.best_left.target_range());
        self.taken.resize(problem.query.len(), Vec::new());
        self.best_left.letter_pairs().for_each(|(row, column)| self.taken[row].push(column + 1));
        let meets_last = |piece: &&mut Piece| {
            piece.window.columns.start < last.end && last.start < piece.window.columns.end
        };
        self.pieces.iter_mut().filter(meets_last).for_each(|piece| piece.best = None);
        while let Some(Piece { window, bound, best }) =
            self.pieces.iter_mut().rev().max_by_key(|piece| piece.bound)
        {
            if let Some(best) = best {
                return self.best_left = best.clone();
            }
            let within = Problem { target: &problem.target[window.columns.clone()], ..problem };
            let is_taken =
                |row: usize, column| self.taken[row - 1].contains(&(window.columns.start + column));
            let alignment = window.placed(dp::align_avoiding(&within, is_taken));
            (*bound, *best) = (task.scoring.units_reaching(alignment.score), Some(alignment));
        }
    }
}

/// Returns each pair's pieces: the whole target as one, or the pieces of a long target with their scores as bounds.
fn pieces_of(worker: &Worker, pairs: impl Iterator<Item = Pair>) -> Result<Vec<Vec<Piece>>> {
    let task = worker.task();
    let of_pair = |pair: Pair| {
        let (lengths, piece) = (task.lengths(pair), |columns| Piece {
            window: Window { pair, columns },
            bound: i64::MAX,
            best: None,
        });
        match Cutting::finest(task, lengths) {
            Some(cutting) => {
                (0..cutting.count(lengths.1)).map(|number| piece(cutting.piece(number, lengths.1))).collect()
            }
            None => vec![piece(0..lengths.1)],
        }
    };
    let mut pieces: Vec<Vec<Piece>> = pairs.map(of_pair).collect();
    let cut: Vec<&mut Piece> = pieces.iter_mut().filter(|pieces| pieces.len() > 1).flatten().collect();
    let scores =
        worker.score_windows(&cut.iter().map(|piece| piece.window.clone()).collect::<Vec<_>>(), task.mode)?;
    cut.into_iter().zip(scores).for_each(|(piece, score)| piece.bound = score);
    Ok(pieces)
}

/// Returns up to `count` alignments: the best on any strand, and then the next best as long as their scores pass.
fn disjoint(
    task: &Task,
    mut strands: Vec<Strand>,
    count: usize,
    passes: impl Fn(Pair, i64) -> bool,
) -> Vec<(Pair, Alignment<'static>)> {
    let (mut found, units) =
        (Vec::new(), |strand: &Strand| task.scoring.units_reaching(strand.best_left.score));
    // A tie goes to the plus strand.
    while let Some(best) = (0..strands.len()).rev().max_by_key(|&index| units(&strands[index])) {
        let strand = &mut strands[best];
        // An alignment of only gaps excludes no residue pair, so it would be found again.
        let is_empty = strand.best_left.letter_pairs().next().is_none();
        if !found.is_empty() && (is_empty || !passes(strand.pair, units(strand))) {
            strands.remove(best);
            continue;
        }
        found.push((strand.pair, strand.best_left.clone()));
        if found.len() == count {
            break;
        }
        strand.move_on(task);
    }
    found
}

/// Returns the strands of the kept pairs, each with its best alignment. One that was scanned and has no site is `None`.
fn strands_of(
    worker: &Worker,
    batch: &mut FinishedBatch,
    filled: Detail,
    sites: &Sites,
) -> Result<Vec<Option<Strand>>> {
    let task = worker.task();
    if filled < Detail::Alignment {
        let on_each_strand = |&slot: &u32| {
            let pair = batch.pairs[slot as usize];
            task.frames
                .of_record(task.query_index(pair))
                .map(move |query| Pair { query: query as u32, ..pair })
        };
        batch.pairs = batch.kept.iter().flat_map(on_each_strand).collect();
        (batch.kept, batch.outcomes) =
            ((0..batch.pairs.len() as u32).collect(), Outcomes::new(batch.pairs.len()));
    }
    let FinishedBatch { pairs, kept, outcomes, .. } = batch;
    let pair = |&slot: &u32| pairs[slot as usize];
    let unscanned: Vec<u32> = kept.iter().copied().filter(|slot| sites.of(pair(slot)).is_none()).collect();
    let mut pieces = pieces_of(worker, unscanned.iter().map(pair))?.into_iter();
    if filled < Detail::Alignment {
        worker.fill(pairs, unscanned, Detail::Alignment, outcomes)?;
    }
    let windows =
        kept.iter().map(pair).flat_map(|pair| Window::all(pair, sites.of(pair).unwrap_or_default()));
    let windows: Vec<Window> = windows.collect();
    let mut traced = worker.trace_windows(&windows, task.mode)?.into_iter();
    let strand = |slot: &u32| match sites.of(pair(slot)) {
        Some(windows) => Strand::of_sites(task, Window::all(pair(slot), windows).zip(&mut traced)),
        None => Some(Strand {
            pair: pair(slot),
            taken: Vec::new(),
            pieces: pieces.next()?,
            best_left: outcomes.alignment(*slot, task.scoring).into_owned(),
        }),
    };
    Ok(kept.iter().map(strand).collect())
}

/// Returns a batch that has each kept pair once for each of its alignments. `filled` is the detail computed so far.
pub(super) fn expand(
    worker: &Worker,
    mut batch: FinishedBatch,
    filled: Detail,
    sites: &Sites,
    count: usize,
    passes: &(impl Fn(Pair, i64) -> bool + Sync),
) -> Result<FinishedBatch> {
    let (task, all) = (worker.task(), strands_of(worker, &mut batch, filled, sites)?);
    let list = |strands: Vec<Option<Strand>>| {
        task.timings
            .measure(Stage::Fill, || disjoint(task, strands.into_iter().flatten().collect(), count, passes))
    };
    // Each share runs on one thread, so that no more matrices are held at once than the memory allows.
    let share = (all.len() / task.frames.count()).div_ceil(worker.shared.scalar_fills).max(1);
    let by_pair = all.into_par_iter().chunks(task.frames.count()).with_min_len(share);
    let found: Vec<_> = worker.pool.install(|| by_pair.flat_map_iter(list).collect());
    let (mut part, mut outcomes) = (Part::default(), Outcomes::new(found.len()));
    for (slot, (_, alignment)) in (0..).zip(&found) {
        part.push_alignment(slot, task.scoring.units_reaching(alignment.score), alignment);
    }
    outcomes.absorb(part);
    let (pairs, kept) = (found.iter().map(|found| found.0).collect(), (0..found.len() as u32).collect());
    Ok(FinishedBatch { pairs, outcomes, kept, ..batch })
}
