//! The probabilities with which the positions of two outlines are aligned.

use rayon::prelude::*;

use super::Family;
use super::model::mix;
use super::outline::Outline;
use super::seeds::{self, Speller};
use super::sparse::Sparse;
use crate::alignment::Cell;
use crate::dp::sums::{CERTAIN, Mixtures, Paired, Region, Summation, Wanted};
use crate::engine::Caller;
use crate::scoring::Odds;
use crate::{Pairs, Result, SequenceSet};

/// A larger matrix is summed only around its seeds.
const MOST_WHOLE_CELLS: usize = 1 << 19;
/// The first margin around the seeds. It grows fourfold for as long as the corridor is cramped.
const MARGIN: usize = 24;

/// The least probability that is kept.
pub(super) const LEAST: u16 = CERTAIN / 50;

/// Sums over the alignments of pairs of outlines, all with the same odds.
pub(super) struct Weigher<'a> {
    family: &'a Family<'a>,
    odds: Odds,
    table: Vec<f32>,
    speller: Speller,
}

/// N and X are evidence of nothing, so their letter pairs are left out.
fn known(cells: &[Paired], [down, across]: [&Outline; 2]) -> Sparse {
    let is_known = |cell: &Paired| down.is_known[cell.row as usize] && across.is_known[cell.column as usize];
    Sparse::of_cells(down.len(), cells.iter().copied().filter(is_known))
}

/// Returns where a path may begin if its first seed is so many rows and columns from the corner: it covers all of the nearer
/// side, and of the other side several times as much.
fn reach(rows: u32, columns: u32) -> [u32; 2] {
    let most = rows.min(columns).saturating_mul(4).saturating_add(256);
    [rows.min(most), columns.min(most)]
}

impl<'a> Weigher<'a> {
    /// The length of seeds suits sequences of `seeded_length`, which must be the same whenever an outline is weighed.
    pub fn new(family: &'a Family<'a>, outlines: &[&Outline], seeded_length: usize) -> Self {
        let mut lengths: Vec<usize> = outlines.iter().map(|outline| outline.len().max(1)).collect();
        lengths.sort_unstable();
        let (usual, greatest) = (lengths[(lengths.len() - 1) / 2], lengths[lengths.len() - 1]);
        let odds = family.model.odds(usual, greatest);
        Self {
            family,
            table: family.model.table(&odds),
            odds,
            speller: Speller::new(&family.model, 100.0 * (seeded_length as f64 + 1.0).powi(2)),
        }
    }

    /// Returns the probabilities of some pairs. With `may_offload` the engine takes the whole matrices of single records, and
    /// shares them among its devices. Only a thread outside the aligner's pool may ask for that.
    pub fn weigh_all(
        &self,
        outlines: &[Outline],
        pairs: &[(usize, usize)],
        may_offload: bool,
    ) -> Result<Vec<Sparse>> {
        let of_pair = |&(a, b): &(usize, usize)| [&outlines[a], &outlines[b]];
        let mut found: Vec<Option<Sparse>> = pairs.iter().map(|_| None).collect();
        let is_plain = |[down, across]: [&Outline; 2]| {
            may_offload && down.is_single && across.is_single && down.len() * across.len() <= MOST_WHOLE_CELLS
        };
        let plain: Vec<usize> = (0..pairs.len()).filter(|&index| is_plain(of_pair(&pairs[index]))).collect();
        if !plain.is_empty() {
            let mut set = SequenceSet::named("the family");
            for (index, outline) in outlines.iter().enumerate() {
                set.push(&index.to_string(), if outline.is_single { &outline.letters[..] } else { b"" })?;
            }
            let (listed, mut indices) =
                (Pairs::listed(&set, &set, plain.iter().map(|&index| pairs[index]))?, plain.iter());
            let aligner = self.family.aligner.plain().keeping_cells(LEAST).with_odds(self.odds.clone());
            self.family.absorb(aligner.for_each(&listed, |hit| {
                let index = *indices.next().expect("each pair gives one hit, in order");
                found[index] = Some(known(hit.cells(), of_pair(&pairs[index])));
            })?);
        }
        let finish = |(found, pair): (Option<Sparse>, _)| found.map_or_else(|| self.weigh(of_pair(pair)), Ok);
        self.family.pool.install(|| found.into_par_iter().zip(pairs).with_max_len(8).map(finish).collect())
    }

    /// Returns the probabilities of one pair, summed on this thread.
    pub fn weigh(&self, both @ [down, across]: [&Outline; 2]) -> Result<Sparse> {
        let (model, lengths) = (&self.family.model, (down.len(), across.len()));
        if lengths.0 * lengths.1 == 0 {
            return Ok(known(&[], both));
        }
        let (stride, mut weights) = (model.residues.len(), Vec::new());
        if !(down.is_single && across.is_single) {
            weights.resize(down.shares.len(), 0.0);
            let rows = down.shares.chunks_exact(stride).zip(weights.chunks_exact_mut(stride));
            rows.for_each(|(shares, out)| mix(&self.table, shares, out));
        }
        let summation = Summation {
            query: &down.letters,
            target: &across.letters,
            mixtures: (!weights.is_empty()).then_some(Mixtures {
                weights: &weights,
                shares: &across.shares,
                stride,
            }),
            odds: &self.odds,
            wanted: Wanted::AtLeast(LEAST),
        };
        let seeded = self.seeded_spans(both);
        let corridor = |margin| {
            seeded
                .as_ref()
                .map(|(top, spans)| Region { cramping: LEAST, ..Region::along(*top, spans, lengths, margin) })
        };
        let Family { aligner, timings, summers, .. } = self.family;
        let describe = &|| format!("aligning {} columns with {}", lengths.0, lengths.1);
        let caller = Caller { aligner, timings, check: &|| aligner.check_cancelled(), describe };
        Ok(known(&summers.sum(caller, &summation, MARGIN, corridor)?, both))
    }

    pub fn seeds(&self, both: [&Outline; 2]) -> Vec<Cell> {
        let [down, across] =
            both.map(|outline| outline.words.get_or_init(|| self.speller.words(&outline.letters)));
        seeds::chain(down, across)
    }

    /// Returns the first row of a corridor through the seeds of a long pair, and its columns in each row from there.
    fn seeded_spans(&self, both @ [down, across]: [&Outline; 2]) -> Option<(usize, Vec<[u32; 2]>)> {
        if down.len() * across.len() <= MOST_WHOLE_CELLS {
            return None;
        }
        let chain = self.seeds(both);
        let (first, last) = (*chain.first()?, *chain.last()?);
        let ([up, left], [below, right]) = (
            reach(first.row, first.column),
            reach(down.len() as u32 - last.row, across.len() as u32 - last.column),
        );
        let start = Cell { row: first.row - up, column: first.column - left };
        let end = Cell { row: last.row + below, column: last.column + right };
        Some((start.row as usize, seeds::spans([start].into_iter().chain(chain).chain([end]))))
    }
}
