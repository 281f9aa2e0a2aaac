//! The queries or the targets of a translated search, as they are aligned.

use std::borrow::Cow;
use std::ops::Range;

use super::Translator;
use crate::results::Codons;
use crate::seq::FRAMES_PER_STRAND;
use crate::{Result, Scoring, SequenceSet};

pub(super) struct Side<'a> {
    /// The records as they were given.
    pub records: &'a SequenceSet,
    /// The sequences that are aligned: the proteins, or the frames of some records of DNA.
    pub aligned: Cow<'a, SequenceSet>,
    /// For DNA, the sorted indices of those records.
    translated: Option<Vec<usize>>,
    frames: usize,
}

impl<'a> Side<'a> {
    pub fn of_proteins(records: &'a SequenceSet) -> Self {
        Self { records, aligned: Cow::Borrowed(records), translated: None, frames: 1 }
    }

    pub fn translated(
        translator: &Translator,
        records: &'a SequenceSet,
        mut wanted: Vec<usize>,
        scoring: &Scoring,
    ) -> Result<Self> {
        wanted.sort_unstable();
        wanted.dedup();
        let frames = translator.code.frames_of(records, &wanted, translator.frames)?;
        let aligned = Cow::Owned(if translator.masks { frames.masked(scoring) } else { frames });
        Ok(Self { records, aligned, translated: Some(wanted), frames: translator.frames })
    }

    pub fn is_dna(&self) -> bool {
        self.translated.is_some()
    }

    /// The indices of a record's aligned sequences.
    pub fn of_record(&self, record: usize) -> Range<usize> {
        let place =
            self.translated.as_ref().map_or(record, |all| all.partition_point(|&other| other < record));
        place * self.frames..(place + 1) * self.frames
    }

    /// The record of an aligned sequence.
    pub fn record_of(&self, aligned: usize) -> usize {
        self.translated.as_ref().map_or(aligned, |all| all[aligned / self.frames])
    }

    /// The first of the three frames of an aligned sequence's strand, and the base of that strand at which the sequence starts.
    pub fn strand_of(&self, aligned: usize) -> (usize, usize) {
        (aligned - aligned % FRAMES_PER_STRAND, aligned % FRAMES_PER_STRAND)
    }

    /// The codons of some residues of a frame. It is `None` for a protein.
    pub fn codons(&self, aligned: usize, residues: Range<usize>) -> Option<Codons> {
        let (strand, offset) = self.strand_of(aligned);
        self.is_dna()
            .then(|| self.codons_at(strand, residues.map(|residue| (3 * residue + offset) as u32).collect()))
    }

    /// The codons that start at these bases of a strand, which is given by its first frame.
    pub fn codons_at(&self, strand: usize, starts: Vec<u32>) -> Codons {
        let residues = starts.iter().map(|&start| self.residue_at(strand, start as usize)).collect();
        Codons { is_reverse: !strand.is_multiple_of(self.frames), starts, residues }
    }

    /// The amino acid of the codon that starts at a base of a strand.
    pub fn residue_at(&self, strand: usize, base: usize) -> u8 {
        self.aligned.letters(strand + base % 3)[base / 3]
    }
}
