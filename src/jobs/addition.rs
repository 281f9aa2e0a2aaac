//! Adds records to a multiple alignment.

use super::Strand;
use crate::family::{Insertion, Placed, Placer};
use crate::{Aligner, MultipleAlignment, Pairs, Result, SequenceSet};

/// A request to add whole or partial sequences to a multiple alignment, whose rows stay aligned as they are.
///
/// ```
/// use wavealign::jobs::Addition;
/// use wavealign::{Aligner, Mode, MultipleAlignment, Scoring, SequenceSet};
///
/// let (old, new) = (MultipleAlignment::parse(">a\nMKWCHEWYFCNDHW\n")?, SequenceSet::parse(">b\nKWCHPPEWYFCNDH\n")?);
/// let aligner = Aligner::new(Scoring::protein(), Mode::GLOBAL);
/// let (alignment, dropped) = Addition::new(&old).keeping_columns().run(&aligner, &new)?;
/// assert_eq!(alignment.iter().nth(1).unwrap().1, b"-KWCHEWYFCNDH-");
/// assert_eq!((dropped[0].column, &*dropped[0].letters), (5, "PP"));
/// # Ok::<(), wavealign::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Addition<'a> {
    alignment: &'a MultipleAlignment,
    keeps_columns: bool,
    strand: Option<Strand>,
}

impl<'a> Addition<'a> {
    /// A request that gives the new records' insertions columns of their own.
    pub fn new(alignment: &'a MultipleAlignment) -> Self {
        Self { alignment, keeps_columns: false, strand: None }
    }

    /// Drops the new records' insertions, so that the alignment keeps its columns.
    pub fn keeping_columns(self) -> Self {
        Self { keeps_columns: true, ..self }
    }

    /// With [`Strand::Both`], a new record is reverse-complemented if it then fits better.
    pub fn with_strand(self, strand: Option<Strand>) -> Self {
        Self { strand, ..self }
    }

    /// Returns the alignment with the new records below its rows, and the insertions that were dropped.
    ///
    /// # Errors
    /// As [`Aligner::for_each`].
    pub fn run(&self, aligner: &Aligner, new: &SequenceSet) -> Result<(MultipleAlignment, Vec<Insertion>)> {
        let placer = self.placer(aligner)?;
        let mut placed = self.place(aligner, &placer, new)?;
        Ok((self.finish(&placer, new, &mut placed)?, placed.insertions))
    }

    pub(crate) fn placer(&self, aligner: &Aligner) -> Result<Placer<'a>> {
        Placer::new(aligner, self.alignment, Strand::wants_both(self.strand, aligner, false)?)
    }

    pub(crate) fn place(&self, aligner: &Aligner, placer: &Placer, new: &SequenceSet) -> Result<Placed> {
        Strand::warn_if_missed(self.strand, aligner, &Pairs::search(new, self.alignment.sequences()));
        placer.place(new, |share| aligner.tell_progress(share))
    }

    /// Takes the rows out of `placed`, and the insertions unless those are dropped.
    pub(crate) fn finish(
        &self,
        placer: &Placer,
        new: &SequenceSet,
        placed: &mut Placed,
    ) -> Result<MultipleAlignment> {
        let kept = if self.keeps_columns { Vec::new() } else { std::mem::take(&mut placed.insertions) };
        placer.extended(new, std::mem::take(&mut placed.rows), &kept)
    }
}
