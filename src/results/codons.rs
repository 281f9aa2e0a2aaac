//! The codons of a translated sequence that an alignment covers.

use std::ops::Range;

use crate::seq::reverse_complement;

#[derive(Clone, Debug, Default)]
pub(crate) struct Codons {
    /// Whether they lie on the reverse complement. Their bases then count along that.
    pub is_reverse: bool,
    /// The base at which each starts, counted from 0. That is 3 after the last, or at a frameshift 2 or 4.
    pub starts: Vec<u32>,
    /// Their amino acids, as they were aligned.
    pub residues: Vec<u8>,
}

impl Codons {
    /// Converts bases along the aligned strand to the same bases along the record, which has `length` of them.
    pub fn forward(&self, bases: Range<usize>, length: usize) -> Range<usize> {
        if self.is_reverse { length - bases.end..length - bases.start } else { bases }
    }

    /// The bases that they cover, along the aligned strand.
    pub fn range(&self) -> Range<usize> {
        self.starts
            .first()
            .zip(self.starts.last())
            .map_or(0..0, |(&first, &last)| first as usize..last as usize + 3)
    }

    /// Returns `count` bases of the aligned strand of `record`, from `start` on.
    pub fn bases(&self, record: &[u8], start: usize, count: usize) -> Vec<u8> {
        let bases = &record[self.forward(start..start + count, record.len())];
        if self.is_reverse { reverse_complement(bases) } else { bases.to_vec() }
    }

    /// The frame of the first codon, as BLAST names it.
    pub fn frame(&self) -> &'static str {
        ["+1", "+2", "+3", "-1", "-2", "-3"][3 * usize::from(self.is_reverse) + self.range().start % 3]
    }

    /// The frameshift before a codon: 1 if a base is skipped, -1 if a base is read twice, and otherwise 0.
    pub fn shift_before(&self, codon: usize) -> i64 {
        codon
            .checked_sub(1)
            .map_or(0, |last| i64::from(self.starts[codon]) - i64::from(self.starts[last]) - 3)
    }

    /// For each frameshift, the base along the aligned strand that is skipped or read twice.
    pub fn shifts(&self) -> impl Iterator<Item = usize> {
        let base = |codon: usize| self.starts[codon] as usize - usize::from(self.shift_before(codon) > 0);
        (1..self.starts.len()).filter(|&codon| self.shift_before(codon) != 0).map(base)
    }

    /// Whether they can be codons of a record of this length.
    pub(super) fn suit(&self, length: usize) -> bool {
        self.starts.len() == self.residues.len()
            && self.range().end <= length
            && (1..self.starts.len()).all(|codon| self.shift_before(codon).abs() <= 1)
            && self.residues.iter().all(|&residue| residue.is_ascii_uppercase() || residue == b'*')
    }
}
