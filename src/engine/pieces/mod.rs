//! Aligns short queries with long targets, on any device.
//!
//! One such matrix is too narrow to keep SIMD vectors or a GPU busy, so the target is cut into pieces that overlap. The
//! earliest optimal end lies in the first piece that has the best score, with all the alignments that end there. Tracing that
//! piece alone therefore gives the alignment of the whole matrix.

mod cutting;
mod rivals;
mod sites;
mod windows;
mod words;

use std::collections::HashMap;
use std::ops::Range;

pub(crate) use self::cutting::Cutting;
pub(super) use self::cutting::SHORTEST_CUT_TARGET;
pub(super) use self::sites::Sites;
pub(super) use self::windows::Window;
use self::words::WordBounds;
use super::devices::worker::Worker;
use crate::dp::{Best, Counter, Cutoff, Detail, IMPOSSIBLE, Outcome, Outcomes, Pair, Part, Stage, Task};
use crate::{End, Mode, Result};

/// A pair whose target is cut, with its best score so far and the first piece that has that score.
#[derive(Clone, Copy)]
struct Cut {
    slot: u32,
    pair: Pair,
    cutting: Cutting,
    score: i64,
    piece: usize,
}

impl Cut {
    fn pieces(&self, task: &Task) -> usize {
        self.cutting.count(task.lengths(self.pair).1)
    }

    fn window(&self, task: &Task, piece: usize) -> Window {
        Window { pair: self.pair, columns: self.cutting.piece(piece, task.lengths(self.pair).1) }
    }
}

/// A pair's best score, and the first piece that has it.
struct Located {
    slot: u32,
    score: i64,
    window: Window,
}

/// What is known in the first fill of a batch. Pairs below the cutoff and the worse strand are dropped afterwards, so their
/// scores need not be exact.
#[derive(Clone, Copy)]
pub(super) struct FirstFill<'a> {
    pub cutoff: Option<&'a Cutoff>,
    pub sites: &'a Sites,
}

/// Sorts windows, and joins those that overlap or touch.
fn join_overlapping(windows: &mut Vec<Range<usize>>) {
    windows.sort_unstable_by_key(|window| window.start);
    windows.dedup_by(|next, kept| {
        let is_joined = next.start <= kept.end;
        kept.end = if is_joined { kept.end.max(next.end) } else { kept.end };
        is_joined
    });
}

/// Returns the mode for aligning with a piece. The query's ends are free only in local mode: in other modes the query can
/// overhang only the ends of the whole target.
fn inner_mode(task: &Task) -> Mode {
    if task.mode.is_local() { Mode::LOCAL } else { Mode::FIT }
}

impl Worker<'_> {
    /// Aligns the pairs whose targets are worth cutting, and returns the slots of the others.
    pub(super) fn fill_in_pieces(
        &self,
        pairs: &[Pair],
        mut slots: Vec<u32>,
        (detail, first_fill): (Detail, Option<FirstFill>),
        out: &mut Outcomes,
    ) -> Result<Vec<u32>> {
        let (task, mut cuts, mut located, mut scanned) = (self.task(), Vec::new(), Vec::new(), Vec::new());
        slots.retain(|&slot| {
            let pair = pairs[slot as usize];
            if let Some((score, columns)) =
                out.find(slot).and_then(|known: &Outcome| Some((known.score, known.best_piece()?)))
            {
                located.push(Located { slot, score, window: Window { pair, columns } });
            } else if let Some(windows) = first_fill.and_then(|first| first.sites.of(pair)) {
                scanned.push((slot, pair, windows));
            } else if let Some(cutting) = Cutting::new(task, task.lengths(pair)) {
                cuts.push(Cut { slot, pair, cutting, score: i64::MIN, piece: 0 });
            } else {
                return true;
            }
            false
        });
        if !cuts.is_empty() {
            self.find_best_pieces(&mut cuts, first_fill)?;
        }
        let of_cut =
            |cut: &Cut| Located { slot: cut.slot, score: cut.score, window: cut.window(task, cut.piece) };
        located.extend(cuts.iter().map(of_cut));
        located.append(&mut self.best_sites(&scanned)?);
        out.absorb(if detail == Detail::Score {
            self.best_scores(&located)?
        } else {
            self.best_alignments(&located)?
        });
        Ok(slots)
    }

    /// Scores the windows of pairs that were scanned for sites. A pair that has none gets a score that cannot pass.
    fn best_sites(&self, scanned: &[(u32, Pair, &[Range<usize>])]) -> Result<Vec<Located>> {
        let windows = scanned.iter().flat_map(|&(_, pair, windows)| Window::all(pair, windows));
        let mut scores = self.score_windows(&windows.collect::<Vec<_>>(), Mode::FIT)?.into_iter();
        let best = |&(slot, pair, windows): &(u32, Pair, &[Range<usize>])| {
            let none = Located { slot, score: IMPOSSIBLE, window: Window { pair, columns: 0..0 } };
            let better = |best: Located, (window, score)| {
                if score > best.score { Located { slot, score, window } } else { best }
            };
            Window::all(pair, windows).zip(&mut scores).fold(none, better)
        };
        Ok(scanned.iter().map(best).collect())
    }

    /// Scores each pair's most promising piece, and then those that its bounds do not rule out.
    fn find_best_pieces(&self, cuts: &mut [Cut], first_fill: Option<FirstFill>) -> Result<()> {
        let task = self.task();
        cuts.sort_by_key(|cut| (cut.pair.target, cut.cutting));
        let bounds = self.pool.install(|| task.timings.measure(Stage::Plan, || bounds(task, cuts)));
        let mut floors = vec![i64::MIN; cuts.len()];
        if let Some(bounds) = &bounds {
            let promising = |piece_bounds: &Vec<i64>| {
                (0..piece_bounds.len()).rev().max_by_key(|&piece| piece_bounds[piece]).unwrap_or(0)
            };
            self.score_pieces(cuts, bounds.iter().map(promising).enumerate().collect())?;
            floors = floors_of(task, cuts, first_fill);
        }
        let is_open = |&(index, piece): &(usize, usize)| {
            let (Cut { score, piece: best, .. }, Some(bounds)) = (cuts[index], &bounds) else { return true };
            let bound = bounds[index][piece];
            piece != best && bound >= floors[index] && (bound > score || (bound == score && piece < best))
        };
        let all = cuts
            .iter()
            .enumerate()
            .flat_map(|(index, cut)| (0..cut.pieces(task)).map(move |piece| (index, piece)));
        let open: Vec<_> = all.clone().filter(is_open).collect();
        let scored_first = if bounds.is_some() { cuts.len() } else { 0 };
        task.timings.count(Counter::CutIntoPieces, cuts.len() as u64);
        task.timings.count(Counter::PiecesSkipped, (all.count() - scored_first - open.len()) as u64);
        self.score_pieces(cuts, open)
    }

    /// Scores the `wanted` pieces, each given as an index into `cuts` and a piece number, and keeps each pair's best.
    fn score_pieces(&self, cuts: &mut [Cut], mut wanted: Vec<(usize, usize)>) -> Result<()> {
        let task = self.task();
        // All the queries of a piece come together, so that it is copied once.
        wanted.sort_by_key(|&(index, piece)| (cuts[index].pair.target, cuts[index].cutting, piece));
        let windows: Vec<_> = wanted.iter().map(|&(index, piece)| cuts[index].window(task, piece)).collect();
        for ((index, piece), score) in wanted.into_iter().zip(self.score_windows(&windows, inner_mode(task))?)
        {
            let cut = &mut cuts[index];
            if score > cut.score || (score == cut.score && piece < cut.piece) {
                (cut.score, cut.piece) = (score, piece);
            }
        }
        Ok(())
    }

    /// Returns each pair's first or last piece, where the query's `end` may overhang the target, and the mode that allows it.
    /// It is `None` in local mode, or if that end is not free.
    fn overhangs(&self, located: &[Located], end: End) -> Option<(Vec<Window>, Mode)> {
        let task = self.task();
        let window = |&Located { window: Window { pair, .. }, .. }: &Located| {
            let (cutting, columns) = (Cutting::new(task, task.lengths(pair))?, task.lengths(pair).1);
            let piece = if end == End::QueryStart { 0 } else { cutting.count(columns) - 1 };
            Some(Window { pair, columns: cutting.piece(piece, columns) })
        };
        (!task.mode.is_local() && task.mode.is_free(end)).then_some(())?;
        Some((located.iter().map(window).collect::<Option<_>>()?, Mode::FIT.and_free(end)))
    }

    fn best_scores(&self, located: &[Located]) -> Result<Part> {
        let mut scores: Vec<i64> = located.iter().map(|best| best.score).collect();
        for (windows, mode) in
            [End::QueryStart, End::QueryEnd].into_iter().filter_map(|end| self.overhangs(located, end))
        {
            scores
                .iter_mut()
                .zip(self.score_windows(&windows, mode)?)
                .for_each(|(best, score)| *best = score.max(*best));
        }
        let mut part = Part::default();
        for (best, score) in located.iter().zip(scores) {
            part.push_best_piece(best.slot, score, &best.window.columns);
        }
        Ok(part)
    }

    fn best_alignments(&self, located: &[Located]) -> Result<Part> {
        let task = self.task();
        let inner = (located.iter().map(|best| best.window.clone()).collect(), inner_mode(task));
        // If several windows have the same score and end, the first in this order holds all the alignments that end there.
        let candidates =
            [self.overhangs(located, End::QueryStart), Some(inner), self.overhangs(located, End::QueryEnd)];
        let candidates =
            candidates.into_iter().flatten().map(|(windows, mode)| self.trace_windows(&windows, mode));
        let (candidates, mut part) = (candidates.collect::<Result<Vec<_>>>()?, Part::default());
        let best_of = |alignment: &crate::Alignment| Best {
            score: task.scoring.units_reaching(alignment.score),
            end: alignment.end,
        };
        for (index, &Located { slot, .. }) in located.iter().enumerate() {
            let traced = candidates.iter().map(|alignments| &alignments[index]);
            let best = traced.clone().map(best_of).fold(Best::NONE, Best::or);
            traced
                .filter(|alignment| best_of(alignment) == best)
                .take(1)
                .for_each(|alignment| part.push_alignment(slot, best.score, alignment));
        }
        Ok(part)
    }
}

/// Returns, for each pair, the score below which it will be dropped, by the cutoff or in favour of its other strand.
fn floors_of(task: &Task, cuts: &[Cut], first_fill: Option<FirstFill>) -> Vec<i64> {
    let Some(FirstFill { cutoff, .. }) = first_fill else { return vec![i64::MIN; cuts.len()] };
    let (mut of_strands, key) = (HashMap::new(), |cut: &Cut| (task.query_index(cut.pair), cut.pair.target));
    for cut in cuts {
        of_strands.entry(key(cut)).and_modify(|best| *best = cut.score.max(*best)).or_insert(cut.score);
    }
    let least = |cut: &Cut| {
        cutoff.map_or(i64::MIN, |cutoff| cutoff.least_for(task, cut.pair.query, task.lengths(cut.pair).1))
    };
    cuts.iter().map(|cut| of_strands[&key(cut)].max(least(cut))).collect()
}

/// Returns, for each pair, an upper bound on the score of each piece. `cuts` must be sorted by target and cutting.
fn bounds(task: &Task, cuts: &[Cut]) -> Option<Vec<Vec<i64>>> {
    let mut queries: Vec<u32> = cuts.iter().map(|cut| cut.pair.query).collect();
    queries.sort_unstable();
    queries.dedup();
    let mut words = WordBounds::new(task, &queries)?;
    let (mut bounds, mut found, mut counted) = (Vec::new(), vec![0; queries.len()], Vec::new());
    for cuts in cuts.chunk_by(|a, b| (a.pair.target, a.cutting) == (b.pair.target, b.cutting)) {
        let query_indices: Vec<usize> =
            cuts.iter().map(|cut| queries.partition_point(|&query| query < cut.pair.query)).collect();
        let (target, mut bounds_by_pair) =
            (task.targets.letters(cuts[0].pair.target as usize), vec![Vec::new(); cuts.len()]);
        for piece in 0..cuts[0].pieces(task) {
            words.look_in(&target[cuts[0].window(task, piece).columns], |index| {
                found[index] += 1;
                counted.push(index);
            });
            bounds_by_pair
                .iter_mut()
                .zip(&query_indices)
                .for_each(|(bounds, &index)| bounds.push(words.bound(index, found[index])));
            counted.drain(..).for_each(|index| found[index] = 0);
        }
        bounds.append(&mut bounds_by_pair);
    }
    Some(bounds)
}
