//! Aligns the columns of two groups, in a corridor around the best chain of the evidence.

use super::columns::Columns;
use super::corridor::Corridor;
use super::fill::{Matrix, Move};
use super::sparse::Sparse;
use super::{Family, seeds};
use crate::alignment::Cell;
use crate::dp::Counter;
use crate::dp::sums::{CERTAIN, Paired, best_chain};
use crate::{Error, Result};

/// A matrix of up to this many cells is filled whole.
const MOST_WHOLE_CELLS: usize = 1 << 16;
/// The first margin of a corridor. It grows fourfold for as long as the path touches the edge.
const MARGIN: usize = 24;

/// The first and the last column of each row, in the rectangles between the likely cells of the evidence's best chain.
fn spans(evidence: &Sparse, [down, across]: [&Columns; 2]) -> Vec<[u32; 2]> {
    let likely = |(row, column, share): (usize, usize, f32)| {
        let possible = down.occupied[row] / down.weight * (across.occupied[column] / across.weight);
        let probability = ((share / possible).min(1.0) * f32::from(CERTAIN)) as u16;
        (probability >= CERTAIN / 10).then_some(Paired {
            row: row as u32,
            column: column as u32,
            probability,
        })
    };
    let chain = best_chain(&evidence.cells().filter_map(likely).collect::<Vec<_>>(), 0);
    seeds::spans([Cell::default()].into_iter().chain(chain).chain([Cell::new(down.width(), across.width())]))
}

/// Returns the merged column of each column of the two sides, and the number of merged columns.
pub(super) fn aligned_columns(
    family: &Family,
    sides: [&Columns; 2],
    evidence: &Sparse,
) -> Result<([Vec<u32>; 2], usize)> {
    let (aligner, [rows, columns]) = (family.aligner, sides.map(Columns::width));
    let is_whole = rows * columns <= MOST_WHOLE_CELLS;
    let spans = if is_whole { vec![[0, columns as u32]; rows + 1] } else { spans(evidence, sides) };
    let matrix = Matrix { level: aligner.tuning().simd.level, model: &family.model, sides, evidence };
    let mut margin = MARGIN;
    let path = loop {
        let corridor = Corridor::around(&spans, margin);
        let bytes = Matrix::bytes_needed(&corridor);
        if bytes > aligner.memory() {
            return Err(Error::memory(
                format_args!("aligning {rows} columns with {columns}"),
                bytes,
                aligner.memory(),
            ));
        }
        let memory = aligner.memory() / 8 / family.pool.current_num_threads() as u64;
        let path = matrix.best_path(&corridor, memory, || aligner.check_cancelled())?;
        if !corridor.is_touched_by(&path) {
            break path;
        }
        family.timings.count(Counter::MergeWidened, 1);
        margin *= 4;
    };
    family.timings.count(if is_whole { Counter::MergedWhole } else { Counter::MergedInCorridor }, 1);
    let places =
        |skipped| (0..path.len() as u32).filter(|&column| path[column as usize] != skipped).collect();
    Ok(([places(Move::Across), places(Move::Down)], path.len()))
}
