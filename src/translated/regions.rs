//! Realigns the region of each candidate through frameshifts, so that a broken gene becomes one hit.

use std::ops::Range;

use super::frameshift::{Shifted, Shifting};
use super::judging::{Found, Judge};
use crate::dp::{Pair, Problem};
use crate::engine::{Disjoint, PieceFill};
use crate::{Alignment, Error, Result};

/// A region has this many bases for each residue of the protein that lies beyond its candidate, and `MARGIN` more. That leaves
/// room for a third of insertions.
const BASES_PER_RESIDUE: usize = 4;
const MARGIN: usize = 150;

/// Where an alignment lies: its residues of the protein, and its bases along a strand.
#[derive(Clone)]
struct Place {
    residues: Range<usize>,
    bases: Range<usize>,
}

impl Place {
    /// The bases within `free` that could hold the whole of a protein of this length.
    fn region(&self, length: usize, free: &Range<usize>) -> Range<usize> {
        let [before, after] =
            [self.residues.start, length - self.residues.end].map(|count| BASES_PER_RESIDUE * count + MARGIN);
        self.bases.start.saturating_sub(before).max(free.start)..(self.bases.end + after).min(free.end)
    }
}

impl Judge<'_> {
    /// Returns the best hits of two records, each with the frames of its candidate. Hits on one strand share no base: the next
    /// candidate is the best alignment in one frame among the bases that are left.
    pub(super) fn through_frameshifts(
        &self,
        cost: i64,
        candidates: &mut Disjoint,
        fill: &mut PieceFill,
    ) -> Result<Vec<(Pair, Found)>> {
        let (long, mut found) = (self.translator.long_side(), Vec::new());
        let mut taken: Vec<(usize, Range<usize>)> = Vec::new();
        let has_evalues = self.aligner.evalues().is_some();
        while (has_evalues || found.len() < self.aligner.hits())
            && let Some((pair, best)) =
                candidates.peek(fill, |pair, units| found.is_empty() || self.is_significant(pair, units))
        {
            self.aligner.check_cancelled()?;
            let (aligned, ranges) =
                ([pair.query as usize, pair.target as usize], [best.query_range(), best.target_range()]);
            let (strand, offset) = self.sides[long].strand_of(aligned[long]);
            let place = Place {
                residues: ranges[1 - long].clone(),
                bases: 3 * ranges[long].start + offset..3 * ranges[long].end + offset,
            };
            if place.bases.is_empty() {
                found.extend(found.is_empty().then(|| (pair, self.in_frames(pair, best))));
                break;
            }
            let others = taken.iter().filter(|other| other.0 == strand).map(|other| &other.1);
            let start = others.clone().map(|other| other.end).filter(|&end| end <= place.bases.start).max();
            let end = others.map(|other| other.start).filter(|&start| start >= place.bases.end).min();
            let length = self.sides[long].records.length(self.records(pair)[long]);
            let Shifted { alignment, starts } =
                self.realigned(cost, pair, &place, start.unwrap_or(0)..end.unwrap_or(length))?;
            let bases = place_of(&alignment, &starts).bases;
            candidates.cut_out(long, |other| {
                let (own, offset) = self.sides[long].strand_of([other.query, other.target][long] as usize);
                (own == strand)
                    .then(|| bases.start.saturating_sub(offset) / 3..(bases.end - offset).div_ceil(3))
            });
            taken.push((strand, bases));
            let mut codons = [None, None];
            codons[long] = Some(self.sides[long].codons_at(strand, starts));
            let alignment = if long == 0 { alignment.transposed() } else { alignment };
            found.push((
                pair,
                Found { records: self.records(pair), alignment, codons, significance: None, rank: 0 },
            ));
        }
        found.sort_by_key(|(_, found)| {
            std::cmp::Reverse(self.aligner.scoring().units_reaching(found.alignment.score))
        });
        found.truncate(self.aligner.hits());
        Ok(found)
    }

    /// Returns the best alignment in the region of a candidate. The region grows until it is also that of the result.
    fn realigned(&self, cost: i64, pair: Pair, candidate: &Place, free: Range<usize>) -> Result<Shifted> {
        let (long, aligned) = (self.translator.long_side(), [pair.query as usize, pair.target as usize]);
        let (side, proteins) = (&self.sides[long], &self.sides[1 - long].aligned);
        let (strand, protein) = (side.strand_of(aligned[long]).0, proteins.letters(aligned[1 - long]));
        let mut region = candidate.region(protein.len(), &free);
        loop {
            let residues: Vec<u8> =
                (region.start..region.end - 2).map(|base| side.residue_at(strand, base)).collect();
            let problem = Problem::new(protein, &residues, &self.short_scoring, crate::Mode::LOCAL);
            let shifting = Shifting::new(
                Problem { positions: proteins.positions(aligned[1 - long]), ..problem },
                cost,
                self.aligner,
            )?;
            if shifting.bytes() > self.aligner.memory() {
                let what = format!("'{}' through frameshifts", proteins.id(aligned[1 - long]));
                return Err(Error::memory(what, shifting.bytes(), self.aligner.memory()));
            }
            let Shifted { alignment, mut starts } = shifting.best();
            starts.iter_mut().for_each(|start| *start += region.start as u32);
            let wanted = place_of(&alignment, &starts).region(protein.len(), &free);
            // A few bases more or less would only repeat the same work.
            if wanted.start + MARGIN / 2 >= region.start && wanted.end <= region.end + MARGIN / 2 {
                return Ok(Shifted { alignment, starts });
            }
            region = region.start.min(wanted.start)..region.end.max(wanted.end);
        }
    }
}

fn place_of(alignment: &Alignment, starts: &[u32]) -> Place {
    Place {
        residues: alignment.query_range(),
        bases: starts[0] as usize..starts[starts.len() - 1] as usize + 3,
    }
}
