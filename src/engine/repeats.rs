//! Gives each pair of a batch its further alignments, for `--hits`.

use rayon::prelude::*;

use super::devices::worker::Worker;
use super::disjoint::{Disjoint, Known, Piece, PieceFill};
use super::hits::FinishedBatch;
use super::pieces::{Cutting, Sites, Window};
use crate::Result;
use crate::dp::{Detail, Outcomes, Pair, Part, Stage};

/// Returns the pieces of each kept pair, on all its strands. A long target has the windows of its sites, or else is cut. Any other is
/// one piece, whose best alignment the batch has.
fn pieces_of(
    worker: &Worker,
    batch: &mut FinishedBatch,
    filled: Detail,
    sites: &Sites,
) -> Result<Vec<Vec<Piece>>> {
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
    let windows_of = |&slot: &u32| -> Option<Vec<Window>> {
        let pair = pairs[slot as usize];
        let cut = || Some(Cutting::finest(task, task.lengths(pair))?.pieces(task.lengths(pair).1).collect());
        let ranges: Vec<_> = sites.of(pair).map(<[_]>::to_vec).or_else(cut)?;
        Some(Window::all(pair, &ranges).collect())
    };
    let windows: Vec<_> = kept.iter().map(windows_of).collect();
    if filled < Detail::Alignment {
        let whole = kept.iter().zip(&windows).filter(|(_, windows)| windows.is_none());
        worker.fill(pairs, whole.map(|(&slot, _)| slot).collect(), Detail::Alignment, outcomes)?;
    }
    let all: Vec<Window> = windows.iter().flatten().flatten().cloned().collect();
    let mut scores = worker.score_windows(&all, task.mode)?.into_iter();

    let mut pieces: Vec<Vec<Piece>> = Vec::new();
    for (index, (&slot, windows)) in kept.iter().zip(windows).enumerate() {
        let (pair, (rows, columns)) = (pairs[slot as usize], task.lengths(pairs[slot as usize]));
        let piece = |columns, score, known| Piece { pair, rows: 0..rows, columns, score, known };
        pieces.resize_with(index / task.frames.count() + 1, Vec::new);
        let own = &mut pieces[index / task.frames.count()];
        match windows {
            Some(windows) => own.extend(
                windows
                    .into_iter()
                    .zip(&mut scores)
                    .map(|(window, score)| piece(window.columns, score, Known::Score)),
            ),
            None => {
                let best = outcomes.alignment(slot, task.scoring).into_owned();
                own.push(piece(0..columns, outcomes.get(slot).score, Known::Alignment(best)));
            }
        }
    }
    Ok(pieces)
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
    let (task, pieces) = (worker.task(), pieces_of(worker, &mut batch, filled, sites)?);
    // Each share runs on one thread, so that no more matrices are held at once than the memory allows.
    let share = pieces.len().div_ceil(worker.shared.hit_fills).max(1);
    let at_once = worker.shared.hit_fills.min(worker.pool.current_num_threads());
    let list = |fill: &mut PieceFill, pieces| -> Vec<_> {
        let mut alignments = Disjoint::new(pieces);
        task.timings.measure(Stage::Fill, || {
            std::iter::from_fn(|| alignments.next(fill, passes)).take(count).collect()
        })
    };
    let lists = pieces
        .into_par_iter()
        .with_min_len(share)
        .map_init(|| PieceFill::new(worker.shared.aligner, task, at_once), list);
    let found: Vec<_> = worker.pool.install(|| lists.flatten_iter().collect());
    task.check_stopped()?;
    let (mut part, mut outcomes) = (Part::default(), Outcomes::new(found.len()));
    for (slot, (_, alignment)) in (0..).zip(&found) {
        part.push_alignment(slot, task.scoring.units_reaching(alignment.score), alignment);
    }
    outcomes.absorb(part);
    let (pairs, kept) = (found.iter().map(|found| found.0).collect(), (0..found.len() as u32).collect());
    Ok(FinishedBatch { pairs, outcomes, kept, ..batch })
}
