//! Which strands of DNA are aligned, and the warning when the other one is missed.

use std::sync::Arc;

use crate::family::{oriented, reversed_queries};
use crate::results::OwnedHit;
use crate::{Aligner, Alphabet, Error, PairAligner, Pairs, Result, SequenceSet, advice};

/// The strands of DNA to align. Where none is chosen, a job on one strand warns of records that look reversed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strand {
    /// The sequences as they are given.
    Plus,
    /// Also the reverse complement.
    Both,
}

crate::util::parsed_by_name!(Strand, "strand");

impl Strand {
    pub(crate) const NAMES: [(&str, Self); 2] = [("plus", Self::Plus), ("both", Self::Both)];

    pub(crate) fn wants_both(chosen: Option<Self>, aligner: &Aligner, by_default: bool) -> Result<bool> {
        let is_dna = aligner.scoring().alphabet() == Alphabet::Dna;
        match chosen {
            Some(Self::Both) if !is_dna => Err(Error::options("a protein has no second strand")),
            Some(strand) => Ok(strand == Self::Both),
            None => Ok(aligner.has_both_strands() || (by_default && is_dna)),
        }
    }

    pub(crate) fn warn_if_missed(chosen: Option<Self>, aligner: &Aligner, pairs: &Pairs) {
        if chosen.is_none() && !aligner.has_both_strands() {
            warn_of_reversed(aligner, pairs, advice::BOTH_STRANDS);
        }
    }
}

pub(crate) fn warn_of_reversed(aligner: &Aligner, pairs: &Pairs, advice: &str) {
    let looks = aligner.scoring().alphabet() == Alphabet::Dna && aligner.has_listener();
    let reversed = if looks { reversed_queries(pairs) } else { Vec::new() };
    if !reversed.is_empty() {
        let (origin, which) = (pairs.queries.origin(), pairs.queries.name_records(&reversed));
        aligner.warn(&format!("{origin}: {which} would align better as the reverse complement; {advice}"));
    }
}

impl Aligner {
    /// Orients sequences for a tree or a multiple alignment. With [`Strand::Both`], a record is reverse-complemented if that puts
    /// it on the strand of the first. Returns the set, and the indices of the records that were reversed.
    ///
    /// # Errors
    /// [`Error::Options`] for both strands of proteins, and otherwise as [`Self::for_each`].
    pub fn orient(&self, set: SequenceSet, strand: Option<Strand>) -> Result<(SequenceSet, Vec<usize>)> {
        if Strand::wants_both(strand, self, false)? {
            self.scoring().check_letters(&set)?;
            return oriented(self, &set);
        }
        Strand::warn_if_missed(strand, self, &Pairs::all_vs_all(&set));
        Ok((set, Vec::new()))
    }

    /// Warns of queries that look reversed, before work that takes one strand only.
    pub fn warn_of_reversed(&self, pairs: &Pairs) {
        warn_of_reversed(self, pairs, "this takes one strand, so reverse it first");
    }
}

impl PairAligner {
    /// Aligns two sets of one record each, as [`Self::align`] does, and returns a hit that keeps both sequences.
    ///
    /// # Errors
    /// As [`Self::align`], and [`Error::Input`] unless each set has exactly one record.
    pub fn hit(
        &mut self,
        query: Arc<SequenceSet>,
        target: Arc<SequenceSet>,
        strand: Option<Strand>,
    ) -> Result<OwnedHit> {
        if let Some(set) = [&query, &target].into_iter().find(|set| set.len() != 1) {
            return Err(Error::input(set.origin(), format!("it has {} records; give one", set.len())));
        }
        let pairs = Pairs::one_to_one(&query, &target)?;
        let both_strands = Strand::wants_both(strand, &self.aligner, false)?;
        let other = (both_strands != self.aligner.has_both_strands())
            .then(|| self.aligner.clone().with_strands(both_strands));
        Strand::warn_if_missed(strand, other.as_ref().unwrap_or(&self.aligner), &pairs);
        let alignment = self.align_only(other.as_ref(), &pairs)?;
        Ok(OwnedHit::only(self.aligner.scoring(), [query, target], &alignment))
    }
}
