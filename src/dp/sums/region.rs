//! The cells that a sum covers: the whole matrix, or a corridor around an alignment.

use std::ops::Range;

use crate::Alignment;

/// The rows of a strip, and the anti-diagonals of a tile.
pub(crate) const TILE: usize = 16;

const CRAMPING: u16 = super::CERTAIN / 2000;

/// A range of tiles for each strip of rows, from row 0. Tiles lean: in row `r` of its strip, tile `t` has the 16 columns
/// from `16 t - r`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub strips: Vec<Range<usize>>,
    /// The same for a narrower region, outside which no letter pair should be likely.
    pub core: Vec<Range<usize>>,
    /// The probability at which a letter pair outside the core shows that the region is too narrow.
    pub cramping: u16,
}

fn tiles(columns: Range<usize>) -> Range<usize> {
    columns.start / TILE..(columns.end + TILE - 1).div_ceil(TILE)
}

impl Region {
    /// The whole matrix of sequences of these lengths.
    pub fn whole((rows, columns): (usize, usize)) -> Self {
        let strips = vec![tiles(0..columns + 1); rows / TILE + 1];
        Self { core: strips.clone(), strips, cramping: CRAMPING }
    }

    /// The cells within `margin` rows and columns of an alignment. The margin is at least [`TILE`].
    pub fn around(alignment: &Alignment, lengths: (usize, usize), margin: usize) -> Self {
        let (first_row, mut spans) = (alignment.start.row as usize, Vec::<[u32; 2]>::new());
        for cell in alignment.steps().map(|step| step.1).chain([alignment.end]) {
            match spans.get_mut(cell.row as usize - first_row) {
                Some(span) => span[1] = cell.column,
                None => spans.push([cell.column; 2]),
            }
        }
        Self::along(first_row, &spans, lengths, margin)
    }

    /// The cells within `margin` of some `spans`: the first and the last column of each row from `first_row` on.
    pub fn along(
        first_row: usize,
        spans: &[[u32; 2]],
        (rows, columns): (usize, usize),
        margin: usize,
    ) -> Self {
        let within = |margin: usize| {
            let strip = |top: usize| {
                let first = top.saturating_sub(margin).saturating_sub(first_row);
                let Some(last) =
                    (top + TILE - 1 + margin).checked_sub(first_row).filter(|_| first < spans.len())
                else {
                    return 0..0;
                };
                let [left, right] = [spans[first][0], spans[last.min(spans.len() - 1)][1]];
                tiles((left as usize).saturating_sub(margin)..(right as usize + margin).min(columns) + 1)
            };
            (0..=rows).step_by(TILE).map(strip).collect()
        };
        Self { strips: within(margin), core: within(margin - TILE), cramping: CRAMPING }
    }

    pub fn tile_count(&self) -> usize {
        self.strips.iter().map(Range::len).sum()
    }

    /// The columns of a row that lie in `strips`, up to the `last`.
    pub fn columns(strips: &[Range<usize>], row: usize, last: usize) -> Range<usize> {
        let column = |tile: usize| (TILE * tile).saturating_sub(row % TILE).min(last + 1);
        column(strips[row / TILE].start)..column(strips[row / TILE].end)
    }
}
