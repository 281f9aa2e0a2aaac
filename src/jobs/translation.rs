//! The options of a translated search, and how a job sets one up.

use super::batch::{Batch, BatchKind, Queries};
use super::{ScanOptions, Strand};
use crate::io::write::{Format, Layout};
use crate::seq::{FRAMES_PER_STRAND, GeneticCode, find_dna};
use crate::translated::Translator;
use crate::{Aligner, Alphabet, Column, Error, Result, Score};

/// The options of a translated search; see [`Batch::with_translation`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Translation {
    /// The number of one of NCBI's genetic codes. The default is 1, the standard code.
    pub genetic_code: Option<u8>,
    /// The cost of a frameshift. With one, the region of each alignment in one frame is aligned again, and may change frame.
    /// **A gene with no significant part in one frame is missed.**
    pub frameshift: Option<Score>,
}

impl Translation {
    /// The columns that the command adds to [`BatchKind::usual_columns`].
    pub fn usual_columns(&self) -> &'static [Column] {
        &[Column::Frame, Column::Stops, Column::Frameshifts][..2 + usize::from(self.frameshift.is_some())]
    }

    /// Refuses what a translated search cannot do, as far as the options tell.
    pub(super) fn check(
        &self,
        options: &super::options::Options,
        kind: BatchKind,
        layout: &Layout,
    ) -> Result<()> {
        let unsuited = [
            (kind == BatchKind::AllVsAll, "all against all"),
            (options.rounds.is_some(), "iterations"),
            (options.annotations.shuffles.is_some(), "shuffles"),
            (options.scan.max_n.is_some(), "a limit on N"),
            (layout.columns.contains(&Column::Safe), "the column safe"),
            (layout.columns.contains(&Column::Confidence), "probabilities"),
            (matches!(layout.format, Format::Sam | Format::Paf), "SAM or PAF; GFF suits a genome browser"),
        ];
        unsuited.into_iter().find(|conflict| conflict.0).map_or(Ok(()), |(_, what)| Err(refusal(what)))
    }

    /// Checks the aligner, and finds out which inputs of a batch are DNA.
    pub(super) fn translator(&self, batch: &Batch, aligner: &Aligner) -> Result<Translator> {
        let (scoring, scan) = (aligner.scoring(), &batch.options.scan);
        if aligner.weighs() || aligner.band().is_some() {
            return Err(refusal(if aligner.weighs() { "probabilities" } else { "a band" }));
        } else if scoring.alphabet() != Alphabet::Protein {
            return Err(Error::options(
                "a translated search aligns amino acids, so it needs a scheme for proteins",
            ));
        } else if !b"*X".iter().all(|&letter| scoring.letters().contains(letter)) {
            return Err(Error::options(
                "a translated search needs a matrix that scores X, and stops (*) as those or as X",
            ));
        }
        let queries =
            if let Queries::Sequences(queries) = &batch.queries { Some(queries.sample()) } else { None };
        let (is_dna, doubt) = find_dna([queries, Some(batch.targets.sample())])?;
        doubt.iter().for_each(|warning| aligner.warn(warning));
        let units = |cost: Score| {
            let units = scoring.units_reaching(cost);
            let conflict = match () {
                () if is_dna == [true; 2] => "frameshifts are for DNA against protein",
                () if !aligner.mode().is_local() || scoring.is_distance() => {
                    "frameshifts need scores in local mode (--mode local)"
                }
                () if scoring.gaps().affine().is_none() => "frameshifts need affine gap costs",
                () if units <= 0 => "a frameshift must cost more than 0",
                () if scoring.score(units) != cost => {
                    "a frameshift's cost cannot have more decimals than the scores and gap costs"
                }
                () => return Ok(units),
            };
            Err(Error::options(conflict))
        };
        Ok(Translator {
            code: GeneticCode::new(self.genetic_code.unwrap_or(1))?,
            is_dna,
            frames: FRAMES_PER_STRAND * if scan.strand == Some(Strand::Plus) { 1 } else { 2 },
            masks: scan.mask,
            frameshift: self.frameshift.map(units).transpose()?,
        })
    }
}

fn refusal(what: &str) -> Error {
    Error::options(format!("a translated search does not go with {what}"))
}

impl super::options::Options {
    /// The options of the scan as the aligner gets them. In a translated search, the frames stand for the strands.
    pub(super) fn scan_of_aligner(&self) -> ScanOptions {
        ScanOptions { strand: self.scan.strand.filter(|_| self.translation.is_none()), ..self.scan }
    }
}
